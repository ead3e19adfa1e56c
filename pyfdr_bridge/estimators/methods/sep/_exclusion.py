"""What `sep` and `twilight` share: options, the averaged runs, the smoothing and the doubts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._util._checks import as_count, as_generator, as_number
from ...._util._limits import MAX_RESAMPLES
from ...._util._parallel import draw_seeds, progress, thread_count
from ...._util._typing import Floats, Ints, Seed
from ...._util._warnings import warn
from ....smoothing._spline import smoothing_spline
from ..._fallback import fall_back_to_bh
from ..._fit_checks import KOLMOGOROV_1_PERCENT, count_at_most, why_filtered
from ..._pvalues import PValues
from ..._result import FDRResult
from ..._shape import warn_if_discrete
from ._calibration import Calibration
from ._search import Rules, Sample, Search, finish_all

SPLINE_DF = 7
_FEWEST_TESTS = 20
_FEW_TESTS = 100
# A kept set this far from uniform, and significantly so, is no estimate of the null part.
_POOR_FIT = 0.05
_LEAST_LFDR_AT_THE_END = 0.25


class Options(NamedTuple):
    penalty: float | None
    n_runs: int
    rng: np.random.Generator
    n_jobs: int


class Exclusion(NamedTuple):
    pi0: float
    excluded: Floats  # for each sorted p-value, the share of the runs that left it out
    params: dict[str, Any]
    curves: dict[str, pd.DataFrame]


def checked_options(penalty: float | None, n_runs: int, rng: Seed, n_jobs: int | None) -> Options:
    if penalty is not None and (penalty := as_number(penalty, "penalty")) < 0:
        raise ValueError(f"penalty can't be negative, as {penalty} is. None calibrates it.")
    n_runs = as_count(n_runs, "n_runs", limit=MAX_RESAMPLES)
    return Options(penalty, n_runs, as_generator(rng), thread_count(n_jobs))


def obstacle(p: PValues, n_bins: int) -> str | None:
    """Why SEP can't be fitted, or None if it can."""
    if p.m < _FEWEST_TESTS:
        return f"it needs at least {_FEWEST_TESTS} p-values, not {p.m}"
    if reason := why_filtered(p):
        return reason
    if n_bins <= SPLINE_DF:
        return (
            f"the p-values are so tied or clustered that they fill only {n_bins} bin(s), "
            f"and its spline needs {SPLINE_DF + 1}"
        )
    return None


def fall_back(p: PValues, method: str, reason: str, options: Options) -> FDRResult:
    params = {"penalty": options.penalty, "n_runs": options.n_runs}
    return fall_back_to_bh(p, method, reason, params, "excluded")


def exclude(
    p: PValues,
    method: str,
    rules: Rules,
    calibrate: Callable[[Floats, np.random.Generator, int], Calibration],
    options: Options,
) -> Exclusion:
    """Calibrate the penalty unless it is given, and average the runs."""
    penalty, n_runs, rng, n_jobs = options
    seeds = draw_seeds(rng, n_runs)  # first, so that giving the calibrated penalty repeats them
    curves = {}
    if penalty is None:
        penalty, curves["calibration"] = calibrate(p.sorted, rng, n_jobs)

    sample = Sample(p.sorted)
    searches = (Search(sample, rules, penalty, seed) for seed in seeds)
    times_kept = np.zeros(sample.values.size, dtype=np.int64)
    outcomes = {}
    for run in progress(finish_all(searches, min(n_jobs, n_runs)), n_runs, method):
        times_kept += run.counts
        outcomes[run.seed] = run.pi0, run.fit
    pi0s, fits = np.array([outcomes[seed] for seed in seeds]).T
    pi0, fit = float(pi0s.mean()), float(fits.mean())
    # Tied p-values are interchangeable, so they share their exclusions.
    excluded = np.repeat(1 - times_kept / n_runs / sample.counts, sample.counts)

    _warn_of_doubts(p, method, pi0, fit, excluded)
    params = {
        "penalty": penalty,
        "calibrated": options.penalty is None,
        "n_runs": n_runs,
        "pi0_runs": pi0s.tolist(),
        "pi0_sd": float(pi0s.std(ddof=1)) if n_runs > 1 else None,
        "fit": fit,
    }
    return Exclusion(pi0, excluded, params, curves)


def _warn_of_doubts(p: PValues, method: str, pi0: float, fit: float, excluded: Floats) -> None:
    warn_if_discrete(p, method)
    if p.m < _FEW_TESTS:
        warn(f"{method} has only {p.m} p-values, so pi0 and the local FDR are rough. Prefer 'bh'.")
    if fit > max(_POOR_FIT, KOLMOGOROV_1_PERCENT / np.sqrt(pi0 * p.m)):
        cure = "try 'twilight', which copes with a small pi0" if method == "sep" else "try 'robust'"
        warn(
            f"{method} found no uniform part: the p-values that it kept are still {fit:.2g} from "
            "uniform, so pi0 and the local FDR are unreliable. Look at their histogram; lower "
            f"the penalty if you set one, or {cure}."
        )
    # Many weak effects leave large p-values to exclude too, but under a histogram that only falls.
    first_large = np.searchsorted(p.sorted, 0.5, side="right")
    n_large, n_lost = p.m - first_large, excluded[first_large:].sum()
    if n_lost > 0.1 * n_large + 3 * np.sqrt(n_large) and _histogram_rises(p):
        warn(
            f"{method} excluded {n_lost / n_large:.0%} of the p-values above 0.5 as not null, so "
            f"pi0 = {pi0:.3g}, the q-values and the local FDR are probably too small. The "
            "histogram rises, as with conservative or one-sided tests. "
            "Use 'robust' or 'bh'."
        )


def _histogram_rises(p: PValues) -> bool:
    """Whether a half, quarter or tenth of [0, 1] holds clearly more than an earlier one."""
    for n_bins in (2, 4, 10):
        counts = np.diff(count_at_most(p, np.arange(1, n_bins + 1) / n_bins), prepend=0)
        least_so_far = np.minimum.accumulate(counts)
        if np.any(counts - least_so_far > 3 * np.sqrt(counts + least_so_far)):
            return True
    return False


def bin_counts(breaks: Floats, ends: Ints, excluded: Floats) -> dict[str, Any]:
    """Columns on the occupied bins. Bin i holds the sorted p-values from ends[i] to ends[i + 1]."""
    occupied = np.flatnonzero(np.diff(ends))
    left, right, count = breaks[occupied], breaks[occupied + 1], np.diff(ends)[occupied]
    return {
        "left": left,
        "right": right,
        "count": count,
        "excluded": np.add.reduceat(excluded, ends[occupied]),
        "density": count / (excluded.size * (right - left)),
    }


def smooth_lfdr(sorted_p: Floats, bins: dict[str, Any], raw: Floats) -> tuple[Floats, pd.DataFrame]:
    """The spline through each bin's raw local FDR, and the histogram with both beside it."""
    centres = (bins["left"] + bins["right"]) / 2
    spline = smoothing_spline(centres, raw, weights=1 / centres, df=SPLINE_DF)
    lfdr = np.clip(spline(sorted_p), 0, 1)
    if lfdr[-1] < _LEAST_LFDR_AT_THE_END:
        warn(
            f"The local FDR is only {lfdr[-1]:.2g} at the largest p-value, where it should be near "
            "1. Don't trust it at large p."
        )
    histogram = {**bins, "raw_lfdr": raw, "lfdr": np.clip(spline(centres), 0, 1)}
    return lfdr, pd.DataFrame(histogram)
