"""The Python half of reticulate.R, which describes the format that values travel in."""

import importlib
import re
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util._vectors import as_floats
from .._util._warnings import collect_warnings
from . import _package

_IN_R_WORDS = {
    "=True": "=TRUE",
    "=False": "=FALSE",
    "=None": "=NULL",
    "`.to_numpy()`": "unname(x)",
    "with reindex": "with x[names(p)]",
    "pandas.to_numeric": "as.numeric",
    "fdr.audit": "fdr_audit",
    "fdr.gene_sets": "fdr_gene_sets",
    "fdr.check_samples": "fdr_check",
}


def reticulate_script() -> str:
    """The path of an R script whose value is this package, for use from R.

    reticulate's own conversions lose names, factor levels and NA, and its older releases can't
    exchange arrays with NumPy 2 at all. The script converts values itself. In R:

        fdr <- source(reticulate::import("pyfdr_bridge")$r$reticulate_script())$value
        fdr$qvalue(p)$qvalues

    Returns:
        The script's absolute path.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.r.reticulate_script().endswith("reticulate.R")
        True
    """
    return str(Path(__file__).with_name("reticulate.R"))


class Handle:
    """Hides an object from reticulate, which would try to convert it."""

    def __init__(self, target: Any) -> None:
        self.target = target


def package() -> dict[str, Any]:
    return _pack(importlib.import_module("pyfdr_bridge"))


def shared_scripts() -> list[str]:
    return [str(path) for path in Path(__file__).with_name("scripts").glob("*.R")]


def for_r_package(name: str) -> Handle:
    return Handle(getattr(_package, name))


def attribute(handle: Handle, name: str) -> dict[str, Any]:
    return _pack(getattr(handle.target, name))


def describe(handle: Handle) -> str:
    return repr(handle.target)


def invoke(handle: Handle, names: list[str], arguments: list[Any]) -> dict[str, Any]:
    """Call the handle's function. Its warnings and error are data, for R to raise as its own."""
    outcome: dict[str, Any] = {}
    with collect_warnings() as messages, warnings.catch_warnings(record=True) as others:
        try:
            given = list(zip(names, map(_unpack, arguments), strict=True))
            value = handle.target(
                *(value for name, value in given if not name),
                **{name: value for name, value in given if name},
            )
            outcome["value"] = _pack(value)
        except Exception as error:
            outcome["error"] = _in_r_words(str(error) or type(error).__name__)
            # As reticulate names them, but for the base classes, whose methods need an object.
            kinds = (kind for kind in type(error).__mro__[:-3] if kind.__module__ == "builtins")
            outcome["classes"] = [f"python.builtin.{kind.__name__}" for kind in kinds]
    messages += [str(each.message) for each in others]
    return {**outcome, "warnings": list(map(_in_r_words, messages))}


def _in_r_words(message: str) -> str:
    """So that its advice can be followed as it stands."""
    for in_python, in_r in _IN_R_WORDS.items():
        message = re.sub(rf"{re.escape(in_python)}(?!\w)", in_r, message)
    return message


def _unpack(packed: dict[str, Any]) -> Any:
    kind = packed["kind"]
    if kind == "null":
        return None
    if kind == "object":
        return packed["handle"].target
    if kind == "python":
        return packed["value"]
    if kind == "reader":
        from ..io._r_objects import LiveObject

        return LiveObject(lambda request, number: _unpack(packed["ask"](request, number)))
    if kind == "elements":
        return _joined(packed["data"], packed["type"])
    if kind == "container":
        from ._container import whole_anndata

        return whole_anndata(_unpack(packed["subject"]))
    if kind == "sparse":
        return _unpack_sparse(packed)
    if kind not in ("list", "frame"):
        return _unpack_vector(packed)
    items, names = list(map(_unpack, packed["items"])), packed["names"]
    if kind == "list":
        return items if names is None else dict(zip(names, items, strict=True))
    table = pd.DataFrame(dict(enumerate(items)), index=packed["rows"]).set_axis(names, axis=1)
    return table if packed["stored"] is None else _package.restored(table, packed["stored"])


