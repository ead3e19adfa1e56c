"""`genewise`: containers, labels, the scale, the filters and the result."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from anndata import AnnData
from scipy import sparse, stats

import pyfdr_bridge as fdr
from tests.scoring.cells import assert_same_result, small_cells

VALUES = np.random.default_rng(0).normal(8, 1, size=(12, 5))
VALUES.flags.writeable = False
LABELS = np.array(list("abbaababbaab"))
FRAME = pd.DataFrame(VALUES, index=[f"s{i}" for i in range(12)], columns=list("VWXYZ"))
NAMED = pd.Series(LABELS, index=FRAME.index)
SHUFFLE = np.random.default_rng(1).permutation(12)


def assert_compares(result, group, reference, contrast=0):
    expected = stats.ttest_ind(VALUES[group], VALUES[reference])
    np.testing.assert_allclose(result.statistic[:, contrast], expected.statistic, rtol=1e-12)


def as_adata():
    return AnnData(FRAME.copy(), obs=NAMED.to_frame("label"))


CONTAINERS = {
    "array": lambda: (VALUES, LABELS),
    "genes in rows": lambda: (VALUES.T, list(LABELS)),
    "lists": lambda: (VALUES.tolist(), tuple(LABELS)),
    "big-endian": lambda: (VALUES.astype(">f8"), LABELS),
    "xarray": lambda: (xr.DataArray(VALUES), xr.DataArray(LABELS)),
    "sparse, genes in rows": lambda: (sparse.csr_matrix(VALUES.T), LABELS),
    "lil": lambda: (sparse.lil_array(VALUES), pd.Categorical(LABELS)),
    "frame": lambda: (FRAME, LABELS),
    "frame, genes in rows": lambda: (FRAME.T, NAMED.iloc[SHUFFLE]),
    "frame with its labels": lambda: (FRAME.assign(label=LABELS), "label"),
    "frame and dict": lambda: (FRAME, NAMED.iloc[SHUFFLE].to_dict()),
    "frame, more labels than rows": lambda: (FRAME, pd.concat([pd.Series({"t": "c"}), NAMED])),
    "nullable frame": lambda: (FRAME.astype("Float64"), NAMED.astype("string")),
    "sparse frame": lambda: (FRAME.astype(pd.SparseDtype(float, 0)), LABELS),
    "numbered frame, shuffled": lambda: (pd.DataFrame(VALUES).iloc[SHUFFLE], pd.Series(LABELS)),
    "numbered labels, shuffled": lambda: (pd.DataFrame(VALUES), pd.Series(LABELS).iloc[SHUFFLE]),
    "array and labels, both shuffled": lambda: (VALUES[SHUFFLE], pd.Series(LABELS).iloc[SHUFFLE]),
    "AnnData": lambda: (as_adata(), "label"),
    "AnnData and Series": lambda: (as_adata(), NAMED.iloc[SHUFFLE]),
    "AnnData view": lambda: (as_adata()[SHUFFLE], "label"),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_pairs_values_with_their_labels(container):
    result = fdr.genewise(*CONTAINERS[container](), test="t")
    assert result.contrasts == ("b",)
    assert_compares(result, LABELS == "b", LABELS == "a")


def test_a_square_matrix_needs_its_axis():
    square, labels = VALUES[:5], LABELS[:5]
    with pytest.raises(ValueError, match="genes_axis"):
        fdr.genewise(square, labels, test="t")
    expected = stats.ttest_ind(square[labels == "b"], square[labels == "a"]).pvalue
    for result in (
        fdr.genewise(square, labels, genes_axis=1, test="t"),
        fdr.genewise(square.T, labels, genes_axis=0, test="t"),
        fdr.genewise(FRAME[:5].T, NAMED[:5], test="t"),
    ):
        np.testing.assert_allclose(result.pvalues[:, 0], expected)


def test_masked_values_are_missing():
    hidden = VALUES > 9.2
    result = fdr.genewise(np.ma.masked_array(VALUES, hidden), LABELS)
    assert_same_result(result, fdr.genewise(np.where(hidden, np.nan, VALUES), LABELS))


def test_raw_is_used_only_when_asked_and_its_genes_align_by_name():
    adata = as_adata()
    adata.raw = adata.copy()
    adata = adata[:, ["Z", "W"]].copy()
    adata.X, adata.var["keep"] = -adata.X, [True, False]
    plain = fdr.genewise(FRAME, LABELS, test="t").statistic
    np.testing.assert_allclose(fdr.genewise(adata, "label", test="t").statistic, -plain[[4, 1]])
    result = fdr.genewise(adata, "label", use_raw=True, mask_var="keep", test="t")
    assert list(result.genes) == list("VWXYZ")
    np.testing.assert_allclose(result.statistic[:, 0], [*[np.nan] * 4, plain[4, 0]])


def test_a_view_stays_a_view_and_nothing_is_written():
    adata = as_adata()
    view = adata[:, 1:]
    fdr.genewise(view, "label")
    assert view.is_view and not adata.uns
    pd.testing.assert_frame_equal(adata.obs, as_adata().obs)
    np.testing.assert_array_equal(adata.X, VALUES)


@pytest.mark.parametrize(
    ("levels", "names"),
    [
        (["G2/M", "T B", "T+", "T/B"], None),
        ([1, 2, 10], None),
        ([1.0, 2.0, 2.5], ["1", "2", "2.5"]),
        ([False, True], None),
    ],
)
def test_labels_of_any_kind(levels, names):
    labels = np.resize(levels, 12)
    result = fdr.genewise(VALUES, labels, reference=levels[0], test="t")
    assert list(result.contrasts) == (names or list(map(str, levels)))[1:]
    for contrast, level in enumerate(levels[1:]):
        assert_compares(result, labels == level, labels == levels[0], contrast)


def test_which_group_is_compared_with_which():
    a, b = LABELS == "a", LABELS == "b"
    assert_compares(fdr.genewise(VALUES, pd.Categorical(LABELS, ["b", "a"]), test="t"), a, b)
    assert_compares(fdr.genewise(VALUES, LABELS, groups="a", test="t"), a, b)
    assert fdr.genewise(VALUES, LABELS, reference="rest", test="t").contrasts == ("a", "b")
    three = np.arange(12) % 3
    result = fdr.genewise(VALUES, three, groups=[2, "0"], test="t")
    assert (result.contrasts, result.params["reference"]) == (("2", "0"), "rest")
    assert_compares(result, three == 2, three != 2)


def test_a_group_of_one_and_an_unused_category_are_skipped():
    labels = pd.Categorical(["lone", *LABELS[1:]], ["a", "unused", "lone", "b"])
    with pytest.warns(fdr.FDRWarning, match="Skipping 2 group.*'unused', 'lone'"):
        result = fdr.genewise(VALUES, labels, test="t")
    assert result.contrasts == ("a", "b")
    assert_compares(result, labels == "b", labels != "b", 1)
    with pytest.warns(fdr.FDRWarning, match="Skipping 2"):
        f = fdr.genewise(VALUES, labels, test="f")
    expected = stats.f_oneway(VALUES[labels == "a"], VALUES[labels == "b"])
    np.testing.assert_allclose(f.pvalues[:, 0], expected.pvalue)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_missing_labels_are_left_out_and_counted(missing):
    values = np.r_[np.full((2, 5), np.inf), VALUES]
    with pytest.warns(fdr.FDRWarning, match="2 of 14 observations lack a label"):
        result = fdr.genewise(values, [missing, missing, *LABELS], test="t")
    assert result.params["n_missing_labels"] == 2
    assert_compares(result, LABELS == "b", LABELS == "a")


def test_an_observation_without_a_partner_is_left_out():
    pairs = [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6]
    with pytest.warns(fdr.FDRWarning, match="2 observation.*no partner"):
        result = fdr.genewise(VALUES, [0, 1] * 6, test="paired", block=pairs)
    expected = stats.ttest_rel(VALUES[1:10:2], VALUES[:10:2])
    np.testing.assert_allclose(result.pvalues[:, 0], expected.pvalue)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"data": VALUES[0]}, ValueError, "must be a matrix"),
        ({"data": VALUES[:, :0]}, ValueError, "empty"),
        ({"data": VALUES + 0j}, TypeError, "real numbers"),
        ({"data": FRAME.assign(note="x")}, (TypeError, ValueError), "column 'note'"),
        ({"data": FRAME.assign(X=-np.inf)}, ValueError, "'X' has an infinite value"),
        ({"data": FRAME, "groupby": NAMED.rename({"s3": "t"})}, ValueError, "lacks 's3'"),
        ({"data": as_adata(), "groupby": "labels"}, ValueError, "Did you mean 'label'"),
        ({"data": as_adata(), "layer": "counts"}, ValueError, "Unknown layer"),
        ({"data": as_adata(), "use_raw": True}, ValueError, "no .raw"),
        ({"data": as_adata(), "groupby": LABELS[1:]}, ValueError, "11 values.*12 observations"),
        ({"layer": "counts"}, ValueError, "need an AnnData"),
        ({"groupby": None}, TypeError, "groupby is needed"),
        ({"groupby": "label"}, ValueError, "names a column"),
        ({"groupby": LABELS[1:]}, ValueError, "fits no axis"),
        ({"groupby": ["a"] * 12}, ValueError, "only the group 'a'"),
        ({"groupby": [None] * 12}, ValueError, "No observation"),
        ({"groupby": [1, "1", 2] * 4}, ValueError, "both as text and as a number"),
        ({"groupby": np.arange(12) / 7, "test": "t"}, ValueError, "continuous"),
        ({"reference": "c"}, ValueError, "Unknown reference"),
        ({"groups": ["c"]}, ValueError, "Unknown group"),
        ({"test": "f", "reference": "a"}, ValueError, "no reference"),
        ({"block": LABELS}, ValueError, "No block holds both"),
        ({"test": "paired", "block": np.arange(12) // 4}, ValueError, "one observation"),
        ({"mask_var": [0, 1, 1, 0, 1]}, TypeError, "True or False"),
        ({"mask_var": [False] * 5}, ValueError, "No gene is left"),
        ({"min_cells": -1}, ValueError, "at least 0"),
        ({"scale": "ln"}, ValueError, "Unknown scale"),
        ({"data": -VALUES, "scale": "log1p"}, ValueError, "no negative values"),
        ({"genes_axis": 2}, ValueError, "genes_axis"),
    ],
)
def test_bad_input_names_its_cause(options, error, message):
    with pytest.raises(error, match=message):
        fdr.genewise(**{"data": VALUES, "groupby": LABELS, **options})


@pytest.mark.parametrize(
    ("scale", "transform"),
    [
        ("linear", lambda x: x),
        ("log2", np.log2),
        ("log", np.log),
        ("log10", np.log10),
        ("log1p", np.log1p),
        ("log1p_2", lambda x: np.log2(x + 1)),
        ("log1p_10", lambda x: np.log10(x + 1)),
    ],
)
def test_a_fourfold_change_is_two_on_every_scale(scale, transform):
    level = np.where(LABELS == "b", 6.0, 1.5)[:, None] * (1 + 1e-6 * (VALUES - 8))
    result = fdr.genewise(transform(level), LABELS, scale=scale)
    np.testing.assert_allclose(result.log2_fold_change, 2, rtol=1e-5)
    assert (result.params["scale"], result.params["scale_guessed"]) == (scale, False)


def test_scaled_data_has_an_effect_and_no_fold_change():
    scaled = stats.zscore(VALUES)
    result = fdr.genewise(AnnData(scaled, uns={"log1p": {"base": None}}), LABELS)
    assert result.log2_fold_change is None and "log2_fold_change" not in result.to_frame()
    expected = scaled[LABELS == "b"].mean(0) - scaled[LABELS == "a"].mean(0)
    np.testing.assert_allclose(result.effect[:, 0], expected)


def test_the_scale_is_read_and_doubts_are_voiced():
    cells = small_cells()
    assert fdr.genewise(cells, "group").params["scale"] == "log1p_2"
    counts = np.random.default_rng(0).poisson(500, VALUES.shape)
    with pytest.warns(fdr.FDRWarning, match="too few for size factors"):
        fdr.genewise(counts, LABELS)
    with pytest.warns(fdr.FDRWarning, match="don't look like logarithms"):
        fdr.genewise(counts, LABELS, scale="log2")
    assert fdr.genewise(counts, LABELS, test="t", normalize=False).params["scale"] == "counts"


def test_zero_heavy_is_a_matter_of_values_and_not_of_storage():
    values = np.nan_to_num(small_cells().X[:, 1:])
    labels = np.arange(len(values)) % 2
    for matrix in (values, stats.zscore(values)):
        assert fdr.genewise(matrix, labels).params["null"] == "saddlepoint"
    assert fdr.genewise(sparse.csr_array(VALUES), LABELS).params["null"] == "parametric"


def test_an_exact_test_of_few_observations_states_its_floor():
    values = np.log1p(np.random.default_rng(0).poisson(0.7, (14, 50)))
    with pytest.warns(fdr.FDRWarning, match="exact test of '1'.*below 0.05,"):
        result = fdr.genewise(values[:6], [0, 0, 0, 1, 1, 1], test="t", alternative="greater")
    assert np.nanmin(result.pvalues) >= 0.05 - 1e-12
    with pytest.warns(fdr.FDRWarning, match="exact test of '0': .*below 0.011,"):
        fdr.genewise(values, [0] * 2 + [1, 2] * 6, test="wilcoxon")


def test_filters_ignore_the_labels_and_leave_genes_in_place():
    cells = small_cells()
    kept = cells.var["keep"].to_numpy() & ((np.nan_to_num(cells.X) != 0).sum(axis=0) >= 30)
    assert 5 < kept.sum() < cells.var["keep"].sum() - 2
    for groupby in ("group", "donor"):
        result = fdr.genewise(cells, groupby, mask_var=cells.var["keep"][::-1], min_cells=30)
        assert np.isnan(result.pvalues[~kept]).all() and np.isnan(result.effect[~kept]).all()
        subset = fdr.genewise(cells[:, kept], groupby)
        np.testing.assert_allclose(result.pvalues[kept], subset.pvalues, rtol=1e-12)


def test_the_result_is_immutable_and_its_table_is_long():
    labels = np.resize(["<b>", "x", "y"], 12)
    result = fdr.genewise(FRAME, labels)
    table = result.to_frame()
    assert table["gene"].tolist() == list("VWXYZ") * 3
    np.testing.assert_array_equal(table["pvalue"][table["contrast"] == "x"], result.pvalues[:, 1])
    assert "<b>" not in result._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        result.pvalues[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalues = None
