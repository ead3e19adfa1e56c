import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from pyfdr_bridge.design._model import Model
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.scoring._run_model import stream_tests
from pyfdr_bridge.scoring.models._least_squares import Correlation
from pyfdr_bridge.scoring.models._moderated_model import Weighed, fit_and_test, moderated_tests
from tests.r.helpers import call_r

PEOPLE, TIMES = np.arange(36) // 3, np.arange(36) % 3
GROUPS = PEOPLE % 2
MODEL = np.column_stack([np.ones(36), GROUPS, TIMES == 1, TIMES == 2])
BETWEEN, WITHIN, JOINT = np.eye(4)[[1]], np.eye(4)[[2]], np.eye(4)[2:]

_LMER = """function(values, weights, model, people) {
  t(sapply(seq_len(ncol(values)), function(gene) {
    frame <- data.frame(y = values[, gene], w = weights[, gene], people, x = I(model))
    fit <- suppressMessages(lmerTest::lmer(y ~ 0 + x + (1 | people), frame, weights = w))
    table <- summary(fit)$coefficients
    joint <- lmerTest::contestMD(fit, diag(4)[3:4, ])
    c(t(table[2:3, 1:3]), joint$`F value`, joint$DenDF, lme4::isSingular(fit, 0.1))
  }))
}"""


def measured(n_genes, between, within=1.0, seed=0):
    rng = np.random.default_rng(seed)
    shared, own = rng.normal(size=(12, n_genes))[PEOPLE], rng.normal(size=(36, n_genes))
    return (between * shared + within * own) * rng.lognormal(0, 0.4, n_genes)


def per_gene(values, contrasts, model=MODEL, random=PEOPLE, **options):
    options |= {"random": random, "correlation": "per_gene"}
    return moderated_tests(values, model, contrasts, **options)


@pytest.mark.r("lmerTest")
def test_unmoderated_is_lmertests_with_weights_and_gaps():
    rng = np.random.default_rng(1)
    values, weights = measured(16, np.geomspace(0.1, 5, 16)), rng.uniform(0.3, 3, (36, 16))
    values[rng.random(values.shape) < 0.15] = np.nan
    weighed = Weighed(values, weights, Correlation(PEOPLE, 0.0, True), {})
    ours = fit_and_test(weighed, MODEL, [BETWEEN, WITHIN, JOINT], moderate=False)
    theirs = np.asarray(call_r(_LMER, values, weights, MODEL, PEOPLE)).T
    inside = theirs[8] == 0
    assert 8 < inside.sum() < 16
    for row, (effect, se, df) in enumerate([theirs[:3], theirs[3:6]]):
        assert_allclose(ours.effect[row] / se, effect / se, atol=1e-3)
        assert_allclose(ours.se[row], se, rtol=1e-3)
        assert_allclose(ours.df[row, inside], df[inside], rtol=1e-3)
        assert (ours.df[row, ~inside] < df[~inside]).all()
    assert_allclose(ours.statistic[2], theirs[6], rtol=1e-3)
    # Theirs depends on how the contrast's rows are written.
    assert_allclose(ours.df[2, inside], theirs[7, inside], rtol=1e-2)


@pytest.mark.parametrize("options", [{}, {"moderate": False}, {"trend": True, "robust": True}])
def test_a_balanced_design_gives_the_tests_of_means_and_of_fixed_people(options):
    values = measured(200, 5)
    ours = per_gene(values, [BETWEEN, WITHIN, JOINT], **options).pvalues
    means = values.reshape(12, 3, -1).mean(axis=1)
    between = moderated_tests(means, MODEL[::3, :2], [np.eye(2)[[1]]], **options)
    fixed = np.column_stack([MODEL[:, 2:], np.eye(12)[PEOPLE]])
    within = moderated_tests(values, fixed, [np.eye(1, 14), np.eye(2, 14)], **options)
    assert_allclose(ours, np.vstack([between.pvalues, within.pvalues]), rtol=2e-3)


@pytest.mark.parametrize("moderate", [False, True])
def test_p_values_hold_whatever_a_genes_correlation(moderate):
    spreads = np.repeat([0, 0.5, 3], 1000)
    values = measured(3000, spreads)
    values[np.random.default_rng(1).random(values.shape) < 0.2] = np.nan
    contrasts = [BETWEEN, WITHIN, JOINT, np.eye(4)[1:]]
    rates = (
        (per_gene(values, contrasts, moderate=moderate).pvalues < 0.05).reshape(4, 3, -1).mean(2)
    )
    assert rates.max() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 1000)
    assert rates.mean(axis=1).min() > 0.03