def _joined(chunks: list[bytearray], dtype: type | str) -> np.ndarray:
    return np.frombuffer(chunks[0] if len(chunks) == 1 else bytearray().join(chunks), dtype)


def _numbers(chunks: list[bytearray]) -> np.ndarray:
    return as_floats(_joined(chunks, np.float64), "R's values")


def _unpack_vector(packed: dict[str, Any]) -> Any:
    kind, numbers = packed["kind"], _numbers(packed["data"])
    values: Any = numbers
    missing = np.isnan(numbers)
    if kind in ("factor", "text"):
        codes = np.where(missing, 0, numbers).astype(np.int64) - 1
        values = pd.Categorical.from_codes(codes, packed["levels"], ordered=packed["ordered"])
        if kind == "text" or packed["scalar"]:
            values = np.where(missing, None, values.astype(object))  # type: ignore[call-overload]
    elif kind == "logical":
        values = np.where(missing, None, numbers == 1) if missing.any() else numbers == 1  # type: ignore[call-overload]
    if packed["scalar"]:
        return values.tolist()[0]
    if len(packed["shape"]) > 1:
        values = np.asarray(values).reshape(packed["shape"], order="F")
    if packed["axes"] is None or values.ndim > 2:
        return values
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, *packed["axes"])


def _unpack_sparse(packed: dict[str, Any]) -> Any:
    from anndata import AnnData
    from scipy.sparse import csc_matrix

    indices, indptr = (_joined(packed[name], np.int32) for name in ("indices", "indptr"))
    matrix = csc_matrix((_numbers(packed["data"]), indices, indptr), shape=tuple(packed["shape"]))
    genes, cells = packed["axes"]
    if genes is None:
        return matrix
    # SciPy's matrices have no names. In R, named rows are genes.
    obs = None if cells is None else pd.DataFrame(index=cells)
    return AnnData(matrix.T, obs=obs, var=pd.DataFrame(index=genes))


def _pack(value: Any) -> dict[str, Any]:
    if value is None:
        return {"kind": "null"}
    if isinstance(value, bytearray):
        return {"kind": "raw", "data": value}
    if isinstance(value, pd.DataFrame):
        return {
            "kind": "frame",
            "items": [_pack_vector(column.array) for _, column in value.items()],
            "names": list(map(str, value.columns)),
            "rows": _names(value.index),
            "attributes": _pack(value.attrs),
        }
    if isinstance(value, Mapping):
        names = list(map(str, value))
        return {"kind": "list", "items": list(map(_pack, value.values())), "names": names}
    if isinstance(value, pd.Series):
        return {**_pack_vector(value.array), "names": _names(value.index)}
    if isinstance(value, list | tuple):
        if not any(all(isinstance(item, kind) for item in value) for kind in (Real, str)):
            return {"kind": "list", "items": list(map(_pack, value)), "names": None}
        return _pack_vector(np.array(value))
    if isinstance(value, np.ndarray | np.generic | pd.Index | Real | str):
        array = np.asarray(value)
        shape = list(array.shape) if array.ndim > 1 else None
        return {**_pack_vector(array.ravel(order="F")), "shape": shape}
    return {"kind": "function" if callable(value) else "object", "handle": Handle(value)}


def _pack_vector(values: Any) -> dict[str, Any]:
    series = pd.Series(values)
    if pd.api.types.is_numeric_dtype(series):
        kind = "logical" if pd.api.types.is_bool_dtype(series) else "number"
        return {"kind": kind, "data": bytearray(series.to_numpy(float, na_value=np.nan).tobytes())}
    labels = pd.Categorical(series)
    return {
        "kind": "factor" if isinstance(series.dtype, pd.CategoricalDtype) else "text",
        "data": bytearray(np.where(labels.codes < 0, np.nan, labels.codes + 1.0).tobytes()),
        "levels": list(map(str, labels.categories)),
    }


def _names(index: pd.Index) -> list[str] | None:
    return None if isinstance(index, pd.RangeIndex) else list(map(str, index))
