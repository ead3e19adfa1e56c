"""P-values from statistics simulated under the null."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_flag
from ..._util._typing import Floats, Ints, PerTest
from ..._util._vectors import as_floats, as_vector
from .._pvalues import with_index


def _pooled_counts(observed: Floats, null: Floats) -> tuple[Ints, int]:
    ascending = null[~np.isnan(null)]
    ascending.sort()
    return ascending.size - np.searchsorted(ascending, observed), ascending.size


def _own_counts(observed: Floats, null: Floats) -> tuple[Ints, Ints]:
    if null.ndim != 2 or observed.size not in null.shape:
        raise ValueError(
            f"With pool=False, null_stat must be a matrix with a row for each of the "
            f"{observed.size} tests, but its shape is {null.shape}."
        )
    rows = null if null.shape[0] == observed.size else null.T
    return (rows >= observed[:, None]).sum(axis=1), (~np.isnan(rows)).sum(axis=1)


def _check_same_order(index: pd.Index | None, null_stat: ArrayLike) -> None:
    if index is None or not isinstance(null_stat, pd.DataFrame):
        return
    labels = null_stat.index if len(null_stat) == len(index) else null_stat.columns
    if not labels.equals(index) and labels.isin(index).all():
        raise ValueError(
            "null_stat has the tests of stat in another order. Reindex it by stat.index."
        )


def empirical_pvalues(stat: ArrayLike, null_stat: ArrayLike, pool: bool = True) -> PerTest:
    """The share of null statistics that are at least as large as each observed one.

    This is R's `empPvals`, except that ties always count. No p-value is below one over the
    number of null statistics.

    Args:
        stat: the observed statistics, larger meaning more extreme: F or abs(t), not t.
        null_stat: statistics from permuted or simulated data. NaN is left out.
        pool: compare each test with all of `null_stat`. If False, compare it with its own row
            of a tests x draws matrix (or its column, if only the columns match in number).

    Returns:
        P-values in the order of `stat`, NaN where it is; a Series if it was one.

    References:
        Storey and Tibshirani (2003). Statistical significance for genomewide studies. PNAS
            100:9440-9445.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.empirical_pvalues([2.0, 0.5, 9.0], [0.1, 1.0, 2.0, 3.0])
        array([0.5 , 0.75, 0.25])
    """
    observed, index = as_vector(stat, "stat")
    null = as_floats(null_stat, "null_stat")
    for name, values in (("stat", observed), ("null_stat", null)):
        if np.isnan(values).all():
            raise ValueError(f"{name} holds no statistics: it is empty or all NaN.")
    draws: Ints | int
    if as_flag(pool, "pool"):
        as_large, draws = _pooled_counts(observed, null)
    else:
        _check_same_order(index, null_stat)
        as_large, draws = _own_counts(observed, null)
    known = ~np.isnan(observed) & (draws > 0)
    p = np.divide(np.maximum(as_large, 1), draws, out=np.full(observed.size, np.nan), where=known)
    return with_index(p, index, "pvalue")
