"""A p-value threshold chosen by weighing false discoveries against missed effects."""

from typing import Literal, NamedTuple

import numpy as np

from ..._util._checks import as_choice, as_number
from .._fit_checks import count_at_most
from .._pvalues import PValues
from .._result import FDRResult, require_result
from .._table import method_row


class Threshold(NamedTuple):
    """What `threshold` chose, and what to expect of it.

    Attributes:
        pvalue: the discoveries are the tests with a p-value at most this.
        n_discoveries: how many those are.
        fdr: the estimated share of true nulls among them.
        false_positives: the estimated number of those.
        false_negatives: the estimated number of effects that are missed.
    """

    pvalue: float
    n_discoveries: int
    fdr: float
    false_positives: float
    false_negatives: float


def threshold(
    result: FDRResult,
    criterion: Literal["total_error"] = "total_error",
    *,
    false_positive_cost: float = 1.0,
) -> Threshold:
    """The p-value threshold with the fewest errors, false positives and negatives together.

    At threshold τ those are pi0 τ and 1 - F(τ) - pi0 (1 - τ) of the tests, F being the method's
    fitted CDF or, if it has none, the empirical one. At equal costs the threshold lies where the
    local FDR is 1/2. That is liberal, and holds no FDR: report the `fdr` that comes with it.

    Args:
        result: from a method that estimates pi0, such as `qvalue` or `cheng_spline`.
        criterion: "total_error".
        false_positive_cost: how many missed effects are as bad as one false discovery. The
            threshold moves to where the local FDR is 1 / (1 + cost).

    Returns:
        A named tuple: `pvalue`, the threshold; `n_discoveries`; and the estimates `fdr`,
        `false_positives` and `false_negatives`.

    References:
        Cheng, Pounds, Boyett, Pei, Kuo and Roussel (2004). Statistical significance threshold
            criteria for analysis of microarray gene expression data. Stat Appl Genet Mol Biol 3:36.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> best = fdr.threshold(fdr.qvalue(fdr.datasets.hedenfalk()))
        >>> round(best.pvalue, 3), best.n_discoveries, round(best.fdr, 2)
        (0.123, 969, 0.27)
    """
    require_result(result)
    as_choice(criterion, "criterion", ("total_error",))
    if (cost := as_number(false_positive_cost, "false_positive_cost")) <= 0:
        raise ValueError(f"false_positive_cost must be positive, not {false_positive_cost}.")
    if reason := _why_not(result):
        raise ValueError(
            f"Missed effects can't be counted from this {result.method!r} result, since {reason}. "
            "Pass that of qvalue or cheng_spline on all the p-values."
        )
    p = PValues(result.pvalues)
    candidates = np.r_[0, p.sorted]
    counts = count_at_most(p, candidates)
    positives = counts if result._fit is None else p.m * result.cdf(candidates)
    false_positives = result.pi0 * p.m * candidates
    false_negatives = np.maximum((1 - result.pi0) * p.m - (positives - false_positives), 0)
    best = int(np.argmin(cost * false_positives + false_negatives))
    return Threshold(
        float(candidates[best]),
        int(counts[best]),
        float(min(false_positives[best] / max(positives[best], 1), 1)),
        float(false_positives[best]),
        float(false_negatives[best]),
    )


def _why_not(result: FDRResult) -> str | None:
    if not method_row(result.method).estimates_pi0:
        return "the method offers no estimate of pi0"
    if "fallback" in result.params:
        return f"it fell back to {result.params['fallback']}"
    if result.method == "empirical_null" or result.params.get("truncated"):
        return "its null p-values aren't uniform from 0 to 1"
    return None
