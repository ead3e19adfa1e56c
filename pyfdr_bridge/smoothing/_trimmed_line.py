"""A straight line by least trimmed squares, in linear time and without randomness.

Slopes through pairs of points are tried on a thinned sample, and the best are refined by the
concentration steps of Rousseeuw and Van Driessen (2006). Like any practical search for this
line, it can end on a local minimum.
"""

from typing import NamedTuple

import numpy as np

from .._util._typing import Floats

_ANCHORS = 40  # points, each pair of which proposes a slope
_SCREENING_SIZE = 400
_FINALISTS = 8
_REFINING_SIZE = 5000
_MAX_STEPS = 30
_MAX_FULL_STEPS = 5


class Line(NamedTuple):
    loss: float  # the sum of the smallest n // 2 + 1 squared residuals
    intercept: float
    slope: float


def _thinned(x: Floats, y: Floats, size: int) -> tuple[Floats, Floats]:
    chosen = np.linspace(0, x.size - 1, min(size, x.size)).astype(np.intp)
    return x[chosen], y[chosen]


def _best_intercepts(x: Floats, y: Floats, slopes: Floats) -> list[Line]:
    """Exact for each slope: the residuals to keep are the run, once sorted, of least variance."""
    keep = x.size // 2 + 1
    residuals = np.sort(y - slopes[:, None] * x)
    middle = residuals[:, keep - 1].copy()  # lies in every run, so centring on it loses nothing
    residuals -= middle[:, None]

    def run_sums(values: Floats) -> Floats:
        totals = np.cumsum(np.pad(values, [(0, 0), (1, 0)]), axis=1)
        return totals[:, keep:] - totals[:, :-keep]

    sums = run_sums(residuals)
    losses = run_sums(residuals**2) - sums**2 / keep
    best = np.arange(slopes.size), losses.argmin(axis=1)
    return list(map(Line, losses[best], middle + sums[best] / keep, slopes))


def _concentrated(x: Floats, y: Floats, line: Line, max_steps: int) -> Line:
    """Refit to the points that the line keeps, for as long as that lowers the loss."""
    keep = x.size // 2 + 1
    best = line._replace(loss=np.inf)
    _, intercept, slope = line
    for _ in range(max_steps + 1):
        squares = (y - intercept - slope * x) ** 2
        kept = np.argpartition(squares, keep - 1)[:keep]
        loss = squares[kept].sum()
        if loss >= best.loss:
            break
        best = Line(float(loss), float(intercept), float(slope))
        kept_x, kept_y = x[kept], y[kept]
        centred = kept_x - kept_x.mean()
        slope = float(centred @ kept_y / (centred @ centred))
        intercept = kept_y.mean() - slope * kept_x.mean()
    return best


def trimmed_line(x: Floats, y: Floats) -> Line:
    """The line that best fits just over half of the points. x is strictly ascending, n >= 3."""
    anchor_x, anchor_y = _thinned(x, y, _ANCHORS)
    left, right = np.triu_indices(anchor_x.size, 1)
    slopes = np.unique((anchor_y[right] - anchor_y[left]) / (anchor_x[right] - anchor_x[left]))
    screened = sorted(_best_intercepts(*_thinned(x, y, _SCREENING_SIZE), slopes))
    sample = _thinned(x, y, _REFINING_SIZE)
    finalists = _best_intercepts(*sample, np.array([line.slope for line in screened[:_FINALISTS]]))
    best = min(_concentrated(*sample, line, _MAX_STEPS) for line in finalists)
    return _concentrated(x, y, best, _MAX_FULL_STEPS)
