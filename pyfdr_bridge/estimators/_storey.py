"""Estimates of pi0 from the share of p-values at or above each lambda."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_flag, as_number
from .._util._typing import Floats
from .._util._vectors import as_vector
from .._util._warnings import warn
from ..smoothing._spline import smoothing_spline
from ._fallback import LARGE_P, NO_LARGE_P
from ._pi0_support import why_unsupported
from ._pvalues import PValues

# Rounded as R's seq() rounds them, since a permutation p-value can equal a lambda.
_TWENTIETHS = np.minimum(0.05 + 0.05 * np.arange(19), 0.95)
_DEFAULT_LAMBDAS = {
    "fixed": np.array([0.5]),
    "smoother": _TWENTIETHS,
    "bootstrap": _TWENTIETHS,
    "weighted_spline": np.minimum(0.01 * np.arange(96), 0.95),
}
STOREY_METHODS = tuple(_DEFAULT_LAMBDAS)
_CURVE_COLUMNS = pd.Index(["lambda", "pi0", "smoothed"])
_SPLINE_METHODS = ("smoother", "weighted_spline")

_FEW_IN_UPPER_HALF = 10
_FEW_IN_LAST_WINDOW = 3
_HEAVY_TIE_SHARE = 0.05  # of the upper half, which is half of what lies beyond the last lambda


class StoreyPi0(NamedTuple):
    value: float
    params: dict[str, Any]
    curve: pd.DataFrame
    failure: str | None = None  # why there is no value


def _checked_lambdas(lambdas: Any, method: str) -> Floats:
    if lambdas is None:
        return _DEFAULT_LAMBDAS[method]
    grid = np.sort(as_vector(lambdas, "lambdas")[0])
    outside = grid[~((grid >= 0) & (grid < 1))]
    if outside.size:
        raise ValueError(f"lambdas must lie in [0, 1), but one is {outside[0]}.")
    if (np.diff(grid) == 0).any():
        raise ValueError("lambdas holds a value twice. Give each once.")
    if method == "fixed" and grid.size != 1:
        raise ValueError(f"The 'fixed' method takes one value as lambdas, not {grid.size}.")
    if grid.size < 4 and not (grid.size == 1 and method in ("fixed", "smoother")):
        raise ValueError(
            f"The {method!r} method needs at least 4 lambdas, not {grid.size}. "
            "For a single one, use the 'fixed' method."
        )
    return grid


def _spline_options(method: str, n_lambdas: int, options: dict[str, Any]) -> dict[str, Any]:
    defaults = {"smooth_df": 3, "smooth_log_pi0": False} if method in _SPLINE_METHODS else {}
    for name in options:
        if name not in defaults:
            raise TypeError(
                f"The pi0 method {method!r} has no option {name!r}. "
                f"Its options are: {', '.join(['lambdas', *defaults])}."
            )
    if not defaults:
        return {}
    chosen = defaults | options
    df = as_number(chosen["smooth_df"], "smooth_df")
    if not 1 < df <= n_lambdas:
        raise ValueError(
            f"smooth_df must be above 1 and at most the number of lambdas, {n_lambdas}; not {df:g}."
        )
    return {"smooth_df": df, "smooth_log_pi0": as_flag(chosen["smooth_log_pi0"], "smooth_log_pi0")}


def _smoothed(
    grid: Floats, raw: Floats, weighted: bool, smooth_df: float, smooth_log_pi0: bool
) -> tuple[Floats, float]:
    """The spline at each lambda, and where pi0 is read from it."""
    response = np.log(raw) if smooth_log_pi0 else raw
    spline = smoothing_spline(grid, response, weights=1 - grid if weighted else None, df=smooth_df)
    values = spline(np.append(grid, 1.0 if weighted else grid[-1]))
    if smooth_log_pi0:
        values = np.exp(values)
    return values[:-1], float(values[-1])


def _least_squared_error(grid: Floats, raw: Floats, counts: Floats, m: int) -> int:
    """The bootstrap's choice of lambda, in closed form: binomial variance plus squared bias."""
    variance = counts * (1 - counts / m) / (m * (1 - grid)) ** 2
    error = variance + (raw - np.quantile(raw, 0.1)) ** 2
    return int(np.lexsort((raw, error))[0])


