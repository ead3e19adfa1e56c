import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.adapters import _families
from pyfdr_bridge.adapters.stored import _slots
from pyfdr_bridge.adapters.stored._results import stored_contrast
from tests.adapters.annotated import N_GENES, assert_same, make_adata, round_trip, save, snapshot

FIVE = ["fdr_statistic", "fdr_effect", "fdr_pvalue", "fdr_qvalue", "fdr_lfdr"]
either_format = pytest.mark.parametrize("kind", ["h5ad", "zarr"])


def test_one_contrast_fills_var_and_varm():
    adata = make_adata("ab")
    assert fdr.annotate(adata, "group", test="t") is None
    expected = stats.ttest_ind(adata.X[8:], adata.X[:8])
    np.testing.assert_allclose(adata.var["fdr_statistic"], expected.statistic, rtol=1e-9)
    np.testing.assert_allclose(adata.var["fdr_qvalue"], fdr.qvalue(expected.pvalue).qvalues)
    for name in FIVE:
        np.testing.assert_array_equal(adata.varm[name], adata.var[[name]])
        assert adata.varm[name].flags.writeable
    record = adata.uns["fdr"]
    assert (record["format_version"], list(record["contrasts"])) == (1, ["b"])
    assert record["pi0"] == pytest.approx([fdr.qvalue(expected.pvalue).pi0])


def test_copy_leaves_the_original():
    adata = make_adata()
    before = snapshot(adata)
    annotated = fdr.annotate(adata, "group", copy=True, key_added="de")
    assert_same(before, snapshot(adata))
    assert annotated.varm["de_qvalue"].shape == (N_GENES, 3)
    assert annotated.var.shape[1] == 0


@either_format
@pytest.mark.parametrize(
    "labels",
    [
        ["T+", "T/B", "G2/M", "T B"],
        ["T/B", "T_B", "T%2FB", "T\\B"],
        ["γδ T", "细胞", "naïve"],
        ["_index", "..", "zarr.json", "x" * 300],
        ["", "names", "shape"],
        [10, 2, 1],
        [False, True],
    ],
    ids=lambda labels: repr(labels)[:20],
)
def test_results_equal_analyze_after_a_round_trip(labels, kind, tmp_path):
    adata = make_adata(labels)
    expected = fdr.analyze(adata, "group")
    fdr.annotate(adata, "group")
    assert_same(fdr.results(adata), expected)
    loaded = round_trip(adata, tmp_path, kind)
    assert_same(fdr.results(loaded), expected)
    assert fdr.results(loaded).attrs == expected.attrs
    for position, label in enumerate(labels):
        if label not in ("", False):
            assert int(loaded.uns["fdr"]["names"][str(label)][0][1:]) // 20 == position


@either_format
def test_awkward_options_and_repeated_gene_names_can_be_saved(kind, tmp_path):
    adata = make_adata("ab")
    adata.var_names = ["NA", "é/1", *["twin"] * (N_GENES - 2)]
    options = {
        "method_options": {"lambdas": np.arange(0.1, 0.9, 0.1), "pi0": "bootstrap"},
        "null": "pooled",
        "n_permutations": 30,
        "rng": 2**100,
        "mask_var": np.arange(N_GENES) > 0,
    }
    labels = adata.obs["group"].to_numpy()
    fdr.annotate(adata, labels, **options)
    table = fdr.results(round_trip(adata, tmp_path, kind))
    assert_same(table, fdr.analyze(adata, labels, **options))
    assert table["candidate"].dtype == bool


def test_results_follow_a_subset_of_the_genes():
    adata = make_adata()
    fdr.annotate(adata, "group")
    genes = ["g250", "g3", "g41"]
    whole = fdr.results(adata).set_index(["contrast", "gene"])
    for subset in (adata[:, genes], adata[:5, genes].copy()):
        table = fdr.results(subset)
        assert list(table["gene"]) == genes * 3
        table = table.set_index(["contrast", "gene"])
        np.testing.assert_array_equal(table, whole.loc[table.index])


@either_format
def test_raw_is_used_only_when_asked_and_aligns_by_name(kind, tmp_path):
    full = make_adata("ab")
    expected = fdr.analyze(full, "group", test="t")
    genes = ["g200", "g7", "g21"]
    adata = full[:, genes].copy()
    adata.X = adata.X * -1.0 + 20
    adata.raw = full
    fdr.annotate(adata, "group", use_raw=True, test="t")
    fdr.annotate(adata, "group", key_added="x", method="bh", test="t")
    by_gene = expected.set_index("gene").loc[genes]
    np.testing.assert_array_equal(adata.var["fdr_qvalue"], by_gene["qvalue"])
    np.testing.assert_allclose(adata.var["x_statistic"], -by_gene["statistic"])
    assert len(adata.uns["fdr"]["names"]) == N_GENES
    assert_same(fdr.results(round_trip(adata, tmp_path, kind)), expected)


