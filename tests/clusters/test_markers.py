"""`clustered` and `against="each"`, as a user calls them."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pyfdr_bridge as fdr
from tests.cli.running import pyfdr
from tests.clusters import cells


@pytest.fixture(scope="module")
def adata():
    return cells.split_types()


def found(data, groupby, **options):
    table = fdr.analyze(data, groupby, **options)
    return (table["qvalue"] <= 0.05).to_numpy().reshape(-1, cells.N_GENES)


def test_clusters_of_cells_that_are_alike_have_no_markers():
    counts = cells.alike()
    labels = cells.k_means(counts, 4)
    assert found(counts, labels, clustered=False).sum() > 20
    with pytest.warns(fdr.FDRWarning, match="nothing supports these clusters"):
        assert (fdr.genewise(counts, labels, clustered=True).pvalues == 1).all()


def test_true_markers_stay_and_those_of_noise_go_by_default(adata):
    plain, default = found(adata, "leiden", clustered=False), found(adata, "leiden")
    assert plain[:, ~cells.MARKERS].sum() > 10
    assert default[:, ~cells.MARKERS].sum() <= 0.05 * default.sum()
    assert default[2, cells.MARKERS].sum() >= 28


@pytest.mark.parametrize(
    "options",
    [
        {"reference": "a"},
        {"groups": ["c"], "alternative": "greater"},
        {"groups": ["c"], "alternative": "less", "block": np.arange(600) % 3},
        {"test": "abundance_f"},
        {
            "groups": ["c"],
            "covariates": pd.DataFrame({"x": np.sin(np.arange(600)), "y": [*"uv"] * 300}),
        },
    ],
)
def test_a_pvalue_is_never_less_than_that_of_the_labels(adata, options):
    plain, held = (fdr.genewise(adata, "leiden", clustered=c, **options) for c in (False, True))
    assert (held.pvalues >= plain.pvalues).all()
    assert (held.pvalues[cells.MARKERS, -1] < 1e-3).sum() >= 13
    assert (held.pvalues[~cells.MARKERS] < 1e-3).sum() <= 1
    assert_array_equal(held.effect, plain.effect)
    assert held.least_pvalue is None


def test_genes_that_are_masked_still_show_the_clusters(adata):
    mask = np.arange(cells.N_GENES) < 5
    masked, whole = (fdr.genewise(adata, "leiden", mask_var=m).pvalues for m in (mask, None))
    assert_allclose(masked[mask], whole[mask])
    assert np.isnan(masked[~mask]).all()


def test_a_dask_array_gives_the_same_pvalues(adata):
    array = pytest.importorskip("dask.array").from_array(adata.X.toarray(), chunks=(250, 110))
    pvalues = fdr.genewise(array, adata.obs["leiden"].to_numpy(), clustered=True).pvalues
    assert_allclose(pvalues, fdr.genewise(adata, "leiden").pvalues, rtol=0.01, atol=1e-9)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_against_each_is_the_largest_one_sided_pvalue(alternative):
    rng, codes = np.random.default_rng(0), np.arange(60) % 4
    values = rng.normal(size=(60, 80)) + rng.normal(size=(4, 80))[codes]
    options = {"test": "welch", "null": "parametric", "alternative": alternative}
    result = fdr.genewise(values, codes, against="each", groups=[3, 1], **options)
    for column, own in enumerate([3, 1]):
        pairs = [(values[codes == own], values[codes == other]) for other in {0, 1, 2, 3} - {own}]
        less = np.array(
            [stats.ttest_ind(*p, equal_var=False, alternative="less")[1] for p in pairs]
        )
        sides = {"less": less.max(axis=0), "greater": (1 - less).max(axis=0)}
        least = np.minimum(*sides.values())
        expected = sides.get(alternative, np.minimum(2 * least, 1))
        expected[sides.get(alternative, least) > 0.5] = 1
        assert_allclose(result.pvalues[:, column], expected, atol=1e-12)
        effects = np.array([a.mean(axis=0) - b.mean(axis=0) for a, b in pairs])
        assert np.isclose(effects, result.effect[:, column]).any(axis=0).all()


def test_against_each_leaves_no_markers_to_clusters_that_share_them(adata):
    assert found(adata, "leiden")[:2].sum() > 30
    each = found(adata, "leiden", against="each")
    assert not each[:2].any()
    assert each[2, cells.MARKERS].sum() >= 27


def test_groups_that_share_no_block_cannot_be_told_from_each_other(adata):
    labels = adata.obs["leiden"].to_numpy()
    block = np.where(labels == "c", np.arange(600) % 2, labels == "a")
    with pytest.warns(fdr.FDRWarning, match="No block holds both of 'a and b'"):
        pvalues = fdr.genewise(adata, "leiden", against="each", block=block).pvalues
    assert (pvalues[:, :2] == 1).all()
    assert pvalues[:, 2].min() < 1e-6


def test_the_command_writes_the_table_and_the_plot(adata, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata.write("cells.h5ad")
    said = pyfdr("check-clusters cells.h5ad -g leiden -o splits.csv --plot splits.png").stderr
    assert "1 unsupported, 0 no gap" in said
    expected = fdr.check_clusters(anndata.read_h5ad("cells.h5ad"), "leiden")
    assert_allclose(pd.read_csv("splits.csv")["qvalue"], expected["qvalue"], rtol=0.01)
    assert (tmp_path / "splits.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "basis"
        in pyfdr("check-clusters cells.h5ad -g leiden --plot b.png --basis x", code=2).stderr
    )


def test_known_markers_of_blood_cells_lead_their_lists():
    pbmc = pytest.importorskip("scanpy").datasets.pbmc68k_reduced()
    table = fdr.analyze(pbmc, "bulk_labels", use_raw=True, clustered=True)
    known = {
        "CD19+ B": {"CD79A", "CD79B", "MS4A1"},
        "CD56+ NK": {"NKG7", "GNLY", "GZMB"},
        "CD14+ Monocyte": {"LST1", "AIF1", "TYROBP"},
        "Dendritic": {"CST3", "HLA-DQA1", "HLA-DPA1"},
        "CD8+ Cytotoxic T": {"CCL5", "GZMA"},
        "CD8+/CD45RA+ Naive Cytotoxic": {"CD8B", "CCR7"},
        "CD4+/CD25 T Reg": {"CD3D", "CD3E"},
        "CD4+/CD45RO+ Memory": {"IL7R"},
        "CD34+": {"PRSS57"},
    }
    for kind, genes in known.items():
        own = table[(table["contrast"] == kind) & (table["qvalue"] <= 0.05)]
        assert genes <= set(own.nlargest(10, "statistic")["gene"]), kind


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
def test_missing_values_leave_the_markers_as_they_were(adata):
    values, labels = cells.logged(adata.X.toarray()) - 1, adata.obs["leiden"].to_numpy()
    whole = fdr.genewise(values, labels, clustered=True).pvalues[:, 2]
    values[3, :40] = values[:, 50] = np.nan
    gapped = fdr.genewise(values, labels, clustered=True).pvalues[:, 2]
    assert np.flatnonzero(np.isnan(gapped)).tolist() == [50]
    assert_allclose(np.log(gapped[:30]), np.log(whole[:30]), rtol=0.1, atol=1)


def test_a_rare_type_with_one_marker_and_a_tiny_rival_draw_warnings():
    counts, second = cells.two_types()
    labels = np.where(np.arange(600) < 40, 2, second)
    counts[:40, 100] += 20
    with pytest.warns(fdr.FDRWarning, match="strongest markers of '2' aren't confirmed"):
        fdr.genewise(counts, labels, clustered=True, reference=0)
    with pytest.warns(fdr.FDRWarning, match="In '0 and 2', some genes differ greatly"):
        assert fdr.check_clusters(counts, labels)["few_cells"].any()
    labels[:2] = 3
    with pytest.warns(fdr.FDRWarning, match="must also differ from '3'"):
        fdr.genewise(counts, labels, against="each")
