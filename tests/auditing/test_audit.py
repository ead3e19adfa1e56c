"""The audit's verdicts, on analyses that are known to be sound or not."""

import dask.array as da
import numpy as np
import pytest
from anndata import read_h5ad
from pandas.testing import assert_frame_equal
from scipy import sparse, stats

import pyfdr_bridge as fdr
from tests.auditing.experiments import annotated, arrays, cells_at_two_depths, umi_counts


@pytest.fixture(scope="module")
def cells():
    return cells_at_two_depths()


def test_unequal_depth_passes_the_default_and_fails_wilcoxon(cells):
    before = cells.X.copy()
    default = fdr.audit(cells, "group", n_runs=8, rng=0)
    assert default.passed and default.to_frame().loc["planted", "power"] > 0.2
    ranks = fdr.audit(cells, "group", test="wilcoxon", null="parametric", n_runs=8, rng=0)
    assert not ranks.passed and "takes sequencing depth for expression" in ranks.reason
    checks = ranks.to_frame()
    assert checks["passed"].to_dict() == {"shuffled": True, "depth": False, "planted": False}
    # Nothing differs in the real data either, so the depth check should find about as many.
    assert checks.loc["depth", "false_discoveries"] > ranks.discoveries / 2 > 10
    assert np.array_equal(cells.X, before)


def test_cells_of_donors_fail_until_the_advice_is_followed():
    rng, donor = np.random.default_rng(0), np.repeat(np.arange(8), 50)
    counts = umi_counts(np.ones(400), rng, changes=rng.lognormal(0, 0.4, (8, 150))[donor])
    adata = annotated(counts, treated=donor >= 4, donor=donor)
    on_cells = fdr.audit(adata, "treated", n_runs=5, rng=0)
    assert not on_cells.passed and on_cells.reason.endswith("Pass sample_key='donor'.")
    assert fdr.audit(adata, "treated", sample_key="donor", n_runs=5, rng=0).passed


def test_real_effects_dont_fail_cells_whose_donors_are_alike():
    rng, donor = np.random.default_rng(0), np.repeat(np.arange(6), 60)
    changes = np.where((donor[:, None] >= 3) & (np.arange(150) % 10 == 0), 4, 1)
    adata = annotated(
        umi_counts(np.ones(360), rng, changes=changes), treated=donor >= 3, donor=donor
    )
    checked = fdr.audit(adata, "treated", rng=0)
    assert checked.passed and checked.discoveries > 10 and checked.params["replicates"] == "donor"


def test_strong_real_effects_in_three_against_three_arent_counted_as_false():
    checked = fdr.audit(arrays(6, effect=20), "group", rng=0)
    assert checked.passed and checked.discoveries >= 100
    assert checked.to_frame().loc["shuffled", "runs"] == 9
    assert checked.runs.query("check == 'shuffled'")["false"].max() < 10
    assert "only 9 labellings" in checked.limits[-1]


def test_the_power_is_the_t_tests_own():
    checked = fdr.audit(arrays(40), "group", method="bonferroni", effects=1, n_runs=12, rng=0)
    genes = np.random.default_rng(1).normal(size=(40, 20_000))
    p = stats.ttest_ind(genes[:20] + genes.std(axis=0), genes[20:]).pvalue
    expected = np.mean(p < 0.05 / 300)
    low, high = checked.to_frame().loc["planted", ["power_low", "power_high"]]
    assert low < expected < high < low + 0.15


def test_an_estimator_that_understates_the_fdr_fails():
    checked = fdr.audit(
        arrays(20), "group", method_options={"pi0": 0.1}, effects=2, n_runs=6, rng=0
    )
    assert not checked.passed
    assert checked.to_frame().loc["planted", "fdr"] == pytest.approx(0.9 * 0.05 / 0.1, abs=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"groupby": "group", "block": "pair", "test": "paired"},
        {"groupby": "group", "covariates": ["age", "sex"], "alternative": "less"},
        {"groupby": "group", "by": "sex", "family": "pooled"},
        {"groupby": "group", "min_effect": 0.5},
        {"groupby": "age"},
        {"groupby": "site", "test": "f"},
        {"groupby": "site", "reference": ["x", "y"]},
        {"groupby": "site", "family": "stagewise"},
        {"design": "~ age + sex * group"},
        {"design": "~ 0 + site + group", "contrast": {"yx": "y - x", "zx": "z - x"}},
    ],
    ids=str,
)
def test_sound_designs_pass_and_find_what_is_planted(options):
    rows = np.arange(36)
    columns = {"pair": rows % 18, "sex": np.array(["f", "m"])[rows % 2], "age": np.cos(rows)}
    adata = arrays(36, effect=3, site=np.array(list("xyz"))[rows % 3], **columns)
    checked = fdr.audit(adata, effects=4, n_runs=4, rng=0, **options)
    planted = checked.to_frame().loc["planted"]
    assert checked.passed and planted["fdr"] < 0.15 and planted["power"] > 0.8


