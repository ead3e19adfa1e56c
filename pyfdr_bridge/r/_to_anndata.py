"""R's containers as AnnData."""

from typing import TYPE_CHECKING, Any

from .._util._vectors import is_r_object
from ._container import as_anndata
from ._session import call

if TYPE_CHECKING:
    from anndata import AnnData
    from rpy2.rinterface import Sexp


def to_anndata(obj: "Sexp", *, assay: str | None = None, layer: str | None = None) -> "AnnData":
    """Copy a Bioconductor container or a Seurat object into an AnnData.

    Samples become rows. Sparse assays stay sparse, factors become categoricals with the same
    levels, and NA becomes missing. A column that is itself a list or table is left out, with
    a warning. Reduced dimensions go to `obsm` under their R names. Where it is certain what `X`
    holds, as for counts or their logarithms to a base that the counts confirm, that is noted in
    `uns["pyfdr_source"]`, so that the tests needn't guess.

    Args:
        obj: an ExpressionSet, SummarizedExperiment, SingleCellExperiment, DGEList or Seurat
            object, from rpy2.
        assay: the assay that becomes `X`: by default "logcounts" if there is one, otherwise the
            first. Its name is kept in `uns["X_name"]`, and the others become layers. Of a Seurat
            object one assay is read, by default the active one.
        layer: for a Seurat object, the layer that becomes `X`: by default "data" if there is one,
            otherwise "counts". Layers that are split by sample are joined. One that lacks some
            genes, as "scale.data" usually does, is left out.

    Returns:
        An AnnData that shares no memory with R.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> from rpy2.robjects import r
        >>> eset = r("Biobase::ExpressionSet(matrix(1:6, 3))")
        >>> fdr.r.to_anndata(eset).shape
        (2, 3)
    """
    require_container(obj)
    return as_anndata(call("read_container", obj, assay, layer, True))


def require_container(obj: Any) -> None:
    in_r = is_r_object(obj) and hasattr(obj, "rclass")
    if in_r and call("is_container", obj)[0]:
        return
    cure = "For a matrix or an AnnData, use fdr.analyze or fdr.annotate."
    if is_r_object(obj) and not in_r:
        cure = '`%%R -o y` strips a DGEList of its class: pass rpy2.robjects.r("y").'
    raise TypeError(
        "Expected an ExpressionSet, SummarizedExperiment, SingleCellExperiment, DGEList or Seurat "
        f"object from rpy2, not {f'an R {obj.rclass[0]}' if in_r else type(obj).__name__}. {cure}"
    )
