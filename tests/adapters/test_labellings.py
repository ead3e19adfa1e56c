import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse, stats

import pyfdr_bridge as fdr

LABELS = np.array(list("abbabaabbaba"))
VALUES = np.random.default_rng(0).normal(size=(12, 30))


def as_set(rows):
    assert len(set(map(tuple, rows))) == len(rows)
    return set(map(tuple, rows))


def pooled(values=VALUES, labels=LABELS, **options):
    return fdr.genewise(values, labels, null="pooled", **options).pvalues


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        ([1, 0, 0, 1, 0, 1, 0], {}),
        ([2, 0, 1, 1, 0, 2, 0], {"test": "f"}),
        ([0.5, 3, 1, 1, -2], {"test": "pearson"}),
        ([1, 0, 0, 1, 0, 1, 1], {"block": [0, 1, 0, 1, 0, 2, 1]}),
        ([1, 0, 0, 1, 1, 0], {"block": [0, 1, 0, 1, 2, 2], "test": "paired"}),
    ],
)
def test_complete_enumeration_lists_each_labelling_once(labels, options):
    rows = fdr.make_permutations(labels, **options)
    block = options.get("block", [0] * len(labels))
    cells = sorted(zip(block, labels, strict=True))
    allowed = {
        row
        for row in itertools.permutations(labels)
        if sorted(zip(block, row, strict=True)) == cells
    }
    assert_array_equal(rows[0], labels)
    assert as_set(rows) == allowed


@pytest.mark.parametrize(
    "options", [{}, {"balanced": True}, {"block": [0, 0, 1, 1, 1, 0, 1, 0, 1]}], ids=str
)
def test_random_labellings_are_equally_likely(options):
    labels = [0, 1, 0, 0, 1, 0, 0, 1, 0]
    complete = fdr.make_permutations(labels, **options)
    allowed = as_set(complete[1:] if "balanced" in options else complete)
    drawn = Counter()
    for seed in range(200):
        rows = fdr.make_permutations(labels, n_permutations=len(complete) - 1, rng=seed, **options)
        assert_array_equal(rows[0], labels)
        drawn.update(map(tuple, rows[1:]))
    assert set(drawn) == allowed
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize(("sizes", "kept"), [((4, 4), {2}), ((4, 3), {1, 2}), ((6, 2), {1})])
def test_balanced_labellings_keep_half_of_the_smaller_group(sizes, kept):
    labels = np.repeat([0, 1], sizes)
    allowed = [row for row in fdr.make_permutations(labels) if row @ labels in kept]
    rows = fdr.make_permutations(labels, balanced=True)
    assert_array_equal(rows[0], labels)
    assert as_set(rows[1:]) == as_set(allowed)


@pytest.mark.parametrize(("n_pairs", "swaps", "count"), [(4, {2}, 6), (5, {2, 3}, 20)])
def test_balanced_pairs_swap_in_half_of_the_pairs(n_pairs, swaps, count):
    labels = np.repeat([0, 1], n_pairs)
    rows = fdr.make_permutations(labels, block=np.tile(np.arange(n_pairs), 2), balanced=True)[1:]
    assert len(as_set(rows)) == count
    assert set(rows[:, :n_pairs].sum(axis=1)) == swaps
    assert (rows[:, :n_pairs] != rows[:, n_pairs:]).all()


@pytest.mark.r("twilight")
@pytest.mark.parametrize("sizes", [(4, 3), (3, 3), (3, 2), (4, 6)])
def test_balanced_labellings_are_twilights(sizes):
    from tests.r.helpers import call_r

    labels = np.repeat([0, 1], sizes)
    theirs = call_r("function(y) twilight::twilight.combi(y, FALSE, TRUE)", labels)
    assert as_set(fdr.make_permutations(labels, balanced=True)) == as_set(theirs)


def test_balanced_permutations_warn():
    with pytest.warns(fdr.FDRWarning, match="anti-conservative"):
        drawn = pooled(balanced=True, n_permutations=50, rng=3)
    rows = fdr.make_permutations(LABELS, balanced=True, n_permutations=50, rng=3)
    assert_array_equal(pooled(permutations=rows), drawn)


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (LABELS, {}),
        (LABELS, {"block": np.arange(12) // 6}),
        (np.arange(12) % 3, {}),
        (np.arange(12) % 3, {"groups": [1]}),
        (np.arange(12) % 3, {"groups": [1], "reference": 2, "test": "moderated"}),
        (np.arange(12) % 3, {"test": "f"}),
        (np.arange(12) ** 2, {"test": "spearman"}),
    ],
)
def test_they_are_the_labellings_that_genewise_draws(labels, options):
    rows = fdr.make_permutations(labels, n_permutations=40, rng=7, **options)
    drawn = pooled(labels=labels, n_permutations=40, rng=7, **options)
    assert_array_equal(pooled(labels=labels, permutations=rows, **options), drawn)
    assert not np.array_equal(pooled(labels=labels, n_permutations=40, rng=8, **options), drawn)


