"""Bounds on the false discoveries that hold for every set of tests at once."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._typing import Floats, Ints
from .._pvalues import PValues
from ._selection import as_mask


def min_true_along(sorted_p: Floats, lambda_: float, m: int) -> Ints:
    """The fewest true discoveries among the first 1, 2, ... of a set's ascending p-values.

    With the stated confidence, fewer than k null p-values lie below `lambda_ * k / m`, for every k
    at once. So where i of the set's p-values lie below it, at least i - (k - 1) aren't null.
    """
    if lambda_ == 0:
        return np.zeros(sorted_p.size, dtype=np.int64)
    # The least k whose threshold exceeds p; then mended where rounding put it one off.
    k = np.floor(np.minimum(sorted_p, lambda_) / lambda_ * m) + 1
    k -= sorted_p < lambda_ * (k - 1) / m
    k += sorted_p >= lambda_ * k / m
    proven = np.where(k <= m, np.arange(1, sorted_p.size + 1) - k + 1, 0)
    return np.maximum.accumulate(np.maximum(proven, 0)).astype(np.int64)


def pivotal_statistic(p: Floats) -> float:
    """The largest lambda with fewer than k p-values below the k-th threshold, for all k."""
    ascending = np.sort(np.nan_to_num(p, nan=1.0))
    return float(np.min(ascending * p.size / np.arange(1, p.size + 1)))


def calibrated_lambda(pivotal: Floats, alpha: float) -> float:
    """The largest lambda that at most a share alpha of the labellings fall below."""
    # A hair below, or rounding could put that labelling's own p-value under its threshold.
    return float(np.sort(pivotal)[int(alpha * pivotal.size + 1e-9)]) * (1 - 1e-9)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PosthocBound:
    """How many of a set of tests may be false discoveries. `posthoc` makes these.

    Attributes:
        n_selected: the size of the set.
        min_true: at least this many of the set aren't null.
        level: the probability that the bounds of all sets hold at once.
        lambda_: the thresholds are `lambda_ * k / n_tests`, for k = 1 to `n_tests`.
        n_tests: m, the size of the whole family.
        n_labellings: how many labellings the calibration used, or None.
    """

    n_selected: int = 0
    min_true: int = 0
    level: float
    lambda_: float
    n_tests: int
    n_labellings: int | None = None
    _pvalues: PValues
    _rows: pd.Index | None = None

    def for_selection(self, selected: ArrayLike | Collection[str] | None) -> "PosthocBound":
        """The bound for another mask, names or positions, without calibrating again."""
        p = self._pvalues
        chosen = as_mask(selected, p.full.size, p.index, self._rows)
        along = min_true_along(p.sorted[chosen[p.order]], self.lambda_, self.n_tests)
        return replace(self, n_selected=int(chosen.sum()), min_true=int(along.max(initial=0)))

    @property
    def method(self) -> Literal["simes", "permutation"]:
        """Where the thresholds come from."""
        return "simes" if self.n_labellings is None else "permutation"

    @property
    def max_false(self) -> int:
        """At most this many of the set are null."""
        return self.n_selected - self.min_true

    @property
    def max_fdp(self) -> float:
        """At most this share of the set is null; 0 for an empty set."""
        return self.max_false / max(self.n_selected, 1)

    @property
    def curve(self) -> pd.DataFrame:
        """The bound for each top list of the whole family, ranked by p-value.

        A row for each test, under its name or position: the `size` of the list that ends with it,
        its `pvalue`, and that list's `max_false`, `min_true` and `max_fdp`.
        """
        p = self._pvalues
        size = np.arange(1, p.m + 1)
        min_true = min_true_along(p.sorted, self.lambda_, self.n_tests)
        columns = {"size": size, "pvalue": p.sorted, "max_false": size - min_true}
        return pd.DataFrame(
            {**columns, "min_true": min_true, "max_fdp": 1 - min_true / size},
            index=p.order if p.index is None else p.index[p.order],
        )

    def __repr__(self) -> str:
        how = "Simes" if self.n_labellings is None else f"{self.n_labellings:,} labellings"
        return (
            f"PosthocBound: of {self.n_selected:,} selected, at least {self.min_true:,} are true "
            f"discoveries and at most {self.max_false:,} ({self.max_fdp:.1%}) are false,\n"
            f"with {100 * self.level:g}% confidence for all selections at once "
            f"({how}, lambda = {self.lambda_:.3g}, {self.n_tests:,} tests)"
        )
