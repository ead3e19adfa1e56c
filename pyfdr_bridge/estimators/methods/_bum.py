"""The beta-uniform mixture of Pounds and Morris (2003)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from ..._util._typing import Floats
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful, why_filtered
from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import monotonise

_MIN_TESTS = 10
_BINS_PER_UNIT = 1024  # of log(1 - log p); binning this finely moves the fit by about 1e-7
_LOG_SHAPES = np.linspace(-7, 0, 15)  # at the smallest float, the best shape is exp(-6.6)
_NEARLY_ONE = 1 - 1e-12
_MAX_STEPS = 100


@dataclass(frozen=True)
class _BetaUniform:
    shape: float
    uniform_weight: float

    def cdf(self, p: Floats) -> Floats:
        return self.uniform_weight * p + (1 - self.uniform_weight) * p**self.shape

    def density(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            beta = self.shape * p ** (self.shape - 1)
        return self.uniform_weight + (1 - self.uniform_weight) * beta


def _binned(log_p: Floats) -> tuple[Floats, Floats]:
    """The means and counts of narrow bins, so that the search costs the same for any m."""
    bins = (np.log1p(-log_p) * _BINS_PER_UNIT).astype(np.intp)
    counts = np.bincount(bins).astype(np.float64)
    used = counts > 0
    return np.bincount(bins, log_p)[used] / counts[used], counts[used]


def _best_weight(excess: Floats, counts: Floats, start: float) -> float:
    """The root of the score, which falls with the weight: Newton's method, kept in a bracket."""
    if counts @ excess <= 0:
        return 0.0
    if counts @ (excess / (1 + _NEARLY_ONE * excess)) >= 0:
        return _NEARLY_ONE
    low, high = 0.0, _NEARLY_ONE
    weight = start if low < start < high else 0.5
    for _ in range(_MAX_STEPS):
        terms = excess / (1 + weight * excess)
        weighted = counts * terms
        step = float(weighted.sum() / (weighted @ terms))
        if abs(step) < 1e-6 * min(weight, 1 - weight):  # what is left is about its square
            return weight + step
        low, high = (weight, high) if step > 0 else (low, weight)
        weight = weight + step if low < weight + step < high else (low + high) / 2
    return weight


def _maximum_likelihood(log_p: Floats) -> _BetaUniform:
    """The likelihood is concave in the weight, but can have several peaks in the shape."""
    means, counts = _binned(log_p)
    weight = 0.5

    def loss(log_shape: float) -> float:
        """The least negative log-likelihood at this shape. Leaves its weight in `weight`."""
        nonlocal weight
        log_beta = log_shape + np.expm1(log_shape) * means
        excess = np.expm1(-log_beta)  # of the uniform density over the beta's, relatively
        weight = _best_weight(excess, counts, start=weight)
        return -counts @ (log_beta + np.log1p(weight * excess))

    # The last shape, 1, is the uniform itself: it bounds the search but says nothing.
    best = int(np.argmin([loss(log_shape) for log_shape in _LOG_SHAPES[:-1]]))
    loss(_LOG_SHAPES[best])
    if weight == _NEARLY_ONE:
        best = _LOG_SHAPES.size - 2
    bounds = _LOG_SHAPES[max(best - 1, 0)], _LOG_SHAPES[best + 1]
    found = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x
    loss(found)
    return _BetaUniform(float(np.exp(found)), weight)


def bum(p: ArrayLike) -> FDRResult:
    """The beta-uniform mixture (Pounds and Morris 2003), fitted by maximum likelihood.

    The density is f(p) = λ + (1 - λ) a p^(a - 1), and pi0 is f(1). The FDR is only as right as
    that shape is. A p-value of 0 would make the likelihood infinite, so it counts as half the
    smallest positive one, in the fit and in its own q-value and local FDR.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.

    Returns:
        An `FDRResult` with `cdf` and `density`. `params` has "a", "lambda" and "n_zeros".

    References:
        Pounds and Morris (2003). Estimating the occurrence of false positives and false negatives
            in microarray studies by approximating and partitioning the empirical distribution of
            p-values. Bioinformatics 19:1236-1242.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.bum(fdr.datasets.hedenfalk())
        >>> round(result.params["a"], 3), round(result.pi0, 3)
        (0.517, 0.6)
    """
    pvalues = as_pvalues(p)
    reason = why_filtered(pvalues)
    if pvalues.m < _MIN_TESTS:
        reason = f"it needs at least {_MIN_TESTS} p-values"
    if reason:
        return fall_back_to_bh(pvalues, "bum", reason)

    n_zeros = int(np.searchsorted(pvalues.sorted, 0, side="right"))
    log_p = np.log(np.maximum(pvalues.sorted, pvalues.sorted[n_zeros]))
    log_p[:n_zeros] -= np.log(2)
    fit = _maximum_likelihood(log_p)
    a, weight = fit.shape, fit.uniform_weight
    pi0 = weight + (1 - weight) * a
    # Top and bottom are multiplied by p^(1 - a), whose inverse overflows at the smallest p.
    power = np.exp((1 - a) * log_p)
    qvalues = monotonise(pi0 * power / (weight * power + (1 - weight)))
    lfdr = np.minimum(pi0 * power / (weight * power + (1 - weight) * a), 1)
    warn_if_doubtful(pvalues, "bum", pi0, qvalues, fit)
    params = {"a": a, "lambda": weight, "n_zeros": n_zeros}
    return make_result(pvalues, "bum", pi0=pi0, qvalues=qvalues, lfdr=lfdr, params=params, fit=fit)
