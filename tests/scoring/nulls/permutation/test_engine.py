import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.scoring.models import _group_sums
from pyfdr_bridge.scoring.models._moderation import squeeze_variances
from pyfdr_bridge.scoring.nulls.permutation import _pooled, _scoring
from tests.scoring.nulls.permutation import plain

# The engine is checked on sparse data too, whatever pooling is worth there.
pytestmark = pytest.mark.filterwarnings("ignore:These data are zero-heavy, so the genes")

CONTRAST_TESTS = ["t", "welch", "z", "fold_change", "wilcoxon"]
ALL_TESTS = [*CONTRAST_TESTS, "moderated", "f", "welch_f", "moderated_f", "pearson", "spearman"]
NULLS = ["permutation", "pooled"]
BLOCKS = np.array([0, 1, 2] * 7 + [0, 0, 3])

# These check the arithmetic of pooling, also where it is unwise.
pools_anything = pytest.mark.filterwarnings("ignore:.*(lack half|differences between blocks)")


def expression(n=24, m=6, missing=0.0, zeros=0.3):
    """The first gene has no zero and a large mean, and the second no missing value."""
    rng = np.random.default_rng(5)
    values = rng.normal(1, 1, (n, m)) * rng.uniform(0.5, 2, m)
    values[rng.random((n, m)) < zeros] = 0
    values[:, 0] = rng.normal(1000, 1, n)
    values[(rng.random((n, m)) < missing) & (np.arange(m) != 1)] = np.nan
    return values


def labels_for(test, n=24):
    if test in ("pearson", "spearman"):
        return np.random.default_rng(1).normal(50, 2, n).round()
    return np.arange(n) * (3 if test.endswith("f") else 2) // n


