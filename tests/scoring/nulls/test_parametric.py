"""The parametric tests against scipy, statsmodels and scanpy."""

import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse, stats
from statsmodels.formula.api import ols
from statsmodels.stats.oneway import anova_oneway

import pyfdr_bridge as fdr
from pyfdr_bridge.scoring.nulls._parametric import t_pvalues

ALTERNATIVES = ["two-sided", "greater", "less"]


def shifted(sizes, n_genes=60, gaps=False):
    """Unequal variances, and shifts from none to so large that p is below 1e-100."""
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    shifts = np.geomspace(1e-3, 300, n_genes) * rng.choice([-1, 1], n_genes)
    values = 8 + rng.normal(size=(labels.size, n_genes)) * (1 + labels[:, None] / 2)
    values += (labels == 1)[:, None] * shifts
    if gaps:
        values[rng.random(values.shape) < 0.1] = np.nan
    return values, labels


def assert_matches(result, expected, contrast=0):
    np.testing.assert_allclose(result.statistic[:, contrast], expected[0], rtol=1e-9)
    np.testing.assert_allclose(result.pvalues[:, contrast], expected[1], rtol=1e-9)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("test", ["t", "welch"])
def test_two_groups_match_scipy(test, alternative, gaps):
    values, labels = shifted([50, 45], gaps=gaps)
    options = {"equal_var": test == "t", "alternative": alternative, "nan_policy": "omit"}
    expected = stats.ttest_ind(values[labels == 1], values[labels == 0], **options)
    assert 0 < expected.pvalue.min() < 1e-100
    assert_matches(fdr.genewise(values, labels, test=test, alternative=alternative), expected)


@pytest.mark.filterwarnings("ignore:The smaller group varies more")
@pytest.mark.parametrize("reference", ["rest", 2])
@pytest.mark.parametrize("test", ["t", "welch"])
@pytest.mark.parametrize("sizes", [[9, 30, 2, 14], [5, 6, 7, 8, 9, 10, 11]])
def test_each_contrast_matches_scipy(sizes, test, reference):
    values, labels = shifted(sizes)
    result = fdr.genewise(values, labels, test=test, reference=reference)
    assert result.contrasts == tuple(str(g) for g in range(len(sizes)) if g != reference)
    for contrast, group in enumerate(map(int, result.contrasts)):
        own = values[labels == group]
        other = values[labels != group if reference == "rest" else labels == reference]
        assert_matches(result, stats.ttest_ind(own, other, equal_var=test == "t"), contrast)
        np.testing.assert_allclose(result.effect[:, contrast], own.mean(0) - other.mean(0))
        np.testing.assert_allclose(result.mean_group[:, contrast], own.mean(0))
        np.testing.assert_allclose(result.mean_reference[:, contrast], other.mean(0))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_paired_matches_scipy(alternative, gaps):
    values, labels = shifted([70, 70], gaps=gaps)
    pairs = pd.Series(labels).groupby(labels).cumcount().to_numpy()
    values += pairs[:, None]
    options = {"alternative": alternative, "nan_policy": "omit"}
    expected = stats.ttest_rel(values[labels == 1], values[labels == 0], **options)
    assert 0 < expected.pvalue.min() < 1e-100
    result = fdr.genewise(values, labels, test="paired", block=pairs, alternative=alternative)
    assert_matches(result, expected)


@pytest.mark.parametrize("gaps", [False, True])
def test_f_tests_match_scipy_and_statsmodels(gaps):
    values, labels = shifted([40, 45, 30, 50], gaps=gaps)
    groups = [values[labels == group] for group in range(4)]
    result = fdr.genewise(values, labels, test="f")
    assert_matches(result, stats.f_oneway(*groups, nan_policy="omit"))
    means = [np.nanmean(group, axis=0) for group in groups]
    np.testing.assert_allclose(result.effect[:, 0], np.ptp(means, axis=0))

    present = ~np.isnan(values.T)
    fits = [anova_oneway(v[has], labels[has]) for v, has in zip(values.T, present, strict=True)]
    expected = np.array([(fit.statistic, fit.pvalue) for fit in fits]).T
    assert 0 < expected[1].min() < 1e-100
    assert_matches(fdr.genewise(values, labels, test="welch_f"), expected)


@pytest.mark.parametrize("reference", ["rest", 0])
def test_blocks_match_a_linear_model(reference):
    values, labels = shifted([20, 25, 8], n_genes=5, gaps=True)
    blocks = np.random.default_rng(1).integers(7, size=labels.size)
    values += 3 * blocks[:, None]
    result = fdr.genewise(values, labels, block=blocks, reference=reference)
    for contrast, group in enumerate(map(int, result.contrasts)):
        used = np.isin(labels, [0, 1, 2] if reference == "rest" else [0, group])
        frame = pd.DataFrame({"x": 1.0 * (labels == group), "block": blocks})
        frames = [frame.assign(y=gene)[used].dropna() for gene in values.T]
        fits = [ols("y ~ x + C(block)", each).fit() for each in frames]
        expected = np.array([(f.tvalues["x"], f.pvalues["x"], f.params["x"]) for f in fits]).T
        assert_matches(result, expected, contrast)
        np.testing.assert_allclose(result.effect[:, contrast], expected[2], rtol=1e-9)


def test_golub():
    golub = fdr.datasets.golub()
    result = fdr.genewise(golub, "leukemia", test="welch")
    values, aml = golub.X.astype(np.float64), (golub.obs["leukemia"] == "AML").to_numpy()
    assert_matches(result, stats.ttest_ind(values[aml], values[~aml], equal_var=False))
    estimate = fdr.qvalue(result.pvalues[:, 0])
    assert estimate.pi0 == pytest.approx(0.47267, abs=2e-5)
    assert estimate.significant(0.05).sum() == 957


