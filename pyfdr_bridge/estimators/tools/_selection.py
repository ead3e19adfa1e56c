"""Turns a user's choice of genes into a mask."""

from typing import Any

import numpy as np
import pandas as pd

from ..._util._checks import some_names
from ..._util._typing import Bools
from ..._util._vectors import from_r_vector, is_r_object


def as_mask(selected: Any, size: int, names: pd.Index | None, rows: pd.Index | None) -> Bools:
    """`selected` is a mask, names or positions among `size` tests.

    `rows` are the tests' row labels in the table that they came from, where those aren't `names`.
    """
    if selected is None:
        return np.ones(size, dtype=bool)
    if is_r_object(selected):
        selected = from_r_vector(selected)
    if isinstance(selected, str):
        selected = [selected]
    elif isinstance(selected, set | frozenset):
        selected = list(selected)
    if np.ndim(selected) != 1:
        raise TypeError(
            "selected must be a mask, a list of names or a list of positions, not "
            f"{type(selected).__name__} of shape {np.shape(selected)}. Pass one column."
        )
    items = pd.Series(selected)
    kind = pd.api.types.infer_dtype(items)
    if items.empty:
        return np.zeros(size, dtype=bool)
    if kind == "boolean":
        mask = items.astype("boolean").fillna(False).astype(bool)
        return _aligned(mask, isinstance(selected, pd.Series), size, names, rows)
    if kind in ("integer", "floating", "mixed-integer-float"):
        return _from_numbers(items.to_numpy(dtype=np.float64, na_value=np.nan), size, names)
    return _from_names(pd.Index(items), names)


def _aligned(
    mask: pd.Series, labelled: bool, size: int, names: pd.Index | None, rows: pd.Index | None
) -> Bools:
    known = [labels for labels in (rows, names) if labels is not None and labelled]
    for labels in known:
        if mask.index.equals(labels):
            return mask.to_numpy()
        if mask.index.is_unique and labels.isin(mask.index).all():
            return mask.reindex(labels).to_numpy()
    if mask.size != size:
        raise ValueError(
            f"selected is a mask of {mask.size:,} values, but there are {size:,} tests. "
            "Give one for each, or pass the names of the selected tests."
        )
    if known and not (mask.index.dtype.kind == "i" and mask.index.is_monotonic_increasing):
        raise ValueError(
            "selected is a mask whose index doesn't match the tests. Pass the names of the "
            "selected tests, or a mask in their order."
        )
    return mask.to_numpy()


def _from_numbers(numbers: np.ndarray, size: int, names: pd.Index | None) -> Bools:
    if not (np.isfinite(numbers).all() and (numbers == np.round(numbers)).all()):
        raise TypeError("selected holds numbers that aren't whole. Pass a mask, such as p < 0.01.")
    if numbers.size == size > 2 and np.isin(numbers, (0, 1)).all():
        raise ValueError("selected holds a 0 or 1 for each test. Make it a mask of booleans.")
    positions = numbers.astype(np.int64)
    outside = (positions < 0) | (positions >= size)
    mask = np.zeros(size, dtype=bool)
    mask[positions[~outside]] = True
    if names is not None and names.dtype.kind in "iu" and np.isin(positions, names).all():
        by_name = names.isin(positions)
        if outside.any() or (by_name == mask).all():
            return by_name
        raise ValueError(
            "The tests are labelled with numbers, so selected could be labels or positions. "
            "Pass a mask, such as p.index.isin(labels)."
        )
    if outside.any():
        raise ValueError(
            f"selected holds {positions[outside][0]}, but positions run from 0 to {size - 1:,}."
        )
    return mask


def _from_names(wanted: pd.Index, names: pd.Index | None) -> Bools:
    if names is None:
        raise ValueError(
            "selected holds names, but the p-values have none. Pass them as a Series indexed by "
            "name, or select by mask."
        )
    unknown = wanted[~wanted.isin(names)].unique()
    if len(unknown):
        raise ValueError(
            f"{len(unknown):,} of the selected names ({some_names(unknown)}) aren't among the "
            f"tests ({some_names(names)}). Correct them, or keep only those that were measured."
        )
    return names.isin(wanted)
