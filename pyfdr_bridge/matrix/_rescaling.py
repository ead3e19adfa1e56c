"""Undoes a logarithm and each row's scaling, a tile at a time; and what rows add up to."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial, reduce
from typing import Any, NamedTuple, Self

import numpy as np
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
        counts = _counts_and_totals(tile, self.log_of_base, self.factors[rows], TOLERANCE)[0]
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


def _least_of_tile(tile: Tile, rows: slice) -> Floats:
    values = tile.data if sparse.issparse(tile) else tile
    if not (sparse.issparse(tile) and values.min(initial=1) > 0):
        values = np.where(values > 0, values, np.inf)
    if not sparse.issparse(tile):
        return values.min(axis=1, initial=np.inf)[None]
    least = np.full(tile.shape[0], np.inf, values.dtype)
    if tile.format == "csr":
        filled = np.flatnonzero(np.diff(tile.indptr))
        least[filled] = np.minimum.reduceat(values, tile.indptr[filled])
    else:
        np.minimum.at(least, tile.indices, values)
    return least[None]


def _totals_of_tile(rescaling: Rescaling | None, tile: Tile, rows: slice) -> Floats:
    tile = tile.tocsr() if sparse.issparse(tile) else tile
    if rescaling is None:
        return _counts_and_totals(tile, 0, np.ones(tile.shape[0]), 0, keep=False)[1]
    log_of_base, factors = rescaling
    return _counts_and_totals(tile, log_of_base, factors[rows], TOLERANCE, keep=False)[1]


def _counts_and_totals(
    tile: Tile, log_of_base: float, factors: Floats, tolerance: float, keep: bool = True
) -> tuple[Floats, Floats]:
    """The counts, if they are to be kept; and `row_totals`, unless the tile is CSC."""
    if not sparse.issparse(tile):
        values, starts = np.ravel(tile), np.arange(tile.shape[0] + 1) * tile.shape[1]
    else:
        values, starts = tile.data, tile.indptr
    by_gene = sparse.issparse(tile) and tile.format == "csc"
    rows = tile.indices.astype(np.int32, copy=False) if by_gene else np.empty(0, np.int32)
    counts = np.empty(values.size if keep else tile.shape[1], np.float32)
    totals, kind = np.empty((2, len(starts) - 1)), values.dtype.type
    numbers = kind(log_of_base / 64), factors.astype(kind), kind(tolerance)
    scratch = np.empty(max(tile.shape), kind)
    layout = rows.view(np.uint32), starts.astype(np.uint64)
    _rescale(values, *layout, *numbers, by_gene, keep, scratch, counts, totals)
    return counts, totals


@compiled(_nrt=False, fastmath={"reassoc", "contract"})
def _rescale(
    values: Floats,
    rows: Ints,
    starts: Ints,
    shrink: float,
    factors: Floats,
    tolerance: float,
    by_gene: bool,
    keep: bool,
    ratios: Floats,
    counts: Floats,
    totals: Floats,
) -> None:
    """Each loop is plain enough to run on several values at once, in their own precision."""
    real = values.dtype.type
    for run in range(len(starts) - 1):
        first, length = starts[run], starts[run + 1] - starts[run]
        for at in range(length):
            x = values[first + at] * shrink
            # expm1 of a 64th, and six doublings: good to a part in 10^9, or 10^6 in float32.
            y = real(1 / 120) + x * (real(1 / 720) + x * real(1 / 5040))
            y = x + x * x * (real(1 / 2) + x * (real(1 / 6) + x * (real(1 / 24) + x * y)))
            for _ in range(6):
                y *= y + real(2)
            ratios[at] = y if shrink else values[first + at]
        if by_gene:
            for at in range(length):
                counts[first + at] = np.rint(ratios[at] * factors[rows[first + at]])
            continue
        factor, total, misfits, place = factors[run], 0.0, real(0), first * np.uint64(keep)
        for at in range(length):
            ratio = ratios[at] * factor
            whole = counts[place + at] = np.rint(ratio)
            count = whole if tolerance else ratio
            total += count if ratio == ratio else real(0)
            misfit = real(1) if abs(ratio - whole) > tolerance * whole else real(0)
            misfits += misfit if (ratio >= 0) & (ratio < np.inf) else real(np.inf)
        totals[0, run], totals[1, run] = total, misfits