def _heavy_tie(ascending: Floats) -> float | None:
    """A value that takes up a large share of these, if there is one."""
    run = max(_FEW_IN_UPPER_HALF, math.ceil(_HEAVY_TIE_SHARE * ascending.size))
    if ascending.size < run:
        return None
    starts = np.flatnonzero(ascending[run - 1 :] == ascending[: ascending.size - run + 1])
    return float(ascending[starts[-1]]) if starts.size else None


def _doubt(sorted_p: Floats, pi0: float, last_lambda: float) -> str | None:
    """Why an estimate that leans on the p-values from `last_lambda` up may be far off."""
    if last_lambda == 0:
        return None
    half = min(0.5, last_lambda)
    upper, window = (sorted_p[np.searchsorted(sorted_p, cut) :] for cut in (half, last_lambda))
    tie = _heavy_tie(upper)
    if tie is not None:
        return (
            f"the p-values are discrete ({np.count_nonzero(upper == tie):,} of them equal "
            f"{tie:.4g}), which tends to inflate it. Leave out tests with too little data to "
            "reach a small p-value, use more permutations, or use the 'robust' method"
        )
    if pi0 == 1:  # can only be too cautious
        return None
    cure = "If the list is short, use 'bh'; if it is filtered, get all the p-values"
    if sorted_p[-1] < LARGE_P:
        return f"{NO_LARGE_P}. {cure}"
    for values, cut, few in (
        (window, last_lambda, _FEW_IN_LAST_WINDOW),
        (upper, half, _FEW_IN_UPPER_HALF),
    ):
        if values.size < few:
            carriers = "one p-value" if values.size == 1 else f"only {values.size} p-values"
            return f"it rests on {carriers} at or above {cut:.3g}. {cure}"
    return why_unsupported(sorted_p, pi0)


def storey_pi0(
    p: PValues, method: str, *, lambdas: ArrayLike | None = None, **options: Any
) -> StoreyPi0:
    """Warns of a doubtful estimate, and leaves a failed one to the caller."""
    grid = _checked_lambdas(lambdas, method)
    if grid.size == 1:
        method = "fixed"
    spline_options = _spline_options(method, grid.size, options)
    params = {"pi0_method": method, "lambdas": grid.tolist(), **spline_options}
    counts, raw = _counts_and_estimates(p, grid)
    smoothed, chosen = np.full(grid.size, np.nan), -1
    failure = None
    if counts[-1] == 0:
        value, failure = math.nan, NO_LARGE_P.replace(str(LARGE_P), f"{grid[-1]:g}")
    elif method in _SPLINE_METHODS:
        smoothed, value = _smoothed(grid, raw, method == "weighted_spline", **spline_options)
    else:
        chosen = _least_squared_error(grid, raw, counts, p.m)
        value = float(raw[chosen])
        params["chosen_lambda"] = float(grid[chosen])
    if value <= 0:
        failure = (
            f"the spline ends at {value:.3g}, as there are hardly any large p-values, "
            "so the list looks filtered or short"
        )
    value = min(value, 1.0)
    if failure is None and (doubt := _doubt(p.sorted, value, grid[chosen])):
        warn(f"pi0 = {value:.3g} is doubtful: {doubt}.")
    return StoreyPi0(value, params, as_curve([grid, raw, smoothed]), failure)


def _counts_and_estimates(p: PValues, grid: Floats) -> tuple[Floats, Floats]:
    counts = (p.m - np.searchsorted(p.sorted, grid)).astype(np.float64)
    return counts, counts / (p.m * (1 - grid))


def as_curve(columns: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame(np.transpose(columns), columns=_CURVE_COLUMNS.copy())


def unsmoothed_curve(p: PValues) -> pd.DataFrame:
    raw = _counts_and_estimates(p, _TWENTIETHS)[1]
    return as_curve([_TWENTIETHS, raw, np.full(raw.size, np.nan)])
