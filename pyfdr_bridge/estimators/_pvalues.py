"""The checked p-values that every estimator starts from."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util._arrow import from_arrow
from .._util._typing import Floats, Ints, PerTest
from .._util._vectors import as_vector
from .._util._warnings import warn
from ._sorting import sort_with_order

# Wide enough for a p-value computed in float32.
P_ROUNDING = 1e-6


class PValues:
    """One family of p-values. Estimators work on `sorted`, and `restore` undoes the sorting.

    Attributes:
        full: every p-value in input order, NaN included.
        values: those that aren't NaN, in input order.
        m: how many those are.
        index: the input's index, if it was a Series.
    """

    def __init__(self, p: ArrayLike) -> None:
        self.full, self.index = as_vector(_pvalue_column(p), "p-values")
        if self.full.size == 0:
            raise ValueError("There are no p-values: the input is empty.")
        self.values = self.full
        self._present: Ints | None = None
        if not (self.full.min() >= 0 and self.full.max() <= 1):
            self._drop_missing_and_check_range()
        self.m = self.values.size

    @classmethod
    def ascending(cls, values: Floats) -> "PValues":
        """For values whose order means nothing, which spares finding it."""
        p = cls(np.sort(values))
        p._sorting = p.values, np.arange(p.m)
        return p

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.full, dtype, copy=copy)

    def _drop_missing_and_check_range(self) -> None:
        outside = (self.full < -P_ROUNDING) | (self.full > 1 + P_ROUNDING)
        if outside.any():
            raise ValueError(self._describe_offenders(np.flatnonzero(outside)))
        np.clip(self.full, 0, 1, out=self.full)
        self._present = np.flatnonzero(~np.isnan(self.full))
        if self._present.size == 0:
            raise ValueError(f"There are no p-values: all {self.full.size} are missing (NaN).")
        self.values = self.full[self._present]

    def _describe_offenders(self, positions: Ints) -> str:
        first = positions[0]
        label = "" if self.index is None else f" ({self.index.tolist()[first]!r})"
        if positions.size < 0.05 * self.full.size or positions.size == 1:
            cure = "Correct it, or set it to NaN to leave it out."
        elif np.nanmin(self.full) >= 0:
            cure = "If these are -log10 p, pass 10**-x; if test statistics, pass their p-values."
        else:
            cure = "If these are test statistics or log p-values, convert them to p-values first."
        return (
            f"p-values must lie between 0 and 1, but position {first}{label} holds "
            f"{float(self.full[first])!r} ({positions.size} of {self.full.size} are outside). "
            f"{cure}"
        )

    @cached_property
    def _sorting(self) -> tuple[Floats, Ints]:
        ascending, order = sort_with_order(self.values)
        return ascending, order if self._present is None else self._present[order]

    @property
    def sorted(self) -> Floats:
        return self._sorting[0]

    @property
    def order(self) -> Ints:
        """Positions in `full` of the sorted p-values."""
        return self._sorting[1]

    def restore(self, by_rank: Floats) -> Floats:
        """Put values that follow `sorted` back in input order, with NaN where p is missing."""
        size = self.full.size
        restored = np.empty(size) if self._present is None else np.full(size, np.nan)
        restored[self.order] = by_rank
        return restored


def _pvalue_column(table: Any) -> Any:
    """A table of results, such as `analyze` gives, stands for its p-values."""
    frame = from_arrow(table, labels=())
    if not (isinstance(frame, pd.DataFrame) and "pvalue" in frame.columns):
        return frame
    families = frame.loc[:, frame.columns.isin(["stratum", "contrast"])].drop_duplicates()
    pooled = frame.attrs.get("params", {}).get("family") == "pooled"
    if families.shape[1] and len(families) > 1 and not pooled:
        rows = " and ".join(f"{name} == {str(x)!r}" for name, x in families.iloc[0].items())
        warn(
            f"The table has {len(families):,} contrasts, whose p-values are taken as one family. "
            f'For one of them, pass table.query("{rows}"); for all, table["pvalue"].'
        )
    return frame["pvalue"]


def as_pvalues(p: ArrayLike) -> PValues:
    """Check `p` once: estimators that call one another pass the checked object along."""
    return p if isinstance(p, PValues) else PValues(p)


def with_index(values: np.ndarray, index: pd.Index | None, name: str) -> PerTest:
    """A Series where the input was one, otherwise the array itself."""
    return values if index is None else pd.Series(values, index=index, name=name, copy=False)