@pytest.mark.parametrize("noise", [0.03, 1e-6, 0])
def test_technical_replicates_count_once(noise):
    values = measured(2000, 1, noise)
    ours = per_gene(values, [np.eye(2)[[1]]], MODEL[:, :2]).pvalues
    means = moderated_tests(values.reshape(12, 3, -1).mean(1), MODEL[::3, :2], [np.eye(2)[[1]]])
    assert_allclose(ours, means.pvalues, rtol=2e-3)


def test_a_shared_correlation_says_when_it_meets_its_limit():
    with pytest.warns(UserWarning, match="technical replicates.*correlation='per_gene'"):
        moderated_tests(measured(50, 1, 0.03), MODEL, [BETWEEN], random=PEOPLE)


def test_genes_that_say_little_are_tested_as_far_as_they_can_be():
    values = measured(100, 1)
    values[:, 0], values[:, 1], values[GROUPS == 0, 2] = 0.1, np.nan, np.nan
    values[PEOPLE > 1, 3] = values[TIMES != PEOPLE % 3, 4] = np.nan
    plain = per_gene(values, [BETWEEN, WITHIN], moderate=False).pvalues
    assert np.isnan(plain[:, :5]).tolist() == [[1, 1, 1, 1, 0], [1, 1, 0, 0, 0]]
    unrepeated = moderated_tests(values[:, 4:5], MODEL, [BETWEEN], moderate=False)
    assert plain[0, 4] == pytest.approx(unrepeated.pvalues[0, 0], rel=1e-2)
    moderated = per_gene(values, [BETWEEN, WITHIN]).pvalues
    assert np.isnan(moderated[:, :5]).tolist() == [[0, 1, 1, 0, 0], [0, 1, 0, 0, 0]]
    assert (moderated[:, 0] == 1).all()


def test_people_who_are_never_repeated_change_nothing():
    values = measured(20, 1)
    ours = per_gene(values, [BETWEEN], random=np.arange(36))
    assert_allclose(ours.pvalues, moderated_tests(values, MODEL, [BETWEEN]).pvalues)


@pytest.mark.filterwarnings("ignore:These genes rise and fall together")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("sample_weights", [None, "quality", np.arange(1.0, 37)])
@pytest.mark.parametrize("correlation", ["shared", "per_gene"])
def test_a_matrix_read_by_tiles_gives_the_same(correlation, sample_weights, form, monkeypatch):
    monkeypatch.setattr("pyfdr_bridge.scoring.models._least_squares._TILE_VALUES", 1)
    values = np.maximum(measured(70, 1), 0)
    values[3, 40] = np.nan
    matrix, used = Matrix(form(np.vstack([values[:2] + 9, values]))), np.arange(38) > 1
    options = {"random": PEOPLE, "correlation": correlation, "sample_weights": sample_weights}
    ours = stream_tests(matrix, used, Model(MODEL, (), {"a": BETWEEN, "b": JOINT}), **options)
    whole = moderated_tests(values, MODEL, [BETWEEN, JOINT], **options)
    assert_allclose(ours.pvalues, whole.pvalues, rtol=1e-6)
    assert ours.params["correlation"] == pytest.approx(whole.params["correlation"])


@pytest.mark.parametrize(("sizes", "missing"), [([1, 2, 1, 4], 0), ([2, 2, 2, 2], 0.2)])
def test_few_people_measured_unequally_often_keep_the_error_rate(sizes, missing):
    rng, people = np.random.default_rng(0), np.repeat(range(4), sizes)
    values = rng.normal(size=(8, 6000)) + 0.7 * rng.normal(size=(4, 6000))[people]
    values *= np.sqrt(6 / rng.chisquare(6, 6000))
    values[rng.random(values.shape) < missing] = np.nan
    matrix, contrast = np.c_[np.ones(8), people >= 2], np.array([[0.0, 1.0]])
    tests = moderated_tests(values, matrix, [contrast], random=people, correlation="per_gene")
    assert np.count_nonzero(tests.pvalues < 0.002) <= stats.binom.isf(0.001, 6000, 0.002)
    assert tests.params["prior_df"] < 12


def test_pairs_that_are_hardly_alike_give_the_test_of_fixed_people():
    rng, people, after = np.random.default_rng(0), np.arange(6) // 2, np.arange(6) % 2
    values = rng.normal(size=(6, 1000)) * np.sqrt(6 / rng.chisquare(6, 1000))
    matrix, blocked = np.c_[np.ones(6), after], np.c_[np.eye(3)[people], after]
    tests = moderated_tests(values, matrix, [np.eye(2)[1:]], random=people, correlation="per_gene")
    fixed = moderated_tests(values, blocked, [np.eye(4)[3:]])
    assert_allclose(tests.pvalues, fixed.pvalues, rtol=0.02)
