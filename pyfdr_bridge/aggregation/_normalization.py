"""The library sizes of a call: by the method asked for, or as given."""

import numpy as np
import pandas as pd

from .._util._checks import some_names
from .._util._typing import Bools, Floats
from .._util._vectors import as_floats
from .._util._warnings import warn
from ..matrix._matrix import Matrix
from ._size_factors import library_sizes

# With fewer genes than this, a change in a few of them can't be told from a change in depth.
FEWEST_GENES = 50
# Given values within this factor of the totals are library sizes; others are relative factors.
_SAME_UNITS = 10


def sizes_of(
    counts: Floats | Matrix,
    totals: Floats,
    method: str,
    given: pd.Series | None,
    used: Bools | None = None,
) -> Floats:
    """On the scale of the totals, which are those of the rows of `counts` that are `used`."""
    typical = np.exp(np.log(totals).mean())
    if given is not None:
        sizes = as_floats(given, "normalize")
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            raise ValueError("normalize must be a positive size factor for each observation.")
        ratio = typical / np.exp(np.log(sizes).mean())
        return sizes if 1 / _SAME_UNITS < ratio < _SAME_UNITS else sizes * ratio
    if method == "none":
        return np.full(totals.size, typical)
    return totals if method == "total" else library_sizes(counts, method, used)  # type: ignore[arg-type]


def check_depths(
    totals: Floats, names: pd.Series, used: Bools, shallow_share: float, cure: str
) -> Bools:
    """Which samples have counts. Those that have none, or far fewer than the rest, are named."""
    if (empty := used & (totals <= 0)).any():
        warn(
            f"{empty.sum():,} sample(s) have no counts, and are left out: "
            f"{some_names(names[empty].tolist(), 10)}. Remove them."
        )
    if (used := used & ~empty).any():
        typical = np.median(totals[used])
        if (shallow := used & (totals < shallow_share * typical)).any():
            warn(
                f"{shallow.sum():,} sample(s) are far shallower than the rest, with as few as "
                f"{totals[shallow].min():,.0f} counts against a median of {typical:,.0f}: "
                f"{some_names(names[shallow].tolist(), 10)}. Their zeros can pass for changes. "
                f"{cure}."
            )
    return used
