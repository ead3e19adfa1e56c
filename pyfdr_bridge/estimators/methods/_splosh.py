"""The spacings LOESS histogram of Pounds and Cheng (2004)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from ..._util._checks import as_choice, as_count, as_fraction
from ..._util._typing import Floats
from ...smoothing._loess import MIN_NEIGHBOURS, loess, neighbourhood_size
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful, why_filtered
from .._pvalues import PValues, as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import monotonise

_MIN_DISTINCT = 20


@dataclass(frozen=True)
class _Interpolated:
    """A density and its CDF, each linear between nodes that run from 0 to 1."""

    nodes: Floats
    heights: Floats
    areas: Floats

    def cdf(self, p: Floats) -> Floats:
        return np.interp(p, self.nodes, self.areas)

    def density(self, p: Floats) -> Floats:
        return np.interp(p, self.nodes, self.heights)


def _nodes_and_ranks(p: PValues, decimals: int) -> tuple[Floats, Floats]:
    """The distinct rounded p-values and their mean adjusted ranks, with 0 and 1 if missing."""
    nodes, counts = np.unique(p.sorted.round(decimals), return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2) / p.m
    if nodes[0] > 0:
        nodes, ranks = np.r_[0.0, nodes], np.r_[0.0, ranks]
    if nodes[-1] < 1:
        nodes, ranks = np.r_[nodes, 1.0], np.r_[ranks, 1.0]
    return nodes, ranks


def _smooth_spacings(nodes: Floats, ranks: Floats, axis: str, span: float) -> _Interpolated:
    position = ranks if axis == "rank" else nodes
    log_slopes = np.log(np.diff(ranks) / np.diff(nodes))
    curve = loess(np.arcsin(position[:-1] + position[1:] - 1), log_slopes, span=span)
    # The end nodes lie beyond the outermost midpoints, so they take their neighbours' heights.
    log_heights = np.pad(curve(np.arcsin(2 * position[1:-1] - 1)), 1, mode="edge")
    heights = np.exp(np.maximum(log_heights - log_heights.max(), -300))
    areas = cumulative_trapezoid(heights, nodes, initial=0)
    return _Interpolated(nodes, heights / areas[-1], areas / areas[-1])


def splosh(
    p: ArrayLike, *, axis: Literal["rank", "pvalue"] = "rank", span: float = 0.75, decimals: int = 6
) -> FDRResult:
    """SPLOSH (Pounds and Cheng 2004): the conditional FDR from a smooth density of the p-values.

    LOESS smooths the logarithm of the empirical CDF's slopes. pi0 is the least density at any
    p-value. The estimate is stable at small p, but no proof says that it controls the FDR.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        axis: smooth against the arcsine of the "rank", as the authors' program does, or of the
            "pvalue", as their paper says. The second flattens a sharp peak at 0.
        span: the share of the spacings in each local fit.
        decimals: p-values are rounded to this many places, at most 14, to form the spacings.

    Returns:
        An `FDRResult` with `cdf` and `density`. Its column `fdr` is the raw conditional FDR,
        pi0 p / F(p), which is pi0 / f(0) at 0; `qvalues` is that made monotone.

    References:
        Pounds and Cheng (2004). Improving false discovery rate estimation. Bioinformatics
            20:1737-1745.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.splosh(fdr.datasets.hedenfalk())
        >>> round(result.pi0, 3), int(result.significant(0.05).sum())
        (0.69, 93)
    """
    params: dict[str, Any] = {
        "axis": as_choice(axis, "axis", ("rank", "pvalue")),
        "span": as_fraction(span, "span"),
        "decimals": as_count(decimals, "decimals", limit=14),
    }
    pvalues = as_pvalues(p)
    nodes, ranks = _nodes_and_ranks(pvalues, params["decimals"])
    reason = why_filtered(pvalues)
    if nodes.size < _MIN_DISTINCT or neighbourhood_size(nodes.size - 1, span) < MIN_NEIGHBOURS:
        reason = reason or f"there are too few distinct p-values to smooth with span={span:g}"
    if reason:
        return fall_back_to_bh(pvalues, "splosh", reason, params, "fdr")

    fit = _smooth_spacings(nodes, ranks, axis, span)
    density = fit.density(pvalues.sorted)
    pi0 = min(1.0, density.min())
    # F is linear up to the first node, so the rate there is already its limit at 0.
    thresholds = np.maximum(pvalues.sorted, nodes[1])
    rates = np.minimum(pi0 * thresholds / fit.cdf(thresholds), 1)
    qvalues = monotonise(rates)
    warn_if_doubtful(pvalues, "splosh", pi0, qvalues, fit)
    return make_result(
        pvalues,
        "splosh",
        pi0=pi0,
        qvalues=qvalues,
        lfdr=pi0 / density,
        params=params,
        columns={"fdr": rates},
        fit=fit,
    )
