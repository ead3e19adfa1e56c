import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyfdr_bridge.scoring.models._moderated_model import moderated_tests
from tests.scoring.models.experiments import analyse, live, recorded

SOURCES = [recorded, pytest.param(live, marks=pytest.mark.r("limma", "edgeR", "statmod"))]
EXACT = "covariates interaction term trend treat missing voom voom_treat".split()  # noqa: SIM905
TWO_GROUPS = np.column_stack([np.ones(8), np.arange(8) // 4])
DIFFERENCE = [np.array([[0.0, 1]])]


def both(source, case):
    theirs = {name: np.array(x, dtype=float) for name, x in source()["results"][case].items()}
    return analyse(case, source()["experiment"]), theirs


@pytest.mark.parametrize("case", EXACT)
@pytest.mark.parametrize("source", SOURCES)
def test_equals_limma(source, case):
    ours, theirs = both(source, case)
    assert_allclose(ours.pvalues[0], theirs["p"], rtol=1e-6)
    assert_allclose(ours.statistic[0], theirs["statistic"], rtol=1e-6)
    assert_allclose(ours.effect[0], theirs.get("effect", np.nan), rtol=1e-6)
    assert_allclose(ours.params["prior_df"], theirs["prior_df"], rtol=1e-6)


@pytest.mark.parametrize("case", ["robust", "robust_trend", "robust_missing", "robust_voom"])
@pytest.mark.parametrize("source", SOURCES)
def test_the_robust_prior_is_limmas_and_outliers_come_within_a_hundredth(source, case):
    ours, theirs = both(source, case)
    assert_allclose(ours.params["prior_df"], theirs["prior_df"], rtol=1e-6)
    assert np.nanmedian(np.abs(ours.pvalues[0] / theirs["p"] - 1)) < 1e-6
    assert_allclose(ours.pvalues[0], theirs["p"], rtol=0.01)


@pytest.mark.parametrize("case", ["random", "random_missing", "random_voom"])
@pytest.mark.parametrize("source", SOURCES)
def test_repeated_donors_agree_with_limma(source, case):
    ours, theirs = both(source, case)
    assert_allclose(ours.params["correlation"], theirs["correlation"], atol=1e-4)
    assert_allclose(ours.pvalues[0], theirs["p"], rtol=1e-3)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_unmoderated_is_students_t(alternative):
    values = np.random.default_rng(0).normal(size=(8, 30))
    ours = moderated_tests(values, TWO_GROUPS, DIFFERENCE, moderate=False, alternative=alternative)
    theirs = stats.ttest_ind(values[4:], values[:4], alternative=alternative)
    assert_allclose(ours.statistic[0], theirs.statistic)
    assert_allclose(ours.pvalues[0], theirs.pvalue)
    assert ours.params == {}


@pytest.mark.parametrize("alternative, sign", [("greater", 1), ("less", -1)])
def test_a_one_sided_least_effect_is_a_shifted_test(alternative, sign):
    values = np.random.default_rng(0).normal(size=(8, 30))
    options = {"moderate": False, "alternative": alternative, "min_effect": 0.5}
    ours = moderated_tests(values, TWO_GROUPS, DIFFERENCE, **options)
    theirs = stats.ttest_ind(values[4:] - sign * 0.5, values[:4], alternative=alternative)
    assert_allclose(ours.pvalues[0], theirs.pvalue)


def test_f_is_a_chi_square_where_all_genes_share_a_variance():
    groups = np.arange(9) // 3
    values = np.random.default_rng(0).normal(size=(3, 20))[groups] + np.arange(9)[:, None] % 3
    tests = moderated_tests(values, np.eye(3)[groups], [np.eye(3)[1:] - np.eye(3)[0]])
    assert tests.params["prior_df"] == np.inf
    assert_allclose(tests.pvalues[0], stats.chi2.sf(9 * values[::3].var(axis=0), 2))


@pytest.mark.parametrize("option", [{"min_effect": 1}, {"alternative": "less"}])
def test_an_f_test_has_no_direction_or_size(option):
    values = np.random.default_rng(0).normal(size=(8, 5))
    with pytest.raises(ValueError, match=f"{next(iter(option))} applies to a single effect"):
        moderated_tests(values, TWO_GROUPS, [np.eye(2)], **option)


def test_a_constant_gene_is_no_discovery_and_an_absent_one_is_not_tested():
    values = np.random.default_rng(0).normal(size=(8, 30))
    values[:, 0], values[:, 1], values[:4, 2] = 0.1, np.nan, np.nan
    plain = moderated_tests(values, TWO_GROUPS, DIFFERENCE, moderate=False)
    assert_array_equal(np.flatnonzero(np.isnan(plain.pvalues)), [0, 1, 2])
    for options in ({}, {"trend": True, "robust": True}):
        moderated = moderated_tests(values, TWO_GROUPS, DIFFERENCE, **options)
        assert_array_equal(moderated.pvalues[0, :3], [1, np.nan, np.nan])


def test_a_missing_count_leaves_the_gene_its_other_observations():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(10, np.geomspace(1, 100, 200), (8, 200))).astype(float)
    counts[0, :20], counts[:, 20] = np.nan, np.nan
    sizes = np.full(8, 1e5)
    tests = moderated_tests(counts, TWO_GROUPS, DIFFERENCE, library_sizes=sizes, moderate=False)
    assert_array_equal(tests.df[0], [5] * 20 + [np.nan] + [6] * 179)
    logs = np.log2(counts[:, :20] + 0.5)
    assert_allclose(tests.effect[0, :20], logs[4:].mean(axis=0) - logs[1:4].mean(axis=0))


@pytest.mark.parametrize("n_genes", [0, 1, 2, 3])
@pytest.mark.parametrize("robust", [False, True])
def test_very_few_genes(n_genes, robust):
    counts = np.random.default_rng(0).poisson(50, (8, n_genes))
    options = {"library_sizes": np.full(8, 1e4), "robust": robust, "trend": True}
    pvalues = moderated_tests(counts, TWO_GROUPS, DIFFERENCE, **options).pvalues
    assert pvalues.shape == (1, n_genes) and (pvalues > 1e-3).all()


@pytest.mark.parametrize("n_at_floor", [150, 299])
def test_a_trend_is_fitted_though_many_genes_share_one_mean(n_at_floor):
    values = np.random.default_rng(0).normal(size=(8, 300))
    values[:, :n_at_floor] = -3 + np.array([1, -1, 2, -2, 1, -1, 3, -3])[:, None] / 4
    tests = moderated_tests(values, TWO_GROUPS, DIFFERENCE, trend=True)
    assert np.isfinite(tests.pvalues).all()