def test_bulk_counts_pass_unless_they_arent_normalised():
    rng = np.random.default_rng(0)
    means = np.outer(np.repeat([1, 2], 5), rng.lognormal(5, 1, 300))
    counts, groups = rng.negative_binomial(30, 30 / (30 + means)), list("aaaaabbbbb")
    assert fdr.audit(counts, groups, rng=0).passed
    raw = fdr.audit(counts, groups, test="t", normalize=False, n_runs=5, rng=0).to_frame()
    assert not raw.loc["depth", "passed"]


def test_every_storage_gives_the_same_numbers(cells, tmp_path):
    expected = fdr.audit(cells, "group", n_runs=2, max_cells=200, rng=3)
    assert "200 of the 400 observations" in expected.notes[0]
    annotated(sparse.csr_matrix(cells.X), group=cells.obs["group"].to_numpy()).write(
        tmp_path / "a.h5ad"
    )
    backed = read_h5ad(tmp_path / "a.h5ad", backed="r")
    for data in (sparse.csc_array(cells.X), da.from_array(cells.X, chunks=(250, 100)), backed):
        found = fdr.audit(data, cells.obs["group"], n_runs=2, max_cells=200, rng=3)
        assert_frame_equal(found.runs, expected.runs)
        assert_frame_equal(found.null_pvalues, expected.null_pvalues)
    backed.file.close()


def test_the_recorded_seed_repeats_an_audit_and_another_doesnt():
    adata = arrays(20)
    first = fdr.audit(adata, "group", n_runs=2)
    again, other = (
        fdr.audit(adata, "group", n_runs=2, rng=first.params["seed"] + step) for step in (0, 1)
    )
    assert repr(again) == repr(first) and again.null_pvalues.equals(first.null_pvalues)
    assert not other.null_pvalues.equals(first.null_pvalues)


@pytest.mark.parametrize("guide_effect", [0, 1])
def test_controls_show_what_shuffles_cant(guide_effect):
    rng, guide = np.random.default_rng(0), np.repeat(np.arange(10), 20)
    values = rng.normal(size=(200, 100)) + guide_effect * rng.normal(size=(10, 100))[guide]
    controls = list(range(8))
    checked = fdr.audit(values, guide, reference=controls, controls=controls, n_runs=3, rng=0)
    checks = checked.to_frame()
    assert checks.loc["controls", "runs"] == 8 and checks.loc["shuffled", "passed"]
    assert checked.passed == checks.loc["controls", "passed"] == (guide_effect == 0)


def test_names_are_escaped_in_html():
    adata = arrays(12, **{"<b>": np.arange(12) % 2 == 0})
    html = fdr.audit(adata, "group", covariates="<b>", n_runs=2, rng=0)._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html and "<table" in html


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": "c"}, "Unknown control 'c'"),
        ({"controls": "a", "reference": "a"}, "only control, 'a', is the reference"),
        ({"controls": "a"}, "only control, 'a', is the reference"),
        ({"controls": "a", "test": "f"}, "Leave out controls"),
        ({"replicates": "group"}, "can't be shuffled"),
        ({"replicates": [None, *range(7)]}, "replicates are unknown"),
        ({"effects": [1, 0]}, "effects must be positive"),
        ({"alpha": 0.5}, "could never fail"),
        ({"n_runs": 1}, "n_runs must be at least 2"),
        ({"permutations": [list("aaaabbbb")] * 2}, "Pass n_permutations instead"),
        ({"mask_var": np.arange(300) < 5}, "needs 20 tested genes"),
        ({"design": "~ 0 + group", "contrast": "group[a]"}, "tests a mean against zero"),
    ],
)
def test_what_cant_be_audited_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.audit(arrays(8), "group", **{"n_runs": 2} | options)