@pytest.mark.filterwarnings("ignore:Variable names")
def test_names_that_raw_lacks_or_repeats_are_not_guessed():
    full = make_adata("ab")
    full.var_names = ["twin", "twin", *full.var_names[2:]]
    adata = full[:, :3].copy()
    adata.var_names = ["twin", "twin-1", "g2"]
    adata.raw = full
    with pytest.warns(fdr.FDRWarning, match="2 of the 3 names in var"):
        fdr.annotate(adata, "group", use_raw=True)
    assert adata.var["fdr_qvalue"].isna().tolist() == [True, True, False]
    assert fdr.results(adata)["qvalue"].count() == N_GENES


def test_a_view_gets_the_result_and_its_parent_does_not():
    parent = make_adata("ab")
    fdr.annotate(parent, "group", method="by")
    before = snapshot(parent)
    view = parent[:, np.arange(N_GENES) < 200]
    with pytest.warns(fdr.FDRWarning, match="view"):
        fdr.annotate(view, "group")
    assert_same(before, snapshot(parent))
    assert not view.is_view
    assert_same(fdr.results(view), fdr.analyze(parent[:, :200], "group"))


@pytest.mark.parametrize("labels", ["ab", "abc"])
@pytest.mark.parametrize("opening", ["backed", "lazy h5ad", "lazy zarr"])
def test_data_on_disk(opening, labels, tmp_path):
    adata = make_adata(labels)
    adata.X = sparse.csr_matrix(adata.X)
    adata.var["symbol"] = "mine"
    expected = fdr.analyze(adata, "group", test="t")
    fdr.annotate(adata, "group", reference="a", groups=["b"], method="splosh", test="t")
    path = save(adata, tmp_path, "zarr" if "zarr" in opening else "h5ad")
    opened = ad.read_h5ad(path, "r") if opening == "backed" else ad.experimental.read_lazy(path)
    assert_same(fdr.results(opened), fdr.results(adata))
    fdr.annotate(opened, "group", test="t")
    pd.testing.assert_frame_equal(fdr.results(opened), expected, rtol=1e-10)
    loaded = opened.to_memory()
    assert set(loaded.var) == {"symbol", *(loaded.varm if labels == "ab" else ())}
    assert "fdr_fdr" not in loaded.varm
    pd.testing.assert_frame_equal(fdr.results(loaded), expected, rtol=1e-10)


def test_a_backed_view_or_copy_is_refused(tmp_path):
    backed = ad.read_h5ad(save(make_adata(), tmp_path, "h5ad"), backed="r")
    with pytest.raises(ValueError, match="mask_var"):
        fdr.annotate(backed[:, :100], "group")
    with pytest.raises(ValueError, match="to_memory"):
        fdr.annotate(backed, "group", copy=True)


@either_format
def test_thousands_of_groups_run_and_save(kind, tmp_path):
    adata = make_adata([f"guide_{i}" for i in range(2500)], size=2, n_genes=5)
    with pytest.warns(fdr.FDRWarning, match="2,500 groups"):
        fdr.annotate(adata, "group", method="bh")
    assert_same(fdr.results(round_trip(adata, tmp_path, kind)), fdr.results(adata))
    assert adata.varm["fdr_qvalue"].shape == (5, 2500)


@pytest.mark.parametrize(("width", "most"), [(7, 1015), (100, 406)])
def test_the_largest_scanpy_layout_fits_the_hdf5_header(width, most, tmp_path):
    adata = make_adata([f"{i:0{width}}" for i in range(most + 1)], size=2, n_genes=3)
    with pytest.warns(fdr.FDRWarning, match="left out"):
        fdr.annotate(adata, "group", method="bh")
    adata = adata[:-2].copy()
    fdr.annotate(adata, "group", method="bh")
    assert len(round_trip(adata, tmp_path, "h5ad").uns["fdr"]["names"].dtype) == most
    assert "pts" not in adata.uns["fdr"] and "fdr_fraction_group" in adata.varm


