"""Adjusted p-values that take every hypothesis to be null."""

from typing import Any

import numpy as np
from scipy.special import digamma

from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import bh_adjusted


def bh(p: Any) -> FDRResult:
    """Benjamini and Hochberg (1995): holds the FDR for independent or positively dependent tests.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.bh([0.01, 0.04]).qvalues
        array([0.02, 0.04])
    """
    pvalues = as_pvalues(p)
    return make_result(pvalues, "bh", pi0=1.0, qvalues=bh_adjusted(pvalues.sorted))


def by(p: Any) -> FDRResult:
    """Benjamini and Yekutieli (2001): holds the FDR under any dependence, at a cost in power.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.by([0.01, 0.04]).qvalues
        array([0.03, 0.06])
    """
    pvalues = as_pvalues(p)
    harmonic_number = digamma(pvalues.m + 1) + np.euler_gamma
    qvalues = bh_adjusted(pvalues.sorted)
    qvalues *= harmonic_number
    return make_result(pvalues, "by", pi0=1.0, qvalues=np.minimum(qvalues, 1.0, out=qvalues))
