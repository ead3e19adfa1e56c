"""Options that hold a value for each test."""

from typing import Any

import numpy as np

from .._util._typing import Floats
from .._util._vectors import as_vector
from ._pvalues import PValues


def by_rank(p: PValues, values: Any, name: str, *, allow_missing: bool = False) -> Floats:
    """Values given in the input's order, put in the order of `p.sorted`."""
    vector, index = as_vector(values, name)
    if vector.size != p.full.size:
        raise ValueError(
            f"{name} has {vector.size:,} values, but there are {p.full.size:,} p-values. "
            "Give one for each, in the same order."
        )
    if index is not None and p.index is not None and not index.equals(p.index):
        raise ValueError(
            f"{name} and the p-values have different indexes. Align them first, as with reindex."
        )
    ordered = vector[p.order]
    if not allow_missing and np.isnan(ordered).any():
        raise ValueError(
            f"{name} is missing at position {p.order[np.isnan(ordered)].min()}, which has a "
            "p-value. Fill it in, or set that p-value to NaN to leave the test out."
        )
    return ordered
