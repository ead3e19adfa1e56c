"""Fits many models to histograms at once, by damped Fisher scoring."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._util._typing import Floats

_MAX_STEPS = 200
_TOLERANCE = 1e-3  # in log-likelihood: a twentieth of a standard error
_MAX_MOVE = 2.0  # parameters are logarithms, and the curvature says little further off


class Model(NamedTuple):
    """Each function takes a row of parameters for each fit.

    Attributes:
        bins: gives the bins' probabilities (fits x bins) and their derivatives (fits x
            parameters x bins).
        project: moves parameters into their allowed range.
        precision: of a normal prior centred on 0; zeros for maximum likelihood.
    """

    bins: Callable[[Floats], tuple[Floats, Floats]]
    project: Callable[[Floats], Floats]
    precision: Floats


class Fits(NamedTuple):
    """A row for each fit. The prior is included in the last three."""

    parameters: Floats
    log_likelihood: Floats
    gradient: Floats
    information: Floats


def maximise(model: Model, start: Floats, counts: Floats) -> Fits:
    """Climb from each row of `start` on the same row of `counts`. No step ever descends."""
    fits = _evaluate(model, model.project(start), counts)
    damping = np.full(len(start), 0.1)
    rows = np.arange(len(start))
    for _ in range(_MAX_STEPS):
        current = Fits(*(field[rows] for field in fits))
        step = _step(model, current, damping[rows])
        trial = _evaluate(model, model.project(current.parameters + step), counts[rows])
        gain = trial.log_likelihood - current.log_likelihood
        improved = gain > 0
        for field, value in zip(fits, trial, strict=True):
            field[rows[improved]] = value[improved]
        damping[rows] *= np.where(improved, 0.3, 8)
        rows = rows[np.abs(gain) > _TOLERANCE]
        if rows.size == 0:
            break
    return fits


def _evaluate(model: Model, parameters: Floats, counts: Floats) -> Fits:
    probabilities, slopes = model.bins(parameters)
    scores = slopes / probabilities[:, None]
    pull = parameters @ model.precision
    return Fits(
        parameters,
        np.sum(counts * np.log(probabilities), axis=1) - np.sum(pull * parameters, axis=1) / 2,
        (scores @ counts[:, :, None])[:, :, 0] - pull,
        counts.sum(axis=1)[:, None, None] * (scores @ slopes.mT) + model.precision,
    )


def _step(model: Model, fits: Fits, damping: Floats) -> Floats:
    # A parameter that is pressed against its limit stays out of the step.
    nudged = fits.parameters + 1e-9 * np.sign(fits.gradient)
    free = np.abs(model.project(nudged) - nudged) < 1e-10
    curvature = fits.information * free[:, None] * free[:, :, None]
    curvature += (damping[:, None, None] + 1e-6) * np.eye(free.shape[1])
    step = np.linalg.solve(curvature, (fits.gradient * free)[:, :, None])[:, :, 0]
    longest = np.abs(step).max(axis=1, keepdims=True, initial=0)
    return step / np.maximum(1, longest / _MAX_MOVE)
