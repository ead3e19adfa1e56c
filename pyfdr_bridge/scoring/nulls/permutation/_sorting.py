"""Sorting rows of scores, and counting them against thresholds, in linear time."""

from typing import Any, NamedTuple

import numpy as np

from ...._util._compiled import compiled
from ...._util._typing import Floats, Ints

_BUCKETS_PER_SCORE = 3
_MOVES_PER_SCORE = 8
_BINS_PER_THRESHOLD = 4


def sort_rows(scores: Floats) -> None:
    """In place, NaN last. Null scores spread evenly, so this saves an eighth of a pooled test."""
    done = np.zeros(len(scores), dtype=np.bool_)
    width = scores.shape[1]
    starts = np.empty(_BUCKETS_PER_SCORE * width + 2, dtype=np.uint32)
    lows, highs = np.fmin.reduce(scores, axis=1), np.fmax.reduce(scores, axis=1)
    scratch = np.empty(width), np.empty(width, dtype=np.uint32), starts
    _bucket_sort(scores, lows, highs, *scratch, done)
    for row in np.flatnonzero(~done):
        scores[row].sort()


@compiled(error_model="numpy")
def _bucket_sort(
    scores: Any, lows: Any, highs: Any, dealt: Any, buckets: Any, starts: Any, done: Any
) -> None:
    """Gives up on a row, leaving its values in some order, if they crowd into a few buckets."""
    width, last = scores.shape[1], starts.size - 2
    for index in range(len(scores)):
        row, low = scores[index], lows[index]
        scale = (last - 1) / (highs[index] - low)
        if not 0 < scale < np.inf:
            continue
        for bucket in range(starts.size):
            starts[bucket] = 0
        for position in range(width):
            place = (row[position] - low) * scale
            buckets[position] = np.int32(place if place < last else last)  # NaN goes last
        for position in range(width):
            starts[buckets[position]] += 1
        total = np.uint32(0)
        for bucket in range(starts.size):
            starts[bucket], total = total, np.uint32(total + starts[bucket])
        for position in range(width):
            own = buckets[position]
            dealt[starts[own]] = row[position]
            starts[own] += 1
        done[index] = _finish_sorting(dealt[: starts[last - 1]])
        for position in range(width):
            row[position] = dealt[position]


@compiled()
def _finish_sorting(values: Any) -> bool:
    # Exchanges between neighbours settle small buckets without a branch to mispredict.
    for turn in range(4):
        pairs = values[turn % 2 :]
        for pair in range(pairs.size // 2):
            left, right = pairs[2 * pair], pairs[2 * pair + 1]
            pairs[2 * pair] = left if left < right else right
            pairs[2 * pair + 1] = left if left > right else right
    moves = _MOVES_PER_SCORE * values.size
    for position in range(1, values.size):
        value = values[np.uint32(position)]
        if values[np.uint32(position - 1)] > value:
            place = position
            while place and values[place - 1] > value:
                values[place] = values[place - 1]
                place -= 1
            values[place] = value
            moves -= position - place
            if moves < 0:
                return False
    return True


class ThresholdIndex(NamedTuple):
    """Ascending thresholds, padded with NaN, and how many lie before each slot of a grid."""

    steps: Floats
    before: Ints
    low: float
    scale: float

    @classmethod
    @np.errstate(over="ignore")
    def of(cls, thresholds: Floats) -> "ThresholdIndex":
        finite = thresholds[np.isfinite(thresholds)]
        n_bins = _BINS_PER_THRESHOLD * finite.size + 1
        # A few huge scores mustn't stretch the grid.
        low, high = np.quantile(finite, [0.005, 0.995]) if finite.size else (0.0, 0.0)
        scale = n_bins / (high - low) if 1e-290 < high - low < np.inf else 1.0
        bins = np.clip((thresholds - low) * scale, 0, n_bins - 1).astype(np.intp)
        before = np.searchsorted(bins, np.arange(n_bins + 1)).astype(np.uint32)
        return cls(np.r_[thresholds, np.nan, np.nan, np.nan], before, float(low), float(scale))


@compiled()
def count_reached(scores: Any, sign: float, index: Any, histogram: Any) -> None:
    """Count scores, times `sign` or else their magnitudes, by how many steps they reach."""
    steps, before, low, scale = index
    last, one = before.size - 2.0, np.uint32(1)
    for position in range(scores.size):
        score = sign * scores[position] if sign else abs(scores[position])
        slot = np.uint32(min(max((score - low) * scale, 0.0), last))
        reached = np.uint64(before[slot])
        reached += np.uint64(steps[reached] <= score) + np.uint64(steps[reached + one] <= score)
        if steps[reached] <= score:
            stop = np.uint64(before[slot + one])
            while reached < stop:
                middle = (reached + stop) >> one
                if steps[middle] <= score:
                    reached = middle + one
                else:
                    stop = middle
        histogram[reached] += 1
