"""Turns whatever holds a vector of numbers into float64, with NaN for what is missing."""

import os
import sys
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ._arrow import from_arrow
from ._typing import Floats

R_INTEGER_NA = -(2**31)


def is_r_object(value: Any) -> bool:
    return any(kind.__module__.startswith("rpy2.") for kind in type(value).__mro__)


def hosted_by_r() -> bool:
    """Whether this Python runs inside R, as reticulate announces to rpy2."""
    return f"PID={os.getpid()}" in os.environ.get("R_SESSION_INITIALIZED", "").split(":")


def with_r_na(values: Any) -> Any:
    """Values that rpy2 or reticulate has already converted, with R's NA as missing.

    Both leave the least integer for an integer NA. rpy2 leaves objects of its own for the others,
    and in a list reticulate leaves "NA". Values without any are returned as they are.
    """
    if isinstance(values, list | tuple):
        text = hosted_by_r() and isinstance(values, list)
        gaps = [_is_r_na(x) or (text and isinstance(x, str) and x == "NA") for x in values]
        pairs = zip(values, gaps, strict=True)
        return [None if gap else x for x, gap in pairs] if any(gaps) else values
    if isinstance(values, pd.DataFrame):
        suspects = [j for j, dtype in enumerate(values.dtypes) if _may_hold_r_na(dtype)]
        if not _r_na_mask(values.iloc[:, suspects].to_numpy()).any():
            return values
        return values.apply(with_r_na)
    if not (isinstance(values, np.ndarray | pd.Series) and _may_hold_r_na(values.dtype)):
        return values
    missing = _r_na_mask(np.asarray(values))
    if not missing.any():
        return values
    array = np.where(missing, np.nan, np.asarray(values))
    if isinstance(values, pd.Series):
        return pd.Series(array, values.index, name=values.name)
    return np.ma.array(array, mask=values.mask) if np.ma.isMaskedArray(values) else array  # type: ignore[attr-defined]


def _may_hold_r_na(dtype: Any) -> bool:
    if not isinstance(dtype, np.dtype):
        return False
    return dtype.kind == "i" or (dtype.kind == "O" and ("rpy2" in sys.modules or hosted_by_r()))


def _r_na_mask(array: np.ndarray) -> Any:
    if array.dtype.kind == "O":
        return np.vectorize(_is_r_na, otypes=[bool])(array)
    # Looking first spares a large matrix of counts its mask.
    return array == R_INTEGER_NA if array.size and array.min() <= R_INTEGER_NA else np.False_


def _is_r_na(item: Any) -> bool:
    kind = type(item)
    if kind.__module__.startswith("rpy2."):
        return kind.__name__.startswith("NA")
    return isinstance(item, int | np.integer) and item == R_INTEGER_NA


def from_r_vector(vector: Any) -> Any:
    """An rpy2 vector or matrix as an array; as a Series or DataFrame if it has names.

    NA becomes NaN among numbers, and None among text and booleans. Imports no rpy2.
    """
    with sys.modules["rpy2.rinterface_lib.openrlib"].rlock:
        # The low-level class reads the same memory, without the user's conversion rules.
        classes = type(vector).__mro__
        plain = next(kind for kind in classes if kind.__module__.startswith("rpy2.rinterface"))
        return _read_r_vector(vector if plain is type(vector) else plain(vector))


def _read_r_vector(vector: Any) -> Any:
    kind = vector.typeof.name
    if kind not in ("STRSXP", "REALSXP", "INTSXP", "LGLSXP"):
        raise TypeError(
            f"Expected an R vector, not an R object of class {', '.join(vector.rclass)}. "
            "Pass one column or element of it."
        )
    attributes = tuple(vector.list_attrs())
    shape = tuple(vector.do_slot("dim")) if "dim" in attributes else (len(vector),)
    values: Any
    if kind == "STRSXP":
        values = _r_strings(vector).reshape(shape, order="F")
    elif len(vector) == 0:
        values = np.empty(shape, float if kind == "REALSXP" else np.intc)
    else:
        values = np.array(vector.memoryview())
    if "factor" in tuple(vector.rclass):
        values = _r_factor(vector, values)
    elif kind == "LGLSXP":
        missing = values == R_INTEGER_NA
        values = values.astype(bool).astype(object if missing.any() else bool)
        values[missing] = None
    elif kind != "STRSXP":
        values = _with_nan(values)
    if "dimnames" in attributes and values.ndim <= 2:
        axes = [_r_strings(names) if names else None for names in vector.do_slot("dimnames")]
    elif "names" in attributes and values.ndim == 1:
        axes = [_r_strings(vector.do_slot("names"))]
    else:
        return values
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, *axes, dtype=values.dtype)


def _r_strings(vector: Any) -> np.ndarray:
    return np.array([item if isinstance(item, str) else None for item in vector], dtype=object)


def _r_factor(vector: Any, codes: np.ndarray) -> pd.Categorical:
    levels = _r_strings(vector.do_slot("levels"))
    labels = np.array([None, *levels], dtype=object)[np.where(codes == R_INTEGER_NA, 0, codes)]
    ordered = "ordered" in tuple(vector.rclass)
    return pd.Categorical(labels, categories=levels[pd.notna(levels)].tolist(), ordered=ordered)


def _with_nan(numbers: np.ndarray) -> Floats:
    """A float64 copy with a plain NaN for R's NA, which reticulate hands over unconverted."""
    array = numbers.astype(np.float64)
    if numbers.dtype.kind == "i":
        array[numbers == np.int64(R_INTEGER_NA)] = np.nan
    else:
        array[np.isnan(array)] = np.nan  # R's is a signalling NaN, on which NumPy warns
    return array


def as_vector(values: Any, name: str) -> tuple[Floats, pd.Index | None]:
    """A fresh one-dimensional float64 array, and the input's index if it has one."""
    values = from_arrow(values, labels=())
    if is_r_object(values):
        values = from_r_vector(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    elif isinstance(values, dict):
        values = pd.Series(values)
    index = values.index if isinstance(values, pd.Series) else None
    array = as_floats(values, name)
    if array.ndim > 1 and array.size != max(array.shape):
        raise ValueError(
            f"{name} must be one-dimensional, but the shape is {array.shape}. "
            "Pass one column, or flatten the array to treat it all as one family."
        )
    return array.reshape(-1), index


def as_floats(values: Any, name: str) -> Floats:
    """A fresh float64 array of any shape. Text and booleans are refused, never coerced."""
    values = from_arrow(values)
    if is_r_object(values):
        values = from_r_vector(values)
    if isinstance(values, np.ma.MaskedArray):
        array = as_floats(values.data, name)
        array[np.ma.getmaskarray(values)] = np.nan
        return array
    raw = np.asarray(values)
    if raw.dtype.kind in "fiu":
        return _with_nan(raw)
    items = with_r_na(np.asarray(values, dtype=object))
    missing = np.asarray(pd.isna(items))
    for position, (item, absent) in enumerate(zip(items.flat, missing.flat, strict=True)):
        if not absent and (isinstance(item, bool) or not isinstance(item, Real)):
            raise TypeError(
                f"{name} must be numbers, but position {position} holds {item!r:.80} "
                f"({type(item).__name__}). Convert them first, as with pandas.to_numeric."
            )
    return np.where(missing, np.nan, items).astype(np.float64)
