"""Rates over the runs, with their intervals.

Korn EL, Graubard BI (1998). Confidence intervals for proportions with small expected number of
positive counts estimated from survey data. Survey Methodology 24:193-201.
"""

from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from .._util._typing import Floats

TAIL = 0.025
# An FDR is a mean over data sets. On any one of them a sound analysis lies somewhat off alpha,
# and enough runs would show it, so only this multiple of alpha counts as a failure.
TOLERATED_MULTIPLE = 2

Interval: TypeAlias = tuple[float, float, float]  # an estimate, and its bounds


def share_interval(shares: Floats, n_items: float, tail: float = TAIL) -> Interval:
    """The mean of the runs' shares, and Clopper and Pearson's bounds at an effective sample size.

    That size is the number of runs if each share is 0 or 1, as when nothing has changed. It grows
    as the shares agree, up to the `n_items` that they were counted from.
    """
    n, mean = shares.size, float(shares.mean())
    size = float(n)
    if n > 1 and 0 < mean < 1:
        widening = (special.stdtrit(n - 1, tail) / special.ndtri(tail)) ** 2
        variance = max(widening * shares.var(ddof=1) / n, 1e-12)
        size = max(n, min(mean * (1 - mean) / variance, n_items))
    return _clopper_pearson(mean, size, tail)


def _clopper_pearson(mean: float, size: float, tail: float = TAIL) -> Interval:
    hits, misses = size * mean, size * (1 - mean)
    low = special.betaincinv(hits, misses + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    return mean, float(low), float(high)


def _count_interval(counts: Floats) -> Interval:
    n, mean = counts.size, float(counts.mean())
    if n < 2:
        return mean, np.nan, np.nan
    margin = special.stdtrit(n - 1, 1 - TAIL) * counts.std(ddof=1) / np.sqrt(n)
    # However well the runs agree, their total is no better known than a Poisson count.
    total = counts.sum()
    low = special.gammaincinv(total, TAIL) / n if total else 0.0
    high = special.gammaincinv(total + 1, 1 - TAIL) / n
    return mean, max(min(mean - margin, low), 0.0), max(mean + margin, high)


def _named(name: str, interval: Interval) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))


def power_of(runs: pd.DataFrame) -> dict[str, float]:
    runs = runs[runs["planted"] > 0]
    if runs.empty:
        return _named("power", (np.nan, np.nan, np.nan))
    shares = (runs["hits"] / runs["planted"]).to_numpy()
    mean, total = float(shares.mean()), runs["planted"].sum()
    # Unlike false discoveries, misses don't come in rare bursts: none in any run is good evidence.
    interval = _clopper_pearson(mean, total) if mean in (0, 1) else share_interval(shares, total)
    return _named("power", interval)


def rates_of(runs: pd.DataFrame, alpha: float, n_verdicts: int = 1) -> dict[str, float]:
    """One row of the report. The verdict allows for being one of `n_verdicts`."""
    lists = runs["lists"].to_numpy() if "lists" in runs else np.ones(len(runs))
    fdp, n_items = runs["fdp"].to_numpy(), max((runs["false"] + runs["true"]).sum(), lists.sum())
    # A list of false genes alone is one event, however long it is.
    n_items = n_items if runs["true"].any() else lists.sum()
    return {
        "runs": len(runs),
        **_named("false_discoveries", _count_interval(runs["false"].to_numpy() / lists)),
        **_named("fdr", share_interval(fdp, n_items)),
        **power_of(runs),
        "passed": share_interval(fdp, n_items, TAIL / n_verdicts)[1] <= TOLERATED_MULTIPLE * alpha,
    }


def summarise(runs: pd.DataFrame, keys: list[str], alpha: float) -> pd.DataFrame:
    """A row for each check, or for each check and contrast."""
    groups = runs.groupby(keys, sort=False)
    n_verdicts = runs.groupby("check")[keys[-1]].nunique()
    rows = [
        dict(zip(keys, key, strict=True)) | rates_of(own, alpha, n_verdicts[key[0]])
        for key, own in groups
    ]
    return pd.DataFrame(rows).set_index(keys)
