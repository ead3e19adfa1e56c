"""Our results as objects of R's own classes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..estimators._result import FDRResult
from ..estimators.tools._effect_sizes import effect_sizes
from ..scoring._result import GenewiseResult
from ._session import call_for_object, versions
from ._twilight import BOOTSTRAP_COLUMNS

if TYPE_CHECKING:
    from rpy2.rinterface import Sexp

_TWILIGHT_COLUMNS = ["observed", "expected", "candidate", "pvalue", "qvalue"]
_TWILIGHT_COLUMNS += BOOTSTRAP_COLUMNS.values()


def to_qvalue(result: FDRResult) -> "Sexp":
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
    _require_result(result)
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


def to_twilight(result: FDRResult, scores: GenewiseResult | None = None) -> "Sexp":
    """Any method's result as an R object of class `twilight`, for print() and plot().

    As in R, rows are sorted by p-value and `index` is each one's position in the input, from 1.
    Missing p-values have no row, and repeated names get a suffix.

    Args:
        result: what an estimator or `bootstrap` returned.
        scores: the one contrast of `genewise(..., null="pooled")` that the p-values came from.
            R's plots "scores" and "volcano" need it; "effectsize" needs its test to be
            "fold_change", and the estimator `twilight` or `sep`.

    Returns:
        An rpy2 list, to pass to `%%R -i` or to any R function.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> in_r = fdr.r.to_twilight(fdr.twilight(fdr.datasets.hedenfalk(), rng=0))
        >>> tuple(in_r.rclass)
        ('twilight',)
    """
    _require_result(result)
    ours, params = result.to_frame(), result.params
    table = pd.DataFrame(np.nan, index=ours.index, columns=_TWILIGHT_COLUMNS)
    renamed = BOOTSTRAP_COLUMNS if "lfdr_lower" in ours else {"lfdr": "fdr"}
    for name, in_r in {"pvalue": "pvalue", "qvalue": "qvalue", **renamed}.items():
        table[in_r] = ours[name].to_numpy()
    table["index"] = np.arange(1, len(table) + 1)
    fields = {
        "ci.line": np.nan,
        "quant.ci": np.nan,
        "lambda": np.nan if params.get("penalty") is None else params["penalty"],
        "pi0": params.get("pi0_estimate", result.pi0),
        "boot.ci": params.get("level", np.nan),
        "call": f"pyfdr_bridge: {result.method}.",
    }
    effect = None
    if not isinstance(result.pvalues, pd.Series):
        table.index = table["index"].to_numpy()
    if scores is not None:
        observed = _add_scores(table, scores)
        test = "fc" if scores.params["test"] == "fold_change" else scores.params["test"]
        fields |= {
            "ci.line": scores.confidence_line,
            "quant.ci": 0.95,
            # R reads the test from the second word.
            "call": f"Test: {test}. Number of permutations: {scores.params['n_permutations']}.",
        }
        if test == "fc" and "excluded" in ours:
            bins = effect_sizes(result, observed)
            breaks = np.append(bins["left"], bins["right"].iloc[-1])
            effect = {"breaks": breaks, "counts": bins["alternative"], "mids": bins["center"]}
    table = table.iloc[np.lexsort((-table["observed"].abs(), table["pvalue"]))[: result.n_tests]]
    interval = None if result.pi0_interval is None else [result.pi0, *result.pi0_interval]
    versions("twilight")  # loads its methods
    return call_for_object("as_twilight", table, _text(table.index), fields, interval, effect)


def _add_scores(table: pd.DataFrame, scores: GenewiseResult) -> np.ndarray:
    if not isinstance(scores, GenewiseResult):
        raise TypeError(f"scores must be a GenewiseResult, not {type(scores).__name__}.")
    if scores.expected is None or scores.candidates is None or len(scores.contrasts) > 1:
        raise ValueError("scores must hold one contrast, tested with null='pooled'.")
    if not np.array_equal(scores.pvalues[:, 0], table["pvalue"], equal_nan=True):
        raise ValueError("result wasn't made from these scores: their p-values differ.")
    table.index = scores.genes
    table["observed"], table["expected"] = scores.statistic[:, 0], scores.expected[:, 0]
    table["candidate"] = scores.candidates[:, 0].astype(float)
    return scores.statistic[:, 0]


def _require_result(result: Any) -> None:
    if not isinstance(result, FDRResult):
        raise TypeError(f"result must be an FDRResult, not {type(result).__name__}.")


def _pi0_curve(p: np.ndarray) -> pd.DataFrame:
    lambdas = np.arange(1, 20) / 20
    return pd.DataFrame({"lambda": lambdas, "pi0": [np.mean(p >= x) / (1 - x) for x in lambdas]})


def _text(index: pd.Index) -> np.ndarray:
    return np.array([str(name) for name in index], dtype=object)
