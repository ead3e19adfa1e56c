"""Bioconductor's containers as AnnData."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice
from .._util._vectors import is_r_object
from .._util._warnings import warn
from ._session import call

if TYPE_CHECKING:
    from anndata import AnnData
    from rpy2.rinterface import Sexp


def to_anndata(obj: "Sexp", *, assay: str | None = None) -> "AnnData":
    """Copy an ExpressionSet, SummarizedExperiment or SingleCellExperiment into an AnnData.

    Samples become rows. Sparse assays stay sparse, factors become categoricals with the same
    levels, and NA becomes missing. A column that is itself a list or table is left out, with
    a warning. Reduced dimensions go to `obsm` under their R names.

    Args:
        obj: the rpy2 object.
        assay: the assay that becomes `X`: by default "logcounts" if there is one, otherwise the
            first. Its name is kept in `uns["X_name"]`, and the others become layers.

    Returns:
        An AnnData that shares no memory with R.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> from rpy2.robjects import r
        >>> eset = r("Biobase::ExpressionSet(matrix(1:6, 3))")
        >>> fdr.r.to_anndata(eset).shape
        (2, 3)
    """
    return read_container(obj, assay, everything=True)


def read_container(obj: "Sexp", assay: str | None, *, everything: bool) -> "AnnData":
    """Without `everything`, only the one assay and the two tables, which is all a test needs."""
    from anndata import AnnData

    if not is_r_object(obj) or call("container_kind", obj) is None:
        given = f"an R {obj.rclass[0]}" if is_r_object(obj) else type(obj).__name__
        raise TypeError(
            "Expected an ExpressionSet, SummarizedExperiment or SingleCellExperiment from rpy2, "
            f"not {given}. For a matrix or an AnnData, use fdr.analyze or fdr.annotate."
        )
    names = _assay_names(obj)
    if assay is None:
        assay = "logcounts" if "logcounts" in names else names[0]
    chosen = names.index(as_choice(assay, "assay", names))
    matrix = _read_assay(obj, chosen)
    if matrix is None:
        raise TypeError(f"The assay {assay!r} isn't a matrix of numbers. Choose one with assay=.")
    tables = call("read_tables", obj)
    left_out: list[str] = []
    obs, var = _frame(tables["samples"], left_out), _frame(tables["genes"], left_out)
    adata = AnnData(matrix, obs=obs, var=var, uns={"X_name": assay})
    if not everything:
        return adata
    layers = {name: _read_assay(obj, i) for i, name in enumerate(names) if i != chosen}
    embeddings = {name: _matrix(x) for name, x in (call("read_embeddings", obj) or {}).items()}
    for slot, matrices in ((adata.layers, layers), (adata.obsm, embeddings)):
        slot.update({name: x for name, x in matrices.items() if x is not None})
        left_out += [name for name, x in matrices.items() if x is None]
    if left_out:
        warn(f"Left out, being neither plain columns nor matrices of numbers: {left_out}.")
    return adata


def _assay_names(obj: "Sexp") -> list[str]:
    names: list[str] = []
    for position, name in enumerate(call("assay_names", obj), start=1):
        names.append(name if name and name not in names else f"assay{position}")
    if not names:
        raise ValueError("This object has no assay, so there is no matrix to read.")
    return names


def _read_assay(obj: "Sexp", position: int) -> Any:
    matrix = _matrix(call("read_assay", obj, position + 1))
    return None if matrix is None else matrix.T


def _matrix(parts: Any) -> Any:
    if not isinstance(parts, dict):
        return parts
    from scipy.sparse import csc_matrix

    indices, indptr, shape = (
        parts[name].astype(np.int32) for name in ("indices", "indptr", "shape")
    )
    return csc_matrix((parts["data"], indices, indptr), shape=tuple(shape))


def _frame(table: dict[str, Any], left_out: list[str]) -> pd.DataFrame:
    names = table["row_names"]
    if names is None:
        names = range(int(table["n_rows"][0]))
    index = pd.Index(["NA" if name is None else str(name) for name in names])
    frame = pd.DataFrame(index=index)
    for name, values, kind in zip(table["names"], table["columns"], table["types"], strict=True):
        if values is None:
            left_out.append(name)
        else:
            unique = name
            while unique in frame:
                unique += ".1"
            frame[unique] = _column(values, kind)
    return frame


def _column(values: Any, kind: str) -> Any:
    if isinstance(values, pd.Categorical) or kind == "double":
        return values
    complete = not pd.isna(values).any()
    if kind == "integer":
        return values.astype(np.int64) if complete else pd.array(values, dtype="Int64")
    if kind == "logical":
        return values if complete else pd.array(values, dtype="boolean")
    return values if complete else pd.Categorical(values)  # h5ad has no missing plain text
