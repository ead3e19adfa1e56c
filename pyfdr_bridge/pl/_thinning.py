"""Draws only the points that can be told apart, so that a million cost little more than a few."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._typing import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_FEW = 5000
_CURVE_CELLS = 2000
_CLOUD_CELLS = 400
_MOST_TURNS = 30
_VISIBLE_STEP = 1e-3


def _cells(x: Floats, y: Floats, per_side: int) -> Ints:
    column, row = (
        ((values - values.min()) / (np.ptp(values) or 1) * (per_side - 1)).astype(np.intp)
        for values in (x, y)
    )
    return column * per_side + row


def along_curve(x: Floats, y: Floats) -> Ints:
    """The finite points at which a curve enters or leaves a cell of a fine grid."""
    finite = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if finite.size <= _FEW:
        return finite
    moves = np.diff(_cells(x[finite], y[finite], _CURVE_CELLS)) != 0
    return finite[np.r_[True, moves] | np.r_[moves, True]]


def across_cloud(x: Floats, y: Floats) -> Ints:
    """A finite point from each occupied cell of a grid, and the four extreme ones."""
    finite = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if finite.size <= _FEW:
        return finite
    x, y = x[finite], y[finite]
    occupant = np.full(_CLOUD_CELLS**2, -1)
    occupant[_cells(x, y, _CLOUD_CELLS)] = finite
    extremes = finite[[x.argmin(), x.argmax(), y.argmin(), y.argmax()]]
    return np.union1d(occupant[occupant >= 0], extremes)


def zigzags(y: Floats) -> bool:
    """True of a rate with a branch for each sign of the statistic: a line would smear them."""
    steps = np.diff(y)
    rising = steps[np.abs(steps) > _VISIBLE_STEP] > 0
    return bool(np.count_nonzero(np.diff(rising)) > _MOST_TURNS)


def curve(ax: Axes, x: Floats, y: Floats, **style: Any) -> Line2D:
    if zigzags(y):
        return cloud(ax, x, y, color=style.get("color"), markersize=2, alpha=0.4)
    kept = along_curve(x, y)
    if kept.size and np.ptp(x[kept]) == np.ptp(y[kept]) == 0:  # a line of no length is invisible
        style |= {"marker": "o", "clip_on": False}
    return ax.plot(x[kept], y[kept], **style)[0]


def cloud(ax: Axes, x: Floats, y: Floats, among: int = 0, **style: Any) -> Line2D:
    """`among`: how many dots the panel has in all, which sets their size."""
    scaled = zip((x, y), (ax.get_xscale(), ax.get_yscale()), strict=True)
    kept = across_cloud(*(np.log(values) if scale == "log" else values for values, scale in scaled))
    dots: dict[str, Any] = {
        "marker": "o",
        "markersize": 3 if max(x.size, among) > 50 else 5,
        "markeredgewidth": 0,
    }
    return ax.plot(x[kept], y[kept], linestyle="", rasterized=kept.size > _FEW, **dots | style)[0]
