"""Features of a p-value histogram that decide whether pi0 can be read from it."""

import numpy as np

from .._typing import Floats
from .._warnings import warn
from ._fallback import NO_LARGE_P, looks_truncated
from ._pvalues import PValues

_UPPER_QUARTER = 0.75
_FEWEST_IN_UPPER_QUARTER = 3
_SMALL_P = 0.05


def missing_nulls(p: PValues) -> str | None:
    """Why the large p-values can't carry an estimate of pi0, or None if they can."""
    if looks_truncated(p):
        return NO_LARGE_P
    n_large = np.count_nonzero(p.values > _UPPER_QUARTER)
    if n_large < _FEWEST_IN_UPPER_QUARTER:
        return (
            f"only {n_large} of {p.m} p-values would carry pi0 (those above {_UPPER_QUARTER}), "
            "so the list looks filtered or short"
        )
    return None


def heavy_ties(p: PValues) -> tuple[Floats, Floats]:
    """The values that make the histogram discrete, and each one's share of all tests.

    Empty unless such values hold 5% of the p-values above 0.05. A value counts if it holds five
    of those and 0.5% of them. Ties among small p-values, or on a fine grid, don't disturb pi0.
    """
    upper = p.sorted[np.searchsorted(p.sorted, _SMALL_P, side="right") :]
    values, counts = np.unique(upper, return_counts=True)
    heavy = counts >= max(5, 0.005 * upper.size)
    heavy &= counts[heavy].sum() >= 0.05 * upper.size
    return values[heavy], counts[heavy] / p.m


def warn_if_discrete(p: PValues, method: str) -> None:
    values, shares = heavy_ties(p)
    if values.size:
        warn(
            f"{method} assumes continuous p-values, but {shares.sum():.0%} of these are tied on "
            f"{values.size} value(s), so pi0 and the local FDR may be far off. "
            "Use 'robust' or 'bh'."
        )


def spread_ties(sorted_p: Floats) -> Floats:
    """Spread each run of ties evenly back to the value before it.

    A discrete p-value stands for that whole interval, so this restores a uniform null. Zeros
    have no interval of their own, and share that of the smallest positive value.
    """
    values, counts = np.unique(sorted_p, return_counts=True)
    ranks = np.cumsum(counts)
    positive = values > 0
    return np.interp(
        np.arange(1, sorted_p.size + 1), np.r_[0, ranks[positive]], np.r_[0, values[positive]]
    )