def test_a_rerun_leaves_nothing_stale_and_all_that_is_the_users():
    adata = make_adata()
    adata.var["fdr_note"] = "mine"
    adata.varm["fdr_loadings"] = np.ones((N_GENES, 2))
    fdr.annotate(adata, "group", key_added="fdr_other", groups=["a"])
    fresh = adata.copy()
    fdr.annotate(adata, "group", groups=["b"], method="splosh", null="pooled", n_permutations=20)
    adata.var["fdr_effect"] = fresh.var["fdr_effect"] = 7.0
    adata.uns["fdr"]["note"] = "mine"
    fdr.annotate(adata, "group", method="bh")
    fdr.annotate(fresh, "group", method="bh")
    assert adata.uns["fdr"].pop("note") == "mine"
    assert "fdr_lfdr" not in adata.varm
    assert_same(snapshot(adata), snapshot(fresh))


@pytest.mark.parametrize("slot", ["var", "varm", "uns", "edited", "orphaned", "replaced"])
def test_the_users_own_is_not_overwritten(slot):
    adata = make_adata("ab")
    if slot in ("edited", "orphaned"):
        fdr.annotate(adata, "group")
        adata.var.loc["g0", "fdr_qvalue"] = 0.5
        if slot == "orphaned":
            del adata.varm["fdr_qvalue"]
    elif slot == "replaced":
        fdr.annotate(adata, "group")
        adata.varm["fdr_effect"] = np.ones((N_GENES, 7))
    else:
        getattr(adata, slot)["fdr" if slot == "uns" else "fdr_effect"] = np.ones((N_GENES, 1))
    before = snapshot(adata)
    with pytest.raises(ValueError, match="another key_added"):
        fdr.annotate(adata, "group")
    assert_same(before, snapshot(adata))


@pytest.mark.parametrize("moment", ["estimating", "var", "varm", "uns"])
def test_ctrl_c_leaves_the_anndata_as_it_was(moment, monkeypatch):
    adata = make_adata()
    fdr.annotate(adata, "group", groups=["a"])
    before = snapshot(adata)
    pending = [KeyboardInterrupt()]

    def interrupt(*args, **options):
        if pending:
            raise pending.pop()

    def set_then_interrupt(self, name, value):
        object.__setattr__(self, name, value)
        if name == moment:
            interrupt()

    if moment == "estimating":
        monkeypatch.setattr(_families, "estimate", interrupt)
    else:
        monkeypatch.setattr(ad.AnnData, "__setattr__", set_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        fdr.annotate(adata, "group", method="bh")
    assert_same(before, snapshot(adata))


def test_a_warning_turned_into_an_error_writes_nothing():
    view = make_adata()[:, :200]
    with warnings.catch_warnings(), pytest.raises(fdr.FDRWarning):
        warnings.simplefilter("error")
        fdr.annotate(view, "group")
    assert view.is_view and not view.varm and not view.uns


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "groupby"),
        ({"groupby": "group", "key_added": "a/b"}, ValueError, "slash"),
        ({"groupby": "group", "pvalues": "p"}, TypeError, "groupby would be ignored"),
        ({"pvalues": "p", "test": "welch"}, TypeError, "test would be ignored"),
        ({"pvalues": np.ones(N_GENES)}, TypeError, "var column"),
        ({"pvalues": "absent"}, ValueError, "Unknown pvalues"),
    ],
)
def test_bad_calls(options, error, message):
    with pytest.raises(error, match=message):
        fdr.annotate(make_adata(), **options)


def test_results_says_what_is_missing():
    adata = make_adata()
    with pytest.raises(TypeError, match="AnnData"):
        fdr.results(adata.X)
    with pytest.raises(ValueError, match="Run annotate first"):
        fdr.results(adata)
    fdr.annotate(adata, "group", key_added="de")
    with pytest.raises(ValueError, match="keys 'de'"):
        fdr.results(adata)
    del adata.varm["de_effect"]
    with pytest.raises(ValueError, match="de_effect"):
        fdr.results(adata, "de")


def test_a_later_format_is_neither_read_nor_replaced():
    adata = make_adata()
    adata.uns["fdr"] = {"format_version": 2, "package_version": "9.0"}
    for call in (fdr.results, lambda adata: fdr.annotate(adata, "group")):
        with pytest.raises(ValueError, match=r"format version 2.*Upgrade"):
            call(adata)


def test_groups_of_one_unused_categories_and_missing_labels():
    adata = make_adata()
    labels = adata.obs["group"].cat.add_categories(["single", "unused"])
    labels.iloc[0], labels.iloc[[1, 9]] = "single", np.nan
    adata.obs["group"] = labels
    with pytest.warns(fdr.FDRWarning) as caught:
        fdr.annotate(adata, "group", reference="c", test="t")
    assert any("single" in str(each.message) for each in caught)
    assert list(adata.uns["fdr"]["contrasts"]) == ["a", "b"]
    assert adata.uns["fdr"]["params"]["n_missing_labels"] == 2
    expected = stats.ttest_ind(adata.X[2:8], adata.X[16:]).pvalue
    np.testing.assert_allclose(adata.varm["fdr_pvalue"][:, 0], expected, rtol=1e-9)


