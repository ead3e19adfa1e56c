"""Efron's (2004) FDR against a null distribution that is estimated from the z-values."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..._util._checks import as_choice, as_count, as_flag
from ..._util._typing import Floats
from ..._util._warnings import warn
from .._aligned import by_rank
from .._fallback import fall_back_to_bh
from .._fit_checks import count_at_most, why_filtered
from .._pvalues import PValues, as_pvalues
from .._result import FDRResult, make_result
from .._table import level_warning
from .._tail_area import monotonise
from ._null_normal import (
    Histogram,
    NoFit,
    Normal,
    central_matching,
    maximum_likelihood,
    smoothed_histogram,
)
from ._z_values import lower_tail_z

_MIN_TESTS = 200
_HEAVY_TIE = 0.05
_MAX_BINS = 10_000


def _looks_one_sided(sorted_p: Floats, statistic: Floats) -> bool:
    """Two-sided p falls as a statistic of either sign grows. One-sided p rises on one side."""
    for side in (statistic > 0, statistic < 0):
        size, p = np.abs(statistic[side]), sorted_p[side]
        if p.size >= 20 and np.mean(p > 0.4) > 0.9:
            half = p.size // 2
            if np.median(size[half:]) > np.median(size[:half]):
                return True
    return False


def _z_values(p: PValues, statistic: Floats | None, one_sided: bool | None) -> tuple[Floats, str]:
    """z in the order of `p.sorted`, and what kind it is."""
    if one_sided is None and statistic is not None:
        one_sided = _looks_one_sided(p.sorted, statistic)
    if one_sided:
        return -lower_tail_z(p.sorted), "one-sided"
    size = -lower_tail_z(p.sorted / 2)
    if statistic is None or statistic.min() >= 0 or statistic.max() <= 0:  # as F or chi-squared
        return size, "folded"
    return np.where(statistic < 0, -size, size), "signed"


def _check_size_and_ties(p: PValues) -> None:
    if p.m < _MIN_TESTS:
        raise NoFit(f"it needs at least {_MIN_TESTS} p-values")
    if reason := why_filtered(p):
        raise NoFit(reason)
    run = int(_HEAVY_TIE * p.m)
    central = p.sorted[np.searchsorted(p.sorted, 0.01) :]
    if (central[run:] == central[: max(central.size - run, 0)]).any():
        raise NoFit(f"over {_HEAVY_TIE:.0%} of the p-values are equal, so their null isn't normal")


def _binned_lfdr(histogram: Histogram, null: Normal, null_counts: Floats, mle: bool) -> Floats:
    """As in locfdr, 1 throughout the centre, where a dip could only come from noise."""
    x = histogram.centres
    lfdr = np.minimum(null_counts / histogram.fitted, 1)
    mode = null.delta if mle else x[histogram.fitted.argmax()]
    centre = np.r_[mode, x[lfdr == 1]]
    lfdr[(x >= centre.min()) & (x <= centre.max())] = 1
    if mle:
        lfdr[np.abs(x - null.delta) <= null.sigma] = 1
    return lfdr


def _lfdr_at(z: Floats, curve: pd.DataFrame, null: Normal) -> Floats:
    """Beyond the outer bins, f keeps its last height while the null goes on falling."""
    x = curve["z"].to_numpy()
    lfdr = np.interp(z, x, curve["lfdr"])
    reach = (x[1] - x[0]) / 2 * (1 + 1e-9)
    for beyond, end in ((z < x[0] - reach, 0), (z > x[-1] + reach, -1)):
        fall = np.minimum(null.log_shape(z[beyond]) - null.log_shape(x[end]), 0)
        ratio = curve["null"].iloc[end] / curve["fitted"].iloc[end]
        lfdr[beyond] = np.minimum(ratio * np.exp(fall), lfdr[beyond])
    return lfdr


def _null_tail(z: Floats, null: Normal, kind: str) -> Floats:
    """The chance, under the fitted null, of a p-value as small as each test's."""
    if kind == "one-sided":
        return ndtr((null.delta - z) / null.sigma)
    size = np.abs(z)
    return ndtr((null.delta - size) / null.sigma) + ndtr((-null.delta - size) / null.sigma)


def _warn_of_misfit(histogram: Histogram, df: int) -> None:
    """Only where it is both beyond chance and large, since a huge family shows any misfit."""
    _, counts, fitted = histogram
    dispersion = np.sum((counts - fitted) ** 2 / (fitted + 1)) / (counts.size - 1 - df)
    misplaced = np.abs(counts - fitted).sum() / (2 * counts.sum())
    if dispersion > 2 and misplaced > 0.05:
        warn(
            f"The result of empirical_null is doubtful: its spline misplaces {misplaced:.0%} of "
            "the z-values. Raise df or, if the p-values are discrete, use another method."
        )


