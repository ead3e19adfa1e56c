"""In how many cells each gene is detected."""

from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from .._util._parallel import thread_map
from .._util._typing import Bools, Ints
from ._matrix import Matrix
from ._rescaling import Rescaled
from ._tiles import PlacedTile, Tile, pieces, stored_per_gene


def detected_cells(matrix: Matrix, used: Bools) -> Ints:
    """For every stored gene, how many of the `used` rows aren't zero."""
    stored = matrix.stored if isinstance(matrix, Rescaled) else matrix  # zeros stay zeros
    if used.all() and (known := stored.known_nonzero()) is not None:
        return known
    return np.concatenate([each.cells for each in stored.accumulate(partial(_Detected, used))])


class _Detected:
    def __init__(self, used: Bools, n_genes: int) -> None:
        self._used, self.cells = used, np.zeros(n_genes, np.int32)

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        for own, cells in thread_map(self._count, pieces(PlacedTile(rows, genes, tile)), n_jobs):
            self.cells[own] += cells

    def _count(self, piece: PlacedTile) -> tuple[slice, Ints]:
        tile, used = piece.tile, self._used[piece.rows]
        tile = tile if used.all() else tile[used]
        if not sparse.issparse(tile):
            return piece.genes, np.count_nonzero(tile, axis=0)
        if not tile.data.min(initial=1) > 0:
            tile = tile.copy()
            tile.eliminate_zeros()
        return piece.genes, stored_per_gene(tile)

    def merge(self, other: Self) -> Self:
        total = type(self)(self._used, len(self.cells))
        total.cells = self.cells + other.cells
        return total
