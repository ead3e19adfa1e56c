"""Writes q-values into R's containers."""

from typing import TYPE_CHECKING, Any

from .._util._typing import Column
from ._container import result_columns
from ._session import call, call_for_object, exclusive
from ._to_anndata import require_container, subject_of

if TYPE_CHECKING:
    from rpy2.rinterface import Sexp


def annotate(
    obj: "Sexp",
    groupby: "Column | None" = None,
    *,
    assay: str | None = None,
    layer: str | None = None,
    key_added: str = "fdr",
    **options: Any,
) -> "Sexp":
    """Test the genes of a Bioconductor container or a Seurat object, and annotate a copy.

    As is R's way, `obj` stays as it is. The copy's table of genes gains `fdr_pvalue`,
    `fdr_qvalue`, `fdr_lfdr` and the other columns of `fdr.analyze`. With several contrasts each
    has its own, as in `fdr_qvalue.B`. A note holds `pi0`, `contrasts` and `params`. A rerun
    replaces the columns of the earlier run under the same key, and never any other.

    - ExpressionSet: `fData(obj)` and `notes(obj)$fdr`.
    - SummarizedExperiment, SingleCellExperiment: `rowData(obj)` and `metadata(obj)$fdr`.
    - DGEList, EList: `obj$genes` and `obj$fdr`. Library sizes and norm factors are the size
      factors, if you have set either; otherwise size factors are estimated.
    - Seurat: the assay's feature metadata, as in `obj[["RNA"]][[]]`, and `Misc(obj, "fdr")`.

    Args:
        obj: the rpy2 object.
        groupby: the name of a column of the samples' table, or a label for each sample. For a
            Seurat object, by default its active identities.
        assay: the assay to test, as in `to_anndata`.
        layer: for a Seurat object, the layer to test, as in `to_anndata`.
        key_added: the columns' prefix, and the name of the note.
        **options: those of `fdr.annotate`, such as `test`, `reference`, `method`, or `pvalues`
            to name a column that already holds p-values. R's own formulas, lists, vectors and
            data frames serve as values, and a `model.matrix` as `design`.

    Returns:
        The annotated copy, of `obj`'s own class.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> from rpy2.robjects import r
        >>> eset = r("Biobase::ExpressionSet(matrix(sin(1:600), 100))")
        >>> annotated = fdr.r.annotate(eset, list("aaabbb"), method="bh")
        >>> "fdr_qvalue" in r("Biobase::fvarLabels")(annotated)
        True
    """
    require_container(obj)
    if not isinstance(key_added, str):
        raise TypeError(f"key_added must be text, not {key_added!r}.")
    call("check_key", obj, key_added)
    result = result_columns(
        subject_of(obj), assay, layer, key_added, {"groupby": groupby, **options}
    )
    with exclusive():
        return type(obj)(call_for_object("write_results", obj, key_added, **result))
