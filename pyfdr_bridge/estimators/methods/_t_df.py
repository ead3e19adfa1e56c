"""Recovers the degrees of freedom of t-tests from their statistics and p-values."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr, stdtridf

from ..._util._typing import Floats

_ROUNDING = 0.02  # of log p, relatively: tables are often printed with three digits
_STRAYS = 0.01
_LEAST_DF, _MOST_DF = 0.9, 1e7
_N_PROBES = 200


def df_behind(sorted_p: Floats, size: Floats) -> Floats | None:
    """The df under which each absolute statistic has its two-sided p-value; inf for a normal.

    None if there are none. One df for all tests is preferred, since it is far less sensitive to
    rounding than each test's own, which Welch's test needs.
    """
    # Large p-values say little about the df, and the smallest may have been floored or underflowed.
    telling = np.flatnonzero((sorted_p > 1e-200) & (sorted_p < 0.5))
    if telling.size == 0:
        telling = np.flatnonzero(sorted_p > 1e-200)
    if telling.size == 0:
        return np.full(size.size, np.inf)
    probes = telling[np.unique(np.geomspace(1, telling.size, _N_PROBES).astype(int) - 1)]
    p, t = sorted_p[probes], size[probes]

    def misfit(df: float | Floats) -> Floats:
        return np.log(np.maximum(2 * stdtr(df, -t), 1e-300) / p) / (1 - np.log(p))

    if misfit(_MOST_DF).mean() > -1e-9:
        common = np.inf
    elif misfit(_LEAST_DF).mean() <= 0:
        return None
    else:
        common = 1 / brentq(lambda x: misfit(1 / x).mean(), 1 / _MOST_DF, 1 / _LEAST_DF, xtol=1e-14)
    common_misfit = np.abs(misfit(common))
    if common_misfit.max() < _ROUNDING / 4:
        return np.full(size.size, common)

    own = np.full(size.size, common)
    solvable = (sorted_p > 1e-200) & (size > 1e-3)
    heavier = sorted_p > 2 * ndtr(-size)
    own[solvable & ~heavier] = np.inf
    solvable &= heavier
    own[solvable] = np.maximum(stdtridf(sorted_p[solvable] / 2, -size[solvable]), _LEAST_DF)
    own[np.isnan(own)] = common
    fitted = np.maximum(2 * stdtr(own, -size), 1e-200)
    floored = np.maximum(sorted_p, 1e-200)
    wrong = np.abs(np.log(fitted / floored)) > _ROUNDING / 4 * (1 - np.log(floored))
    return own if wrong.mean() <= _STRAYS else None
