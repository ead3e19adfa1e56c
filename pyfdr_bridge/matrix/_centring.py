"""A tile with its means taken out, so that sums over labellings lose no precision."""

from typing import Any

import numpy as np
from scipy import sparse

from .._util._typing import Floats, Ints

_EPS = np.finfo(np.float64).eps


class Centred:
    """Observations x genes, centred within the design's blocks, by which the rows are sorted.

    A sparse gene is centred only in the blocks where it has no unstored zero. Elsewhere its mean
    can't dwarf its spread, and stays in `leftover`.

    Attributes:
        values: dense or CSC, float64, with 0 where a value is missing.
        missing: the same form, with 1 there; None if nothing is missing.
        counts: the values that each block has, blocks x genes.
        leftover: the mean of `values` in each block; None if dense, where it is 0.
        block_squares: the sum of squares about each block's mean.
        squares: their total for each gene; NaN for a constant gene.
        means: the genes' means before centring.
        rounding: a bound on the arithmetic's error in a gene's correlation with a labelling.
        noise: that, and the error from writing the data in binary, which grows with its offset.
    """

    values: Any
    missing: Any
    leftover: Floats | None

    def __init__(self, tile: Any, blocks: Ints) -> None:
        sizes = np.bincount(blocks)
        centre = self._centre_sparse if sparse.issparse(tile) else self._centre_dense
        means = centre(tile, blocks, sizes)
        squares = self.block_squares.sum(axis=0)
        self.squares = np.where(squares > 0, squares, np.nan)
        self.means = (self.counts * means).sum(axis=0) / np.maximum(self.counts.sum(axis=0), 1)
        self.rounding = _EPS * (16 + blocks.size / 4) * self._inflation(self.leftover)
        self.noise = self.rounding + _EPS * self._inflation(means)

    def _inflation(self, means: Floats | None) -> Floats:
        offset = 0.0 if means is None else (self.counts * means**2).sum(axis=0)
        return np.sqrt(1 + offset / self.squares)

    def _centre_dense(self, tile: Any, blocks: Ints, sizes: Ints) -> Floats:
        def by_block(ufunc: np.ufunc, array: Any) -> Floats:
            if sizes.size == 1:
                return ufunc.reduce(array, axis=0, keepdims=True)
            return ufunc.reduceat(array, np.cumsum(sizes) - sizes, axis=0)

        spread = slice(None) if sizes.size == 1 else blocks
        values = np.array(tile, dtype=np.float64, order="C")
        absent = np.isnan(values)
        self.missing = absent.astype(np.float64) if absent.any() else None
        self.counts = sizes[:, None] + np.zeros(values.shape[1])
        # Subtracting one of its own values first leaves a constant gene exactly 0.
        shift = by_block(np.fmin, values)
        values -= shift[spread]
        if self.missing is not None:
            self.counts -= by_block(np.add, self.missing)
            values[absent] = 0
        means = by_block(np.add, values) / np.maximum(self.counts, 1)
        values -= means[spread]
        if self.missing is not None:
            values[absent] = 0
        self.values, self.leftover = values, None
        self.block_squares = by_block(np.add, values * values)
        return np.where(self.counts > 0, shift + means, 0)

    def _centre_sparse(self, tile: Any, blocks: Ints, sizes: Ints) -> Floats:
        shape = (sizes.size, tile.shape[1])
        genes = np.repeat(np.arange(shape[1]), np.diff(tile.indptr))
        slots = genes if sizes.size == 1 else blocks[tile.indices] * shape[1] + genes

        def by_block(weights: Any = None) -> Floats:
            return np.bincount(slots, weights, shape[0] * shape[1]).reshape(shape)

        def like_tile(data: Floats) -> Any:
            return sparse.csc_array((data, tile.indices, tile.indptr), shape=tile.shape)

        zeros = sizes[:, None] - by_block()
        data = tile.data.astype(np.float64)
        absent = np.isnan(data)
        self.missing, present = None, data
        if absent.any():
            self.missing = like_tile(absent.astype(np.float64)).copy()
            self.missing.eliminate_zeros()
            slots, present = slots[~absent], data[~absent]
        self.counts = (zeros + by_block()).astype(np.float64)
        divisor = np.maximum(self.counts, 1)

        shift = np.zeros(shape)
        if np.any(full := zeros == 0):
            shift.flat[slots] = present
            shift *= full
            present -= shift.ravel()[slots]
            means = full * by_block(present) / divisor
            present -= means.ravel()[slots]
            shift += means
        self.leftover = by_block(present) / divisor
        deviations = present - self.leftover.ravel()[slots]
        self.block_squares = by_block(deviations**2) + zeros * self.leftover**2
        if self.missing is not None:
            data[absent], data[~absent] = 0, present
        self.values = like_tile(data)
        return shift + self.leftover


def weighted_sums(weights: Floats, values: Any) -> Floats:
    """`weights @ values`, for dense or CSC values."""
    if sparse.issparse(values):
        return (values.T @ np.ascontiguousarray(weights.T)).T
    return weights @ values


def take_rows(tile: Any, rows: Ints) -> Any:
    if rows.size == tile.shape[0] and np.all(rows[:-1] < rows[1:]):
        return tile
    return tile[rows]


def genes_that_fit(blocks: Ints) -> int:
    """Few enough that `Centred`'s blocks x genes arrays stay small beside sparse data."""
    return max(1, 2**21 // (int(blocks[-1]) + 1))
