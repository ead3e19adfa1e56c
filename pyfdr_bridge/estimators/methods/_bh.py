"""Adjusted p-values that take every hypothesis to be null."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma

from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import bh_adjusted
from .._unreported import family_size


def bh(p: ArrayLike, *, n_tests: int | None = None) -> FDRResult:
    """Benjamini and Hochberg (1995): holds the FDR for independent or positively dependent tests.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        n_tests: how many tests were made, if `p` has only some of them. The others count as 1.
            Without it, a list that looks filtered draws a warning.

    Returns:
        An `FDRResult` whose q-values are the adjusted p-values, with pi0 = 1 and no local FDR.

    References:
        Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and
            powerful approach to multiple testing. J R Stat Soc B 57:289-300.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.bh([0.01, 0.04]).qvalues
        array([0.02, 0.04])
        >>> fdr.bh([1e-6, 1e-5], n_tests=20_000).qvalues
        array([0.02, 0.1 ])
    """
    pvalues = as_pvalues(p)
    m, params = family_size(pvalues, n_tests)
    return make_result(
        pvalues, "bh", pi0=1.0, qvalues=bh_adjusted(pvalues.sorted, m), params=params
    )


def by(p: ArrayLike, *, n_tests: int | None = None) -> FDRResult:
    """Benjamini and Yekutieli (2001): holds the FDR under any dependence, at a cost in power.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        n_tests: how many tests were made, if `p` has only some of them. The others count as 1.
            Without it, a list that looks filtered draws a warning.

    Returns:
        An `FDRResult` whose q-values are the adjusted p-values, with pi0 = 1 and no local FDR.

    References:
        Benjamini and Yekutieli (2001). The control of the false discovery rate in multiple testing
            under dependency. Ann Stat 29:1165-1188.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.by([0.01, 0.04]).qvalues
        array([0.03, 0.06])
    """
    pvalues = as_pvalues(p)
    m, params = family_size(pvalues, n_tests)
    harmonic_number = digamma(m + 1) + np.euler_gamma
    qvalues = bh_adjusted(pvalues.sorted, m)
    qvalues *= harmonic_number
    np.minimum(qvalues, 1.0, out=qvalues)
    return make_result(pvalues, "by", pi0=1.0, qvalues=qvalues, params=params)
