"""What an estimator gives when the p-values can't support it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._util._warnings import warn
from ._pvalues import PValues
from ._result import FDRResult, make_result
from ._tail_area import bh_adjusted

LARGE_P = 0.95
NO_LARGE_P = (
    f"no p-value reaches {LARGE_P}, so the list looks filtered or short "
    "(pass the p-values of all tests, not only the top ones)"
)


def looks_truncated(p: PValues) -> bool:
    """True nulls reach all the way to 1. Without them, any estimate of pi0 is far too small."""
    return bool(p.values.max() < LARGE_P)


def fall_back_to_bh(
    p: PValues,
    method: str,
    reason: str,
    params: Mapping[str, Any] | None = None,
    *columns: str,
    lfdr: bool = True,
) -> FDRResult:
    """Warn, and return Benjamini-Hochberg. The method's own columns, and its `lfdr`, are NaN."""
    lost = " The local FDR is NaN." if lfdr else ""
    warn(f"{method} can't be fitted: {reason}. Using pi0 = 1, which is Benjamini-Hochberg.{lost}")
    return make_result(
        p,
        method,
        pi0=1.0,
        qvalues=bh_adjusted(p.sorted),
        lfdr=np.full(p.m, np.nan) if lfdr else None,
        columns={name: np.full(p.m, np.nan) for name in columns},
        params={**(params or {}), "fallback": f"pi0 = 1: {reason}"},
    )
