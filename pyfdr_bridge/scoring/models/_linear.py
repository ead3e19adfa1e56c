"""One linear model, fitted to each gene by weighted or generalised least squares."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._util._typing import Floats
from ...matrix._tiles import Tile
from ._fit import Fit, join_fits
from ._least_squares import (
    Basis,
    Correlation,
    Equations,
    Streamed,
    basis_for,
    map_equations,
    null_projectors,
)

# Residuals and effects below this share of the values themselves are rounding errors.
_ROUNDING = 1e-14


class Hypothesis(NamedTuple):
    """A contrast as orthonormal columns; for a single row, `length` restores its scale."""

    directions: Floats
    length: float

    @classmethod
    def of(cls, contrast: Floats, basis: Basis) -> "Hypothesis":
        columns = basis.transform @ contrast.T
        lengths = np.linalg.norm(columns, axis=0)
        if not lengths.any():
            raise ValueError("A contrast is all zeros, so it tests nothing.")
        if len(contrast) == 1:
            return cls(columns / lengths, lengths[0])
        return cls(linalg.orth(columns[:, lengths > 0] / lengths[lengths > 0], 1e-9), np.nan)


def fit_linear(
    values: Tile | Streamed,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    weights: Floats | None = None,
    *,
    correlation: Correlation | None = None,
) -> Fit:
    """Fit each gene on its own observations. Standard errors are exact, with any weights.

    Args:
        values: observations x genes, dense or CSC. NaN is missing.
        model_matrix: observations x coefficients, of full rank.
        contrasts: matrices with a column for each coefficient. Several rows are tested jointly.
        weights: positive precisions, in the shape of `values` or as one column for all genes.
        correlation: between repeated observations.
    """
    return fit_basis(values, *basis_for(model_matrix, contrasts, correlation), weights, correlation)


def fit_basis(
    values: Tile | Streamed,
    basis: Basis,
    contrasts: Sequence[Floats],
    weights: Floats | None = None,
    correlation: Correlation | None = None,
) -> Fit:
    """`fit_linear`, for a caller who knows the blocks."""
    hypotheses = [Hypothesis.of(contrast, basis) for contrast in contrasts]
    task = partial(fit_equations, ratio=_ratio(correlation), hypotheses=hypotheses)
    return join_fits(map_equations(task, values, basis, weights))


def fitted_values(
    values: Floats,
    model_matrix: Floats,
    weights: Floats | None = None,
    *,
    correlation: Correlation | None = None,
) -> tuple[Floats, Fit]:
    """The model's value for each observation and gene, and the fit, without contrasts."""
    fitted, basis = np.empty(values.shape), basis_for(model_matrix, [], correlation)[0]
    task = partial(fit_equations, ratio=_ratio(correlation), hypotheses=[])
    return fitted, join_fits(map_equations(task, values, basis, weights, fitted))


def _ratio(correlation: Correlation | None) -> float:
    return np.inf if correlation is None else correlation.value / (1 - correlation.value)


def fit_equations(
    equations: Equations,
    fitted: Floats | None = None,
    *,
    ratio: Floats | float,
    hypotheses: Sequence[Hypothesis],
) -> Fit:
    """`ratio` is the blocks' variance over the residuals', and infinite for fixed blocks."""
    basis, gram, products = equations.basis, equations.gram, equations.products
    if basis.kind:
        gram, products, shrink = equations.reduced(ratio)
    inverse: Any = np.linalg.inv(gram)
    coefficients = np.einsum("...pq,...q->...p", inverse, products)
    size = np.sqrt(np.linalg.norm(coefficients, axis=1) ** 2 + equations.count * equations.mean**2)
    noise = _ROUNDING * np.nan_to_num(size)
    if sparse.issparse(equations.values):
        squares = equations.total - (coefficients * products).sum(axis=1)
        squares -= (shrink * equations.totals**2).sum(axis=1) if basis.kind else 0
        exact = squares <= 100 * _ROUNDING * equations.total
    else:
        residuals = equations.values - basis.columns @ coefficients.T
        if basis.kind == "fixed":
            residuals -= basis.members.T @ (shrink * equations.block_totals(residuals)).T
        if fitted is not None:
            np.add(equations.values - residuals, equations.offset, out=fitted)
        squares = np.einsum("ij,ij->j", equations.weights * residuals, residuals)
        typical = equations.weights.mean(axis=0) * basis.columns.shape[1]
        exact = squares <= noise**2 * typical + _ROUNDING**2 * equations.total
        if basis.kind not in (None, "fixed"):
            squares -= (shrink * equations.block_totals(residuals) ** 2).sum(axis=1)
    if basis.kind == "correlated":  # its variance is the whole, not the part within blocks
        squares, inverse = squares * (1 + ratio), inverse / (1 + ratio)
    coefficients += np.outer(equations.offset, basis.constant)
    tested = np.empty((4, len(hypotheses), squares.size))
    for row, hypothesis in enumerate(hypotheses):
        tested[:, row] = _contrast(hypothesis, coefficients, noise, inverse, equations.lost)
    variance = np.where(exact, 0, squares) / np.where(equations.df > 0, equations.df, np.nan)
    return Fit(tested[0], tested[1], variance, equations.df, tested[2], tested[3], equations.mean)


def contrast_covariance(directions: Floats, inverse: Floats, lost: Floats) -> tuple[Floats, Floats]:
    """Projectors on a hypothesis's estimable part; and its covariance, which is 1 outside that."""
    covariance, identity = directions.T @ inverse @ directions, np.eye(directions.shape[1])
    if not lost.any():
        return identity[None], covariance
    kept = null_projectors(directions.T @ lost @ directions)
    return kept, kept @ covariance @ kept + (identity - kept)


def _contrast(
    hypothesis: Hypothesis, coefficients: Floats, noise: Floats, inverse: Floats, lost: Floats
) -> Sequence[Floats]:
    """The effect, leverage, mean square and degrees of freedom."""
    directions, length = hypothesis
    kept, covariance = contrast_covariance(directions, inverse, lost)
    estimates = coefficients @ directions
    estimates[np.abs(estimates) <= noise[:, None]] = 0
    estimates = np.einsum("...kl,...l->...k", kept, estimates)
    rank = np.rint(np.trace(kept, axis1=1, axis2=2))
    estimable = np.where(rank > 0, 1, np.nan)
    precision = 1 / covariance if len(kept[0]) == 1 else np.linalg.inv(covariance)
    explained = (np.einsum("...kl,...l->...k", precision, estimates) * estimates).sum(axis=1)
    return np.broadcast_arrays(
        estimates[:, 0] * length * estimable,
        covariance[:, 0, 0] * length**2 * estimable,
        explained / (rank * estimable),
        rank,
    )