def empirical_null(
    p: ArrayLike,
    *,
    statistic: ArrayLike | None = None,
    one_sided: bool | None = None,
    null_fit: Literal["mle", "central"] = "mle",
    df: int = 7,
    bins: int = 119,
) -> FDRResult:
    """The FDR against a normal null fitted to the centre of the z-values (Efron 2004).

    Correlation and hidden confounders widen or shift the null; this allows for that. It assumes
    that about 90% of the tests or more are null, and takes widespread effects for a wide null.
    Where the paper is silent (the bins, the window of the fit, a local FDR of 1 in the centre),
    this follows the behaviour of R's locfdr, by Efron, Turnbull and Narasimhan.

    Args:
        p: p-values, at least 200. NaN stays in its place and doesn't count as a test.
        statistic: each test's statistic, in the order of `p`, which gives z its sign. Without
            signs (or with one sign only, as for F), each z counts with both, so the null is
            centred on 0 and only its width is estimated.
        one_sided: whether the p-values are one-sided, so that z = -Φ⁻¹(p) needs no sign and only
            its upper tail is of interest. None tells from `statistic`, and is False without it.
        null_fit: "mle" fits a truncated normal to the central z-values. "central" fits a
            quadratic to the log density between the quartiles; it is the more variable.
        df: the degrees of freedom of the spline through the histogram's log counts.
        bins: the number of bins in that histogram.

    Returns:
        An `FDRResult`. A q-value is the FDR, under the fitted null, of calling every test with a
        p-value as small; the column `fdr` holds it before it is made monotone. `lfdr` depends on
        the sign too. `params` has the null's "delta" and "sigma", and "z": "signed", "folded" or
        "one-sided". `curves["histogram"]` has `z`, `count`, `fitted`, `null` and `lfdr`.

    References:
        Efron (2004). Large-scale simultaneous hypothesis testing: the choice of a null hypothesis.
            J Am Stat Assoc 99:96-104.

    Examples:
        >>> import numpy as np, pyfdr_bridge as fdr
        >>> from scipy.special import ndtr
        >>> z = np.random.default_rng(0).normal(0.3, 1.4, 50_000)  # all null, but too wide
        >>> result = fdr.empirical_null(2 * ndtr(-abs(z)), statistic=z)
        >>> round(result.params["delta"], 1), round(result.params["sigma"], 1)
        (0.3, 1.4)
    """
    mle = as_choice(null_fit, "null_fit", ("mle", "central")) == "mle"
    df = as_count(df, "df", minimum=2, limit=100)
    bins = as_count(bins, "bins", minimum=2 * df, limit=_MAX_BINS)
    one_sided = None if one_sided is None else as_flag(one_sided, "one_sided")
    pvalues = as_pvalues(p)
    signs = None if statistic is None else by_rank(pvalues, statistic, "statistic")
    z, kind = _z_values(pvalues, signs, one_sided)
    params = {"null_fit": null_fit, "df": df, "bins": bins, "z": kind}
    sample = np.r_[z, -z] if kind == "folded" else z
    try:
        _check_size_and_ties(pvalues)
        histogram = smoothed_histogram(sample, bins, df)
        null = maximum_likelihood(sample) if mle else central_matching(sample, histogram)
    except NoFit as why:
        return fall_back_to_bh(pvalues, "empirical_null", str(why), params, "fdr")
    if kind == "folded":
        null = null._replace(delta=0.0)  # as it is already, but for rounding
    _warn_of_misfit(histogram, df)

    shape = np.exp(null.log_shape(histogram.centres))
    null_counts = null.share * sample.size * shape / shape.sum()
    curve = pd.DataFrame(
        {
            "z": histogram.centres,
            "count": histogram.counts,
            "fitted": histogram.fitted,
            "null": null_counts,
            "lfdr": _binned_lfdr(histogram, null, null_counts, mle),
        }
    )
    lfdr = _lfdr_at(z, curve, null)
    if kind == "one-sided":
        lfdr[z <= null.delta] = 1
    pi0 = min(1.0, null.share)
    rates = pi0 * pvalues.m * _null_tail(z, null, kind) / count_at_most(pvalues, pvalues.sorted)
    return make_result(
        pvalues,
        "empirical_null",
        pi0=pi0,
        qvalues=monotonise(rates),
        lfdr=lfdr,
        params={**params, "delta": float(null.delta), "sigma": float(null.sigma)},
        columns={"fdr": np.minimum(rates, 1)},
        curves={"histogram": curve},
        caveat=level_warning("empirical_null"),
    )
