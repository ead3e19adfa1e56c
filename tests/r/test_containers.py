"""Bioconductor's containers, in and out."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyfdr_bridge as fdr
from pyfdr_bridge.r import _session
from tests.r.helpers import call_r, r_object

_SINGLE_CELL = """
  counts <- Matrix::sparseMatrix(c(1, 2, 2, 3), c(1, 1, 3, 4), x = c(5, NA, 2, 1), dims = c(3, 4),
                                 dimnames = list(c("NA", "é<b>", "g"), paste0("cell", 1:4)))
  SingleCellExperiment::SingleCellExperiment(
    list(counts = counts, logcounts = log1p(counts), seen = counts > 1,
         dense = matrix(c(NA, 2:12), 3, dimnames = dimnames(counts)),
         delayed = DelayedArray::DelayedArray(counts) * 2,
         delayed_dense = DelayedArray::DelayedArray(counts) + 1),
    colData = S4Vectors::DataFrame(
      stage = ordered(c("late", NA, "early", "late"), c("unused", "early", "late")),
      n = c(1L, NA, 3L, 4L), whole = 1:4, flag = c(TRUE, NA, FALSE, TRUE),
      `a b` = c("NA", NA, "x", "y"), runs = S4Vectors::Rle(c("p", "q"), 2),
      day = as.Date("2020-01-31") + 0:3, check.names = FALSE),
    rowData = S4Vectors::DataFrame(length = c(1.5, NA, 3)),
    reducedDims = list(PCA = matrix(1:8, 4)))
"""
_DATA = """
  set.seed(1)
  x <- matrix(rnorm(2700), 300, dimnames = list(paste0("g", 1:300), paste0("s", 1:9)))
  x[1, ] <- 1
  samples <- data.frame(two = factor(rep(c("b", "a"), 5:4), c("b", "a")),
                        three = rep(c("T/B", "x'); stop('", "z"), 3), row.names = colnames(x))
  genes <- data.frame(p = runif(300), mine_qvalue = 1, row.names = rownames(x))
