"""How lopsided the genes' values are, whatever the labels."""

from copy import copy
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from .._util._typing import Bools, Floats
from ._matrix import Matrix
from ._moments import allow_undefined
from ._tiles import PlacedTile, Tile, pieces


@allow_undefined()
def gene_skewness(matrix: Matrix, used: Bools) -> Floats:
    """Of every stored gene over the `used` rows, in one pass; NaN for a constant one.

    The powers are taken about 0, which leaves digits enough unless the mean is 10,000 times the
    spread: this is for choosing a null, not for reporting.
    """
    n, *powers = np.hstack([each.sums for each in matrix.accumulate(partial(_Powers, used))])
    mean, squares, cubes = powers / n
    variance = squares - mean**2
    skewness = (cubes - mean * (3 * variance + mean**2)) / variance**1.5
    return np.where(variance > 1e-8 * squares, skewness, np.nan)


class _Powers:
    def __init__(self, used: Bools, n_genes: int) -> None:
        self._used, self.sums = used, np.zeros((4, n_genes))

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        for piece in pieces(PlacedTile(rows, genes, tile)):
            self._add(piece.tile, piece.rows, piece.genes)

    @np.errstate(over="ignore", invalid="ignore")
    def _add(self, tile: Tile, rows: slice, genes: slice) -> None:
        weights = self._used[rows].astype(np.float64)
        if sparse.issparse(tile):
            tile = copy(tile)  # SciPy's `astype` would sort the user's indices in place
            values = tile.data = tile.data.astype(np.float64)
        else:
            values = tile = tile.astype(np.float64)
        values[:], missing = np.where(np.isnan(values), 0, values), np.isnan(values)
        stored = values.copy()
        for power in (1, 2, 3):
            self.sums[power, genes] += weights @ tile
            values *= stored
        values[:] = missing
        self.sums[0, genes] += weights.sum() - weights @ tile

    def merge(self, other: Self) -> Self:
        total = type(self)(self._used, self.sums.shape[1])
        total.sums = self.sums + other.sums
        return total
