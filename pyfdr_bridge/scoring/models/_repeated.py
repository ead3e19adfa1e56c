"""One correlation between repeated observations, for all genes (Smyth, Michaud and Scott 2005)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from ..._util._typing import Bools, Floats, Ints
from ._least_squares import Basis, Correlation, Equations, Streamed, map_equations

_TRIM = 0.15
_MARGIN = 0.01  # how near a gene's estimate may come to a singular correlation matrix
_GRID, _REFINEMENTS = 9, 20  # which finds each gene's atanh to within 1e-4
_ROUGH_GENES = 500
_GOLDEN = (np.sqrt(5) - 1) / 2


def consensus_correlation(
    values: Floats | Streamed,
    model_matrix: Floats,
    codes: Ints,
    weights: Floats | None = None,
    per_gene: bool = False,
) -> Correlation:
    """The trimmed mean of the genes' REML estimates, on Fisher's scale.

    Args:
        values: observations x genes. NaN is missing.
        model_matrix: observations x coefficients, of full rank.
        codes: equal for the observations of one cluster, such as a donor.
        weights: precisions, in the shape of `values`.
        per_gene: each gene will have its own, so that a rough value serves the steps before.
    """
    _, codes, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    if sizes.max() == 1:
        return Correlation(codes, 0.0)
    basis = Basis(model_matrix, codes, "correlated")
    _check_identified(basis)
    if per_gene:
        if isinstance(values, Streamed):  # which go through no such step
            return Correlation(codes, 0.0, per_gene)
        # Chosen by their values, so that the order of the genes doesn't matter.
        some = np.argsort(np.nansum(values, axis=0))[:: -1 - values.shape[1] // _ROUGH_GENES]
        values, weights = values[:, some], None if weights is None else weights[:, some]
    least = -1 / (sizes.max() - 1)
    bounds = np.arctanh([least + min(_MARGIN, -least / 2), 1 - _MARGIN])
    task = partial(_gene_estimates, bounds=bounds)
    found = np.concatenate(map_equations(task, values, basis, weights))
    if not found.size:
        raise ValueError(
            "No gene has enough observations to estimate the correlation within the levels of "
            "random: that takes two levels, two repeats, and three residual degrees of freedom."
        )
    return Correlation(codes, float(np.tanh(stats.trim_mean(found, _TRIM))), per_gene)


def _check_identified(basis: Basis) -> None:
    if np.allclose(((basis.members @ basis.columns) ** 2).sum(axis=1), basis.sizes, rtol=1e-9):
        raise ValueError(
            "The design already has a coefficient for each level of random, which leaves no "
            "correlation to estimate. Name that column in the design or as random, not both."
        )


class Likelihood:
    """The restricted likelihood of those of a tile's genes that the model doesn't fit exactly.

    The Cholesky factor of the cross-products of [basis, values] holds both the determinant and
    the residual sum of squares.
    """

    def __init__(self, equations: Equations, wanted: Bools) -> None:
        n_genes, last = equations.products.shape
        products = np.empty((n_genes, last + 1, last + 1))
        products[:, :last, :last], products[:, last, last] = equations.gram, equations.total
        products[:, last, :last] = products[:, :last, last] = equations.products
        sums = np.empty((*equations.totals.shape, last + 1))
        sums[:, :, :last], sums[:, :, last] = equations.sums, equations.totals
        unexplained = np.linalg.slogdet(products)[1] - np.linalg.slogdet(equations.gram)[1]
        varies = np.exp(unexplained) > 1e-10 * equations.total + (1e-12 * equations.offset) ** 2
        products[:, last, last] *= 1 + 1e-13  # so that rounding leaves a positive residual
        self.genes = genes = wanted & varies
        self.products, self.sums, self.df = products[genes], sums[genes], equations.df[genes]
        self.sizes = np.broadcast_to(equations.sizes, equations.totals.shape)[genes]

    def parts(self, ratio: Floats) -> tuple[Floats, Floats]:
        """The logs of the determinants and of the residuals' squares, at this ratio of the
        variances between and within blocks."""
        inflation = 1 + self.sizes * ratio[:, None]
        shrunk = (self.sums * (ratio[:, None] / inflation)[:, :, None]).mT
        factor = np.linalg.cholesky(self.products - shrunk @ self.sums)
        logs = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2))
        return np.log(inflation).sum(axis=1) + logs[:, :-1].sum(axis=1), logs[:, -1]

    def deviance(self, ratio: Floats) -> Floats:
        determinants, squares = self.parts(ratio)
        return determinants + self.df * squares


def _gene_estimates(equations: Equations, bounds: Floats) -> Floats:
    """The atanh of the correlation, for each gene that has something to say about it."""
    n_blocks = np.count_nonzero(equations.block_counts, axis=1)
    enough = (equations.df > 2) & (n_blocks > 1) & (n_blocks < equations.count - 1)
    likelihood = Likelihood(equations, enough)
    return minimise(lambda z: likelihood.deviance(np.expm1(2 * z) / 2), bounds, likelihood.df.size)


def minimise(function: Callable[[Floats], Floats], bounds: Floats, n_genes: int) -> Floats:
    """Each gene's minimum: the best point of a grid, then a golden-section search around it."""
    grid = np.linspace(bounds[0], bounds[1], _GRID)
    best = np.argmin([function(np.full(n_genes, point)) for point in grid], axis=0)
    near, far = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, _GRID - 1)]
    point = far + _GOLDEN * (near - far)
    height = function(point)
    for _ in range(_REFINEMENTS):
        trial = near + _GOLDEN * (far - near)
        trial_height = function(trial)
        better = trial_height < height
        near, far = np.where(better, point, trial), np.where(better, far, near)
        point, height = np.where(better, trial, point), np.minimum(trial_height, height)
        # Keep `point` at the golden section that is closer to `near`.
        flip = np.abs(point - near) > np.abs(point - far)
        near, far = np.where(flip, far, near), np.where(flip, near, far)
    return point
