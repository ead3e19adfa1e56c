"""What to expect of calling every test whose p-value is at most a chosen threshold."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_flag
from ..._util._typing import Floats, Seed
from ..._util._vectors import as_floats, as_vector
from .._fit_checks import count_at_most
from .._pi0 import Pi0Method, resolve_pi0
from .._pvalues import as_pvalues
from .._result import FDRResult, require_result
from .._tail_area import chance_of_a_discovery


def _checked(thresholds: Floats) -> Floats:
    outside = thresholds[~((thresholds >= 0) & (thresholds <= 1))]
    if outside.size:
        raise ValueError(f"threshold is a p-value, so must lie in [0, 1], not {outside[0]}.")
    return thresholds


def error_regions(result: FDRResult, threshold: ArrayLike) -> pd.DataFrame:
    """The estimated shares of true and false positives and negatives (Pounds and Morris 2003).

    At threshold τ, with the fitted CDF F: FP = pi0 τ, TP = F(τ) - FP, TN = pi0 (1 - τ) and
    FN = 1 - F(τ) - TN. Where F leaves less room than that for FP or TN, they get what there is,
    so that no share is negative.

    Args:
        result: from a method that fits a CDF: `splosh`, `bum`, `cheng_spline`, `beta_mixture` or
            `genemix`.
        threshold: a p-value, or several.

    Returns:
        A row for each threshold, with the columns `TP`, `FP`, `FN` and `TN`. They sum to 1;
        multiply by `result.n_tests` for counts.

    References:
        Pounds and Morris (2003). Estimating the occurrence of false positives and false negatives
            in microarray studies by approximating and partitioning the empirical distribution of
            p-values. Bioinformatics 19:1236-1242.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.error_regions(fdr.bum(fdr.datasets.hedenfalk()), 0.01).round(3)
                      TP     FP     FN     TN
        threshold
        0.01       0.072  0.006  0.328  0.594
    """
    require_result(result)
    thresholds = _checked(as_vector(threshold, "threshold")[0])
    if "fallback" in result.params and result._fit is None:
        raise ValueError(
            f"This {result.method!r} result has no fitted distribution, since it fell back to "
            f"{result.params['fallback']}."
        )
    positive = np.clip(result.cdf(thresholds), 0, 1)
    false_positive = np.minimum(result.pi0 * thresholds, positive)
    true_negative = np.minimum(result.pi0 * (1 - thresholds), 1 - positive)
    regions = {
        "TP": positive - false_positive,
        "FP": false_positive,
        "FN": 1 - positive - true_negative,
        "TN": true_negative,
    }
    return pd.DataFrame(regions, index=pd.Index(thresholds, name="threshold"))


def fdr_at(
    p: ArrayLike,
    threshold: ArrayLike,
    *,
    pi0: float | Pi0Method = "smoother",
    pfdr: bool = False,
    rng: Seed = None,
) -> float | Floats:
    """Storey's (2002) estimate of the FDR at a fixed threshold τ: pi0 m τ / max(#{p ≤ τ}, 1).

    It is capped at 1 but, unlike a q-value, not made monotone in τ.

    Args:
        p: p-values. NaN doesn't count as a test.
        threshold: a p-value, or an array of them.
        pi0: the share of true nulls, or the name of a method of `estimate_pi0`.
        pfdr: estimate the positive FDR, dividing by 1 - (1 - τ)^m. At τ = 0 this gives the limit.
        rng: a seed or Generator, for the pi0 methods that are random.

    Returns:
        A number, or an array of the shape of `threshold`.

    References:
        Storey (2002). A direct approach to false discovery rates. J R Stat Soc B 64:479-498.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.fdr_at([0.001, 0.004, 0.3, 0.8], 0.01, pi0=0.5)
        0.01
    """
    thresholds = _checked(as_floats(threshold, "threshold"))
    positive = as_flag(pfdr, "pfdr")
    pvalues = as_pvalues(p)
    share = resolve_pi0(pvalues, pi0, rng=rng).value
    flat = thresholds.reshape(-1)
    by_chance = pvalues.m * flat
    if positive:
        chance = chance_of_a_discovery(flat, pvalues.m)
        by_chance = np.divide(by_chance, chance, out=np.ones(flat.size), where=flat > 0)
    rates = np.minimum(share * by_chance / np.maximum(count_at_most(pvalues, flat), 1), 1)
    return rates.reshape(thresholds.shape) if thresholds.ndim else float(rates[0])
