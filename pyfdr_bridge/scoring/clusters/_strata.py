"""What a marker must be more than: a cell's depth, its block and its covariates."""

import numpy as np
from scipy import sparse

from ..._util._typing import Floats, Ints
from ...design._design import Design

_CELLS_PER_PATTERN, _MOST_BINS = 20, 12


def blocks_and_slopes(design: Design, rows: Ints) -> tuple[Ints, Floats]:
    """Factors among the covariates join the blocks, unless that leaves too few cells in each."""
    blocks = np.zeros(rows.size) if design.blocks is None else design.blocks[rows]
    slopes = np.empty((rows.size, 0)) if design.covariates is None else design.covariates[rows]
    factors = np.array([np.unique(column).size <= 2 for column in slopes.T], dtype=bool)
    if factors.any():
        keys = np.column_stack([blocks, slopes[:, factors]])
        patterns = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        if (patterns.max() + 1) * _CELLS_PER_PATTERN <= rows.size:
            blocks, slopes = patterns, slopes[:, ~factors]
    return np.unique(blocks, return_inverse=True)[1], slopes


class Strata:
    """Bins of depth within each block, each with its own line in depth and the covariates.

    Attributes:
        depth, codes: each cell's depth and stratum.
        blocks: each stratum's block.
        basis: cells x terms, the first of them constant.
        matrix: the same as cells x (strata x terms).
    """

    def __init__(self, depth: Floats, blocks: Ints, slopes: Floats) -> None:
        self.depth = np.maximum(depth, 0)
        depth = np.sqrt(self.depth)  # weak genes follow depth, and strong ones its logarithm
        sizes, order = np.bincount(blocks), np.lexsort([depth, blocks])
        starts = np.r_[True, (np.diff(depth[order]) != 0) | (np.diff(blocks[order]) != 0)]
        ranks = np.empty(len(depth), np.intp)
        ranks[order] = np.maximum.accumulate(np.arange(len(depth)) * starts)  # ties stay together
        ranks -= (np.cumsum(sizes) - sizes)[blocks]
        n_bins = np.clip(np.cbrt(sizes) // 2, 1, _MOST_BINS).astype(np.intp)
        bins = blocks * _MOST_BINS + ranks * n_bins[blocks] // sizes[blocks]
        present, self.codes = np.unique(bins, return_inverse=True)
        self.count, self.blocks = present.size, present // _MOST_BINS

        self.basis = np.ones((len(depth), 2 + slopes.shape[1]))
        for term, values in enumerate([depth, *slopes.T], 1):
            means = self.sums(values) / np.bincount(self.codes)
            self.basis[:, term] = (values - means[self.codes]) / (values.std() or 1)
        n, terms = self.basis.shape
        places = (self.codes[:, None] * terms + np.arange(terms)).ravel()
        parts = self.basis.ravel(), places, np.arange(n + 1) * terms
        self.matrix = sparse.csr_array(parts, (n, self.count * terms))

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.codes, values, self.count), dtype=float)

    def pooled(self, values: np.ndarray) -> Floats:
        """For each stratum, the sum of its block's rows of `values`."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.blocks, prepend=-1)))[
            self.blocks
        ]

    def products(self, values: Floats) -> Floats:
        """Of the terms with the columns of `values`, as strata x terms x columns."""
        return (self.matrix.T @ values).reshape(self.count, self.basis.shape[1], -1)

    def gram(self, weights: Floats) -> Floats:
        return self.products(self.basis * weights[:, None])

    def inverse(self, weights: Floats) -> np.ndarray:
        return np.linalg.pinv(self.gram(weights), 1e-9, hermitian=True)

    def fitted(self, values: Floats) -> Floats:
        slopes = self.inverse(np.ones(len(values))) @ self.products(values)
        return self.matrix @ slopes.reshape(-1, values.shape[1])
