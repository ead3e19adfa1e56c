"""Chooses SEP's penalty: the largest that doesn't significantly worsen the fit on resamples."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu, wilcoxon

from ...._util._parallel import draw_seeds, progress, thread_map
from ...._util._typing import Floats
from ._search import PACKAGE, PAPER, Rules, Sample, Search

_LEVEL = 0.05
_PAPER_PENALTIES = (np.r_[0:200:5, 200:501:10] / 1000).tolist()
_PACKAGE_PENALTIES = (np.r_[0:51:5] / 1000).tolist()


class Calibration(NamedTuple):
    penalty: float
    curve: pd.DataFrame  # a row for each penalty tried: mean fit, mean pi0, the test's p-value


def calibrate_as_paper(
    sorted_p: Floats, rng: np.random.Generator, n_jobs: int | None
) -> Calibration:
    """100 fresh resamples of 500 for each penalty; rank-sum tests with Bonferroni's correction."""

    def resamples(own_rng: np.random.Generator) -> list[Sample]:
        return _resamples(sorted_p, own_rng, count=100, size=500)

    def test(fits: Floats, unpenalised: Floats) -> float:
        pvalue = mannwhitneyu(fits, unpenalised, method="asymptotic").pvalue
        return min(1.0, (len(_PAPER_PENALTIES) - 1) * pvalue)

    return _calibrate(PAPER, _PAPER_PENALTIES, resamples, test, rng, n_jobs)


def calibrate_as_package(
    sorted_p: Floats, rng: np.random.Generator, n_jobs: int | None
) -> Calibration:
    """The same 50 resamples of 1,000 for each penalty; signed-rank tests."""
    shared = _resamples(sorted_p, rng, count=50, size=1000)

    def test(fits: Floats, unpenalised: Floats) -> float:
        if np.array_equal(fits, unpenalised):
            return 1.0
        return wilcoxon(fits, unpenalised, correction=True, method="asymptotic").pvalue

    return _calibrate(PACKAGE, _PACKAGE_PENALTIES, lambda _: shared, test, rng, n_jobs)


def _resamples(sorted_p: Floats, rng: np.random.Generator, count: int, size: int) -> list[Sample]:
    draws = rng.choice(sorted_p, size=(count, min(size, sorted_p.size)))
    return [Sample(row) for row in np.sort(draws, axis=1)]


def _calibrate(
    rules: Rules,
    penalties: list[float],
    resamples: Callable[[np.random.Generator], list[Sample]],
    test: Callable[[Floats, Floats], float],
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Calibration:
    def try_penalty(task: tuple[float, int]) -> Floats:
        penalty, own_rng = task[0], np.random.default_rng(task[1])
        samples = resamples(own_rng)
        runs = (
            Search(sample, rules, penalty, seed).finish()
            for sample, seed in zip(samples, draw_seeds(own_rng, len(samples)), strict=True)
        )
        return np.array([(run.fit, run.pi0) for run in runs]).T

    tasks = zip(penalties, draw_seeds(rng, len(penalties)), strict=True)
    outcomes = progress(thread_map(try_penalty, tasks, n_jobs), len(penalties), "Calibrating")
    return _last_before_worse(penalties, outcomes, test)


def _last_before_worse(
    penalties: list[float], outcomes: Iterable[Floats], test: Callable[[Floats, Floats], float]
) -> Calibration:
    rows, chosen = [], penalties[0]
    for penalty, (fits, pi0s) in zip(penalties, outcomes, strict=True):
        if penalty == 0:
            unpenalised = fits
        pvalue = test(fits, unpenalised) if penalty else np.nan
        rows.append((penalty, fits.mean(), pi0s.mean(), pvalue))
        if pvalue <= _LEVEL:
            break
        chosen = penalty
    return Calibration(chosen, pd.DataFrame(rows, columns=["penalty", "fit", "pi0", "pvalue"]))