def test_given_labellings_may_be_recoded():
    generator = np.random.default_rng(0)
    positions = np.array([np.arange(12), *(generator.permutation(12) for _ in range(20))])
    rows = LABELS[positions]
    for recoded in (rows == "a", 1.0 * (rows == "b"), pd.DataFrame(rows), rows.tolist(), positions):
        assert_array_equal(pooled(permutations=recoded), pooled(permutations=rows))


def test_observations_without_a_label_stay_in_place():
    labels = np.where(np.arange(12) == 4, None, LABELS)
    with pytest.warns(fdr.FDRWarning, match="lack a label"):
        rows = fdr.make_permutations(labels, n_permutations=30, rng=0)
        given = pooled(labels=labels, permutations=rows)
    assert pd.isna(rows[:, 4]).all()
    rest = np.arange(12) != 4
    assert_array_equal(given, pooled(VALUES[rest], LABELS[rest], n_permutations=30, rng=0))


def test_bad_matrices_are_refused():
    rows = fdr.make_permutations(LABELS, n_permutations=10, rng=0)
    lopsided, unknown = rows.copy(), rows.copy()
    lopsided[7], unknown[9, 0] = "a", "c"
    for matrix, options, message in [
        (rows.T, {}, "a column for each of the 12"),
        (rows[:1], {}, "at least 2"),
        (rows[1:], {}, "first row of permutations must be the observed"),
        (lopsided, {}, "Row 7"),
        (unknown, {}, "Row 9"),
        (rows, {"block": np.arange(12) // 4}, "within each block"),
        (rows, {"labels": np.arange(12) % 3, "reference": 0}, "Name one in `groups`"),
    ]:
        with pytest.raises(ValueError, match=message):
            pooled(permutations=matrix, **options)


def test_a_matrix_too_large_to_hold_is_refused():
    with pytest.raises(ValueError, match="above the limit"):
        fdr.make_permutations(np.arange(1000) % 2, n_permutations=10**7)


@pytest.fixture(scope="module")
def confounded():
    """A hidden factor shifts half of the genes."""
    generator = np.random.default_rng(0)
    labels, hidden = np.arange(20) % 2, np.arange(20) // 10
    values = generator.normal(size=(20, 400))
    values[:, :200] += 1.5 * hidden[:, None]
    return values, labels, hidden


def test_filtering_keeps_labellings_with_uniform_pvalues(confounded):
    values, labels, hidden = confounded
    kept = fdr.filter_permutations(values, labels, n_permutations=60, rng=0)
    assert_array_equal(kept[0], labels)
    assert len(as_set(kept)) == 60

    def distances(rows):
        t = np.abs([stats.ttest_ind(values[row == 1], values[row == 0])[0] for row in rows[1:]])
        p = stats.rankdata(-t).reshape(t.shape) / t.size
        return stats.kstest(p, "uniform", axis=1).statistic

    drawn = fdr.make_permutations(labels, n_permutations=60, rng=0)
    assert distances(kept).max() < np.quantile(distances(drawn), 0.25)
    assert np.abs(kept[1:] @ hidden - 5).max() <= 1 < np.abs(drawn @ hidden - 5).max()


@pytest.mark.parametrize("test", ["t", "z", "wilcoxon", "f", "pearson"])
def test_filtering_inside_genewise_is_the_same_for_any_storage(confounded, test):
    values, labels, _ = confounded
    values, options = values.round(), {"test": test, "n_permutations": 20, "rng": 1}
    kept = fdr.filter_permutations(sparse.csr_array(values), labels, n_jobs=2, **options)
    assert_array_equal(
        pooled(values, labels, filter_permutations=True, n_jobs=1, **options),
        pooled(values, labels, test=test, permutations=kept),
    )


def test_filtering_a_small_design():
    values, labels = VALUES[:6], LABELS[:6]
    assert len(as_set(fdr.filter_permutations(values, labels, n_permutations=19, rng=0))) == 19
    with pytest.warns(fdr.FDRWarning, match="only 20 labellings"):
        assert len(as_set(fdr.filter_permutations(values, labels))) == 20
    with pytest.raises(ValueError, match="Name one in `groups`"):
        fdr.filter_permutations(VALUES, np.arange(12) % 3)