"""
_MAKERS = {
    "ExpressionSet": """Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(samples),
                                               Biobase::AnnotatedDataFrame(genes))""",
    "SummarizedExperiment": """SummarizedExperiment::SummarizedExperiment(
                                 list(x), rowData = genes, colData = samples)""",
    "SingleCellExperiment": """SingleCellExperiment::SingleCellExperiment(
                                 list(counts = x * 0, logcounts = Matrix::Matrix(x, sparse = TRUE)),
                                 rowData = genes, colData = samples)""",
}
_GENE_TABLE = """function(x) as.list(
  if (is(x, "ExpressionSet")) Biobase::fData(x) else SummarizedExperiment::rowData(x))"""


@pytest.fixture(scope="module", params=_MAKERS)
def container(request):
    return r_object(_DATA + _MAKERS[request.param])


@pytest.mark.r("ALL", "genefilter", "qvalue")
def test_all_goes_from_expression_set_to_the_q_values_that_r_gives():
    eset = r_object("""
      data(ALL, package = "ALL", envir = environment())
      ALL[, startsWith(as.character(ALL$BT), "B") & ALL$mol.biol %in% c("BCR/ABL", "NEG")]""")
    annotated = fdr.r.annotate(eset, "mol.biol", groups="BCR/ABL", reference="NEG")
    seen = call_r(
        """function(x) {
          tests <- genefilter::rowttests(Biobase::exprs(x), droplevels(x$mol.biol))
          fit <- qvalue::qvalue(tests$p.value)
          list(ours = Biobase::fData(x), t = tests$statistic, q = fit$qvalues, pi0 = fit$pi0,
               noted = Biobase::notes(x)$fdr$pi0[["BCR/ABL"]], valid = validObject(x, test = TRUE),
               shown = capture.output(x, Biobase::experimentData(x)))
        }""",
        annotated,
    )
    assert seen["q"].size == 12625 and seen["valid"] is True
    np.testing.assert_allclose(seen["ours"]["fdr_statistic"], seen["t"], atol=1e-9)
    np.testing.assert_allclose(seen["ours"]["fdr_qvalue"], seen["q"], atol=2e-5, rtol=0)
    assert seen["noted"] == pytest.approx(seen["pi0"], abs=2e-5)
    assert call_r("function(x) ncol(Biobase::fData(x))", eset) == 0


@pytest.mark.r("SingleCellExperiment")
def test_names_factors_na_and_sparsity_survive(tmp_path):
    adata = fdr.r.to_anndata(r_object(_SINGLE_CELL))
    counts = np.array([[5, np.nan, 0], [0, 0, 0], [0, 2, 0], [0, 0, 1]])
    assert adata.uns["X_name"] == "logcounts" and adata.X.format == "csr"
    np.testing.assert_allclose(adata.X.toarray(), np.log1p(counts))
    np.testing.assert_array_equal(adata.layers["delayed"].toarray(), 2 * counts)
    np.testing.assert_array_equal(adata.layers["delayed_dense"], counts + 1)
    np.testing.assert_array_equal(adata.layers["dense"][0], [np.nan, 2, 3])
    np.testing.assert_array_equal(adata.obsm["PCA"][:, 1], [5, 6, 7, 8])
    assert sparse.issparse(adata.layers["seen"]) and adata.var_names.tolist() == ["NA", "é<b>", "g"]
    expected = pd.DataFrame(
        {
            "stage": pd.Categorical(
                ["late", None, "early", "late"], ["unused", "early", "late"], True
            ),
            "n": pd.array([1, None, 3, 4]),
            "whole": [1, 2, 3, 4],
            "flag": pd.array([True, None, False, True]),
            "a b": pd.Categorical(["NA", None, "x", "y"]),
            "runs": list("ppqq"),
            "day": ["2020-01-31", "2020-02-01", "2020-02-02", "2020-02-03"],
        },
        index=[f"cell{i}" for i in range(1, 5)],
    )
    pd.testing.assert_frame_equal(adata.obs, expected)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    assert anndata.read_h5ad(tmp_path / "cells.h5ad").obs["a b"].isna().sum() == 1


@pytest.mark.r("SingleCellExperiment")
def test_a_delayed_sparse_assay_is_the_same_in_tiles_of_any_width():
    delayed = r_object(_SINGLE_CELL.rstrip() + "@assays@data$delayed")
    expected = call_r("function(x) as.matrix(x)", delayed)
    for tile_values in (1, 6, 9, 100):
        joined = _session.call_for_object("realise_sparse", delayed, tile_values)
        np.testing.assert_array_equal(call_r("function(x) as.matrix(x)", joined), expected)


@pytest.mark.r("SingleCellExperiment")
def test_a_bare_object_and_a_nested_column():
    bare = r_object("""x <- SummarizedExperiment::SummarizedExperiment(matrix(1:6, 3))
                       x$nested <- list(1, 2:3); x""")
    with pytest.warns(fdr.FDRWarning, match="Left out.*nested"):
        adata = fdr.r.to_anndata(bare)
    np.testing.assert_array_equal(adata.X, [[1, 2, 3], [4, 5, 6]])
    with pytest.raises(ValueError, match="Unknown assay 'counts'"):
        fdr.r.to_anndata(bare, assay="counts")


@pytest.mark.r("SingleCellExperiment")
def test_results_land_in_the_genes_table(container):
    expected = fdr.analyze(fdr.r.to_anndata(container), "three", method="bh")
    several = fdr.r.annotate(container, "three", method="bh")
    table = call_r(_GENE_TABLE, several)
    for contrast, rows in expected.groupby("contrast", observed=True):
        np.testing.assert_array_equal(table[f"fdr_qvalue.{contrast}"], rows["qvalue"])
    assert np.isnan(table["fdr_qvalue.z"][0])

    rerun = call_r(_GENE_TABLE, fdr.r.annotate(several, "two", method="bh"))
    assert {"p", "mine_qvalue", "fdr_qvalue"} < set(rerun) and not any(
        "." in name for name in rerun
    )
    x = fdr.r.to_anndata(container).to_df().to_numpy()
    np.testing.assert_allclose(rerun["fdr_effect"][1:], (x[5:].mean(0) - x[:5].mean(0))[1:])


@pytest.mark.r("SingleCellExperiment")
def test_given_p_values_and_the_users_own_columns(container):
    table = call_r(
        _GENE_TABLE, fdr.r.annotate(container, pvalues="p", method="bh", key_added="a'b")
    )
    np.testing.assert_array_equal(table["a'b_qvalue"], fdr.bh(table["p"]).qvalues)
    with pytest.raises(ValueError, match="already has a column 'mine_qvalue'"):
        fdr.r.annotate(container, "two", key_added="mine")
    with pytest.raises(ValueError, match="mine_qvalue"):
        fdr.r.annotate(container, pvalues="misspelt")
    with pytest.raises(ValueError, match="can't be empty"):
        fdr.r.annotate(container, "two", key_added="")
    with pytest.raises(TypeError, match="assay="):
        fdr.r.annotate(container, "two", layer="counts")


@pytest.mark.r("SingleCellExperiment")
def test_the_users_metadata_is_not_overwritten():
    noted = r_object(_DATA + _MAKERS["SummarizedExperiment"] + " -> x; x@metadata$fdr <- 0.05; x")
    with pytest.raises(ValueError, match="won't be overwritten"):
        fdr.r.annotate(noted, "two")


@pytest.mark.r
def test_other_objects_are_refused():
    for other in (r_object("matrix(1:4, 2)"), r_object("getClass('numeric')"), np.eye(2), "ALL"):
        with pytest.raises(TypeError, match="Expected an ExpressionSet"):
            fdr.r.to_anndata(other)
