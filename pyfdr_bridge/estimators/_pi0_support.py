"""Whether the histogram of the p-values bears out an estimate of pi0."""

import numpy as np
from scipy.special import bdtrc

from .._util._typing import Floats

_BINS = 20
_EDGES = np.arange(1, _BINS + 1) / _BINS
# Three neighbouring windows of each width, in bins, at each place.
_WINDOWS = np.array(
    [start + width * np.arange(4) for width in (1, 2, 5) for start in range(_BINS + 1 - 3 * width)]
)
_LEVEL = 1e-5  # for each of those 39, since a false alarm should be rare
# Even with two samples a group, effects that bring the density at 1 down to a quarter put over
# 15% of the p-values below 0.05.
_SMALL_PI0, _LEAST_PEAK = 0.25, 0.15
_FAR_BELOW = 0.8
_GET_ALL = "Get all the p-values if some were filtered out; otherwise check the test, or use 'bh'"


def _counts_up_to_edges(sorted_p: Floats) -> Floats:
    return np.r_[0.0, np.searchsorted(sorted_p, _EDGES, side="right")]


def cliff(sorted_p: Floats) -> float | None:
    """Where the histogram drops by half after a level stretch. Effects make it convex instead."""
    before, middle, after = np.diff(_counts_up_to_edges(sorted_p)[_WINDOWS]).T
    steep = np.flatnonzero(middle > 2 * after)
    total = (before + middle + after)[steep].astype(np.int64)
    chances = bdtrc(middle[steep] - 1, total, 0.36)  # a third if convex, and some slack
    if not (chances < _LEVEL).any():
        return None
    return float(_WINDOWS[steep[chances.argmin()], 2] / _BINS)


def why_unsupported(sorted_p: Floats, pi0: float) -> str | None:
    """Why pi0 is probably too small, and what to do; None if nothing speaks against it."""
    if pi0 >= _FAR_BELOW:
        return None
    if (place := cliff(sorted_p)) is not None:
        return (
            f"the histogram is level and then drops near p = {place:g}, as it doesn't with real "
            f"effects, so pi0 is probably far too small. {_GET_ALL}"
        )
    m, up_to = sorted_p.size, _counts_up_to_edges(sorted_p)
    if pi0 < _SMALL_PI0 and up_to[1] < _LEAST_PEAK * m:
        return (
            f"so many effects would give a peak at 0, but only {up_to[1] / m:.0%} of the p-values "
            f"are at most 0.05. {_GET_ALL}"
        )
    tenths = np.diff(up_to[::2])
    if pi0 < _FAR_BELOW * (tenths - 2 * np.sqrt(tenths)).min() * 10 / m:
        return (
            f"the histogram is nowhere lower than {tenths.min() * 10 / m:.2f}, so pi0 is probably "
            "too small. Use 'qvalue' with its default pi0, or 'bh'"
        )
    return None
