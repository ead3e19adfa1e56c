"""In how many cells each gene is detected."""

from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from .._util._compiled import compiled
from .._util._parallel import thread_map
from .._util._typing import Bools, Floats, Ints
from ._matrix import Matrix
from ._rescaling import Rescaled
from ._tiles import PlacedTile, Tile, pieces


def detected_cells(matrix: Matrix, used: Bools) -> Ints:
    """For every stored gene, how many of the `used` rows aren't zero."""
    stored = matrix.stored if isinstance(matrix, Rescaled) else matrix  # zeros stay zeros
    return np.concatenate([each.cells for each in stored.accumulate(partial(_Detected, used))])


class _Detected:
    def __init__(self, used: Bools, n_genes: int) -> None:
        self._used, self.cells = used, np.zeros(n_genes, np.int32)

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        for own, cells in thread_map(self._count, pieces(PlacedTile(rows, genes, tile)), n_jobs):
            self.cells[own] += cells

    def _count(self, piece: PlacedTile) -> tuple[slice, Ints]:
        tile, used = piece.tile, self._used[piece.rows]
        if not sparse.issparse(tile):
            return piece.genes, np.count_nonzero(tile if used.all() else tile[used], axis=0)
        cells = np.zeros(tile.shape[1], np.int32)
        _count(tile.data, tile.indices, tile.indptr, tile.format == "csr", used, cells)
        return piece.genes, cells

    def merge(self, other: Self) -> Self:
        total = type(self)(self._used, len(self.cells))
        total.cells = self.cells + other.cells
        return total


@compiled(_nrt=False)
def _count(
    data: Floats, indices: Ints, indptr: Ints, by_row: bool, used: Bools, cells: Ints
) -> None:
    for run in range(len(indptr) - 1):
        stored = range(np.uint64(indptr[run]), np.uint64(indptr[run + 1]))
        if not by_row:
            for at in stored:
                cells[run] += used[np.uint64(indices[at])] & (data[at] != 0)
        elif used[run]:
            for at in stored:
                cells[np.uint64(indices[at])] += data[at] != 0