def test_scaled_data_has_the_mean_difference_in_place_of_a_fold_change():
    adata = make_adata("ab")
    adata.X = stats.zscore(adata.X)
    fdr.annotate(adata, "group")
    np.testing.assert_allclose(adata.var["fdr_effect"], adata.X[8:].mean(0) - adata.X[:8].mean(0))
    record = adata.uns["fdr"]
    assert record["logfoldchanges_from"] == "effect" and "fdr_log2_fold_change" not in adata.var
    ranked = adata.var["fdr_effect"][record["names"]["b"]]
    np.testing.assert_allclose(record["logfoldchanges"]["b"], ranked, rtol=1e-6)


def test_a_difference_of_unlogged_means_is_not_passed_off_as_a_fold_change():
    adata = make_adata("ab")
    adata.X = 2**adata.X
    with pytest.warns(fdr.FDRWarning, match="scale='linear'"):
        fdr.annotate(adata, "group", method="bh", test="t")
    assert np.isnan(adata.uns["fdr"]["logfoldchanges"]["b"]).all()
    fdr.annotate(adata, "group", method="bh", scale="linear", test="t")
    expected = np.log2(adata.X[8:].mean(0) / adata.X[:8].mean(0))
    np.testing.assert_allclose(adata.var["fdr_log2_fold_change"], expected, atol=1e-9)


@either_format
def test_results_follow_renamed_groups(kind, tmp_path):
    adata = make_adata()
    fdr.annotate(adata, "group")
    adata.rename_categories("group", ["c", "T/B", "a"])
    assert_same(fdr.results(round_trip(adata, tmp_path, kind)), fdr.analyze(adata, "group"))


def test_a_donor_effect_is_no_discovery_with_sample_key():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(4), 100)
    x = rng.normal(8, 1, (4, N_GENES))[donor] + rng.normal(0, 1, (400, N_GENES))
    obs = pd.DataFrame({"donor": donor, "ill": donor > 1}, index=np.arange(400).astype(str))
    adata = ad.AnnData(x, obs=obs)
    fdr.annotate(adata, "ill", method="bh", key_added="cells", scale="log2", test="t")
    fdr.annotate(adata, "ill", method="bh", sample_key="donor", scale="log2", test="t")
    assert (adata.var["cells_qvalue"] <= 0.05).sum() > N_GENES / 2
    assert (adata.var["fdr_qvalue"] <= 0.05).sum() == 0


@pytest.mark.parametrize("family", ["contrast", "pooled"])
def test_a_stored_contrast_is_rebuilt_for_plots(family, tmp_path):
    adata = make_adata()
    fdr.annotate(adata, "group", family=family, method_options={"lambdas": np.arange(9) / 10})
    table = fdr.results(adata)
    rows = table[table["contrast"] == "b"].set_index("gene")
    p = (table if family == "pooled" else rows)["pvalue"]
    expected = fdr.qvalue(p, lambdas=np.arange(9) / 10)
    stored = stored_contrast(round_trip(adata, tmp_path, "h5ad"), contrast="b", refit=True)
    assert (stored.result.pi0, stored.result.params) == (expected.pi0, expected.params)
    np.testing.assert_array_equal(stored.result.lfdr, rows["lfdr"])
    np.testing.assert_array_equal(stored.table["effect"], rows["effect"])
    assert_same(stored.result.curves, expected.curves)
    assert stored_contrast(adata[:, :200], contrast="b", refit=True).result.curves == {}
    with pytest.raises(ValueError, match="contrast="):
        stored_contrast(adata)


def test_two_threads_keep_both_results(monkeypatch):
    with_columns = _slots._with_columns

    def slowly(*arguments):
        time.sleep(0.2)  # so that the other thread arrives in the middle of the write
        return with_columns(*arguments)

    monkeypatch.setattr(_slots, "_with_columns", slowly)
    adata = fdr.datasets.golub()
    with ThreadPoolExecutor(2) as executor:
        list(executor.map(lambda key: fdr.annotate(adata, "leukemia", key_added=key), "ab"))
    assert {"a_qvalue", "b_qvalue"} <= set(adata.var) & set(adata.varm)
    assert fdr.results(adata, "a").equals(fdr.results(adata, "b"))
