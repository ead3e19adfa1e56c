"""Bootstrap means and percentile intervals for any estimator."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_count, as_fraction, as_generator
from ..._util._limits import MAX_RESAMPLES
from ..._util._parallel import (
    active_client,
    draw_seeds,
    one_blas_thread,
    progress,
    thread_count,
    thread_map,
)
from ..._util._typing import Floats, Seed
from ..._util._warnings import warn
from .._pvalues import as_pvalues
from .._result import FDRResult
from .._table import MethodName, estimate, method_row
from ._resampling import Outcome, Resampler

_LARGEST_TASK = 25  # resamples that a cluster's worker gets at a time


def bootstrap(
    p: ArrayLike,
    method: MethodName,
    n_resamples: int = 1000,
    level: float = 0.95,
    rng: Seed = None,
    *,
    n_jobs: int | None = None,
    **options: Any,
) -> FDRResult:
    """Bootstrap means and percentile intervals of pi0 and of each test's local FDR.

    The tests are drawn with replacement, as if independent, and the estimator is run on each
    resample. For `sep` and `twilight` the penalty is calibrated once, and each resample is a
    single run. With a `dask.distributed.Client` active, its workers do the runs.
    An interval shows the estimate's spread, not its bias; where that spoils it, this warns.

    Args:
        p: p-values. NaN stays in its place and isn't resampled.
        method: any estimator of `METHODS`.
        n_resamples: how many resamples, from 2 to 100,000.
        level: the coverage of the intervals.
        rng: a seed or Generator. The result doesn't depend on the threads or workers.
        n_jobs: threads; None uses every core.
        **options: passed to the estimator. Those with a value for each test are resampled too.

    Returns:
        The estimator's result on `p`, in which `pi0` and `lfdr` are now the bootstrap means.
        `pi0_interval` and the columns `lfdr_lower` and `lfdr_upper` hold the intervals, and
        `curves["bootstrap"]` each resample's pi0. The q-values are those of the plain estimate,
        whose pi0 and local FDR are kept as `params["pi0_estimate"]` and the column `lfdr_estimate`.
        If the estimator falls back to pi0 = 1 on `p`, nothing is resampled: the intervals are NaN.

    References:
        Scheid and Spang (2004). A stochastic downhill search algorithm for estimating the local
            false discovery rate. IEEE/ACM Trans Comput Biol Bioinform 1:98-108.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.bootstrap(fdr.datasets.hedenfalk(), "twilight", n_resamples=50, rng=0)
        >>> lower, upper = result.pi0_interval
        >>> 0.55 < lower < result.pi0 < upper < 0.8
        True
    """
    pvalues = as_pvalues(p)
    n_resamples = as_count(n_resamples, "n_resamples", minimum=2, limit=MAX_RESAMPLES)
    level = as_fraction(level, "level", one=False)
    generator, threads = as_generator(rng), thread_count(n_jobs)

    row = method_row(method)
    if not row.monotone:
        raise ValueError(
            f"bootstrap gives intervals along the p-values, and {method}'s results don't follow "
            "their order. Use a method of METHODS, such as 'qvalue' or 'twilight'."
        )
    plain = estimate(pvalues, method, rng=generator, n_jobs=threads, **options)
    if "fallback" in plain.params:
        # A resample might pass the same checks, but only by repeating a stray p-value.
        warn(f"{method} fell back to pi0 = 1, so nothing was resampled. The intervals are NaN.")
        return _without_intervals(plain, level)

    if row.covers_poorly:
        warn(
            f"The bootstrap intervals of {method} are too narrow, as they leave out its bias: in "
            "simulation, under 80% of its 95% intervals held the true pi0. "
            "Use 'twilight' or 'qvalue'."
        )
    resampler = Resampler(pvalues, plain, options)
    seeds = draw_seeds(generator, n_resamples)
    pi0s, curves, doubts = _run_all(resampler, seeds, threads)
    _report(doubts, pi0s, curves, level)

    pi0, lower, upper = _mean_and_interval(pi0s[:, None], level)[:, 0].tolist()
    band = []
    if plain.lfdr is not None:
        for at_knots in _mean_and_interval(curves, level):
            per_test = pvalues.restore(resampler.at_tests(at_knots))
            band.append(np.where(np.isnan(plain._columns["lfdr"]), np.nan, per_test))
    result = _extended(plain, band, pi0s, len(doubts), level)
    return replace(result, pi0=pi0, pi0_interval=(lower, upper))


def _without_intervals(plain: FDRResult, level: float) -> FDRResult:
    band = []
    if (lfdr := plain._columns.get("lfdr")) is not None:
        band = [lfdr, np.full_like(lfdr, np.nan), np.full_like(lfdr, np.nan)]
    return replace(_extended(plain, band, np.empty(0), 0, level), pi0_interval=(np.nan, np.nan))


def _extended(
    plain: FDRResult, band: list[Floats], pi0s: Floats, n_doubtful: int, level: float
) -> FDRResult:
    """`band` holds the local FDR's mean and limits, or nothing if the method has none."""
    columns = dict(plain._columns)
    if band:
        columns["lfdr_estimate"] = columns["lfdr"]
        columns.update(zip(("lfdr", "lfdr_lower", "lfdr_upper"), band, strict=True))
    added = {
        "pi0_estimate": plain.pi0,
        "n_resamples": pi0s.size,
        "n_doubtful_resamples": n_doubtful,
        "level": level,
    }
    methods_own = {
        f"{plain.method}_{name}" if name in added else name: value
        for name, value in plain.params.items()
    }
    return replace(
        plain,
        params={**methods_own, **added},
        _columns=columns,
        _curves={**plain.curves, "bootstrap": pd.DataFrame({"pi0": pi0s})},
    )


