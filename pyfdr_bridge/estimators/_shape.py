"""Features of a p-value histogram that decide whether pi0 can be read from it."""

import numpy as np

from .._util._typing import Floats
from .._util._warnings import warn
from ._fit_checks import why_filtered
from ._pvalues import PValues

_SMALL_P = 0.05


def why_no_density(p: PValues, fewest: int) -> str | None:
    """Why a density can't be fitted to these p-values, or None if it can."""
    if reason := why_filtered(p):
        return reason
    if p.m < fewest:
        return f"it needs {fewest} p-values, and there are {p.m}"
    return "all the p-values are equal" if p.sorted[0] == p.sorted[-1] else None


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
