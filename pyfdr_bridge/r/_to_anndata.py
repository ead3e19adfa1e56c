"""R's containers as AnnData."""

from typing import TYPE_CHECKING, Any

from .._util._vectors import is_r_object
from ..io._r_objects import LiveObject
from ._container import whole_anndata
from ._convert import elements
from ._session import call, call_for_object, exclusive

if TYPE_CHECKING:
    from anndata import AnnData
    from rpy2.rinterface import Sexp


def to_anndata(obj: "Sexp", *, assay: str | None = None, layer: str | None = None) -> "AnnData":
    """Copy a Bioconductor container or a Seurat object into an AnnData.

    Samples become rows. Sparse assays stay sparse, factors become categoricals with the same
    levels, dates become text, and NA becomes missing. A column that is itself a list or table is
    left out, with a warning. A DGEList's norm factors, if set, become the size factors of later
    tests. `fdr.io.read_expression` gives the same AnnData from an .rds of the object.

    Reduced dimensions go to `obsm` under their R names. Where it is certain what `X`
    holds, as for counts or their logarithms to a base that the counts confirm, that is noted in
    `uns["pyfdr_source"]`, so that the tests needn't guess.

    Args:
        obj: an ExpressionSet, SummarizedExperiment, SingleCellExperiment, DGEList, EList or
            Seurat object, from rpy2.
        assay: the assay that becomes `X`: by default "logcounts" if there is one, otherwise the
            first. Its name is kept in `uns["X_name"]`, and the others become layers. Of a Seurat
            object one assay is read, by default the active one; but "RNA" in place of
            "integrated", with a warning.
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
    return whole_anndata(subject_of(obj), assay, layer)


def subject_of(obj: "Sexp") -> LiveObject:
    reader = _Reader(call_for_object("subject_of", obj))
    return LiveObject(reader.ask)


class _Reader:
    """Holds the R function that a LiveObject asks, and frees it under R's lock."""

    def __init__(self, function: Any) -> None:
        from rpy2.rinterface_lib import openrlib

        self._function, self._lock = function, openrlib.rlock

    def ask(self, request: str, number: int) -> Any:
        if request != "data":
            return call(self._function, request, number)
        with exclusive():
            return elements(call_for_object(self._function, request, number))

    def __del__(self) -> None:
        with self._lock:
            del self._function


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
