"""Reads some rows of a matrix into memory, wherever it is stored."""

from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._util._typing import Ints
from ._matrix import Matrix
from ._tiles import Tile


def take_rows(matrix: Matrix, rows: Ints) -> sparse.csr_array:
    """These rows, which must ascend, over all stored genes. Zeros aren't stored."""
    panels = matrix.accumulate(partial(_Rows, rows))
    return sparse.hstack([panel.joined() for panel in panels], format="csr")


def first_rows(matrix: Matrix, count: int) -> sparse.csr_array:
    """The first `count` rows that aren't empty, or all such rows if there are fewer."""
    height = count
    while True:
        head = _as_csr(matrix.head(min(height, matrix.shape[0])))
        filled = np.flatnonzero(np.diff(head.indptr))
        if filled.size >= count or height >= matrix.shape[0]:
            return head[filled[:count]]
        height *= 2 if filled.size else 16


def _as_csr(tile: Tile) -> sparse.csr_array:
    """A sorted copy without zeros."""
    if sparse.issparse(tile):
        rows = sparse.csr_array(tile, dtype=float, copy=True)
        rows.eliminate_zeros()
        rows.sort_indices()
        return rows
    # SciPy's way, through coordinates, takes several times as long.
    stored = tile != 0
    columns = np.broadcast_to(np.arange(tile.shape[1], dtype=np.int32), tile.shape)[stored]
    starts = np.r_[0, np.cumsum(stored.sum(axis=1))].astype(np.int32)
    return sparse.csr_array((tile[stored], columns, starts), tile.shape, dtype=float)


class _Rows:
    def __init__(self, wanted: Ints, n_genes: int) -> None:
        self._wanted, self._n_genes = wanted, n_genes
        self._entries: list[tuple[Any, Any, Any]] = [(np.empty(0), *np.empty((2, 0), np.intp))]

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        first, stop = np.searchsorted(self._wanted, [rows.start, rows.stop])
        if first < stop:
            part = sparse.coo_array(tile[self._wanted[first:stop] - rows.start])
            self._entries.append((part.data, part.row + first, part.col + genes.start))

    def merge(self, other: Self) -> Self:
        total = type(self)(self._wanted, self._n_genes)
        total._entries = self._entries + other._entries
        return total

    def joined(self) -> sparse.csr_array:
        values, rows, genes = map(np.concatenate, zip(*self._entries, strict=True))
        joined = sparse.csr_array((values, (rows, genes)), (len(self._wanted), self._n_genes))
        joined.eliminate_zeros()
        return joined