def _run_all(
    resampler: Resampler, seeds: list[int], threads: int
) -> tuple[Floats, np.ndarray, list[str]]:
    """Each resample's pi0, its local FDR at the knots, and the doubts that were raised."""
    pi0s = np.empty(len(seeds))
    curves = np.empty((len(seeds), resampler.n_knots), dtype=np.float32)
    doubts = []
    # BLAS's own threads would only fight with ours, and change the last digits.
    with (
        one_blas_thread(),
        closing(_outcomes(resampler, seeds, threads)) as runs,
    ):
        for row, outcome in enumerate(progress(runs, len(seeds), "Bootstrap")):
            pi0s[row], curves[row] = outcome.pi0, outcome.lfdr
            if outcome.doubt is not None:
                doubts.append(outcome.doubt)
    return pi0s, curves, doubts


def _outcomes(
    resampler: Resampler, seeds: list[int], threads: int
) -> Generator[Outcome, None, None]:
    client = active_client()
    if client is None:
        yield from thread_map(resampler.run, seeds, threads)
        return
    size = int(
        np.clip(len(seeds) // (4 * max(sum(client.nthreads().values()), 1)), 1, _LARGEST_TASK)
    )
    # A task rather than scattered data, so that the cluster can make it again if a worker dies.
    shared = client.submit(_unchanged, resampler, pure=False)
    futures = [
        client.submit(_run_on_worker, shared, seeds[start : start + size], pure=False)
        for start in range(0, len(seeds), size)
    ][::-1]
    try:
        while futures:
            yield from futures.pop().result()
    finally:
        client.cancel(futures)


def _unchanged(resampler: Resampler) -> Resampler:
    return resampler


def _run_on_worker(resampler: Resampler, seeds: list[int]) -> list[Outcome]:
    return [resampler.run(seed) for seed in seeds]


def _report(doubts: list[str], pi0s: Floats, curves: np.ndarray, level: float) -> None:
    n_failed = int(np.isnan(pi0s).sum())
    if n_failed == pi0s.size:
        raise ValueError(f"The estimator failed on every resample. The first said: {doubts[0]}")
    # So few lie within one tail of the interval, whatever they gave.
    if not n_failed and len(doubts) <= pi0s.size * (1 - level) / 2:
        return
    n_without = int(np.isnan(curves).all(axis=1).sum()) if curves.size else 0
    left_out = f" {n_failed} failed, and are left out." if n_failed else ""
    if n_without > n_failed:
        left_out += f" {n_without - n_failed} gave no local FDR, and count for pi0 only."
    warn(
        f"{len(doubts)} of {pi0s.size} bootstrap resamples were doubtful.{left_out} "
        f"The first said: {doubts[0]}"
    )


def _mean_and_interval(draws: np.ndarray, level: float) -> Floats:
    """Three rows: each column's mean, lower and upper limit, over the draws that aren't NaN."""
    summary = np.full((3, draws.shape[1]), np.nan)
    for index, column in enumerate(draws.T):
        known = column[~np.isnan(column)].astype(np.float64)
        if known.size:
            summary[:, index] = (
                known.mean(),
                *np.quantile(known, [0.5 - level / 2, 0.5 + level / 2]),
            )
    return summary
