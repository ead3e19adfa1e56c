"""Efron's empirical Bayes analysis, as adapted to p-values by Scheid and Spang (2004)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_count, as_number
from ..._util._warnings import warn
from ...smoothing._spline import smoothing_spline
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful
from .._pvalues import PValues, as_pvalues
from .._result import FDRResult, make_result
from .._shape import heavy_ties, why_no_density
from .._table import level_warning
from .._tail_area import bh_adjusted

_MAX_BINS = 10_000
# h/(h + 1) is concave, so noise in h lowers pi0: by about a tenth at five tests a bin.
_TESTS_PER_BIN = 5
_DIP = 0.85


def eba(p: ArrayLike, *, bins: int = 100, df: float = 7) -> FDRResult:
    """Empirical Bayes analysis (Efron et al. 2001) on a smoothed histogram of the p-values.

    With h the histogram's density, a smoothing spline through h/(h + 1), weighted by one over
    each bin's centre, gives the density f. pi0 is the least f at any p-value, which tends to be
    too low, and the local FDR is pi0/f. The q-values are Storey's with that pi0.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        bins: the number of equal bins.
        df: the spline's degrees of freedom.

    Returns:
        A result with a local FDR. `curves["density"]` has the histogram and its smooth.

    References:
        Efron, Tibshirani, Storey and Tusher (2001). Empirical Bayes analysis of a microarray
            experiment. J Am Stat Assoc 96:1151-1160.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> round(fdr.eba(fdr.simulate.scheid_spang(rng=0).pvalues).pi0, 1)
        0.7
    """
    pvalues = as_pvalues(p)
    bins = as_count(bins, "bins", minimum=4, limit=_MAX_BINS)
    df = as_number(df, "df")
    if not 2 < df < bins:
        raise ValueError(f"df must lie above 2 and below bins ({bins}), not {df:g}.")
    params = {"bins": bins, "df": df}
    reason = why_no_density(pvalues, fewest=bins)
    if reason is None and heavy_ties(pvalues)[0].size:
        reason = "the p-values are discrete, and the gaps between them would set pi0"
    if reason:
        return fall_back_to_bh(pvalues, "eba", reason, params=params)

    # Bins are closed on the right, as a p-value on a grid stands for the interval below it.
    ends = np.searchsorted(pvalues.sorted, np.arange(1, bins + 1) / bins, side="right")
    histogram = np.diff(ends, prepend=0) * bins / pvalues.m
    centres = (np.arange(bins) + 0.5) / bins
    spline = smoothing_spline(centres, histogram / (histogram + 1), weights=1 / centres, df=df)
    # No bin can be denser than one that holds every test; the spline may overshoot that.
    highest = bins / (bins + 1)
    share = np.minimum(spline(pvalues.sorted), highest)
    if share.min() <= 0:
        reason = "the smoothed histogram falls to zero, as it does with gaps between the p-values"
        return fall_back_to_bh(pvalues, "eba", reason, params=params)

    if pvalues.m < _TESTS_PER_BIN * bins:
        warn(
            f"eba has only {pvalues.m} p-values for {bins} bins, which makes pi0 too low. "
            "Lower bins, or use 'qvalue'."
        )
    density = share / (1 - share)
    pi0 = min(1.0, density.min())
    _warn_if_set_by_a_dip(pvalues, pi0)
    qvalues = pi0 * bh_adjusted(pvalues.sorted)
    warn_if_doubtful(pvalues, "eba", pi0, qvalues)
    at_centres = np.clip(spline(centres), 0, highest)
    curve = {"pvalue": centres, "histogram": histogram, "smoothed": at_centres / (1 - at_centres)}
    return make_result(
        pvalues,
        "eba",
        pi0=pi0,
        qvalues=qvalues,
        lfdr=pi0 / density,
        params=params,
        curves={"density": pd.DataFrame(curve)},
        caveat=level_warning("eba"),
    )


def _warn_if_set_by_a_dip(p: PValues, pi0: float) -> None:
    """The spline undershoots after a sharp peak at 0, and pi0 is its lowest point."""
    n_large = np.count_nonzero(p.values > 0.9)
    if pi0 < _DIP * min(1, (n_large - 2 * np.sqrt(n_large)) / (0.1 * p.m)):
        warn(
            f"eba's pi0 ({pi0:.3g}) comes from a dip in its spline, well below the density of the "
            f"p-values above 0.9 ({n_large / (0.1 * p.m):.3g}), so the FDR is likely too low. "
            "Use 'qvalue' or 'twilight'."
        )
