"""Precision weights for log counts, from their mean-variance trend (Law et al. 2014)."""

import numpy as np

from ..._util._typing import Floats
from ...smoothing._lowess import lowess
from ._least_squares import Correlation
from ._linear import fitted_values

_SPAN = 0.5


def log_cpm(counts: Floats, library_sizes: Floats) -> Floats:
    """log2 counts per million, with half a count added to each."""
    values = np.add(counts, 0.5, dtype=np.float64, order="C")
    values *= (1e6 / (library_sizes + 1))[:, None]
    return np.log2(values, out=values)


def voom_weights(
    values: Floats,
    library_sizes: Floats,
    model_matrix: Floats,
    correlation: Correlation | None = None,
    weights: Floats | None = None,
) -> Floats:
    """The inverse of the variance that each of the `log_cpm` values has at its fitted count."""
    fitted, fit = fitted_values(values, model_matrix, weights, correlation=correlation)
    to_counts = np.log2((library_sizes + 1) / 1e6)
    # A gene without any count has no variance to learn from.
    counted = (values > (np.log2(0.5 + 1e-9) - to_counts)[:, None]).any(axis=0)
    known = counted & np.isfinite(fit.variance)
    if np.count_nonzero(known) < 2:
        return np.ones(values.shape)
    log_counts, root_sd = lowess(
        fit.mean[known] + to_counts.mean(), fit.variance[known] ** 0.25, _SPAN
    )
    if root_sd.min() <= 0:  # most genes fit exactly, or a handful were extrapolated
        return np.ones(values.shape)
    fitted += to_counts[:, None]
    # A gene's fitted counts are alike, which is the order in which np.interp is fast.
    for tile in range(0, values.shape[1], 1024):
        part = fitted[:, tile : tile + 1024].T
        variances = np.square(np.square(np.interp(part, log_counts, root_sd)))
        np.reciprocal(variances, out=part)
    return fitted