@pytest.mark.parametrize(
    ("method", "test", "reference"),
    [("t-test", "welch", "rest"), ("t-test", "welch", "CD34+"), ("wilcoxon", "wilcoxon", "rest")],
)
def test_pbmc_matches_scanpy(method, test, reference):
    cells = sc.datasets.pbmc68k_reduced().raw.to_adata()
    cells.X = cells.X.astype(np.float64)
    options = {"reference": reference, "use_raw": False}
    with pytest.warns(fdr.FDRWarning, match="zero-heavy"):
        result = fdr.genewise(cells, "bulk_labels", test=test, null="parametric", **options)
    sc.tl.rank_genes_groups(
        cells, "bulk_labels", method=method, tie_correct=True, pts=True, **options
    )
    theirs = cells.uns["rank_genes_groups"]
    assert result.contrasts == theirs["names"].dtype.names
    for group, ours in result.to_frame().groupby("contrast", observed=True):
        ours = ours.set_index("gene").loc[theirs["names"][group]]
        # scanpy stores scores and fold changes as float32, and an undefined test as p = 1.
        defined = ours["pvalue"].notna().to_numpy()
        assert defined.mean() > 0.7
        assert (theirs["pvals"][group][~defined] == 1).all()
        for column, name, tolerance in [
            ("statistic", "scores", 1e-6),
            ("pvalue", "pvals", 1e-9),
            ("log2_fold_change", "logfoldchanges", 1e-6),
        ]:
            expected = theirs[name][group][defined]
            np.testing.assert_allclose(ours[column][defined], expected, rtol=tolerance)
        other = theirs["pts_rest"][group] if reference == "rest" else theirs["pts"][reference]
        np.testing.assert_allclose(ours["fraction_group"], theirs["pts"][group][ours.index])
        np.testing.assert_allclose(ours["fraction_reference"], other[ours.index])


def beside_a_plain_gene(gene):
    return np.c_[gene, np.random.default_rng(0).normal(size=len(gene))]


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("test", ["t", "welch", "f", "welch_f", "wilcoxon", "moderated"])
@pytest.mark.parametrize("sizes", [[10, 30], [10, 23, 7]])
def test_a_constant_gene_is_undefined(sizes, test, convert):
    values = np.c_[np.full(40, 0.1), np.zeros(40), shifted([20, 20])[0]]
    result = fdr.genewise(convert(values), np.repeat(range(len(sizes)), sizes), test=test)
    assert np.isnan(result.pvalues[:2]).all() and np.isnan(result.statistic[:2]).all()
    assert np.isfinite(result.pvalues[2:]).all()


@pytest.mark.parametrize("test", ["t", "welch", "paired", "f", "welch_f"])
@pytest.mark.parametrize("levels", [(0.0, 3.0), (0.1, 0.7)])
def test_groups_that_differ_but_do_not_vary(test, levels):
    values = np.c_[np.repeat(levels, 4), shifted([4, 4])[0]]
    block = np.tile(range(4), 2) if test == "paired" else None
    with pytest.warns(fdr.FDRWarning, match="In 1 test.*infinite"):
        result = fdr.genewise(values, np.repeat([0, 1], 4), test=test, block=block)
    assert (result.statistic[0, 0], result.pvalues[0, 0]) == (np.inf, 0)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(("offset", "dtype"), [(1e4, np.float32), (1e14, np.float64)])
def test_a_large_mean_costs_no_digits(offset, dtype, convert):
    small = beside_a_plain_gene(np.arange(8) / 8)
    values = (small + [offset, 0]).astype(dtype)
    result = fdr.genewise(convert(values), [0, 0, 0, 1, 1, 1, 1, 1], test="welch")
    expected = stats.ttest_ind(small[3:, 0], small[:3, 0], equal_var=False)
    assert result.statistic[0, 0] == pytest.approx(expected.statistic, rel=1e-14)


def test_a_huge_group_does_not_swamp_its_rest():
    values, labels = shifted([10, 10, 10], n_genes=3)
    values[labels == 0] *= 1e9
    values[labels == 0] = np.abs(values[labels == 0])
    values[labels == 0] = values[labels == 0].max(axis=0)
    expected = stats.ttest_1samp(values[labels != 0], values.max(axis=0, keepdims=True))
    result = fdr.genewise(values, labels, test="welch", null="parametric")
    assert_matches(result, (-expected.statistic, expected.pvalue))


def test_too_few_values_leave_a_gene_undefined():
    values, labels = shifted([4, 4])
    values[:, 0] = np.nan
    values[labels == 0, 1] = np.nan
    values[np.flatnonzero(labels == 0)[1:], 2] = np.nan
    for test, undefined in {"t": 2, "f": 2, "welch": 3, "welch_f": 3}.items():
        pvalues = fdr.genewise(values, labels, test=test).pvalues[:, 0]
        assert np.flatnonzero(np.isnan(pvalues)).tolist() == list(range(undefined))


def test_threads_do_not_change_a_digit():
    values, labels = shifted([3] * 300, n_genes=1000)
    one, two = (fdr.genewise(values, labels, test="welch", n_jobs=n_jobs) for n_jobs in (1, 2))
    np.testing.assert_array_equal(one.pvalues, two.pvalues)
    expected = stats.ttest_ind(values[labels == 299], values[labels != 299], equal_var=False)
    assert_matches(two, expected, 299)


def test_tails_with_many_degrees_of_freedom_are_scipys():
    df, t = np.meshgrid(np.geomspace(3, 1e6, 200), np.r_[np.linspace(-37, 5, 200), np.inf, np.nan])
    np.testing.assert_allclose(t_pvalues(t, df, "less", 1), stats.t.cdf(t, df), rtol=1e-11)
