"""Seurat objects and DGELists, and what a container says of its values."""

import numpy as np
import pytest

import pyfdr_bridge as fdr
from tests.r.helpers import call_r, r_object

_COUNTS = """
  set.seed(1)
  means <- outer(exp(runif(400, 2, 6)), runif(8, 0.5, 2))
  means[1:40, 5:8] <- 4 * means[1:40, 5:8]
  counts <- matrix(rpois(3200, means), 400, dimnames = list(paste0("g", 1:400), paste0("s", 1:8)))
  relative <- t(t(counts) / colSums(counts)) * 1e4
  group <- factor(rep(c("b", "a"), each = 4), c("b", "a"))
"""
_SEURAT = """
  x <- SeuratObject::CreateSeuratObject(Matrix::Matrix(counts, sparse = TRUE))
  x$group <- group
  x$n <- c(NA, 2:8)
  SeuratObject::Idents(x) <- group
  logs <- Matrix::Matrix(log1p(relative), sparse = TRUE)
  x <- SeuratObject::SetAssayData(x, "data", new.data = logs)
  x <- SeuratObject::SetAssayData(x, "scale.data", new.data = relative[1:5, ])
  x[["ADT"]] <- SeuratObject::CreateAssayObject(counts[1:3, ])
  scores <- matrix(1:16 + 0, 8, dimnames = list(colnames(x), c("PC_1", "PC_2")))
  x[["pca"]] <- SeuratObject::CreateDimReducObject(scores, key = "PC_", assay = "RNA")
  x
"""


@pytest.fixture(scope="module")
def seurat():
    return r_object(_COUNTS + _SEURAT)


@pytest.fixture(scope="module")
def counts():
    return call_r(f"function() {{{_COUNTS} t(counts)}}")


@pytest.mark.r("SeuratObject")
def test_a_seurat_object_becomes_an_anndata(seurat, counts):
    adata = fdr.r.to_anndata(seurat)
    relative = counts / counts.sum(axis=1, keepdims=True) * 1e4
    np.testing.assert_allclose(adata.X.toarray(), np.log1p(relative))
    np.testing.assert_array_equal(adata.layers["counts"].toarray(), counts)
    np.testing.assert_array_equal(adata.obsm["pca"][:, 0], np.arange(1, 9))
    assert adata.uns["pyfdr_source"] == {"scale": "log1p"} and "scale.data" not in adata.layers
    assert adata.obs["ident"].tolist() == list("bbbbaaaa") and adata.obs["n"].isna().sum() == 1
    assert fdr.r.to_anndata(seurat, assay="ADT").var_names.tolist() == ["g1", "g2", "g3"]
    for choice in ({"layer": "counts"}, {"assay": "counts"}):
        np.testing.assert_array_equal(fdr.r.to_anndata(seurat, **choice).X.toarray(), counts)
    with pytest.raises(
        ValueError, match="Unknown layer 'scale.data'. *Choose from: 'counts', 'data'"
    ):
        fdr.r.to_anndata(seurat, layer="scale.data")


@pytest.mark.r("SeuratObject")
def test_results_land_in_a_seurat_assay_and_the_original_stays(seurat):
    expected = fdr.analyze(fdr.r.to_anndata(seurat), "group")
    seen = call_r(
        """function(new, old) list(
          q = new[["RNA"]][[]]$fdr_qvalue, layer = SeuratObject::Misc(new, "fdr")$params$layer,
          untouched = c(length(old@misc), ncol(old[["RNA"]][[]])), genes = nrow(old))""",
        fdr.r.annotate(seurat, "group"),
        seurat,
    )
    np.testing.assert_array_equal(seen["q"], expected["qvalue"])
    assert seen["layer"] == "data" and not seen["untouched"].any() and seen["genes"] == 400


@pytest.mark.r("edgeR")
def test_a_dgelist_keeps_its_own_gene_columns(counts):
    dge = r_object(_COUNTS + "edgeR::DGEList(counts, group = group, genes = data.frame(n = 1:400))")
    adata = fdr.r.to_anndata(dge)
    np.testing.assert_array_equal(adata.X, counts)
    np.testing.assert_array_equal(adata.obs["lib.size"], counts.sum(axis=1))
    genes = call_r("function(x) x[-1, ]$genes", fdr.r.annotate(dge, "group"))
    expected = fdr.analyze(adata, "group")
    np.testing.assert_array_equal(genes["fdr_qvalue"], expected["qvalue"][1:])
    np.testing.assert_array_equal(genes["n"], np.arange(2, 401))
    with pytest.raises(ValueError, match="won't be overwritten"):
        fdr.r.annotate(dge, "group", key_added="samples")


@pytest.mark.r("SingleCellExperiment")
@pytest.mark.parametrize(
    ("assays", "scale"),
    [
        ("counts = counts", "counts"),
        ("counts = counts / 3", "counts"),
        ("counts = counts, logcounts = log2(relative + 1)", "log1p_2"),
        ("counts = counts, logcounts = log1p(relative)", "log1p"),  # as from Seurat
        ("counts = counts, logcounts = counts", "counts"),  # as from Seurat, before normalising
        ("logcounts = log2(relative + 1)", None),
        ("cpm = relative, counts = counts", "linear"),
        ("tpm = relative / 1:400, counts = counts", None),
        ("counts = counts, logcounts = log2(relative + 1) - 5", None),
    ],
)
def test_the_scale_is_noted_only_where_it_is_known(assays, scale):
    made = r_object(f"{_COUNTS} SingleCellExperiment::SingleCellExperiment(list({assays}))")
    assert fdr.r.to_anndata(made).uns.get("pyfdr_source", {}).get("scale") == scale


@pytest.mark.r("SingleCellExperiment")
@pytest.mark.parametrize(
    "assays",
    [
        "logcounts = log2(means * runif(3200, 0.9, 1.1) / rep(means[400, ], each = 400) * 1e3 + 1)",
        "counts = counts, logcounts = log1p(t(t(counts) / means[400, ]) * 1e3)",
    ],
)
def test_a_fourfold_change_in_logcounts_is_two(assays):
    made = r_object(f"{_COUNTS} SingleCellExperiment::SingleCellExperiment(list({assays}))")
    table = fdr.analyze(fdr.r.to_anndata(made), list("aaaabbbb"), test="t", method="bh")
    assert table["log2_fold_change"][:40].median() == pytest.approx(2, abs=0.05)
