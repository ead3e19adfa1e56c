"""The successive exclusion procedure, as Bioconductor's twilight runs it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...._util._typing import Floats, Ints, Seed
from ...._util._warnings import warn
from ..._fit_checks import warn_if_doubtful
from ..._pvalues import as_pvalues
from ..._result import FDRResult, make_result
from ..._tail_area import monotonise
from ._calibration import calibrate_as_package
from ._exclusion import (
    SPLINE_DF,
    bin_counts,
    checked_options,
    exclude,
    fall_back,
    obstacle,
    smooth_lfdr,
)
from ._search import PACKAGE

_BIN_PERCENTS = (1, 2, 4, 5, 10)
# R's hist() counts a value as on a break if it is within this share of the median bin width.
_FUZZ = 1e-7
_NARROWEST = 1e-30
_SPLINE_RESOLUTION = 1e-6
# Merged bins are at least this wide, which keeps the spline's weights within what it can balance.
_NARROWEST_MERGED = 1e-4


class _Bins(NamedTuple):
    breaks: Floats
    ends: Ints
    percent: int | None  # None where percentiles had to be merged


def twilight(
    p: ArrayLike,
    *,
    penalty: float | None = None,
    n_runs: int = 10,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> FDRResult:
    """The local FDR of the R package twilight (Scheid and Spang 2005).

    A random search excludes p-values until the rest look uniform, and pi0 is the share kept. The
    local FDR is pi0 times a spline of 1 / density, on bins between the percentiles of p. The
    q-values are Storey's with this pi0, and mid-ranks for ties. `sep` is the published variant.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        penalty: the price of excluding p-values, R's `lambda`. None calibrates it.
        n_runs: how many searches to average.
        rng: a seed or Generator.
        n_jobs: threads; None uses every core. The result doesn't depend on it.

    Returns:
        A result with the extra column `excluded`, the curves "histogram" and (if the penalty was
        calibrated) "calibration", and `penalty`, `fit`, `pi0_runs`, `pi0_sd` and `bin_percent`
        in `params`.

    References:
        Scheid and Spang (2005). twilight; a Bioconductor package for estimating the local false
            discovery rate. Bioinformatics 21:2921-2922.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.twilight(fdr.datasets.hedenfalk(), penalty=0.015, rng=0)
        >>> round(result.pi0, 2)
        0.68
    """
    pvalues = as_pvalues(p)
    options = checked_options(penalty, n_runs, rng, n_jobs)
    bins = _percentile_bins(pvalues.sorted)
    if reason := obstacle(pvalues, bins.breaks.size - 1):
        return fall_back(pvalues, "twilight", reason, options)
    if bins.percent is None:
        warn(
            "Over a tenth of the p-values are tied or vanishingly close, on which R's twilight "
            f"stops. Their percentiles were merged into {bins.breaks.size - 1} bins, so the local "
            "FDR is coarser there."
        )

    found = exclude(pvalues, "twilight", PACKAGE, calibrate_as_package, options)
    counts = bin_counts(bins.breaks, bins.ends, found.excluded)
    lfdr, histogram = smooth_lfdr(pvalues.sorted, counts, found.pi0 / counts["density"])
    qvalues = _midrank_qvalues(pvalues.sorted, found.pi0)
    warn_if_doubtful(pvalues, "twilight", found.pi0, qvalues)
    return make_result(
        pvalues,
        "twilight",
        pi0=found.pi0,
        qvalues=qvalues,
        lfdr=lfdr,
        params={**found.params, "bin_percent": bins.percent},
        columns={"excluded": found.excluded},
        curves={**found.curves, "histogram": histogram},
    )


def _percentile_bins(sorted_p: Floats) -> _Bins:
    """The finest of the package's binnings in which every bin has a width and a p-value."""
    percentiles = np.quantile(sorted_p, np.arange(101) / 100)
    for percent in _BIN_PERCENTS:
        breaks = percentiles[::percent]
        upper = breaks[1:] + _FUZZ * np.median(np.diff(breaks))
        ends = np.r_[0, np.searchsorted(sorted_p, upper, side="right")]
        if np.diff(ends).all() and _can_be_smoothed(breaks):
            return _Bins(breaks, ends, percent)
    return _merged_bins(sorted_p, percentiles)


def _can_be_smoothed(breaks: Floats) -> bool:
    """Whether weights of 1 / centre stay within float64's reach, and enough centres stand apart."""
    gaps_between_centres = (breaks[2:] - breaks[:-2]) / 2
    return bool(
        np.diff(breaks).min() > _NARROWEST
        and np.count_nonzero(gaps_between_centres > _SPLINE_RESOLUTION) >= SPLINE_DF
    )


def _merged_bins(sorted_p: Floats, percentiles: Floats) -> _Bins:
    """Percentile bins, each joined to the next until it has a width and a p-value.

    They start at 0, since a discrete p-value stands for the interval below it.
    """
    uppers = np.maximum(percentiles, _NARROWEST_MERGED)
    breaks, ends = [0.0], [0]
    for upper, end in zip(uppers, np.searchsorted(sorted_p, uppers, side="right"), strict=True):
        if upper - breaks[-1] >= _NARROWEST_MERGED and end > ends[-1]:
            breaks.append(upper)
            ends.append(end)
    breaks[-1], ends[-1] = uppers[-1], sorted_p.size
    return _Bins(np.array(breaks), np.array(ends), None)


def _midrank_qvalues(sorted_p: Floats, pi0: float) -> Floats:
    starts = np.flatnonzero(np.r_[True, sorted_p[1:] > sorted_p[:-1], True])
    midranks = np.repeat((starts[:-1] + starts[1:] + 1) / 2, np.diff(starts))
    return monotonise(pi0 * sorted_p.size * sorted_p / midranks)
