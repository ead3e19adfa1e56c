"""Local quadratic regression in one variable, as R's `loess` interpolates it.

Cleveland and Grosse (1991): fit at the edges of a few intervals, and join those fits by cubics.
The intervals don't multiply with the data, so time and memory are linear. scikit-misc wraps the
original code, but its workspace size overflows at a million points, which ends the process.
"""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from .._util._typing import Floats

MIN_NEIGHBOURS = 6  # a quadratic needs three, and the farthest have no weight
_INTERVAL = 0.2  # the most points in one, as a share of a neighbourhood
_MARGIN = 0.005  # how far the outer edges lie beyond the data, as a share of its range


def neighbourhood_size(n: int, span: float) -> int:
    return int(n * span + 1e-5)


def _cuts(x: Floats, most_points: int) -> list[float]:
    """Ascending medians that halve x until no part has more than `most_points` points."""
    if x.size <= most_points:
        return []
    half = (x.size + 1) // 2
    return [*_cuts(x[:half], most_points), x[half - 1], *_cuts(x[half:], most_points)]


def _local_fit(x: Floats, y: Floats, centre: float, size: int) -> tuple[float, float]:
    """Height and slope at `centre` of the tricube-weighted quadratic through its neighbours."""
    # The nearest points are a run, which starts where sliding right would stop helping.
    start = np.searchsorted(x[:-size] + x[size:], 2 * centre)
    near = slice(start, start + size)
    offset = x[near] - centre
    radius = max(-offset[0], offset[-1])
    offset /= radius
    closeness = 1 - np.abs(offset * offset * offset)
    weighted = closeness * closeness * closeness
    powers, products = [], []
    for degree in range(5):
        powers.append(weighted.sum())
        if degree < 3:
            products.append(weighted @ y[near])
        weighted *= offset
    height, slope, _ = np.linalg.lstsq([powers[:3], powers[1:4], powers[2:]], products)[0]
    return height, slope / radius


def loess(x: Floats, y: Floats, *, span: float = 0.75) -> CubicHermiteSpline:
    """The curve of R's `loess(y ~ x, span)`: degree 2, with no robustness steps.

    Args:
        x: strictly ascending.
        y: finite responses.
        span: the share of the points in each neighbourhood, at most 1.
    """
    size = neighbourhood_size(x.size, span)
    if not MIN_NEIGHBOURS <= size <= x.size:
        raise ValueError(
            f"LOESS needs from {MIN_NEIGHBOURS} to all of the points in each neighbourhood, "
            f"but span={span:g} of {x.size} points is {size}."
        )
    if not (x[1:] > x[:-1]).all():
        raise ValueError("LOESS needs strictly ascending x.")
    margin = _MARGIN * (x[-1] - x[0])
    edges = [x[0] - margin, *_cuts(x, int(x.size * span * _INTERVAL) or 1), x[-1] + margin]
    heights, slopes = np.transpose([_local_fit(x, y, edge, size) for edge in edges])
    return CubicHermiteSpline(edges, heights, slopes)
