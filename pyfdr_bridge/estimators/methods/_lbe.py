"""The location-based estimator of Dalmasso, Broët and Moreau (2005)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gamma, gammaincc, gammaln, ndtri

from ..._util._checks import as_choice, as_fraction, as_number
from ..._util._typing import Floats
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful, why_filtered
from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import bh_adjusted

_DEFAULT_MAX_SD = 0.05
# At 50 the bound on the sd is above 1 for any number of tests that fits in memory.
_MAX_EXPONENT = 50
_ONE_BUT_FOR_ROUNDING = 1 - 1e-12


def lbe(
    p: ArrayLike,
    *,
    exponent: float | Literal["real", "integer"] = "real",
    max_sd: float | None = None,
    level: float = 0.95,
) -> FDRResult:
    """Estimate pi0 as the mean of (-ln(1 - p))^a / Gamma(a + 1); q-values are Storey's.

    A larger exponent a has less bias and more variance. A p-value of 1 would make the mean
    infinite, so it counts as a uniform draw from above the largest other p-value.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        exponent: a number of at least 1, or a rule that takes the largest a whose bound on the
            standard deviation of pi0 is within `max_sd`: "real", as R's LBE package does, or
            "integer", as Ghosh (2006) does. Neither goes below 1.
        max_sd: that limit, 0.05 unless given. Ghosh's limit on the variance is its square.
        level: the confidence level of the one-sided upper limit of pi0.

    Returns:
        A result with no local FDR. `params` has the `exponent` used, `sd_bound` and `pi0_upper`.

    References:
        Dalmasso, Broët and Moreau (2005). A simple procedure for estimating the false discovery
            rate. Bioinformatics 21:660-668.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.lbe(fdr.datasets.hedenfalk())
        >>> round(result.pi0, 4), round(result.params["exponent"], 3)
        (0.6891, 2.336)
    """
    pvalues = as_pvalues(p)
    level = as_fraction(level, "level", one=False)
    if isinstance(exponent, str):
        rule = as_choice(exponent, "exponent", ("real", "integer"))
        max_sd = _DEFAULT_MAX_SD if max_sd is None else as_fraction(max_sd, "max_sd")
        power = _largest_exponent(pvalues.m, max_sd, whole=rule == "integer")
    else:
        rule, power = "given", as_number(exponent, "exponent")
        if not 1 <= power <= _MAX_EXPONENT:
            raise ValueError(f"exponent must lie in [1, {_MAX_EXPONENT}], not {exponent}.")
        if max_sd is not None:
            raise ValueError("max_sd only serves to choose the exponent. Give one or the other.")

    params = {"exponent": power, "exponent_rule": rule, "max_sd": max_sd, "level": level}
    if reason := why_filtered(pvalues):
        return fall_back_to_bh(pvalues, "lbe", reason, params=params, lfdr=False)
    pi0 = min(1.0, _scaled_moment(pvalues.sorted, power))
    sd_bound = _sd_bound(power, pvalues.m)
    params |= {"sd_bound": sd_bound, "pi0_upper": min(1.0, pi0 + float(ndtri(level)) * sd_bound)}
    qvalues = pi0 * bh_adjusted(pvalues.sorted)
    warn_if_doubtful(pvalues, "lbe", pi0, qvalues)
    return make_result(pvalues, "lbe", pi0=pi0, qvalues=qvalues, params=params)


def _sd_bound(exponent: float, m: int) -> float:
    return float(np.sqrt(np.expm1(gammaln(2 * exponent + 1) - 2 * gammaln(exponent + 1)) / m))


def _largest_exponent(m: int, max_sd: float, *, whole: bool) -> float:
    if _sd_bound(1, m) >= max_sd:
        return 1.0
    root = brentq(lambda exponent: _sd_bound(exponent, m) - max_sd, 1, _MAX_EXPONENT)
    return float(np.floor(root + 1e-9)) if whole else root


def _scaled_moment(sorted_p: Floats, exponent: float) -> float:
    exponential = -np.log1p(-sorted_p[: np.searchsorted(sorted_p, _ONE_BUT_FOR_ROUNDING)])
    largest = exponential.max(initial=0.0)
    mean_beyond_largest = gammaincc(exponent + 1, largest) * np.exp(largest)
    total = np.sum(exponential**exponent) / gamma(exponent + 1)
    return float(total + (sorted_p.size - exponential.size) * mean_beyond_largest) / sorted_p.size
