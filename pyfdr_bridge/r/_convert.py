"""Values to and from R, on rpy2's low-level interface, which no user's converter can reach.

Everything here needs a running R, and the lock that `_session` holds.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._util._vectors import R_INTEGER_NA, from_r_vector, is_r_object


def to_r(value: Any) -> Any:
    """Numbers become doubles, mappings and DataFrames named lists, categoricals factors."""
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if is_r_object(value):
        return value
    if isinstance(value, Mapping | pd.DataFrame):
        items = rinterface.ListSexpVector([to_r(item) for _, item in value.items()])
        if len(items):
            items.do_slot_assign("names", _strings(value.keys()))
        return items
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return _factor(pd.Categorical(value))
    array = np.asarray(value)
    vector = _vector(array.ravel(order="F"))
    if array.ndim > 1:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return vector


def _vector(flat: np.ndarray) -> Any:
    from rpy2 import rinterface

    if flat.dtype.kind == "b":
        return _filled(rinterface.BoolSexpVector, flat.astype(np.intc))
    if flat.dtype.kind in "fiu":
        return _filled(rinterface.FloatSexpVector, flat.astype(np.float64, copy=False))
    if all(isinstance(item, str) or pd.isna(item) is True for item in flat):
        return _strings(flat)
    raise TypeError(f"R can't be given these values of type {flat.dtype}: use numbers or text.")


def _filled(kind: Any, flat: np.ndarray) -> Any:
    return kind.from_memoryview(flat.copy().data) if flat.size else kind([])


def _strings(items: Any) -> Any:
    from rpy2 import rinterface

    return rinterface.StrSexpVector(
        [rinterface.NA_Character if pd.isna(item) is True else str(item) for item in items]
    )


def _factor(values: pd.Categorical) -> Any:
    from rpy2 import rinterface

    codes = np.where(values.codes < 0, R_INTEGER_NA, values.codes.astype(np.intc) + 1)
    factor = _filled(rinterface.IntSexpVector, codes.astype(np.intc))
    factor.do_slot_assign("levels", _strings(values.categories))
    classes = _strings(["ordered", "factor"] if values.ordered else ["factor"])
    return rinterface.baseenv["class<-"](factor, classes)  # as a slot, is.factor() wouldn't see it


def from_r(value: Any) -> Any:
    """Vectors become arrays without their names, named lists dicts, and other lists lists."""
    kind = value.typeof.name
    if kind == "NILSXP":
        return None
    if kind == "VECSXP":
        items = [from_r(item) for item in value]
        if "names" in tuple(value.list_attrs()):
            return dict(zip(value.do_slot("names"), items, strict=True))
        return items
    if kind in ("LANGSXP", "SYMSXP", "CLOSXP"):  # such as the call that R's results keep
        return None
    vector = from_r_vector(value)
    return vector.values if isinstance(vector, pd.Series | pd.DataFrame) else vector


def elements(vector: Any) -> np.ndarray:
    """The numbers of a vector or a matrix, flat and as R stores them."""
    if not len(vector):
        return np.empty(0, float if vector.typeof.name == "REALSXP" else np.intc)
    return np.asarray(vector.memoryview()).flatten(order="F")
