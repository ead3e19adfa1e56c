"""The distribution of the real effects, from the tests that SEP excluded."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_count
from ..._util._typing import Floats
from ..._util._vectors import as_vector
from ..._util._warnings import warn
from .._result import FDRResult, require_result

_MOST_BINS = 1_000_000


def effect_sizes(
    result: FDRResult, effect: ArrayLike, *, bins: int | ArrayLike = 100
) -> pd.DataFrame:
    """The histogram of all effects, and of those estimated to be real, as in R's twilight.

    The tests that SEP excludes stand in for those that aren't null. The estimate is soundest
    where the p-values rank the tests as the effects do: `test="fold_change", null="pooled"`.

    Args:
        result: from `sep` or `twilight`, bootstrapped or not.
        effect: each test's effect, such as its log fold change, in the order of the p-values.
            If both were Series, they are matched by their index.
        bins: how many equal bins, or their edges. Bins include their right edge, as in R.

    Returns:
        A row for each bin: `left`, `right`, `center`, and the numbers of tests, `observed` (all
        of them) and `alternative` (those estimated not to be null).

    References:
        Scheid and Spang (2005). twilight; a Bioconductor package for estimating the local false
            discovery rate. Bioinformatics 21:2921-2922.

    Examples:
        >>> import numpy as np
        >>> import pyfdr_bridge as fdr
        >>> from scipy.stats import norm
        >>> effect = np.random.default_rng(0).normal(np.repeat([0, 3], [4000, 1000]))
        >>> result = fdr.twilight(2 * norm.sf(abs(effect)), rng=0)
        >>> table = fdr.effect_sizes(result, effect, bins=[-8, 1, 8])
        >>> table["alternative"].round(-3).tolist()
        [0.0, 1000.0]
    """
    excluded = _excluded_shares(result)
    effects = _aligned(effect, result, excluded.size)
    tested = ~np.isnan(excluded)
    usable = tested & np.isfinite(effects)
    if not usable.any():
        raise ValueError("No test has a finite effect, so there is nothing to count.")
    edges = _edges(bins, effects[usable])
    inside = usable & (effects >= edges[0]) & (effects <= edges[-1])
    if n_left_out := int(tested.sum() - inside.sum()):
        warn(f"{n_left_out} effects are missing, infinite or outside the bins, and aren't counted.")
    index = np.searchsorted(edges[1:], effects[inside])
    return pd.DataFrame(
        {
            "left": edges[:-1],
            "right": edges[1:],
            "center": (edges[:-1] + edges[1:]) / 2,
            "observed": np.bincount(index, minlength=edges.size - 1),
            "alternative": np.bincount(index, excluded[inside], minlength=edges.size - 1),
        }
    )


def _excluded_shares(result: FDRResult) -> Floats:
    require_result(result)
    if "excluded" not in result._columns:
        raise ValueError(
            f"This {result.method!r} result doesn't say which tests were excluded. "
            "Pass a result of pyfdr_bridge.twilight or pyfdr_bridge.sep."
        )
    if fallback := result.params.get("fallback"):
        raise ValueError(f"No tests were excluded, since {result.method} fell back to {fallback}.")
    return result._columns["excluded"]


def _aligned(effect: ArrayLike, result: FDRResult, size: int) -> Floats:
    effects, index = as_vector(effect, "effect")
    if index is not None and result._index is not None and not index.equals(result._index):
        if not (index.is_unique and result._index.isin(index).all()):
            raise ValueError(
                "effect's index must hold each label of the p-values' index once. "
                "To match them by position, pass effect.to_numpy()."
            )
        return effects[index.get_indexer(result._index)]
    if effects.size != size:
        raise ValueError(f"There are {effects.size} effects for {size} p-values; give one each.")
    return effects


def _edges(bins: Any, effects: Floats) -> Floats:
    if np.ndim(bins) == 0:
        return np.histogram_bin_edges(effects, as_count(bins, "bins", limit=_MOST_BINS))
    edges = as_vector(bins, "bins")[0]
    if edges.size < 2 or not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise ValueError("bins must be a count, or two or more finite, increasing edges.")
    return edges
