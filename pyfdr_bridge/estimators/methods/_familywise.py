"""Adjusted p-values that hold the chance of even one false discovery."""

import numpy as np
from numpy.typing import ArrayLike

from ..._util._typing import Floats, Ints
from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._unreported import family_size


def holm_adjusted(sorted_p: Floats, m: int | Ints) -> Floats:
    """Along the last axis, which ascends and may end in NaN."""
    scaled = sorted_p * (m - np.arange(sorted_p.shape[-1], dtype=np.float64))
    return np.minimum(np.maximum.accumulate(scaled, axis=-1), 1)


def holm(p: ArrayLike, *, n_tests: int | None = None) -> FDRResult:
    """Holm's step-down rule: holds the family-wise error rate under any dependence.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        n_tests: how many tests were made, if `p` has only some of them. The others count as 1.

    Returns:
        An `FDRResult` whose q-values are the adjusted p-values, with pi0 = 1 and no local FDR.

    References:
        Holm (1979). A simple sequentially rejective multiple test procedure. Scand J Stat 6:65-70.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.holm([0.01, 0.04, 0.03]).qvalues
        array([0.03, 0.06, 0.06])
    """
    pvalues = as_pvalues(p)
    m, params = family_size(pvalues, n_tests)
    adjusted = holm_adjusted(pvalues.sorted, m)
    return make_result(pvalues, "holm", pi0=1.0, qvalues=adjusted, params=params)


def bonferroni(p: ArrayLike, *, n_tests: int | None = None) -> FDRResult:
    """Each p-value times the number of tests. `holm` promises the same, and never finds fewer.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        n_tests: how many tests were made, if `p` has only some of them.

    Returns:
        An `FDRResult` whose q-values are the adjusted p-values, with pi0 = 1 and no local FDR.

    References:
        Dunn (1961). Multiple comparisons among means. J Am Stat Assoc 56:52-64.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.bonferroni([0.01, 0.04, 0.03]).qvalues
        array([0.03, 0.12, 0.09])
    """
    pvalues = as_pvalues(p)
    m, params = family_size(pvalues, n_tests)
    adjusted = np.minimum(pvalues.sorted * m, 1)
    return make_result(pvalues, "bonferroni", pi0=1.0, qvalues=adjusted, params=params)
