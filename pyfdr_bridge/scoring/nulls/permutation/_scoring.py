"""A test bound to a matrix: passes over storage that score batches of labellings."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...._util._parallel import stop_if_abandoned
from ...._util._typing import Floats, Ints
from ....design._comparisons import Comparison
from ....matrix._centring import genes_that_fit, take_rows
from ....matrix._matrix import Matrix
from ..._options import Options
from ..._table import Test
from ...models._relabelled import Tuning
from ._labellings import Labellings

Output = TypeVar("Output")

_BATCH_SCORES = 2**16  # scored at once, to stay in the cache
_BATCH_WEIGHTS = 2**22
_TASK_SCORES = 2**21
_TASK_PRODUCTS = 2**36  # with the above, about a second's work
_ROUND_CODES = 2**26
_ROUND_LABELLINGS = 4096


@dataclass(frozen=True)
class Statistic:
    """A test on one comparison."""

    row: Test
    comparison: Comparison
    tuning: Tuning = Tuning()

    def scorer(self, tile: Any, genes: slice) -> Any:
        tile = take_rows(tile, self.comparison.rows)
        return self.row.statistic.scorer(tile, self.comparison, self.tuning.for_genes(genes))

    def batches(self, tile: Any, genes: slice, labellings: Ints) -> Iterator[Floats]:
        """The scores of the labellings, a few at a time."""
        if not len(labellings):
            return
        comparison = self.comparison
        with np.errstate(divide="ignore", invalid="ignore"):
            scorer = self.scorer(tile, genes)
        n_groups = len(scorer.groups) if comparison.trait is None else 1
        step = min(
            max(16, _BATCH_SCORES // (n_groups * tile.shape[1])),
            max(1, _BATCH_WEIGHTS // (min(n_groups, 4) * comparison.rows.size)),
            max(1, _TASK_SCORES // (n_groups * tile.shape[1])),
        )
        for start in range(0, len(labellings), step):
            stop_if_abandoned()
            with np.errstate(divide="ignore", invalid="ignore"):
                scores = scorer(labellings[start : start + step])
            yield scores


class Round:
    """The labellings of one pass. Threads share them; a Dask worker makes its own."""

    def __init__(self, labellings: Sequence[Labellings], start: int, stop: int) -> None:
        self._recipe = labellings, start, stop
        self._made: list[Ints] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Round, self._recipe

    def rows(self) -> list[Ints]:
        labellings, start, stop = self._recipe
        with self._lock:
            if self._made is None:
                self._made = [each.stretch(start, stop) for each in labellings]
        return self._made


def round_size(statistics: Sequence[Statistic]) -> int:
    n_codes = sum(statistic.comparison.rows.size for statistic in statistics)
    return min(max(1, _ROUND_CODES // n_codes), _ROUND_LABELLINGS)


def map_scores(
    matrix: Matrix,
    statistics: Sequence[Statistic],
    task: Callable[[Any, slice], Output],
    n_labellings: int,
) -> Iterator[Output]:
    """One pass, in tiles that suit a task which scores this many labellings."""
    comparisons = [statistic.comparison for statistic in statistics]
    scores = n_labellings * sum(each.n_contrasts for each in comparisons)
    products = n_labellings * sum(each.rows.size * min(each.n_contrasts, 4) for each in comparisons)
    max_genes = min(
        max(64, min(_TASK_SCORES // scores, _TASK_PRODUCTS // products)),
        *(genes_that_fit(each.blocks) for each in comparisons),
    )
    return matrix.map_genes(task, max_genes=max_genes, label="Permuting")


def orient(scores: Floats, alternative: str) -> Floats:
    """Scores such that larger is more extreme."""
    if alternative == "two-sided":
        return np.abs(scores)
    return scores if alternative == "greater" else -scores


def observe(matrix: Matrix, statistics: Sequence[Statistic]) -> tuple[Floats, Floats, Floats]:
    """The observed scores, their tolerance for ties and number of values, contrasts x genes."""
    parts = map_scores(matrix, statistics, partial(_observe, statistics=statistics), 1)
    scores, least, n_values = np.concatenate(list(parts), axis=-1)
    finite = np.isfinite(scores)
    magnitudes = np.abs(scores, where=finite, out=np.zeros_like(scores))
    return scores, np.where(finite, np.abs(magnitudes - least), 0), n_values


@np.errstate(divide="ignore", invalid="ignore")
def _observe(tile: Any, genes: slice, *, statistics: Sequence[Statistic]) -> Floats:
    parts = []
    for statistic in statistics:
        scorer, observed = statistic.scorer(tile, genes), statistic.comparison.codes[None]
        scores = [scorer(observed, lower_bound)[:, 0] for lower_bound in (False, True)]
        parts.append(np.stack(np.broadcast_arrays(*scores, scorer.data.counts.sum(axis=0))))
    return np.concatenate(parts, axis=1)


def tuned_statistics(
    matrix: Matrix, comparisons: Sequence[Comparison], options: Options
) -> list[Statistic]:
    """A fudge factor or a prior comes from the observed labelling, and then stays fixed."""
    statistics = [Statistic(options.row, comparison) for comparison in comparisons]
    if (tune := getattr(options.row.statistic, "tune", None)) is None:
        return statistics
    parts = list(map_scores(matrix, statistics, partial(_fit, statistics=statistics), 1))
    fits = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    return [replace(each, tuning=tune(next(fits), options)) for each in statistics]


@np.errstate(divide="ignore", invalid="ignore")
def _fit(tile: Any, genes: slice, *, statistics: Sequence[Statistic]) -> list[Floats]:
    """For each statistic: variances, df, leverages and means, each contrasts x genes."""
    fits = []
    for statistic in statistics:
        scorer = statistic.scorer(tile, genes)
        fit = scorer.fit(statistic.comparison.codes[None])
        variances = scorer.own_variances(fit)
        leverages = fit.leverage + scorer.if_constant
        arrays = np.broadcast_arrays(variances, fit.df, leverages, scorer.data.means)
        fits.append(np.stack(arrays)[:, :, 0])
    return fits
