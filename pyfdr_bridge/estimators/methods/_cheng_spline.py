"""The spline estimate of the p-values' CDF of Cheng and others (2004)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from ..._util._typing import Floats
from .._fallback import fall_back_to_bh
from .._fit_checks import count_at_most, warn_if_doubtful, why_filtered
from .._pvalues import PValues, as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import monotonise

_KNOT_QUANTILES = (0.00625, 0.01, 0.0125, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75)
_DEGREE = 4
_SMALLEST_KNOT = 1e-280  # slopes between smaller ones would overflow
_MIN_TESTS = 10


@dataclass(frozen=True)
class _SplineDistribution:
    spline: BSpline

    def cdf(self, p: Floats) -> Floats:
        return np.minimum(self.spline(p), 1)

    def density(self, p: Floats) -> Floats:
        return self.spline.derivative()(p)

    def __reduce__(self) -> tuple[Any, ...]:
        """As plain arrays, since one SciPy can't always read the splines that another pickled."""
        return _distribution, self.spline.tck


def _distribution(knots: Floats, coefficients: Floats, degree: int) -> _SplineDistribution:
    return _SplineDistribution(BSpline(knots, coefficients, degree))


def _variation_diminishing(p: PValues) -> _SplineDistribution:
    """Schoenberg's spline: its coefficients are values of the CDF, so it rises as they do."""
    inner = np.unique(np.quantile(p.sorted, _KNOT_QUANTILES))
    inner = inner[(inner > _SMALLEST_KNOT) & (inner < 1)]
    knots = np.r_[np.zeros(_DEGREE + 1), inner, np.ones(_DEGREE + 1)]
    centres = sliding_window_view(knots[1:-1], _DEGREE).mean(axis=1)
    coefficients = np.maximum(count_at_most(p, centres) / p.m, centres)
    return _distribution(knots, coefficients, _DEGREE)


def cheng_spline(p: ArrayLike) -> FDRResult:
    """The FDR from a quartic spline through the empirical CDF (Cheng and others 2004).

    The knots are sample quantiles that crowd towards 0. The spline F never falls below the
    uniform's CDF; its derivative is the density f, and pi0 is f(1).

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.

    Returns:
        An `FDRResult` with `cdf` and `density`. Its column `fdr` is pi0 p / F(p), before it is
        made monotone. `params` has the inner "knots".

    References:
        Cheng, Pounds, Boyett, Pei, Kuo and Roussel (2004). Statistical significance threshold
            criteria for analysis of microarray gene expression data. Stat Appl Genet Mol Biol 3:36.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> round(fdr.cheng_spline(fdr.datasets.hedenfalk()).pi0, 3)
        0.637
    """
    pvalues = as_pvalues(p)
    fit = _variation_diminishing(pvalues)
    pi0 = min(1.0, fit.density(np.ones(1))[0])
    reason = why_filtered(pvalues)
    if pvalues.m < _MIN_TESTS:
        reason = f"it needs at least {_MIN_TESTS} p-values"
    elif pi0 <= 0:
        reason = reason or "the density ends at 0, so the list looks filtered or short"
    if reason:
        return fall_back_to_bh(pvalues, "cheng_spline", reason, {}, "fdr")

    # F(p) >= p but for rounding. F(0) is the share of zeros, so it is positive where needed.
    cdf = np.maximum(fit.cdf(pvalues.sorted), pvalues.sorted)
    rates = pi0 * (pvalues.sorted / cdf)
    lfdr = pi0 / np.maximum(fit.density(pvalues.sorted), pi0)
    lfdr[pvalues.sorted == 0] = 0  # a point mass, which the derivative doesn't see
    qvalues = monotonise(rates)
    warn_if_doubtful(pvalues, "cheng_spline", pi0, qvalues, fit)
    return make_result(
        pvalues,
        "cheng_spline",
        pi0=pi0,
        qvalues=qvalues,
        lfdr=lfdr,
        params={"knots": fit.spline.t[_DEGREE + 1 : -_DEGREE - 1].tolist()},
        columns={"fdr": rates},
        fit=fit,
    )
