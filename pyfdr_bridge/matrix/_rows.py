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
        head = sparse.csr_array(matrix.head(min(height, matrix.shape[0])), dtype=float, copy=True)
        head.eliminate_zeros()
        head.sort_indices()
        filled = np.flatnonzero(np.diff(head.indptr))
        if filled.size >= count or height >= matrix.shape[0]:
            return head[filled[:count]]
        height *= 2 if filled.size else 16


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
