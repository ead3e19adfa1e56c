"""One linear model, fitted to each gene by weighted or generalised least squares."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._util._typing import Floats
from ._least_squares import LOST, Correlation, Equations, gene_tiles, null_projectors, solve

# Residuals and effects below this share of the values themselves are rounding errors.
_ROUNDING = 1e-14


class LinearFit(NamedTuple):
    """What the tests need of a fit. The last axis of each array is the gene.

    Attributes:
        effect: contrasts x genes. NaN for a joint contrast, and where a gene's missing values
            leave it inestimable.
        unscaled_se: the effect's standard error, over the residual standard deviation.
        mean_square: the sum of squares that the contrast explains, over `contrast_df`.
        contrast_df: how many of the contrast's dimensions are estimable.
        variance: the residual variance; NaN without degrees of freedom.
        df: the gene's observations, less the rank of the model on them.
        mean: the plain mean of the gene's values.
    """

    effect: Floats
    unscaled_se: Floats
    mean_square: Floats
    contrast_df: Floats
    variance: Floats
    df: Floats
    mean: Floats


class _Hypothesis(NamedTuple):
    """A contrast as orthonormal columns; for a single row, `length` restores its scale."""

    directions: Floats
    length: float


def fit_linear(
    values: Floats,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    weights: Floats | None = None,
    *,
    correlation: Correlation | None = None,
) -> LinearFit:
    """Fit each gene on its own observations. Standard errors are exact, with any weights.

    Args:
        values: observations x genes, or any tile of genes. NaN is missing.
        model_matrix: observations x coefficients, of full rank.
        contrasts: matrices with a column for each coefficient. Several rows are tested jointly.
        weights: positive precisions, in the shape of `values`.
        correlation: between repeated observations.
    """
    basis, triangle = np.linalg.qr(model_matrix)
    hypotheses = [_hypothesis(np.atleast_2d(contrast), triangle) for contrast in contrasts]
    size = len(basis) + basis.shape[1] ** 2
    fits = []
    for tile in gene_tiles(values.shape[1], size):
        equations = Equations(values[:, tile], basis, None if weights is None else weights[:, tile])
        fits.append(_fit_tile(equations, hypotheses, correlation))
    return join_fits(fits)


def join_fits(fits: Iterable[LinearFit]) -> LinearFit:
    """The fits of consecutive tiles of genes, as one."""
    return LinearFit(*(np.concatenate(parts, axis=-1) for parts in zip(*fits, strict=True)))


def fitted_values(
    values: Floats,
    model_matrix: Floats,
    weights: Floats | None = None,
    *,
    correlation: Correlation | None = None,
) -> tuple[Floats, LinearFit]:
    """The model's value for each observation and gene, and the fit, without contrasts."""
    basis = np.linalg.qr(model_matrix)[0]
    fitted, fits = np.empty(values.shape), []
    for tile in gene_tiles(values.shape[1], len(basis) + basis.shape[1] ** 2):
        equations = Equations(values[:, tile], basis, None if weights is None else weights[:, tile])
        fits.append(_fit_tile(equations, [], correlation, fitted[:, tile]))
    return fitted, join_fits(fits)


def _hypothesis(contrast: Floats, triangle: Floats) -> _Hypothesis:
    columns = linalg.solve_triangular(triangle, contrast.T, trans="T")
    lengths = np.linalg.norm(columns, axis=0)
    if not lengths.any():
        raise ValueError("A contrast is all zeros, so it tests nothing.")
    if len(contrast) == 1:
        return _Hypothesis(columns / lengths, lengths[0])
    return _Hypothesis(linalg.orth(columns[:, lengths > 0] / lengths[lengths > 0], 1e-9), np.nan)


def _fit_tile(
    equations: Equations,
    hypotheses: list[_Hypothesis],
    correlation: Correlation | None,
    fitted: Floats | None = None,
) -> LinearFit:
    gram, products, basis = equations.gram, equations.products, equations.basis
    if correlation is not None:
        # Within a cluster the inverse correlation matrix is (I - shrink 11') / (1 - value), so
        # whitening needs only the clusters' sums.
        codes, value = correlation
        shrink = value / (1 + (equations.cluster_sizes(codes) - 1) * value)
        sums = equations.cluster_basis(codes)
        shrunk = (sums * shrink[:, :, None]).mT
        gram = (gram - shrunk @ sums) / (1 - value)
        shared = np.einsum("gpc,gc->gp", shrunk, equations.cluster_sums(codes, equations.values))
        products = (products - shared) / (1 - value)

    if equations.weights is None and correlation is None:
        coefficients = products
    else:
        coefficients = solve(gram, products[:, :, None])[:, :, 0]
    predicted = basis @ coefficients.T
    if fitted is not None:
        np.add(predicted, equations.offset, out=fitted)
    residuals = np.subtract(equations.values, predicted, out=predicted)
    squares = equations.squares(residuals)
    coefficients = coefficients + np.outer(equations.offset, equations.constant)
    noise = _ROUNDING * np.linalg.norm(coefficients, axis=1)
    exact = squares <= noise**2 * np.trace(equations.gram, axis1=1, axis2=2)
    if correlation is not None:
        between = (shrink * equations.cluster_sums(codes, residuals) ** 2).sum(axis=1)
        squares = (squares - between) / (1 - value)

    df = (equations.count - equations.rank).astype(np.float64)
    variance = np.where(exact, 0, squares) / np.where(df > 0, df, np.nan)
    tested = np.empty((4, len(hypotheses), df.size))
    if hypotheses:
        solved = solve(gram, np.hstack([each.directions for each in hypotheses])[None])
        edges = np.cumsum([each.directions.shape[1] for each in hypotheses])[:-1]
        for row, part in enumerate(np.split(solved, edges, axis=2)):
            tested[:, row] = _contrast(hypotheses[row], coefficients, noise, part, equations.lost)
    return LinearFit(*tested, variance, df, equations.mean)  # type: ignore[call-arg]


def _contrast(
    hypothesis: _Hypothesis,
    coefficients: Floats,
    noise: Floats,
    solved: Floats,
    lost: Floats | None,
) -> tuple[Floats, ...]:
    """The first four fields of `LinearFit`."""
    directions, length = hypothesis
    estimates = coefficients @ directions
    estimates[np.abs(estimates) <= noise[:, None]] = 0
    covariance = np.einsum("pk,gpl->gkl", directions, solved)
    rank = np.full(len(estimates), float(directions.shape[1]))
    if lost is not None:
        # Keep the part of the hypothesis that doesn't reach into a lost direction.
        kept = null_projectors(directions.T @ lost @ directions, LOST)
        rank = np.rint(np.trace(kept, axis1=1, axis2=2))
        estimates = np.einsum("gkl,gl->gk", kept, estimates)
        covariance = kept @ covariance @ kept + (np.eye(directions.shape[1]) - kept)
    estimable = np.where(rank > 0, 1, np.nan)
    explained = (estimates * solve(covariance, estimates[:, :, None])[:, :, 0]).sum(axis=1)
    return (
        estimates[:, 0] * length * estimable,
        np.sqrt(covariance[:, 0, 0]) * length * estimable,
        explained / (rank * estimable),
        rank,
    )
