"""A weight for each sample, from how far it lies off the model in all genes (Ritchie et al. 2006).

A value's variance is its gene's, over its own weight and its sample's.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from ..._util._typing import Floats
from ..._util._warnings import warn
from ._fit import Fit
from ._least_squares import Equations, Streamed, basis_for, map_equations
from ._linear import fit_equations

# As in limma, this many imagined genes in which all samples are alike. They settle what the model
# leaves open, such as which of a pair is the noisy one.
_PRIOR_GENES = 10
_FARTHEST = 12.0  # of a log weight from 0; a duplicated sample would go on for ever
# The mean squared correlation of genes, beyond chance. In real arrays, little more than this
# already doubles the false share.
_HARMFUL_LIKENESS = 0.01


def quality_weights(
    values: Floats | Streamed, model_matrix: Floats, weights: Floats | None = None
) -> Floats:
    """By restricted maximum likelihood, with a geometric mean of 1. They multiply `weights`."""
    basis, n_samples = basis_for(model_matrix, [])[0], len(model_matrix)
    if n_samples - model_matrix.shape[1] < 2:
        raise ValueError(
            "weights='quality' takes at least two residual degrees of freedom: with one, every "
            "sample is as far off the model as any other. Leave it out, or drop a term."
        )

    def deviance(logs: Floats) -> tuple[float, Floats]:
        logs = logs - logs.mean()
        own = np.exp(logs)[:, None] * (1 if weights is None else weights)
        parts = map_equations(partial(_deviance, logs=logs), values, basis, own)
        total, slopes, n_genes = (sum(part) for part in zip(*parts, strict=True))
        total += _PRIOR_GENES * np.exp(logs).sum()
        slopes += _PRIOR_GENES * np.exp(logs)
        return total / (n_genes + _PRIOR_GENES), (slopes - slopes.mean()) / (n_genes + _PRIOR_GENES)

    found = optimize.minimize(
        deviance,
        np.zeros(n_samples),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_FARTHEST, _FARTHEST)] * n_samples,
        options={"gtol": 1e-6, "ftol": 1e-14, "maxiter": 200},
    )
    return np.exp(found.x - found.x.mean())


def warn_if_genes_move_together(
    values: Floats | Streamed, model_matrix: Floats, weights: Floats | None
) -> None:
    """Thousands of independent genes would fix the weights; a few shared patterns don't."""
    weights = np.ones((len(model_matrix), 1)) if weights is None else weights
    parts = map_equations(_likeness, values, basis_for(model_matrix, [])[0], weights)
    squares, n_pairs = np.sum(parts, axis=0)
    chance = 1 / (len(model_matrix) - model_matrix.shape[1])
    if n_pairs and squares / n_pairs > _HARMFUL_LIKENESS + chance * (1 + 6 / np.sqrt(n_pairs)):
        warn(
            "These genes rise and fall together, so weights='quality' also favours samples that "
            "are alike by chance, as limma's weights do. In such studies the false share was three "
            "to six times that without weights. Rank genes by this result, but for an error rate "
            "leave `weights` out, or give weights that don't come from these values."
        )


def _likeness(equations: Equations) -> tuple[float, int]:
    """The sum of squared correlations between the genes' residuals, and how many there are."""
    fit, residuals = _fit(equations)
    residuals = residuals[:, (fit.variance > 0) & (fit.df > 1)]
    residuals /= np.linalg.norm(residuals, axis=0)
    products = residuals @ residuals.T if np.less(*residuals.shape) else residuals.T @ residuals
    n_genes = residuals.shape[1]
    return (products**2).sum() - n_genes, n_genes * (n_genes - 1)


def _fit(equations: Equations) -> tuple[Fit, Floats]:
    """With the residuals, each times the root of its weight."""
    fitted = np.empty(equations.values.shape)
    fit = fit_equations(equations, fitted, ratio=np.inf, hypotheses=[])
    return fit, np.sqrt(equations.weights) * (equations.values + equations.offset - fitted)


def _deviance(equations: Equations, logs: Floats) -> tuple[float, Floats, int]:
    """Its sum over the genes that vary, its slope in each log weight, and how many they are."""
    basis, weights, (fit, residuals) = equations.basis, equations.weights, _fit(equations)
    leverages: Any = 0.0
    determinants: Any = 0.0
    gram, columns = equations.gram, basis.columns[None]
    if basis.kind:
        gram, _, shrink = equations.reduced(np.inf)
        means = equations.sums * shrink[:, :, None]
        columns = columns - means[:, basis.blocks] * (basis.blocks >= 0)[:, None]
        determinants = np.log(np.where(shrink > 0, equations.sizes, 1)).sum(axis=1)
        leverages = basis.members.T @ shrink.T
    leverages += np.einsum("gip,gip->ig", columns @ np.linalg.inv(gram), columns)
    # The lost directions were filled in with a value that moves with the weights.
    determinants += np.linalg.slogdet(gram + equations.lost - equations.lost @ gram)[1]
    used = (fit.variance > 0) & (fit.df > 1)
    variance, present = np.where(used, fit.variance, 1), weights > 0
    total = fit.df * np.log(variance) + determinants - logs @ present
    slopes = residuals**2 / variance + weights * leverages - present
    return total @ used, slopes @ used, int(used.sum())
