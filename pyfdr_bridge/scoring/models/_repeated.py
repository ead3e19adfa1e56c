"""One correlation between repeated observations, for all genes (Smyth, Michaud and Scott 2005)."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from ..._util._typing import Floats, Ints
from ._least_squares import Correlation, Equations, gene_tiles

_TRIM = 0.15
_MARGIN = 0.01  # how near a gene's estimate may come to a singular correlation matrix
_GRID, _REFINEMENTS = 9, 20  # which finds each gene's atanh to within 1e-4
_GOLDEN = (np.sqrt(5) - 1) / 2


def consensus_correlation(
    values: Floats, model_matrix: Floats, codes: Ints, weights: Floats | None = None
) -> Correlation:
    """The trimmed mean of the genes' REML estimates, on Fisher's scale.

    Args:
        values: observations x genes. NaN is missing.
        model_matrix: observations x coefficients, of full rank.
        codes: equal for the observations of one cluster, such as a donor.
        weights: precisions, in the shape of `values`.
    """
    _, codes, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    if sizes.max() == 1:
        return Correlation(codes, 0.0)
    basis = np.linalg.qr(model_matrix)[0]
    _check_identified(basis, codes, sizes)
    least = -1 / (sizes.max() - 1)
    bounds = np.arctanh([least + min(_MARGIN, -least / 2), 1 - _MARGIN])
    estimates = []
    for tile in gene_tiles(values.shape[1], len(basis) + basis.shape[1] ** 2):
        equations = Equations(values[:, tile], basis, None if weights is None else weights[:, tile])
        estimates.append(_gene_estimates(equations, codes, bounds))
    found = np.concatenate(estimates)
    if not found.size:
        raise ValueError(
            "No gene has enough observations to estimate the correlation within the levels of "
            "random: that takes two levels, two repeats, and three residual degrees of freedom."
        )
    return Correlation(codes, float(np.tanh(stats.trim_mean(found, _TRIM))))


def _check_identified(basis: Floats, codes: Ints, sizes: Ints) -> None:
    explained = sum(np.bincount(codes, column) ** 2 for column in basis.T)
    if np.allclose(explained, sizes, rtol=1e-9):
        raise ValueError(
            "The design already has a coefficient for each level of random, which leaves no "
            "correlation to estimate. Name that column in the design or as random, not both."
        )


def _gene_estimates(equations: Equations, codes: Ints, bounds: Floats) -> Floats:
    """The atanh of the correlation, for each gene that has something to say about it."""
    sizes, df = equations.cluster_sizes(codes), equations.count - equations.rank
    n_genes, n_clusters = len(sizes), np.count_nonzero(sizes, axis=1)
    # The Cholesky factor of the cross-products of [basis, values] holds both the determinant and
    # the residual sum of squares.
    last = equations.basis.shape[1]
    products = np.empty((n_genes, last + 1, last + 1))
    products[:, :last, :last] = equations.gram
    products[:, last, :last] = products[:, :last, last] = equations.products
    products[:, last, last] = total = equations.squares(equations.values)
    sums = np.dstack(
        [equations.cluster_basis(codes), equations.cluster_sums(codes, equations.values)]
    )
    unexplained = np.linalg.slogdet(products)[1] - np.linalg.slogdet(equations.gram)[1]
    varies = np.exp(unexplained) > 1e-10 * total + (1e-12 * equations.offset) ** 2
    usable = varies & (df > 2) & (n_clusters > 1) & (n_clusters < equations.count - 1)
    products, sums, sizes, df = products[usable], sums[usable], sizes[usable], df[usable]

    def deviance(fisher_z: Floats) -> Floats:
        correlation = np.tanh(fisher_z)[:, None]
        ratio = correlation / (1 - correlation)  # of the variances between and within clusters
        inflation = 1 + sizes * ratio
        factor = np.linalg.cholesky(products - (sums * (ratio / inflation)[:, :, None]).mT @ sums)
        logs = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2))
        return np.log(inflation).sum(axis=1) + logs[:, :last].sum(axis=1) + df * logs[:, last]

    return _minimise(deviance, bounds, df.size)


def _minimise(function: Callable[[Floats], Floats], bounds: Floats, n_genes: int) -> Floats:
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
