"""Our results as objects of R's own classes."""

from typing import Any

import numpy as np
import pandas as pd

from ..estimators._result import FDRResult
from ._session import call_for_object, versions


def to_qvalue(result: FDRResult) -> Any:
    """Any method's result as an R object of class `qvalue`, for summary(), plot() and hist().

    Input order, names and missing values are kept.

    Args:
        result: what an estimator returned.

    Returns:
        An rpy2 list, to pass to `%%R -i` or to any R function.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> in_r = fdr.r.to_qvalue(fdr.qvalue(fdr.datasets.hedenfalk()))
        >>> tuple(in_r.rclass)
        ('qvalue',)
    """
    if not isinstance(result, FDRResult):
        raise TypeError(f"result must be an FDRResult, not {type(result).__name__}.")
    versions("qvalue")  # loads its methods
    table = result.to_frame()
    curve = result.curves.get("pi0")
    if curve is None or "lambda" not in curve or len(curve) < 2:
        curve = _pi0_curve(table["pvalue"].dropna().to_numpy())  # R's plot() needs one
    return call_for_object(
        "as_qvalue",
        table[["pvalue", "qvalue", "lfdr"]],
        names=_text(table.index) if isinstance(result.pvalues, pd.Series) else None,
        pi0=result.pi0,
        curve=curve.dropna(axis=1, how="all"),
        method=result.method,
    )


def _pi0_curve(p: np.ndarray) -> pd.DataFrame:
    lambdas = np.arange(1, 20) / 20
    return pd.DataFrame({"lambda": lambdas, "pi0": [np.mean(p >= x) / (1 - x) for x in lambdas]})


def _text(index: pd.Index) -> np.ndarray:
    return np.array([str(name) for name in index], dtype=object)
