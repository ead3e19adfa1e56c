"""Pearson's and Spearman's correlation of each gene with a trait."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._util._compiled import compiled
from ..._util._typing import Floats, Ints
from ...design._comparisons import Comparison, joint_comparison
from ...design._design import Design
from ...matrix._centring import Centred, genes_that_fit, take_rows, weighted_sums
from ...matrix._matrix import Matrix
from ...matrix._moments import allow_undefined
from ...matrix._ranks import shifted_ranks
from ._groups import fit_adjusted


def correlate(matrix: Matrix, design: Design, *, ranked: bool) -> tuple[Floats, Floats]:
    """Coefficients and their df, 1 x genes. Blocks and covariates make them partial ones."""
    if design.covariates is not None:
        fit = fit_adjusted(matrix, design, ranked=ranked)
        with allow_undefined():
            return fit.effect / np.sqrt(fit.effect**2 + fit.df * fit.se**2), fit.df
    comparison = joint_comparison(design)
    task = partial(_observe, comparison=comparison, ranked=ranked)
    parts = matrix.map_genes(task, max_genes=genes_that_fit(comparison.blocks), label="Correlating")
    coefficient, df = np.hstack(list(parts))[:, None]
    return coefficient, np.where(df < 1, np.nan, df)


def _observe(tile: Any, genes: slice, *, comparison: Comparison, ranked: bool) -> Floats:
    correlation = Correlation(take_rows(tile, comparison.rows), comparison, ranked=ranked)
    df = np.maximum(correlation.data.counts - 1, 0).sum(axis=0) - 1
    return np.stack([correlation(comparison.codes[None])[0, 0], df])


class Correlation:
    """A tile's coefficients under any labellings: 1 x labellings x genes.

    `lower_bound` asks for the least magnitude that rounding error leaves possible.
    """

    def __init__(self, tile: Any, comparison: Comparison, _: Any = None, *, ranked: bool) -> None:
        assert comparison.trait is not None
        self.data = Centred(shifted_ranks(tile) if ranked else tile, comparison.blocks)
        self.ranked, self.blocks, self.levels = ranked, comparison.blocks, comparison.trait
        if ranked:
            repeats = np.bincount(comparison.codes)
            self.levels = np.cumsum(repeats) - repeats / 2
        trait = Centred(self.levels[comparison.codes, None], self.blocks)
        self.noise = self.data.noise + trait.noise
        self.scale = np.sqrt(self.data.squares) * np.sqrt(trait.squares)
        # The same for each labelling, since labels stay in their blocks.
        self.centre = self.levels[comparison.codes] - trait.values[:, 0]
        self.incomplete = np.flatnonzero(self.data.counts.sum(axis=0) < self.blocks.size)

    def __call__(self, labellings: Ints, lower_bound: bool = False) -> Floats:
        weights = self.levels[labellings] - self.centre
        weights -= weights.mean(axis=1, keepdims=True)
        coefficients = weighted_sums(weights, self.data.values) / self.scale
        if self.incomplete.size:
            coefficients[:, self.incomplete] = self._with_gaps(labellings)
        np.clip(coefficients, -1, 1, out=coefficients)
        return (np.abs(coefficients) - self.noise if lower_bound else coefficients)[None]

    def _with_gaps(self, labellings: Ints) -> Floats:
        values = sparse.csc_array(self.data.values[:, self.incomplete])
        missing = sparse.csc_array(self.data.missing[:, self.incomplete])
        products = np.empty((len(labellings), self.incomplete.size))
        _project(
            (values.data, values.indices, values.indptr),
            (missing.indices, missing.indptr),
            labellings.astype(np.int64),
            self.levels,
            np.r_[0, np.cumsum(np.bincount(self.blocks))],
            self.ranked,
            products,
        )
        return products / np.sqrt(self.data.squares[self.incomplete])


@compiled()
def _project(
    values: Any, missing: Any, labellings: Any, levels: Any, starts: Any, ranked: bool, out: Any
) -> None:
    """Each gene's product with the trait, ranked and standardised where it has values."""
    (data, rows, pointers), (missing_rows, missing_pointers) = values, missing
    n_rows = labellings.shape[1]
    present, trait, levels = np.empty(n_rows), np.empty(n_rows), levels.copy()
    for gene in range(out.shape[1]):
        present[:] = 1
        for entry in range(missing_pointers[gene], missing_pointers[gene + 1]):
            present[missing_rows[entry]] = 0
        for labelling in range(out.shape[0]):
            codes = labellings[labelling]
            if ranked:
                levels[:] = 0
                for row in range(n_rows):
                    levels[codes[row]] += present[row]
                below = 0.0
                for code in range(levels.size):
                    levels[code], below = below + levels[code] / 2, below + levels[code]
            squares = product = 0.0
            for block in range(starts.size - 1):
                count = total = origin = 0.0
                for row in range(starts[block], starts[block + 1]):
                    if count == 0:  # measured from one of its values, a constant is exactly 0
                        origin = levels[codes[row]]
                    trait[row] = present[row] * (levels[codes[row]] - origin)
                    count, total = count + present[row], total + trait[row]
                mean = total / max(count, 1.0)
                for row in range(starts[block], starts[block + 1]):
                    trait[row] -= present[row] * mean
                    squares += trait[row] ** 2
            for entry in range(pointers[gene], pointers[gene + 1]):
                product += data[entry] * trait[rows[entry]]
            out[labelling, gene] = product / np.sqrt(squares) if squares > 0 else np.nan
