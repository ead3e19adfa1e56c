"""Undoes a logarithm and each row's scaling, a tile at a time; and what rows add up to."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial, reduce
from typing import Any, NamedTuple, Self

import numpy as np
from numba import njit
from scipy import sparse

from .._util._compiled import compiled
from .._util._parallel import thread_map
from .._util._typing import Floats, Ints
from ._matrix import Matrix
from ._tiles import PlacedTile, Tile, pieces
from .storage._local import GeneFunction, Output, Sums

# A recovered count may be this far from whole, relatively: values are often kept to 3 decimals.
TOLERANCE = 0.01


class Rescaling(NamedTuple):
    """A count is `expm1(value * log_of_base) * factors[row]`; without a logarithm if that is 0."""

    log_of_base: float
    factors: Floats

    def apply(self, tile: Tile, rows: slice) -> Tile:
        values, *layout = _flatten(tile)
        counts = np.empty(values.size, np.float32)
        _convert(values, *layout, self.log_of_base, self.factors[rows], True, counts)
        if not sparse.issparse(tile):
            return counts.reshape(tile.shape)
        converted = copy(tile)
        converted.data = counts
        return converted


class Rescaled(Matrix):
    """A matrix whose tiles are turned into whole counts as they are read."""

    def __init__(self, stored: Matrix, rescaling: Rescaling) -> None:
        vars(self).update(vars(stored))
        self.stored, self._rescaling = stored, rescaling

    def head(self, height: int) -> Tile:
        return self._rescaling.apply(super().head(height), slice(0, height))

    def accumulate(self, start: Callable[[int], Sums]) -> list[Sums]:
        converting = partial(_Converting, self._rescaling, start)
        return [each.sums for each in super().accumulate(converting)]

    def map_genes(self, function: GeneFunction[Output], **options: Any) -> Iterator[Output]:
        return super().map_genes(partial(_on_counts, self._rescaling, function), **options)


def _on_counts(
    rescaling: Rescaling, function: GeneFunction[Output], tile: Tile, genes: slice
) -> Output:
    return function(rescaling.apply(tile, slice(None)), genes)


class _Converting:
    def __init__(self, rescaling: Rescaling, start: Callable[[int], Any], n_genes: int) -> None:
        self._rescaling, self.sums = rescaling, start(n_genes)

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        for piece in thread_map(self._convert, pieces(PlacedTile(rows, genes, tile)), n_jobs):
            self.sums.add(piece.tile, piece.rows, piece.genes)

    def _convert(self, piece: PlacedTile) -> PlacedTile:
        return piece._replace(tile=self._rescaling.apply(piece.tile, piece.rows))

    def merge(self, other: Self) -> Self:
        total = copy(self)
        total.sums = self.sums.merge(other.sums)
        return total


def row_least(matrix: Matrix) -> Floats:
    """Each row's least positive value; infinite if it has none."""
    return _reduce_rows(matrix, _least_of_tile, np.minimum, np.array([np.inf]))[0]


def row_totals(matrix: Matrix, rescaling: Rescaling | None = None) -> Floats:
    """Each row's total, and how many of its values aren't whole: infinite if one is no count.

    With `rescaling`, of the rescaled values, which need only be nearly whole and are rounded.
    """
    return _reduce_rows(matrix, partial(_totals_of_tile, rescaling), np.add, np.zeros(2))


def _reduce_rows(
    matrix: Matrix, summarise: Callable[[Tile, slice], Floats], join: np.ufunc, neutral: Floats
) -> Floats:
    start = partial(_RowSummary, summarise, join, neutral, matrix.shape[0])
    return reduce(join, [panel.values for panel in matrix.accumulate(start)])


class _RowSummary:
    def __init__(
        self,
        summarise: Callable[[Tile, slice], Floats],
        join: np.ufunc,
        neutral: Floats,
        n_rows: int,
        n_genes: int,
    ) -> None:
        self._summarise, self._join = summarise, join
        self.values = np.repeat(neutral[:, None], n_rows, axis=1)

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        def summarise(piece: PlacedTile) -> tuple[slice, Floats]:
            return piece.rows, self._summarise(piece.tile, piece.rows)

        for own, part in thread_map(summarise, pieces(PlacedTile(rows, genes, tile)), n_jobs):
            self._join(self.values[:, own], part, out=self.values[:, own])

    def merge(self, other: Self) -> Self:
        total = copy(self)
        total.values = self._join(self.values, other.values)
        return total


