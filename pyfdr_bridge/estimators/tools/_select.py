"""The decision rule of Ghosh (2006), Lemma 1."""

import numpy as np

from ..._util._checks import as_fraction, as_number
from ..._util._typing import PerTest
from ..._util._warnings import warn
from .._pvalues import with_index
from .._result import FDRResult, require_result

# Lets 0.1 + 0.1 + 0.1 pass a limit of 0.3.
_ROUNDING = 1 + 1e-12


def select(
    result: FDRResult, *, max_false: float | None = None, max_fdr: float | None = None
) -> PerTest:
    """Choose the longest list of tests whose expected false discoveries stay within a limit.

    Tests enter in order of their local FDR, and of their p-value where that is tied. Tests
    equal in both enter together or not at all, so the answer never depends on the input's order.

    Args:
        result: from a method that has a local FDR.
        max_false: the limit on the expected number of false discoveries, the sum of the
            chosen tests' local FDRs.
        max_fdr: the limit on their expected share, the mean. Given both limits, both hold.

    Returns:
        True for each chosen test, in input order; False where the local FDR is missing.
        `result.error_rates(chosen)` gives the list's FDR and false non-discovery rate.

    References:
        Ghosh (2006). Shrunken p-values for assessing differential expression with applications to
            genomic data analysis. Biometrics 62:1099-1106.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.qvalue(fdr.simulate.scheid_spang(rng=0).pvalues)
        >>> chosen = fdr.select(result, max_false=5)
        >>> round(result.lfdr[chosen].sum())
        5
    """
    require_result(result)
    if max_false is None and max_fdr is None:
        raise ValueError("Give a limit: max_false (a number of tests), max_fdr (a share) or both.")
    if max_false is not None and as_number(max_false, "max_false") < 0:
        raise ValueError(f"max_false must be at least 0, not {max_false}.")
    if max_fdr is not None:
        as_fraction(max_fdr, "max_fdr", zero=True)
    if result.lfdr is None:
        raise ValueError(
            f"This {result.method!r} result has no local FDR. Use a method that gives one, such "
            "as 'qvalue' or 'twilight', or choose by q-value with result.significant(alpha)."
        )

    lfdr, p = np.asarray(result.lfdr), np.asarray(result.pvalues)
    n_known = np.count_nonzero(~np.isnan(lfdr))
    if n_known == 0:
        warn("The local FDR couldn't be estimated, so nothing is selected. Use the q-values.")
    order = np.lexsort((p, lfdr))[:n_known]
    expected_false = np.cumsum(lfdr[order])
    allowed = np.ones(n_known, dtype=bool)
    allowed[:-1] = (np.diff(lfdr[order]) != 0) | (np.diff(p[order]) != 0)
    if max_false is not None:
        allowed &= expected_false <= max_false * _ROUNDING
    if max_fdr is not None:
        allowed &= expected_false <= max_fdr * _ROUNDING * np.arange(1, n_known + 1)

    chosen = np.zeros(lfdr.size, dtype=bool)
    chosen[order[: np.flatnonzero(allowed).max(initial=-1) + 1]] = True
    return with_index(chosen, result._index, "selected")
