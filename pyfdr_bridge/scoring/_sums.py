"""The single pass over a matrix: running sums for each group and gene."""

from typing import Self

import numpy as np
from numba import njit
from scipy import sparse

from .._compiled import compiled
from .._typing import Floats, Ints
from ._blocks import Block

# Along the last axis of `GroupSums.cells`. The sums are of the non-zero values less SHIFT, the
# first of them, so they lose no digits to a large mean and are exactly 0 for a constant.
NONZERO, SHIFT, SUM, SQUARES = range(4)
# Along the last axis of `GroupSums.extremes`, over a gene's non-zero values in all groups.
LOWEST, AT_LOWEST, HIGHEST, FRACTIONAL = range(4)


class GroupSums:
    """Zeros are never visited, so every storage format does the same arithmetic."""

    def __init__(self, codes: Ints, n_groups: int, n_genes: int) -> None:
        self._codes = codes
        self.cells = np.zeros((n_groups, n_genes, 4))
        self.missing = np.zeros((n_groups, n_genes), dtype=np.int32)
        self.extremes = np.tile([np.inf, 0, -np.inf, 0], (n_genes, 1))

    def add(self, block: Block, rows: slice, genes: slice) -> None:
        codes = self._codes[rows].astype(np.int64, copy=False)
        state = (genes.start, self.cells, self.missing, self.extremes)
        if sparse.issparse(block) and block.format == "csc":
            _add_csc(block.data, block.indices, block.indptr, codes, *state)
            return
        # Going group by group keeps one group's sums in the cache.
        order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
        if sparse.issparse(block):
            _add_csr(block.data, block.indices, block.indptr, order, codes, *state)
        else:
            _add_dense(np.ascontiguousarray(block), order, codes, *state)

    def merge(self, other: Self) -> Self:
        """A new total. Neither part changes, since Dask may need it again."""
        total = type(self)(self._codes, *self.missing.shape)
        ours, theirs = np.moveaxis(self.cells, 2, 0), np.moveaxis(other.cells, 2, 0)
        with np.errstate(invalid="ignore", over="ignore"):
            shift = np.where(ours[NONZERO] > 0, ours[SHIFT], theirs[SHIFT])
            step = theirs[SHIFT] - shift
            moved = theirs[SUM] + theirs[NONZERO] * step
            squares = ours[SQUARES] + theirs[SQUARES] + step * (theirs[SUM] + moved)
            parts = [ours[NONZERO] + theirs[NONZERO], shift, ours[SUM] + moved, squares]
        total.cells = np.stack(parts, axis=2)
        total.missing = self.missing + other.missing
        both = np.stack([self.extremes, other.extremes])
        total.extremes = both.max(axis=0)
        total.extremes[:, LOWEST] = both[..., LOWEST].min(axis=0)
        holds_lowest = both[..., LOWEST] == total.extremes[:, LOWEST]
        total.extremes[:, AT_LOWEST] = (both[..., AT_LOWEST] * holds_lowest).sum(axis=0)
        return total


# These allocate nothing, and counting references to their arrays would take most of their time.
_kernel = compiled(_nrt=False)


@njit(inline="always")
def _add_value(
    value: float, group: int, gene: int, cells: Floats, missing: Ints, extremes: Floats
) -> None:
    if value != value:
        missing[group, gene] += 1
    elif value != 0:
        if cells[group, gene, NONZERO] == 0:
            cells[group, gene, SHIFT] = value
        deviation = value - cells[group, gene, SHIFT]
        cells[group, gene, NONZERO] += 1
        cells[group, gene, SUM] += deviation
        cells[group, gene, SQUARES] += deviation * deviation
        lowest = extremes[gene, LOWEST]
        ties = extremes[gene, AT_LOWEST] + (value == lowest)
        extremes[gene, AT_LOWEST] = 1.0 if value < lowest else ties
        extremes[gene, LOWEST] = min(lowest, value)
        extremes[gene, HIGHEST] = max(extremes[gene, HIGHEST], value)
        extremes[gene, FRACTIONAL] = max(extremes[gene, FRACTIONAL], value - np.floor(value))


@_kernel
def _add_csr(
    data: Floats,
    indices: Ints,
    indptr: Ints,
    order: Ints,
    codes: Ints,
    first: int,
    cells: Floats,
    missing: Ints,
    extremes: Floats,
) -> None:
    for row in order:
        group = np.uint64(codes[row])
        for at in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            gene = np.uint64(first + indices[at])
            _add_value(np.float64(data[at]), group, gene, cells, missing, extremes)


@_kernel
def _add_csc(
    data: Floats,
    indices: Ints,
    indptr: Ints,
    codes: Ints,
    first: int,
    cells: Floats,
    missing: Ints,
    extremes: Floats,
) -> None:
    for column in range(len(indptr) - 1):
        for at in range(indptr[column], indptr[column + 1]):
            group = codes[indices[at]]
            if group >= 0:
                _add_value(np.float64(data[at]), group, first + column, cells, missing, extremes)


@_kernel
def _add_dense(
    values: Floats,
    order: Ints,
    codes: Ints,
    first: int,
    cells: Floats,
    missing: Ints,
    extremes: Floats,
) -> None:
    for row in order:
        for column in range(values.shape[1]):
            value = np.float64(values[row, column])
            _add_value(value, codes[row], first + column, cells, missing, extremes)
