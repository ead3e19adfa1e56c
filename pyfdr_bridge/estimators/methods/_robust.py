"""The robust FDR of Pounds and Cheng (2006), for discrete and one-sided p-values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._util._checks import as_flag
from ..._util._typing import Floats
from ..._util._warnings import warn
from ...smoothing._trimmed_line import trimmed_line
from .._aligned import by_rank
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful, why_filtered
from .._pvalues import P_ROUNDING, PValues, as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import monotonise

_MANY_ONES = 0.05


def _opposite(p: PValues, opposite_p: Any) -> Floats:
    if opposite_p is None:
        return 1 - p.sorted
    opposite = by_rank(p, opposite_p, "opposite_p")
    if not ((opposite >= 1 - p.sorted - P_ROUNDING) & (opposite <= 1 + P_ROUNDING)).all():
        raise ValueError(
            "opposite_p must lie between 1 - p and 1. "
            "Give the p-values of the same tests against the other alternative."
        )
    return opposite


def _smoothed(rates: Floats, bounded: bool) -> Floats:
    """Regress the rates' ranks on those of the distinct p-values, and map the line back."""
    if rates.size < 3:
        return rates
    levels, level_of, counts = np.unique(rates, return_inverse=True, return_counts=True)
    midranks = np.cumsum(counts) - (counts - 1) / 2
    p_ranks = np.arange(1.0, rates.size + 1)
    line = trimmed_line(p_ranks, midranks[level_of])
    smoothed = np.interp(line.intercept + line.slope * p_ranks, midranks, levels)
    if not bounded:
        return smoothed
    # With few effects the line follows noise, and can hand one strong test's rate to thousands
    # of nulls, or a null's rate to that test. The upper bound is what the identity line gives.
    return np.clip(smoothed, monotonise(rates), np.repeat(levels, counts))


def robust(
    p: ArrayLike,
    *,
    one_sided: bool = False,
    discrete: bool = False,
    opposite_p: ArrayLike | None = None,
    bounded: bool = True,
) -> FDRResult:
    """The robust FDR (Pounds and Cheng 2006), which doesn't need uniform null p-values.

    pi0 is twice the mean p-value, which stays conservative for discrete tests. The raw FDR at
    each p-value is smoothed by a least trimmed squares regression on ranks.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        one_sided: the tests are one-sided. pi0 then comes from the folded p-values,
            2 min(p, 1 - p), so that effects in the other direction don't inflate it.
        discrete: the one-sided p-values are discrete, so pi0 is 8 times the folded mean, not
            twice. Two-sided p-values need no such option.
        opposite_p: the same one-sided tests' p-values against the other alternative, to fold
            with in place of 1 - p. They differ from it for discrete tests.
        bounded: keep the i-th smoothed rate between the least raw rate from there on and the
            i-th smallest raw rate. False gives the method as published, which can call hundreds
            of nulls where there are only a few true effects.

    Returns:
        An `FDRResult` without a local FDR. Its column `fdr` is the smoothed rate before it is
        made monotone, and `raw_fdr` the rate before it is smoothed.

    References:
        Pounds and Cheng (2006). Robust estimation of the false discovery rate. Bioinformatics
            22:1979-1987.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> round(fdr.robust(fdr.datasets.hedenfalk()).pi0, 4)
        0.7437
    """
    params = {
        "one_sided": as_flag(one_sided, "one_sided"),
        "discrete": as_flag(discrete, "discrete"),
        "bounded": as_flag(bounded, "bounded"),
    }
    if not one_sided and (discrete or opposite_p is not None):
        raise ValueError(
            f"{'discrete' if discrete else 'opposite_p'} applies only with one_sided=True. "
            "For two-sided tests leave it out: the estimate already allows for discrete p-values."
        )
    pvalues = as_pvalues(p)
    folded = pvalues.sorted
    if one_sided:
        folded = 2 * np.minimum(folded, _opposite(pvalues, opposite_p))
    pi0 = min(1.0, (8 if discrete else 2) * folded.mean())
    reason = why_filtered(pvalues) or ("every p-value is 0 or 1" if pi0 <= 0 else None)
    if reason:
        return fall_back_to_bh(pvalues, "robust", reason, params, "fdr", "raw_fdr", lfdr=False)

    distinct, counts = np.unique(pvalues.sorted, return_counts=True)
    cdf = np.cumsum(counts) / pvalues.m
    false_share = pi0 * distinct
    if one_sided:  # beyond 1/2 the effect points the wrong way, so every discovery is false
        wrong_way = distinct > 0.5
        false_share[wrong_way] = pi0 / 2 + cdf[wrong_way] - np.mean(pvalues.sorted <= 0.5)
        ones = np.mean(pvalues.sorted == 1)
        if opposite_p is None and ones > _MANY_ONES and pi0 < 1:
            warn(
                f"{ones:.0%} of the one-sided p-values are 1, and fold to 0 as strong effects do. "
                f"If the tests are discrete, pi0 = {pi0:.3g} is too small: give opposite_p."
            )
    raw = false_share / cdf
    rates = np.repeat(np.minimum(_smoothed(raw, bounded), 1), counts)
    qvalues = monotonise(rates)
    warn_if_doubtful(pvalues, "robust", pi0, qvalues, folded=one_sided)
    columns = {"fdr": rates, "raw_fdr": np.repeat(raw, counts)}
    return make_result(pvalues, "robust", pi0=pi0, qvalues=qvalues, params=params, columns=columns)
