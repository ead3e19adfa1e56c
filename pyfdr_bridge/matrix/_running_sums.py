"""The single pass over a matrix: running sums for each group and gene."""

from functools import partial, reduce
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._util._compiled import compiled
from .._util._parallel import thread_map
from .._util._typing import Floats, Ints
from ._tiles import Tile, spans

# Along the last axis of `GroupSums.sums`. The sums are of the non-zero values less SHIFT, the
# first of them, so they lose no digits to a large mean and are exactly 0 for a constant.
NONZERO, SHIFT, SUM, SQUARES = range(4)
# Along the last axis of `GroupSums.extremes`, over a gene's non-zero values in all groups; but
# LOWEST may be 0 already, and then AT_LOWEST means nothing.
LOWEST, AT_LOWEST, HIGHEST, FRACTIONAL = range(4)
# With fewer, starting a thread costs more than it saves.
_VALUES_PER_THREAD = 2**19
_ROWS_FOR_ZEROS = 32


class GroupSums:
    """Zeros are never visited, so every storage format does the same arithmetic."""

    def __init__(self, codes: Ints, n_groups: int, n_genes: int) -> None:
        self._codes = codes
        self.sums = np.zeros((n_groups, n_genes, 4))
        self.missing = np.zeros((n_groups, n_genes), dtype=np.int32)
        self.extremes = _no_extremes(n_genes)

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        """Threads share out whole groups or whole genes, so their number changes no sum."""
        codes = self._codes[rows].astype(np.int64, copy=False)
        stored = tile.nnz if sparse.issparse(tile) else tile.size
        n_jobs = min(n_jobs, 1 + stored // _VALUES_PER_THREAD)
        if sparse.issparse(tile) and tile.format == "csc":
            self._add_by_gene(tile, codes, genes.start, n_jobs)
        else:
            self._add_by_group(tile, codes, genes.start, n_jobs)

    def _add_by_gene(self, tile: Tile, codes: Ints, first: int, n_jobs: int) -> None:
        def add_genes(span: slice) -> None:
            indptr = tile.indptr[span.start : span.stop + 1]
            state = (first + span.start, self.sums, self.missing, self.extremes)
            _add_csc(tile.data, tile.indices, indptr, codes, *state)

        shares = spans(np.diff(tile.indptr), tile.nnz // n_jobs + tile.shape[0])
        list(thread_map(add_genes, shares, n_jobs))

    def _add_by_group(self, tile: Tile, codes: Ints, first: int, n_jobs: int) -> None:
        if sparse.issparse(tile):
            _note_zeros(tile, codes, self.extremes[first : first + tile.shape[1]])
            add = partial(_add_sparse_rows, tile)
        else:
            add = partial(_add_dense, np.ascontiguousarray(tile))

        shares = _share_groups(codes, n_jobs)
        extremes = [self.extremes, *(self.extremes * [1, 0, 1, 1] for _ in shares[1:])]

        def add_rows(share: int) -> None:
            add(shares[share], codes, first, self.sums, self.missing, extremes[share])

        list(thread_map(add_rows, range(len(shares)), n_jobs))
        self.extremes = reduce(_join_extremes, extremes)

    def merge(self, other: Self) -> Self:
        """A new total. Neither part changes, since Dask may need it again."""
        total = type(self)(self._codes, *self.missing.shape)
        ours, theirs = np.moveaxis(self.sums, 2, 0), np.moveaxis(other.sums, 2, 0)
        with np.errstate(invalid="ignore", over="ignore"):
            shift = np.where(ours[NONZERO] > 0, ours[SHIFT], theirs[SHIFT])
            step = theirs[SHIFT] - shift
            moved = theirs[SUM] + theirs[NONZERO] * step
            squares = ours[SQUARES] + theirs[SQUARES] + step * (theirs[SUM] + moved)
            parts = [ours[NONZERO] + theirs[NONZERO], shift, ours[SUM] + moved, squares]
        total.sums = np.stack(parts, axis=2)
        total.missing = self.missing + other.missing
        total.extremes = _join_extremes(self.extremes, other.extremes)
        return total


def _no_extremes(n_genes: int) -> Floats:
    return np.tile([np.inf, 0, -np.inf, 0], (n_genes, 1))


def _note_zeros(tile: Tile, codes: Ints, extremes: Floats) -> None:
    """A gene that some labelled row lacks has a lowest of 0 at most, which `_add_csr` exploits."""
    rows = np.flatnonzero(codes >= 0)[:_ROWS_FOR_ZEROS]
    stored = [tile.indices[tile.indptr[row] : tile.indptr[row + 1]] for row in rows]
    if stored:
        lacking = np.bincount(np.concatenate(stored), minlength=tile.shape[1]) < len(rows)
        extremes[lacking & (extremes[:, LOWEST] > 0), LOWEST : AT_LOWEST + 1] = 0


def _add_sparse_rows(tile: Tile, *state: Any) -> None:
    _add_csr(tile.data, tile.indices, tile.indptr, *state, np.zeros(tile.shape[1], tile.dtype))


def _join_extremes(first: Floats, second: Floats) -> Floats:
    joined = np.maximum(first, second)
    lowest = joined[:, LOWEST] = np.minimum(first[:, LOWEST], second[:, LOWEST])
    joined[:, AT_LOWEST] = sum(
        part[:, AT_LOWEST] * (part[:, LOWEST] == lowest) for part in (first, second)
    )
    return joined


def _share_groups(codes: Ints, n_shares: int) -> list[Ints]:
    """The labelled rows, in runs of about equal length that split no group.

    Going group by group also keeps one group's sums in the cache.
    """
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    edges = np.append(np.flatnonzero(np.diff(codes[order], prepend=-1)), len(order))
    wanted = np.arange(1, n_shares) * len(order) / n_shares
    cuts = edges[np.abs(edges - wanted[:, None]).argmin(axis=1)]
    return [share for share in np.split(order, cuts) if share.size]


# These allocate nothing, and counting references to their arrays would take most of their time.
_kernel, _inlined = compiled(_nrt=False), compiled(_nrt=False, forceinline=True)


@_inlined
def _add_to_sums(value: float, gene: int, sums: Floats) -> None:
    if sums[gene, NONZERO] == 0:
        sums[gene, SHIFT] = value
    deviation = value - sums[gene, SHIFT]
    sums[gene, NONZERO] += 1
    sums[gene, SUM] += deviation
    sums[gene, SQUARES] += deviation * deviation


@_inlined
def _add_value(
    value: float, group: int, gene: int, sums: Floats, missing: Ints, extremes: Floats
) -> None:
    if value != value:
        missing[group, gene] += 1
    elif value != 0:
        _add_to_sums(value, gene, sums[group])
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
    sums: Floats,
    missing: Ints,
    extremes: Floats,
    ceilings: Floats,
) -> None:
    """A positive value up to its gene's ceiling changes no extreme, so those stay out of cache."""
    whole = True  # so far, in which case the ceilings say nothing of fractions
    for row in order:
        group = np.uint64(codes[row])
        own = sums[group, first:]
        if whole and _has_fraction(data[indptr[row] : indptr[row + 1]]):
            whole = False
            for column in range(len(ceilings)):
                ceilings[column] = 0
        for at in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            index, value = np.uint64(indices[at]), data[at]
            if 0 < value <= ceilings[index]:
                _add_to_sums(np.float64(value), index, own)
                continue
            gene = np.uint64(first) + index
            _add_value(np.float64(value), group, gene, sums, missing, extremes)
            if extremes[gene, LOWEST] <= 0 and (whole or extremes[gene, FRACTIONAL]):
                ceilings[index] = max(extremes[gene, HIGHEST], 0)


@_kernel
def _has_fraction(values: Floats) -> bool:
    found = False
    for at in range(len(values)):
        found |= values[at] != np.floor(values[at])
    return found


@_kernel
def _add_csc(
    data: Floats,
    indices: Ints,
    indptr: Ints,
    codes: Ints,
    first: int,
    sums: Floats,
    missing: Ints,
    extremes: Floats,
) -> None:
    for column in range(len(indptr) - 1):
        for at in range(indptr[column], indptr[column + 1]):
            group = codes[indices[at]]
            if group >= 0:
                _add_value(np.float64(data[at]), group, first + column, sums, missing, extremes)


@_kernel
def _add_dense(
    values: Floats,
    order: Ints,
    codes: Ints,
    first: int,
    sums: Floats,
    missing: Ints,
    extremes: Floats,
) -> None:
    for row in order:
        for column in range(values.shape[1]):
            value = np.float64(values[row, column])
            _add_value(value, codes[row], first + column, sums, missing, extremes)
