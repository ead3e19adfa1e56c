"""Each gene against the permuted scores of all genes, and the expected scores of SAM."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._util._compiled import compiled
from ...._util._parallel import progress, thread_map
from ...._util._typing import Bools, Floats, Ints
from ....matrix._matrix import Matrix
from ._labellings import Labellings
from ._scoring import Round, Statistic, map_scores, orient, round_size
from ._sorting import ThresholdIndex, count_reached, sort_rows

_ROUND_SCORES = 2**24
_SORTED_AT_ONCE = 2**19
LINE_LABELLINGS = 1000
_LINE_LEVEL = 0.95


class Pooled(NamedTuple):
    pvalues: Floats
    expected: Floats
    confidence_line: Floats
    candidates: Bools


def pooled_test(
    matrix: Matrix,
    statistics: Sequence[Statistic],
    labellings: Sequence[Labellings],
    observed: Floats,
    tolerance: Floats,
    alternative: str,
) -> Pooled:
    """Arrays are contrasts x genes. Sorting needs all genes, so each round is a pass."""
    nulls = [_PooledNull(*each, alternative) for each in zip(observed, tolerance, strict=True)]
    n_labellings = max(each.size for each in labellings)
    step = min(round_size(statistics), max(1, _ROUND_SCORES // observed.size), n_labellings)
    buffer = np.empty((len(nulls), step, observed.shape[1]))

    def scored(start: int, stop: int) -> list[tuple[_PooledNull, Floats]]:
        task = partial(_score, statistics=statistics, labellings=Round(labellings, start, stop))
        for genes, parts in map_scores(matrix, statistics, task, step):
            for contrast, scores in enumerate(parts):
                buffer[contrast, : len(scores), genes] = scores
        if start == 0:
            buffer[:, 0] = observed  # to the last bit, so that each gene counts itself
        sizes = [len(scores) for scores in parts]
        return [(null, rows[:n]) for null, rows, n in zip(nulls, buffer, sizes, strict=True)]

    # Backwards, so that the first labellings are still at hand when their deviations are due.
    starts = range(0, n_labellings, step)
    for start in progress(reversed(starts), len(starts), "Permutations"):
        held = scored(start, start + step)
        for null, tally in thread_map(_tally, _chunks(held), matrix.n_jobs):
            null.add(*tally)
    for null in nulls:
        null.finish()

    starts = range(0, min(n_labellings, LINE_LABELLINGS), step)
    for start in progress(starts, len(starts), "Confidence line"):
        if start:
            held = scored(start, min(start + step, LINE_LABELLINGS))
        held = [(null, scores[: LINE_LABELLINGS - start]) for null, scores in held]
        deviate = partial(_deviate, is_sorted=start == 0)
        for null, deviations in thread_map(deviate, _chunks(held), matrix.n_jobs):
            null.deviations.append(deviations)
    return Pooled(*map(np.array, zip(*(null.result() for null in nulls), strict=True)))


class _PooledNull:
    """The running totals of one contrast, over the genes whose observed score is defined."""

    def __init__(self, observed: Floats, tolerance: Floats, alternative: str) -> None:
        self.observed, self.tolerance, self.alternative = observed, tolerance, alternative
        self.defined = ~np.isnan(observed)
        self.size = int(self.defined.sum())
        thresholds = (orient(observed, alternative) - tolerance)[self.defined]
        thresholds, self.places = np.unique(thresholds, return_inverse=True)
        self.index = ThresholdIndex.of(thresholds)
        self.histogram = np.zeros(thresholds.size + 1, dtype=np.int64)
        self.totals = np.zeros((2, self.size))
        self.deviations: list[Floats] = []

    def sort(self, scores: Floats) -> None:
        if self.size < self.defined.size:
            scores[:, ~self.defined] = np.nan
        sort_rows(scores)

    def add(self, histogram: Ints, totals: Floats) -> None:
        self.histogram += histogram
        self.totals += totals

    def finish(self) -> None:
        sums, counts = self.totals
        self.order = np.argsort(self.observed)[: self.size]
        self.expected = np.divide(sums, counts, out=self.observed[self.order], where=counts > 0)

    def result(self) -> tuple[Floats, Floats, float, Bools]:
        pvalues, expected = np.full((2, self.defined.size), np.nan)
        if not self.size:
            return pvalues, expected, np.nan, self.defined
        reached = np.cumsum(self.histogram[::-1])[::-1]
        pvalues[self.defined] = reached[self.places + 1] / reached[0]

        # Tied genes share their ranks' mean, since only rounding error could order them.
        scores, tolerance = self.observed[self.order], self.tolerance[self.order]
        apart = scores[1:] - tolerance[1:] > scores[:-1] + tolerance[:-1]
        ties = np.r_[0, np.cumsum(apart)]
        expected[self.order] = (np.bincount(ties, self.expected) / np.bincount(ties))[ties]

        line = float(np.quantile(np.concatenate(self.deviations), _LINE_LEVEL))
        with np.errstate(invalid="ignore"):
            excess = orient(self.observed - expected, self.alternative) - self.tolerance
        return pvalues, expected, line, excess > line * (1 + 1e-12)


def _score(
    tile: Any, genes: slice, *, statistics: Sequence[Statistic], labellings: Round
) -> tuple[slice, list[Floats]]:
    """Labellings x genes for each contrast."""
    parts: list[Floats] = []
    for statistic, rows in zip(statistics, labellings.rows(), strict=True):
        scores = np.empty((statistic.comparison.n_contrasts, len(rows), tile.shape[1]))
        first = 0
        for batch in statistic.batches(tile, genes, rows):
            scores[:, first : (first := first + batch.shape[1])] = batch
        parts.extend(scores)
    return genes, parts


def _chunks(held: list[tuple[_PooledNull, Floats]]) -> Iterator[tuple[_PooledNull, Floats]]:
    for null, scores in held:
        step = max(1, _SORTED_AT_ONCE // scores.shape[1])
        for start in range(0, len(scores) if null.size else 0, step):
            yield null, scores[start : start + step]


def _tally(chunk: tuple[_PooledNull, Floats]) -> tuple[_PooledNull, tuple[Ints, Floats]]:
    null, scores = chunk
    null.sort(scores)
    histogram, totals = np.zeros_like(null.histogram), np.zeros_like(null.totals)
    sign = {"two-sided": 0.0, "greater": 1.0, "less": -1.0}[null.alternative]
    _tally_sorted(scores, sign, tuple(null.index), histogram, *totals)
    return null, (histogram, totals)


def _deviate(chunk: tuple[_PooledNull, Floats], *, is_sorted: bool) -> tuple[_PooledNull, Floats]:
    null, scores = chunk
    if not is_sorted:
        null.sort(scores)
    deviations = np.zeros(len(scores))
    _largest_deviations(scores, null.expected, deviations)
    return null, deviations


@compiled()
def _tally_sorted(
    scores: Any, sign: float, index: Any, histogram: Any, sums: Any, counts: Any
) -> None:
    """Count scores by how many thresholds they reach; total the finite ones by rank."""
    for labelling in range(len(scores)):
        row = scores[labelling]
        count = _count_defined(row, sums.size)
        count_reached(row[:count], sign, index, histogram)
        for rank in range(sums.size if count else 0):
            score = _at_rank(row, rank, count, sums.size)
            finite = abs(score) < np.inf
            sums[rank] += score if finite else 0.0
            counts[rank] += finite


@compiled()
def _largest_deviations(scores: Any, expected: Any, deviations: Any) -> None:
    for labelling in range(len(scores)):
        row, largest = scores[labelling], 0.0
        count = _count_defined(row, expected.size)
        for rank in range(expected.size if count else 0):
            deviation = abs(_at_rank(row, rank, count, expected.size) - expected[rank])
            if largest < deviation < np.inf:
                largest = deviation
        deviations[labelling] = largest


@compiled(inline="always")
def _count_defined(row: Any, size: int) -> int:
    while size and np.isnan(row[size - 1]):
        size -= 1
    return size


@compiled(inline="always")
def _at_rank(row: Any, rank: int, count: int, size: int) -> float:
    """Where a labelling leaves some scores undefined, the same quantile of the others."""
    return row[rank] if count == size else row[(2 * rank + 1) * count // (2 * size)]
