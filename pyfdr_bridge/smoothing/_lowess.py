"""Robust locally linear smoothing (Cleveland 1979), with the numbers of R's `lowess`."""

import numpy as np

from .._util._typing import Floats, Ints

_STEP = 0.01  # lines are fitted about this share of the range apart, and joined
_ROBUSTNESS_STEPS = 3


def lowess(x: Floats, y: Floats, span: float) -> tuple[Floats, Floats]:
    """The corners of the curve, for `np.interp`. `span` is the share of points in each fit."""
    order = np.argsort(x)
    x, y = x[order], y[order]
    if x[0] == x[-1]:
        return x[:1], np.median(y, keepdims=True)
    size = min(max(int(span * x.size + 1e-7), 2), x.size)
    anchors = _anchors(x)
    # The nearest points are a run, which starts where sliding right would stop helping.
    starts = np.searchsorted(x[: x.size - size] + x[size:], 2 * x[anchors])
    windows = [_window(x, x[at], start, size) for at, start in zip(anchors, starts, strict=True)]
    # Sums of powers about the middle lose few digits when they are moved to each anchor.
    centred = x - x[x.size // 2]
    powers = np.array([np.ones_like(x), centred, centred**2, y, centred * y])
    robustness = np.ones_like(x)
    for _ in range(_ROBUSTNESS_STEPS + 1):
        weighted = powers * robustness
        sums = np.transpose([weighted[:, near] @ closeness for near, closeness in windows])
        heights = _line_heights(sums, centred[anchors], y[anchors], x[-1] - x[0])
        residuals = np.abs(y - np.interp(x, x[anchors], heights))
        limit = 6 * np.median(residuals)
        if limit <= 1e-7 * residuals.mean():
            break
        robustness = _taper(residuals / limit, 2)
    return x[anchors], heights


def _anchors(x: Floats) -> Ints:
    """From each point that is fitted, go to the last within a step, or else to the next."""
    step, anchors = _STEP * (x[-1] - x[0]), [0]
    while (here := x[anchors[-1]]) < x[-1]:
        following, beyond = np.searchsorted(x, [here, here + step], "right")
        anchors.append(max(following, beyond - 1))
    return np.array(anchors)


def _window(x: Floats, centre: float, start: int, size: int) -> tuple[slice, Floats]:
    """A point's neighbours, and their tricube weights."""
    radius = max(centre - x[start], x[start + size - 1] - centre)
    if radius == 0:
        tied = slice(start, np.searchsorted(x, centre, "right"))
        return tied, np.ones_like(x[tied])
    near = slice(start, start + size)
    return near, _taper(np.abs(x[near] - centre) / radius, 3)


def _taper(distances: Floats, power: int) -> Floats:
    """The bisquare (2) or tricube (3) weight. R rounds it off within 0.001 of either end."""
    squares = distances * distances
    inner = 1 - (squares if power == 2 else squares * distances)
    weights = inner * inner if power == 2 else inner * inner * inner
    weights[distances <= 0.001] = 1
    weights[distances > 0.999] = 0
    return weights


def _line_heights(sums: Floats, at: Floats, own: Floats, extent: float) -> Floats:
    """Each weighted line at its anchor: level if its points are bunched, `own` if it has none."""
    with np.errstate(invalid="ignore", divide="ignore"):
        x, xx, y, xy = sums[1:] / sums[0]
        spread = xx - x * x
        slopes = np.where(spread > (0.001 * extent) ** 2, (xy - x * y) / spread, 0)
    return np.where(sums[0] > 0, y + slopes * (at - x), own)
