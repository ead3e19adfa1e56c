from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr

NAMED = pd.Series([0.001, 0.012, 0.03, 0.5, 0.99, np.nan], index=list("abcdef"))


def plain_max_false(p, lambda_, m):
    return min(len(p), *(np.sum(p >= lambda_ * k / m) + k - 1 for k in range(1, m + 1)))


@pytest.fixture(scope="module")
def golub():
    return fdr.annotate(fdr.datasets.golub(), "leukemia", test="welch", method="bh", copy=True)


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_and_the_curve_follow_the_definition(seed):
    rng = np.random.default_rng(seed)
    on_thresholds = 0.1 * rng.integers(0, 45, 20) / 40
    p = np.r_[on_thresholds * rng.choice([1, 0.1], 20), rng.random(19) ** 4, 1]
    chosen = rng.random(40) < rng.random()
    bound = fdr.posthoc(p, chosen)
    assert (bound.lambda_, bound.n_tests) == (0.1, 40)
    assert bound.max_false == plain_max_false(p[chosen], 0.1, 40)
    expected = [plain_max_false(np.sort(p)[:size], 0.1, 40) for size in range(1, 41)]
    assert bound.curve["max_false"].tolist() == expected
    np.testing.assert_array_equal(p[bound.curve.index], bound.curve["pvalue"])


def test_no_subset_is_wrong_unless_the_set_of_nulls_is():
    """So checking that one set is checking all. Simes is exact for independent tests."""
    rng = np.random.default_rng(0)
    subsets = [list(each) for size in range(1, 6) for each in combinations(range(5), size)]
    for _ in range(15):
        p = np.r_[rng.random(2) / 100, rng.random(3) / 2]
        bounds = [fdr.posthoc(p, each, level=0.6, n_tests=5) for each in subsets]
        wrong = [b.max_false < sum(i >= 2 for i in s) for b, s in zip(bounds, subsets, strict=True)]
        assert any(wrong) == wrong[subsets.index([2, 3, 4])]
    failures = [fdr.posthoc(rng.random(50), n_tests=50).min_true > 0 for _ in range(2000)]
    assert np.mean(failures) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    "selected",
    [
        ["a", "b", "d"],
        {"d", "b", "a"},
        ["a", "a", "b", "d"],
        [0, 1, 3],
        np.array([3.0, 1, 0]),
        [True, True, False, True, False, False],
        pd.Series([False, None, True, False, True, True], list("fedcba"), dtype="boolean"),
    ],
)
def test_masks_names_and_positions_are_alike(selected):
    bound = fdr.posthoc(NAMED, selected)
    assert (bound.n_selected, bound.min_true, bound.max_false, bound.max_fdp) == (3, 2, 1, 1 / 3)


def test_an_untested_gene_may_be_false_and_an_empty_set_has_none():
    assert fdr.posthoc(NAMED, ["a", "f"]).max_false == 1
    assert fdr.posthoc(NAMED, []).max_fdp == 0


def test_every_kind_of_result_gives_the_same_bound(golub):
    table = fdr.results(golub)
    p = table.set_index("gene")["pvalue"]
    chosen = fdr.bh(p).significant().to_numpy()
    tested = fdr.genewise(golub, "leukemia", test="welch")
    for source in (p, fdr.bh(p), fdr.bh(p).to_frame(), tested, table, golub):
        bound = fdr.posthoc(source, chosen)
        assert (bound.n_selected, bound.max_false) == (695, plain_max_false(p[chosen], 0.1, 3051))
    assert "of 695 selected, at least 408 are true" in repr(bound)


def test_a_cut_table_or_anndata_remembers_its_family(golub):
    table = fdr.results(golub)
    top = table["pvalue"] < 0.01
    expected = fdr.posthoc(table, top).max_false
    assert fdr.posthoc(table[top].sort_values("pvalue")).max_false == expected
    assert fdr.posthoc(table.sort_values("pvalue"), top).max_false == expected
    assert fdr.posthoc(golub[:, top.to_numpy()]).max_false == expected
    with pytest.warns(fdr.FDRWarning, match="n_tests="):
        fdr.posthoc(table["pvalue"][top])
    assert fdr.posthoc(table["pvalue"][top], n_tests=3051).max_false == expected


def test_one_of_several_contrasts_is_chosen(golub):
    labels = np.where(golub.obs["leukemia"] == "AML", "AML", np.resize(["x", "y"], golub.n_obs))
    table = fdr.analyze(golub, labels, test="t", method="bh")
    with pytest.raises(ValueError, match="contrast="):
        fdr.posthoc(table)
    p = table.query("contrast == 'y'")["pvalue"].to_numpy()
    bound = fdr.posthoc(table, table["effect"] > 0, contrast="y")
    expected = fdr.posthoc(p, table.query("contrast == 'y'")["effect"].to_numpy() > 0)
    assert repr(bound) == repr(expected)


def test_a_stratum_is_a_family_of_its_own(golub):
    odd = np.arange(golub.n_obs) % 2 == 1
    table = fdr.analyze(golub, "leukemia", by=np.where(odd, "x", "y"), test="t", method="bh")
    alone = fdr.genewise(golub[odd], "leukemia", test="t")
    assert repr(fdr.posthoc(table, contrast="x: AML")) == repr(fdr.posthoc(alone))


@pytest.mark.parametrize(
    ("p", "selected", "message"),
    [
        (NAMED, ["a", "z"], "'z'"),
        (NAMED, [True, False], "mask of 2 values"),
        (NAMED, pd.Series(True, list("uvwxyz")), "index doesn't match"),
        (NAMED, [6], "from 0 to 5"),
        (NAMED, [1, 1, 0, 0, 0, 0], "mask of booleans"),
        (NAMED, NAMED, "aren't whole"),
        (NAMED.to_numpy(), ["a"], "have none"),
        (NAMED.set_axis(range(1, 7)), [1, 2], "labels or positions"),
    ],
)
def test_an_unclear_selection_is_refused(p, selected, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fdr.posthoc(p, selected)
