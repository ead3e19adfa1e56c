"""Names points so that no name covers another, and no two pointers cross. Imports matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._util._typing import Bools, Floats, Ints
from . import _canvas as canvas

_FONT_SIZE = 8
_LONGEST_NAME = 24
# Lengths are in typographic points.
_PADDING = 1.5
_PIXEL = 2.0  # of the map of where the dots are
_COVERING_COST = 14  # how much further a name would rather go than cover one such pixel
_CROWDING_COST = 12  # and than come within elbow room of a point that has yet to be named
_ELBOW_ROOM = 9
_RING = 1.5
_ATTEMPTS = 4
_GAPS, _ANGLES = (
    grid.ravel()
    for grid in np.meshgrid(np.geomspace(4, 240, 20), np.linspace(0, 2 * np.pi, 36, endpoint=False))
)
_DIRECTIONS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]


def _side(start: Floats, end: Floats, point: Floats) -> Floats:
    along, to_point = end - start, point - start
    return along[..., 0] * to_point[..., 1] - along[..., 1] * to_point[..., 0]


def _crosses(a: Floats, b: Floats, c: Floats, d: Floats) -> Bools:
    """Whether the segment from a to b crosses that from c to d."""
    return (_side(a, b, c) * _side(a, b, d) < 0) & (_side(c, d, a) * _side(c, d, b) < 0)


def _diagonals(low: Floats, high: Floats) -> list[tuple[Floats, Floats]]:
    """A line that passes through a box crosses one of these."""
    return [(low, high), (np.where([True, False], low, high), np.where([True, False], high, low))]


def _dots_below_and_left(dots: Floats, size: Floats) -> Floats:
    """A summed-area table of the pixels that hold a dot."""
    edges = [np.arange(0, side + 2 * _PIXEL, _PIXEL) for side in size]
    occupied = np.histogram2d(dots[:, 0], dots[:, 1], edges)[0] > 0
    return np.pad(occupied.cumsum(0).cumsum(1), (1, 0)).astype(float)


def _dots_within(table: Floats, low: Floats, high: Floats) -> Floats:
    last = np.array(table.shape) - 1
    left, bottom = np.clip(low // _PIXEL, 0, last).astype(int).T
    right, top = np.clip(high // _PIXEL + 1, 0, last).astype(int).T
    return table[right, top] - table[left, top] - table[right, bottom] + table[left, bottom]


def _inside(points: Floats, low: Floats, high: Floats) -> Ints:
    """How many of the points each box holds."""
    return ((low[:, None] < points) & (points < high[:, None])).all(axis=2).sum(axis=1)


def place_boxes(points: Floats, halves: Floats, dots: Floats, size: Floats) -> Floats:
    """The centre of a box for each point, in a panel of this size; NaN if none fits."""
    table = _dots_below_and_left(dots, size)
    order, attempts = np.arange(len(points)), []
    for _ in range(_ATTEMPTS):
        centres = np.empty(points.shape)
        centres[order] = _place_in_turn(points[order], halves[order], table, size)
        attempts.append(centres)
        hemmed_in = np.isnan(centres[order, 0]) & ~np.isnan(points[order, 0])
        if not hemmed_in.any():
            break
        order = np.r_[order[hemmed_in], order[~hemmed_in]]  # next time they choose first
    return min(attempts, key=lambda centres: np.isnan(centres).sum())


def _place_in_turn(points: Floats, halves: Floats, table: Floats, size: Floats) -> Floats:
    centres = np.full(points.shape, np.nan)
    taken: list[tuple[Floats, Floats, Floats, Floats]] = []
    for index, (point, half) in enumerate(zip(points, halves, strict=True)):
        to_edge = (half / np.maximum(np.abs(_DIRECTIONS), 1e-9)).min(axis=1)
        candidates = point + _DIRECTIONS * (_GAPS + to_edge)[:, None]
        low, high = candidates - half, candidates + half
        end = np.clip(point, low, high)
        free = ((low >= 0) & (high <= size)).all(axis=1)
        free &= _inside(points, low - _RING, high + _RING) == 0
        for other_low, other_high, *pointer in taken:
            free &= ~((low < other_high) & (other_low < high)).all(axis=1)
            for start, stop in [pointer, *_diagonals(other_low, other_high)]:
                free &= ~_crosses(point, end, start, stop)
            for start, stop in _diagonals(low, high):
                free &= ~_crosses(start, stop, *pointer)
        if free.any():
            cost = _GAPS + _COVERING_COST * _dots_within(table, low, high)
            waiting = points[index + 1 :]
            cost += _CROWDING_COST * _inside(waiting, low - _ELBOW_ROOM, high + _ELBOW_ROOM)
            best = np.argmin(np.where(free, cost, np.inf))
            centres[index] = candidates[best]
            taken.append((low[best], high[best], point, end[best]))
    return centres


class Labels(LineCollection):
    """The pointers. It places the names when it is drawn, so they follow any resizing or zoom."""

    def __init__(self, ax: Axes, names: Sequence[str], points: Floats):
        super().__init__([], colors="0.35", linewidths=0.5, zorder=2.5, transform=ax.transAxes)
        self._panel, self._points = ax, points
        clouds = [line for line in ax.lines if line.get_linestyle() == "None"]
        self._dots = np.vstack([np.asarray(line.get_xydata()) for line in clouds])
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": _FONT_SIZE}
        style["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        style["transform"] = ax.transAxes
        self._texts = [
            ax.text(0.5, 0.5, canvas.shortened(name, _LONGEST_NAME), **style, **canvas.PLAIN)
            for name in names
        ]
        for text in self._texts:
            text.set_in_layout(False)
        x, y = points.T
        ax.scatter(x, y, s=13, facecolors="none", edgecolors="0.1", linewidths=0.6, zorder=2.6)
        ax.add_collection(self, autolim=False)

    def draw(self, renderer: Any) -> None:
        ax, scale = self._panel, renderer.points_to_pixels(1)
        points, dots = (
            (ax.transData.transform(values) - ax.bbox.min) / scale
            for values in (self._points, self._dots)
        )
        size = ax.bbox.size / scale
        for text in self._texts:
            text.set_visible(True)  # a hidden text has no size
        sizes = np.array([text.get_window_extent(renderer).size for text in self._texts])
        halves = sizes / scale / 2 + _PADDING
        points[~((points >= 0) & (points <= size)).all(axis=1)] = np.nan
        centres = place_boxes(points, halves, dots, size)
        placed = ~np.isnan(centres[:, 0])
        for text, centre, shown in zip(self._texts, centres / size, placed, strict=True):
            text.set(position=np.nan_to_num(centre), visible=shown)
        ends = np.clip(points, centres - halves, centres + halves)
        points += _RING * (ends - points) / np.linalg.norm(ends - points, axis=1, keepdims=True)
        self.set_segments(list(np.stack([points, ends], axis=1)[placed] / size))
        super().draw(renderer)