def _flatten(tile: Tile) -> tuple[Floats, Ints, Ints, bool]:
    """Values, their rows if the runs are genes, where each run starts, and whether it is a row."""
    if sparse.issparse(tile):
        return tile.data, tile.indices, tile.indptr.astype(np.int64), tile.format == "csr"
    starts = np.arange(tile.shape[0] + 1) * tile.shape[1]
    return np.ravel(tile), np.empty(0, np.int32), starts, True


def _least_of_tile(tile: Tile, rows: slice) -> Floats:
    values, *layout = _flatten(tile)
    # Positive floats are ordered as their bits are, and a processor compares integers faster.
    bits = np.dtype(f"u{values.itemsize}")
    least = np.full(tile.shape[0], np.inf, values.dtype)
    _lower(values.view(bits), *layout, least.view(bits))
    return least[None]


def _totals_of_tile(rescaling: Rescaling | None, tile: Tile, rows: slice) -> Floats:
    values, *layout = _flatten(tile)
    totals = np.zeros((2, tile.shape[0]))
    if rescaling is None:
        _add_up(values, *layout, 0.0, totals)
    else:
        ratios = np.empty(values.size, np.float32)
        _convert(values, *layout, rescaling.log_of_base, rescaling.factors[rows], False, ratios)
        _add_up(ratios, *layout, TOLERANCE, totals)
    return totals


_kernel = partial(compiled, error_model="numpy")


@_kernel()
def _lower(bits: Ints, rows: Ints, starts: Ints, by_row: bool, least: Ints) -> None:
    for run in range(len(starts) - 1):
        own = bits[starts[run] : starts[run + 1]]
        if by_row:
            lowest = least[run]
            for at in range(len(own)):
                lowest = min(lowest, own[at] if own[at] else least[run])
            least[run] = lowest
        else:
            for at, row in enumerate(rows[starts[run] : starts[run + 1]]):
                if own[at]:
                    least[row] = min(least[row], own[at])


@njit(inline="always")
def _expm1(x: float) -> float:
    """To a part in 10^9 up to x = 16, in steps that run on several values at once."""
    x *= 1 / 64
    y = x * (1 / 720 + x * (1 / 5040))
    y = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + y)))))
    for _ in range(6):
        y *= y + 2
    return y


@_kernel()
def _convert(
    values: Floats,
    rows: Ints,
    starts: Ints,
    by_row: bool,
    log_of_base: float,
    factors: Floats,
    rounded: bool,
    out: Floats,
) -> None:
    if log_of_base:
        for at in range(len(values)):
            out[at] = _expm1(values[at] * log_of_base)
    else:
        for at in range(len(values)):
            out[at] = values[at]
    if by_row:
        for row in range(len(starts) - 1):
            own, factor = out[starts[row] : starts[row + 1]], np.float32(factors[row])
            for at in range(len(own)):
                own[at] *= factor
    else:
        for at in range(len(values)):
            out[at] *= np.float32(factors[np.uint64(rows[at])])
    if rounded:
        for at in range(len(values)):
            out[at] = np.rint(out[at])


@_kernel(fastmath={"reassoc"})
def _add_up(
    values: Floats, rows: Ints, starts: Ints, by_row: bool, tolerance: float, totals: Floats
) -> None:
    for run in range(len(starts) - 1):
        own = values[starts[run] : starts[run + 1]]
        if by_row:
            total = misfits = 0.0
            for at in range(len(own)):
                count, misfit = _judge(own[at], tolerance)
                total += count
                misfits += misfit
            totals[0, run], totals[1, run] = total, misfits
        else:
            for at, row in enumerate(rows[starts[run] : starts[run + 1]]):
                count, misfit = _judge(own[at], tolerance)
                totals[0, row] += count
                totals[1, row] += misfit


@njit(inline="always")
def _judge(value: float, tolerance: float) -> tuple[float, float]:
    whole = np.rint(value)
    misfit = 1.0 if abs(value - whole) > tolerance * whole else 0.0
    count = np.float64(whole if tolerance else value)
    return count if value == value else 0.0, misfit if 0 <= value < np.inf else np.inf
