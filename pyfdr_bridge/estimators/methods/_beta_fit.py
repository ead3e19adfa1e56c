"""Maximum likelihood for a uniform plus betas, on a fine histogram.

A row of parameters holds three numbers for each beta(a, b): the log of its weight over the
uniform's, log(a/b) and log(b).
"""

from functools import partial

import numpy as np
from scipy.special import expit, log_expit, logit, softmax

from ..._util._typing import Floats
from ._multinomial import Fits, Model, maximise

# Equal steps in asinh(logit p), from 1e-300 to 1 - 1e-7: fine wherever a beta can bend.
_EDGES = np.sinh(np.linspace(np.arcsinh(-690), np.arcsinh(16), 161))
_CENTRES = np.sinh((np.arcsinh(_EDGES[1:]) + np.arcsinh(_EDGES[:-1])) / 2)
_LOGS = np.array([log_expit(_CENTRES), log_expit(-_CENTRES)])  # log p and log(1 - p)
_LOG_WIDTHS = np.log(np.diff(_EDGES))
_UNIFORM = softmax(_LOGS.sum(axis=0) + _LOG_WIDTHS)

_LOG_A_RANGE = np.log([0.01, 50])
_MAX_LOG_B = 25
_MAX_LOG_WEIGHT = 15
# Weight, a and b from which a new beta sets out: a spike at 0, a slope, and a hump.
_STARTS = ((0.02, 0.3, 30), (0.1, 0.6, 2), (0.05, 2, 8))


def histogram(sorted_p: Floats, floor: float) -> Floats:
    """Counts, with one bin for all that is at or below `floor`."""
    edges = expit(_EDGES[1:-1])
    ends = np.searchsorted(sorted_p, edges[edges > floor])
    return np.diff(ends, prepend=0, append=sorted_p.size).astype(float)


def unpack(parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """The weights, the uniform's first, and each beta's a and b."""
    log_weight, log_ratio, log_b = (parameters[..., i::3] for i in range(3))
    weights = np.exp(np.insert(log_weight, 0, 0, axis=-1))
    return weights / weights.sum(axis=-1, keepdims=True), np.exp(log_ratio + log_b), np.exp(log_b)


def bins(parameters: Floats, n_bins: int = _UNIFORM.size) -> tuple[Floats, Floats]:
    """The probabilities of a histogram's bins, and their derivatives by each parameter."""
    weights, a, b = unpack(parameters)
    log_mass = np.stack([a, b], axis=-1) @ _LOGS + _LOG_WIDTHS
    log_mass -= log_mass.max(axis=-1, keepdims=True, initial=-np.inf)
    mass = np.exp(np.maximum(log_mass, -200))  # underflow is slow
    mass /= mass.sum(axis=-1, keepdims=True)
    mean_logs = mass @ _LOGS.T
    mass *= weights[:, 1:, None]
    probabilities = weights[:, :1] * _UNIFORM + mass.sum(axis=1)

    slopes = np.empty((*parameters.shape, _UNIFORM.size))
    slopes[:, 0::3] = mass - weights[:, 1:, None] * probabilities[:, None]
    slopes[:, 1::3] = mass * a[..., None] * (_LOGS[0] - mean_logs[..., :1])
    slopes[:, 2::3] = mass * b[..., None] * (_LOGS[1] - mean_logs[..., 1:]) + slopes[:, 1::3]
    return np.maximum(_merge_lowest(probabilities, n_bins), 1e-100), _merge_lowest(slopes, n_bins)


def _merge_lowest(values: Floats, n_bins: int) -> Floats:
    values[..., -n_bins] += values[..., :-n_bins].sum(axis=-1)
    return values[..., -n_bins:]


def _project(parameters: Floats) -> Floats:
    """Keep b >= 1 and a <= b. Otherwise a pile of large p-values would count as discoveries."""
    inside = np.empty_like(parameters)
    inside[:, 0::3] = np.clip(parameters[:, 0::3], -_MAX_LOG_WEIGHT, _MAX_LOG_WEIGHT)
    inside[:, 2::3] = log_b = np.clip(parameters[:, 2::3], 0, _MAX_LOG_B)
    lowest, highest = _LOG_A_RANGE
    inside[:, 1::3] = np.clip(parameters[:, 1::3], lowest - log_b, np.minimum(highest - log_b, 0))
    return inside


def fit(start: Floats, counts: Floats) -> Fits:
    size = start.shape[1]
    model = Model(partial(bins, n_bins=counts.shape[1]), _project, precision=np.zeros((size, size)))
    return maximise(model, start, counts)


def add_component(parameters: Floats, counts: Floats) -> Fits:
    """For each row, the best fit with one more beta, from several starts."""
    new = np.array([[logit(weight), np.log(a / b), np.log(b)] for weight, a, b in _STARTS])
    n_rows, n_starts = len(parameters), len(new)
    starts = np.hstack([np.repeat(parameters, n_starts, axis=0), np.tile(new, (n_rows, 1))])
    fits = fit(starts, np.repeat(counts, n_starts, axis=0))
    best = fits.log_likelihood.reshape(n_rows, n_starts).argmax(axis=1)
    return Fits(*(field[np.arange(n_rows) * n_starts + best] for field in fits))
