"""Bounds on the false discoveries that hold for every set of tests at once."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..._util._typing import Bools, Floats, Ints
from .._pvalues import PValues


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


def pivotal_statistics(sorted_p: Floats, m: int) -> Floats:
    """For each row of ascending p-values, the largest lambda whose thresholds they all respect."""
    return np.min(sorted_p * (m / np.arange(1, sorted_p.shape[-1] + 1)), axis=-1)


def calibrated_lambda(pivotal: Floats, alpha: float) -> float:
    """The largest lambda that at most a share alpha of the labellings fall below."""
    return float(np.sort(pivotal)[int(alpha * pivotal.size + 1e-9)])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PosthocBound:
    """How many of a set of tests may be false discoveries. `posthoc` makes these.

    Attributes:
        n_selected: the size of the set.
        min_true: at least this many of the set aren't null.
        level: the probability that the bounds of all sets hold at once.
        method: "simes", or "permutation" if the thresholds were calibrated.
        lambda_: the thresholds are `lambda_ * k / n_tests`, for k = 1 to `n_tests`.
        n_tests: m, the size of the whole family.
        n_labellings: how many labellings the calibration used, or None.
    """

    n_selected: int
    min_true: int
    level: float
    method: Literal["simes", "permutation"]
    lambda_: float
    n_tests: int
    n_labellings: int | None = None
    _pvalues: PValues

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


def bound_selection(
    p: PValues, chosen: Bools, level: float, lambda_: float, m: int, n_labellings: int | None = None
) -> PosthocBound:
    """`chosen` is in input order. A chosen test with no p-value may be false."""
    return PosthocBound(
        n_selected=int(chosen.sum()),
        min_true=int(min_true_along(p.sorted[chosen[p.order]], lambda_, m).max(initial=0)),
        level=level,
        method="simes" if n_labellings is None else "permutation",
        lambda_=lambda_,
        n_tests=m,
        n_labellings=n_labellings,
        _pvalues=p,
    )