def run(values, labels, **options):
    return fdr.genewise(values, labels, genes_axis=1, scale="scaled", **{"rng": 0} | options)


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize("blocks", [None, BLOCKS], ids=["free", "blocked"])
@pytest.mark.parametrize("test", [*CONTRAST_TESTS, "f", "welch_f", "pearson", "spearman"])
@pools_anything
def test_matches_plain_loops(test, blocks, missing):
    values, labels = expression(missing=missing, zeros=0.2), labels_for(test)
    design = {"test": test, "block": blocks, "n_permutations": 25}
    fudge = {"s0": 0.3} if test == "z" else {}
    rows = fdr.make_permutations(labels, rng=0, **design)
    scores = plain.scores(test, values, rows, blocks, **fudge)
    alternatives = ["two-sided"] if test.endswith("f") else ["two-sided", "greater", "less"]
    forms = [values, sparse.csr_array(values)]
    for form, null, alternative in itertools.product(forms, NULLS, alternatives):
        result = run(form, labels, null=null, alternative=alternative, **design, **fudge)
        assert_allclose(result.statistic[:, 0], scores[0], rtol=1e-8, atol=1e-11)
        assert_allclose(result.pvalues[:, 0], plain.pvalues(scores, alternative, null == "pooled"))


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize(
    "options",
    [
        {"test": test, "reference": reference}
        for test in ("t", "welch", "wilcoxon", "moderated")
        for reference in (None, 0)
    ]
    + [{"test": "moderated", "trend": True}, {"test": "moderated", "block": BLOCKS}]
    + [{"test": "moderated", "block": BLOCKS, "reference": 1}]
    + [{"test": "moderated_f", "block": BLOCKS, "trend": True}]
    + [{"test": "moderated_f"}, {"test": "moderated_f", "trend": True}, {"test": "welch_f"}],
    ids=str,
)
@pools_anything
def test_statistic_is_the_parametric_one(options, missing):
    values, labels = expression(m=60, missing=missing, zeros=0), np.arange(24) // 8
    values[:, 5] = 2.5
    permuted = run(values, labels, null="pooled", n_permutations=3, **options)
    parametric = run(values, labels, null="parametric", **options)
    assert_allclose(permuted.statistic, parametric.statistic, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("alternative", ["greater", "less"])
@pytest.mark.parametrize("paired", [False, True])
def test_complete_enumeration_matches_scipy(paired, alternative):
    values, labels = expression(n=12, zeros=0), np.arange(12) // 6
    block = np.arange(12) % 6 if paired else None
    test = "paired" if paired else "t"
    result = run(
        values, labels, test=test, block=block, null="permutation", alternative=alternative
    )
    t_test = stats.ttest_rel if paired else stats.ttest_ind
    exact = stats.permutation_test(
        (values[6:], values[:6]),
        lambda a, b, axis: t_test(a, b, axis=axis).statistic,
        permutation_type="samples" if paired else "independent",
        alternative=alternative,
    )
    assert result.params["complete"]
    assert result.params["n_permutations"] == (64 if paired else 924)
    assert_allclose(result.statistic[:, 0], exact.statistic, rtol=1e-9)
    assert_allclose(result.pvalues[:, 0], exact.pvalue)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("test", ["t", "welch", "fold_change", "z", "f", "welch_f", "pearson"])
@pytest.mark.parametrize(("offset", "unit"), [(0, 0.1), (1e4, 0.1), (1e9, 0.1), (0, 1e-30), (7, 3)])
def test_ties_are_those_of_exact_arithmetic(test, offset, unit, form):
    steps = np.random.default_rng(2).integers(0, 6, (10, 40))
    steps[:, 0] = [1, 2, 3, 0, 5, 3, 3, 0, 1, 4]  # a score of exactly 0
    labels = np.arange(10) // 5
    # With groups of one size, each of these tests orders labellings by this difference.
    gaps = np.abs((2 * fdr.make_permutations(labels) - 1) @ steps)
    options = {"s0": unit} if test == "z" else {}
    result = run(form(offset + unit * steps), labels, test=test, null="permutation", **options)
    assert_allclose(result.pvalues[:, 0], (gaps >= gaps[0]).mean(axis=0))


@pytest.mark.parametrize("offset", [0, 1e4])
@pytest.mark.filterwarnings("ignore:.*the least p-value that 20 permutations allow")
def test_scores_that_only_nearly_tie_are_told_apart(offset):
    values = offset + np.array([[0.0], [1], [2], [1 + 1e-9], [3], [4]])
    labels = np.arange(6) // 3
    sums = [sum(map(Fraction, values[row == 1, 0])) for row in fdr.make_permutations(labels)]
    result = run(values, labels, null="permutation", alternative="greater")
    assert result.pvalues[0, 0] == np.mean([total >= sums[0] for total in sums])


@pytest.mark.parametrize("test", ALL_TESTS)
def test_constant_genes_are_nan_and_outside_the_pool(test):
    values, labels = expression(), labels_for(test)
    padded = np.column_stack([values, np.full(24, 0.1), np.zeros(24), np.full(24, np.nan)])
    for form in (padded, sparse.csc_array(padded)):
        result = run(form, labels, test=test, null="pooled", n_permutations=40)
        assert np.isnan([result.statistic[6:], result.pvalues[6:], result.expected[6:]]).all()
        assert not result.candidates[6:].any()
        if not test.startswith("moderated"):  # as in limma, their variances inform the prior
            alone = run(values, labels, test=test, null="pooled", n_permutations=40)
            assert_array_equal(result.pvalues[:6], alone.pvalues)
            assert_allclose(result.expected[:6], alone.expected, atol=1e-12)


@pytest.mark.parametrize("test", ["t", "welch", "f", "welch_f"])
def test_infinite_scores_get_a_fair_pvalue(test):
    values, labels = expression(n=8, m=20, zeros=0), np.arange(8) // 4
    values[:, 3] = 0.1 + 0.7 * labels
    own = run(values, labels, test=test, null="permutation")
    assert own.statistic[3, 0] == np.inf
    assert own.pvalues[3, 0] == 2 / 70
    pooled = run(values, labels, test=test, null="pooled")
    assert pooled.pvalues[3, 0] == 2 / (70 * 20)
    assert np.isfinite(pooled.expected).all() and np.isfinite(pooled.confidence_line).all()
    assert pooled.candidates[3, 0]


def test_labellings_that_leave_a_score_undefined_are_not_counted():
    values = np.array([[1.0], [np.nan], [np.nan], [2], [4], [np.nan]])
    labels = np.arange(6) // 3
    scores = plain.scores("t", values, fdr.make_permutations(labels))
    assert np.isnan(scores).sum() == 2
    result = run(values, labels, null="permutation")
    assert_allclose(result.pvalues[:, 0], plain.pvalues(scores, "two-sided", pooled=False))


@pytest.mark.parametrize("reference", [None, 2])
@pytest.mark.parametrize("test", ["t", "welch", "wilcoxon"])
def test_each_of_many_contrasts_matches_plain_loops(test, reference):
    values, labels = expression(m=4, missing=0.05, zeros=0.1), np.arange(24) % 4
    options = {"test": test, "reference": reference, "n_permutations": 20}
    results = [run(values, labels, null=null, **options) for null in NULLS]
    for column, group in enumerate(map(int, results[0].contrasts)):
        rows = fdr.make_permutations(labels, groups=[group], rng=0, **options)
        used = np.isin(labels, [group, reference]) | (reference is None)
        scores = plain.scores(test, values[used], rows[:, used] == group)
        for result, pooled in zip(results, [False, True], strict=True):
            assert_allclose(result.pvalues[:, column], plain.pvalues(scores, "two-sided", pooled))


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("blocks", [None, BLOCKS], ids=["free", "blocked"])
def test_moderated_contrasts_keep_the_other_groups_in_the_model(blocks, missing):
    values, labels = expression(m=8, missing=missing, zeros=0.1), np.arange(24) // 8
    design = {"reference": 0, "groups": [2], "block": blocks, "n_permutations": 30}
    rows = fdr.make_permutations(labels, rng=0, **design)
    others = plain.dummies(0 * labels if blocks is None else blocks), labels == 1
    fits = np.array([[plain.contrast(x, row == 2, *others) for x in values.T] for row in rows])
    effects, leverages, squares, df = np.moveaxis(fits, -1, 0)
    prior = squeeze_variances(squares[0] / df[0], df[0])
    variances = (squares + prior.prior_df * prior.prior_variances) / (df + prior.prior_df)
    scores = effects / np.sqrt(variances * leverages)
    for null in NULLS:
        result = run(values, labels, test="moderated", null=null, **design)
        assert_allclose(result.pvalues[:, 0], plain.pvalues(scores, "two-sided", null == "pooled"))


def test_small_groups_against_the_rest_are_each_enumerated():
    result = run(expression(n=10), [0, 0, 0, 1, 1, 1, 2, 2, 2, 2], null="permutation")
    assert list(result.params["n_permutations"]) == [120, 120, 210]
    assert result.params["complete"] is True


def test_expected_scores_line_and_candidates_follow_their_definitions():
    values, labels = expression(m=30, zeros=0), labels_for("t")
    values[labels == 1, :3] += 5
    values[labels == 1, 3:5] -= 5
    scores = plain.scores("t", values, fdr.make_permutations(labels, n_permutations=60, rng=0))
    ordered = np.sort(scores, axis=1)
    expected = ordered.mean(axis=0)[scores[0].argsort().argsort()]
    line = np.quantile(np.abs(ordered - ordered.mean(axis=0)).max(axis=1), 0.95)
    result = run(values, labels, null="pooled", n_permutations=60)
    assert_allclose(result.expected[:, 0], expected, atol=1e-10)
    assert_allclose(result.confidence_line, [line])
    assert_array_equal(result.candidates[:, 0], np.abs(scores[0] - expected) > line)
    assert result.candidates[:5].all()
    upward = run(values, labels, null="pooled", n_permutations=60, alternative="greater")
    assert_array_equal(upward.candidates[:, 0], scores[0] - expected > line)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("test", ALL_TESTS)
def test_storage_threads_and_batching_change_nothing(test, null, monkeypatch):
    values = expression(m=70, missing=0.01, zeros=0.5).round()
    labels = labels_for(test) if test in ("pearson", "spearman") else np.arange(24) % 3
    options = {"test": test, "null": null, "n_permutations": 1100}
    whole = run(values, labels, n_jobs=1, **options)
    monkeypatch.setattr(_scoring, "_TASK_SCORES", 2**14)
    monkeypatch.setattr(_scoring, "_ROUND_LABELLINGS", 300)
    monkeypatch.setattr(_pooled, "_SORTED_AT_ONCE", 5000)
    monkeypatch.setattr(_group_sums, "_DENSE_PRODUCT_GROUPS", 2)
    for form in (values.astype(np.float32), sparse.csr_array(values), sparse.csc_array(values)):
        cut = run(form, labels, n_jobs=2, **options)
        assert_array_equal(cut.pvalues, whole.pvalues)
        assert_allclose(cut.statistic, whole.statistic, rtol=1e-10, atol=1e-10)
        if null == "pooled":
            assert_allclose(cut.expected, whole.expected, rtol=1e-10, atol=1e-10)
            assert_allclose(cut.confidence_line, whole.confidence_line, rtol=1e-10)
            assert_array_equal(cut.candidates, whole.candidates)


@pytest.mark.parametrize("test", ALL_TESTS)
@pools_anything
def test_sparse_counts_tie_the_same_way_on_any_scale(test):
    """Tiny, zero-heavy designs, where most scores are tied, infinite or undefined."""
    rng = np.random.default_rng(3)
    labels, blocks = np.arange(11) % 3, np.arange(11) // 6
    counts = rng.poisson(rng.choice([0.1, 0.5, 3], 30), (11, 30)).astype(float)
    counts[:, :3] = np.column_stack([labels, labels == 1, blocks])
    counts[(rng.random(counts.shape) < 0.15) & (np.arange(30) % 2 == 1)] = np.nan
    forms = [sparse.csr_array(counts)]
    if not test.startswith("moderated"):  # limma's floor on variances isn't free of the scale
        forms += [counts * 1e-100, counts * 0.1 + 1e5, sparse.csc_array(counts * 0.1 + 1e5)]
    for null, block in itertools.product(NULLS, [None, blocks]):
        options = {"test": test, "null": null, "block": block, "n_permutations": 60}
        exact = run(counts, labels, **options).pvalues
        for form in forms:
            assert_array_equal(run(form, labels, **options).pvalues, exact)


@pytest.mark.parametrize("null", NULLS)
def test_memory_does_not_grow_with_the_number_of_permutations(null):
    values, labels, peaks = expression(m=50), labels_for("t"), []
    for n_permutations in (10, 10_000, 100_000):
        tracemalloc.start()
        run(values, labels, null=null, n_permutations=n_permutations, n_jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_sparse_input_is_never_made_dense():
    values = sparse.random_array((20_000, 2000), density=0.001, format="csc", rng=0)
    labels = np.arange(20_000) % 2
    run(values[:50, :5] + sparse.eye_array(50, 5), labels[:50], test="wilcoxon", null="pooled")
    tracemalloc.start()
    run(values, labels, test="wilcoxon", null="pooled", n_permutations=20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 2000


@pytest.mark.parametrize("null", NULLS)
def test_pvalues_are_uniform_when_nothing_differs(null):
    values = np.random.default_rng(0).exponential(size=(24, 2000))
    result = run(values, np.arange(24) < 8, null=null, n_permutations=500)
    assert stats.kstest(result.pvalues[:, 0], "uniform").pvalue > 0.001
    assert result.pvalues.min() >= 1 / 500 / (2000 if null == "pooled" else 1)


def test_too_few_permutations_warn_only_when_they_hide_a_signal():
    values, labels = np.random.default_rng(0).normal(size=(24, 1000)), labels_for("t")
    run(values, labels, null="permutation", n_permutations=100)
    values[labels == 1, :50] += 4
    with pytest.warns(fdr.FDRWarning, match="least p-value that 100 permutations allow"):
        run(values, labels, null="permutation", n_permutations=100)
    run(values, labels, null="permutation", n_permutations=1000)


def test_three_against_three_warns_whatever_the_data():
    values = np.random.default_rng(0).normal(size=(6, 1000))
    with pytest.warns(fdr.FDRWarning, match="that 20 permutations allow, 0.1,.*moderated"):
        run(values, np.arange(6) < 3, null="permutation")


def test_the_fudge_factor_is_the_median_standard_error():
    values, labels = expression(m=21), labels_for("z")
    t = stats.ttest_ind(values[12:], values[:12]).statistic
    errors = (values[12:].mean(axis=0) - values[:12].mean(axis=0)) / t
    result = run(values, labels, test="z", n_permutations=5)
    assert result.params["s0"] == pytest.approx(np.median(errors), rel=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "z", "s0": -1}, "can't be negative"),
        ({"n_permutations": 1}, "at least 2"),
        ({"n_permutations": 10**8}, "above the limit"),
        ({"test": "f", "balanced": True}, "one contrast of two groups"),
        ({"test": "f", "block": np.arange(24) // 6}, "No block holds two groups"),
        ({"balanced": True, "block": BLOCKS}, "aren't pairs"),
        ({"balanced": True, "permutations": np.zeros((2, 24))}, "just as given"),
        ({"filter_permutations": True, "n_permutations": 10**5}, "at most 20,000"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        run(expression(), labels_for("t"), null="pooled", **options)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_pooling_genes_with_few_values_warns(form):
    values, labels = np.random.default_rng(0).normal(size=(12, 2000)), np.arange(12) % 2
    values[-2:, 500:1000] = np.nan
    run(form(values), labels, null="pooled", n_permutations=50)
    values[4:, :500] = np.nan
    with pytest.warns(fdr.FDRWarning, match="500 gene.* lack half"):
        result = run(form(values), labels, null="pooled", n_permutations=50)
    assert (result.pvalues[:500] <= 0.01).mean() > 0.02  # the harm is real


def test_pooling_welch_within_blocks_warns():
    rng, labels, blocks = np.random.default_rng(0), labels_for("t"), np.arange(24) % 3
    values = rng.normal(size=(24, 2000))
    values[:, 500:] += 5 * blocks[:, None]
    with pytest.warns(fdr.FDRWarning, match="differences between blocks"):
        result = run(values, labels, test="welch", block=blocks, null="pooled", n_permutations=50)
    assert (result.pvalues[:500] <= 0.01).mean() > 0.02  # the harm is real


def test_options_that_do_not_suit_each_other_warn():
    values, labels = expression(), labels_for("t")
    with pytest.warns(fdr.FDRWarning, match="for the pooled null"):
        run(values, labels, filter_permutations=True, n_permutations=20)
    rows = fdr.make_permutations(labels, n_permutations=20, rng=0)
    run(values, labels, permutations=rows, n_permutations=20)
    with pytest.warns(fdr.FDRWarning, match="n_permutations is ignored: the 20 rows"):
        run(values, labels, permutations=rows, n_permutations=5000)
