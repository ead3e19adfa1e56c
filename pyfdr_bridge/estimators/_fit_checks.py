"""Checks shared by the estimators that smooth or model the distribution of the p-values."""

import numpy as np

from .._util._typing import Floats
from .._util._warnings import warn
from ._fallback import LARGE_P, NO_LARGE_P, looks_truncated
from ._pi0_support import why_unsupported
from ._pvalues import PValues
from ._result import FittedDistribution
from ._tail_area import bh_adjusted

_UPPER_QUARTER = 0.75
_FEW_LARGE = 3
_USUAL_LEVEL = 0.05
_BEYOND_DOUBT = 0.001
_HARMLESS_GAP = 0.05  # between the fitted and the empirical CDF
KOLMOGOROV_1_PERCENT = 1.63


def why_filtered(p: PValues) -> str | None:
    """Why the list seems to lack its large p-values, if it does. One stray doesn't hide that."""
    if looks_truncated(p):
        return NO_LARGE_P
    if p.m == 1 or p.sorted[-2] < _UPPER_QUARTER:
        return f"only one p-value reaches {_UPPER_QUARTER}, so the list looks filtered or short"
    return None


def count_at_most(p: PValues, thresholds: Floats) -> Floats:
    return np.searchsorted(p.sorted, thresholds, side="right").astype(np.float64)


def _few_large_p(p: PValues, pi0: float) -> str | None:
    large = p.m - np.searchsorted(p.sorted, LARGE_P)
    if pi0 == 1 or large >= _FEW_LARGE:
        return None
    return (
        f"pi0 = {pi0:.3g} may be far too small, with only {large} of the p-values at or above "
        f"{LARGE_P}. If the list is short, use 'bh'; if it is filtered, get all the p-values"
    )


def _too_many_discoveries(p: PValues, pi0: float, qvalues: Floats) -> str | None:
    for level in (0.01, _USUAL_LEVEL, 0.1):
        found = np.searchsorted(qvalues, level, side="right")
        by_chance = pi0 * p.m * p.sorted[found - 1] if found else 0
        if by_chance > 2 * level * found + 1:
            return (
                f"it gives {found:,} tests q <= {level}, but by its own pi0 about "
                f"{by_chance:,.0f} true nulls have p-values as small. Use 'qvalue' or 'bh'"
            )
    return None


def _too_few_discoveries(p: PValues, qvalues: Floats) -> str | None:
    """Flagrant cases only: far fewer than Benjamini-Hochberg finds, or not even its surest."""
    found = np.searchsorted(qvalues, _USUAL_LEVEL, side="right")
    levels = [_BEYOND_DOUBT, _USUAL_LEVEL / 2, _USUAL_LEVEL]
    surest, at_half_level, plain = np.searchsorted(bh_adjusted(p.sorted), levels, side="right")
    if surest <= found and at_half_level <= 2 * found + 10:
        return None
    return (
        f"its fit flattens the peak at 0, giving {found:,} tests q <= {_USUAL_LEVEL} where "
        f"Benjamini-Hochberg finds {plain:,}. Use 'qvalue' or 'bh'"
    )


def _misfit(p: PValues, fit: FittedDistribution) -> str | None:
    points = p.sorted[:: max(1, p.m // 1000)]
    fitted = fit.cdf(points)
    below = np.searchsorted(p.sorted, points)
    gap = np.maximum(fitted - count_at_most(p, points) / p.m, below / p.m - fitted).max()
    if gap <= _HARMLESS_GAP + KOLMOGOROV_1_PERCENT / np.sqrt(p.m):
        return None
    return (
        f"its fitted CDF is up to {gap:.2f} away from that of the p-values. "
        "`diagnose` names a method that suits them"
    )


def warn_if_doubtful(
    p: PValues,
    method: str,
    pi0: float,
    qvalues: Floats,
    fit: FittedDistribution | None = None,
    *,
    folded: bool = False,
) -> None:
    """Hold a smooth estimate against the plain counts, and warn of the worst disagreement.

    A `folded` pi0 takes p-values near 1 for effects too, so the histogram can't gainsay it.
    """
    doubt = _few_large_p(p, pi0) or _too_many_discoveries(p, pi0, qvalues)
    if doubt is None and fit is not None:
        doubt = _too_few_discoveries(p, qvalues) or _misfit(p, fit)
    if doubt is None and not folded and (reason := why_unsupported(p.sorted, pi0)):
        doubt = f"it has pi0 = {pi0:.3g}; {reason}"
    if doubt is not None:
        warn(f"The result of {method} is doubtful: {doubt}.")
