"""Turns whatever holds a vector of numbers into float64, with NaN for what is missing."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ._typing import Floats

_R_INTEGER_NA = -(2**31)


def is_r_object(value: Any) -> bool:
    return type(value).__module__.startswith("rpy2")


def from_r_vector(vector: Any) -> Any:
    """An rpy2 vector as an array, or a Series if it has names. Needs no import of rpy2."""
    kind = vector.typeof.name
    if kind == "STRSXP":
        values: Any = np.array([x if isinstance(x, str) else None for x in vector], dtype=object)
    elif kind in ("REALSXP", "INTSXP", "LGLSXP"):
        values = np.array(vector.memoryview())
    else:
        raise TypeError(f"Expected an R vector, not an R object of class {tuple(vector.rclass)}.")
    if "factor" in tuple(vector.rclass):
        codes = np.where(values == _R_INTEGER_NA, 0, values) - 1
        values = pd.Categorical.from_codes(codes, list(vector.do_slot("levels")))
    elif kind == "LGLSXP":
        values = np.where(values == _R_INTEGER_NA, None, values.astype(bool))  # type: ignore[call-overload]
    elif kind == "INTSXP":
        values = np.where(values == _R_INTEGER_NA, np.nan, values)
    if "names" in tuple(vector.list_attrs()) and values.ndim == 1:
        return pd.Series(values, index=list(vector.do_slot("names")))
    return values


def as_vector(values: Any, name: str) -> tuple[Floats, pd.Index | None]:
    """A fresh one-dimensional float64 array, and the input's index if it has one."""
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
    if is_r_object(values):
        values = from_r_vector(values)
    if isinstance(values, np.ma.MaskedArray):
        array = as_floats(values.data, name)
        array[np.ma.getmaskarray(values)] = np.nan
        return array
    raw = np.asarray(values)
    if raw.dtype.kind in "fiu":
        array = raw.astype(np.float64)
        if raw.dtype.kind == "i":  # reticulate hands over R's integer NA unconverted
            array[raw == np.int64(_R_INTEGER_NA)] = np.nan
        return array
    items = np.asarray(values, dtype=object)
    missing = np.asarray(pd.isna(items))
    for position, (item, absent) in enumerate(zip(items.flat, missing.flat, strict=True)):
        if not absent and (isinstance(item, bool) or not isinstance(item, Real)):
            raise TypeError(
                f"{name} must be numbers, but position {position} holds {item!r:.80} "
                f"({type(item).__name__}). Convert them first, as with pandas.to_numeric."
            )
    return np.where(missing, np.nan, items).astype(np.float64)
