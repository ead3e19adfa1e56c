"""Permutation filtering (Scheid and Spang 2006): keep the labellings that look most null."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...._util._compiled import compiled
from ...._util._parallel import progress
from ...._util._typing import Floats, Ints
from ...._util._warnings import warn
from ....matrix._matrix import Matrix
from ._labellings import MAX_HELD_LABELS, Labellings, Scheme, choose_labellings
from ._scoring import Statistic, map_scores, orient, round_size

_MAX_FILTERED = 20_000  # they are held in memory

_ROUNDS = 20
_GRID_BITS = 10
_GRID_POINTS = 2**_GRID_BITS
_GRID_SCORES = 2**21


def filtered_labellings(
    matrix: Matrix, statistic: Statistic, scheme: Scheme, budget: int, seed: int, alternative: str
) -> Labellings:
    """The observed labelling, then the distinct others whose pooled p-values are most uniform.

    Each round adds `budget` fresh labellings to those kept, and keeps a twentieth of `budget` more
    than the last. The p-values' Kolmogorov distance from uniform is that of a labelling's scores
    from those of all kept, read on a grid of quantiles so that scores needn't be kept.
    """
    n_observations = statistic.comparison.rows.size
    if budget > (limit := min(_MAX_FILTERED, MAX_HELD_LABELS // n_observations)):
        raise ValueError(
            f"Filtering can keep at most {limit:,} permutations of {n_observations:,} "
            f"observations, not {budget:,}. Lower n_permutations."
        )
    if scheme.count <= budget:
        warn(
            f"The design has only {scheme.count:,} labellings, so all are used and none is "
            "filtered out. Lower n_permutations to filter."
        )
        return choose_labellings(scheme, budget, seed)

    observed = statistic.comparison.codes[None]
    supply = _fresh_labellings(scheme, budget, seed)
    kept, grid = observed[:0], None
    for turn in progress(range(1, _ROUNDS + 1), _ROUNDS, "Filtering permutations"):
        wanted = -(-turn * (budget - 1) // _ROUNDS)
        fresh = _unseen(next(supply), np.vstack([observed, kept]))
        while len(kept) + len(fresh) < wanted:
            fresh = _unseen(np.vstack([fresh, next(supply)]), np.vstack([observed, kept]))
        if grid is None:
            grid = _grid(matrix, statistic, fresh, alternative)
            counts = np.empty((0, grid.size + 1), dtype=np.int32)
        kept = np.vstack([kept, fresh])
        counts = np.vstack([counts, *_histograms(matrix, statistic, fresh, grid, alternative)])
        best = np.argsort(_distances(counts), kind="stable")[:wanted]
        kept, counts = kept[best], counts[best]
    return Labellings.of(np.vstack([observed, kept]))


def _fresh_labellings(scheme: Scheme, budget: int, seed: int) -> Iterator[Ints]:
    generator, first = np.random.default_rng(seed), 1
    while True:
        if scheme.count <= _ROUNDS * budget:  # independent draws would often repeat
            yield scheme.enumerated(1 + generator.choice(scheme.count - 1, budget, replace=False))
        else:
            yield scheme.drawn(np.arange(first, first := first + budget), seed)


def _unseen(rows: Ints, known: Ints) -> Ints:
    seen = {row.tobytes() for row in known}
    positions = {row.tobytes(): position for position, row in enumerate(rows)}
    return rows[[position for key, position in positions.items() if key not in seen]]


def _grid(matrix: Matrix, statistic: Statistic, rows: Ints, alternative: str) -> Floats:
    """Points near the null scores' quantiles, in gaps too wide for rounding error to cross."""
    rows = rows[: max(1, _GRID_SCORES // matrix.shape[1])]
    task = partial(_oriented, statistic=statistic, rows=rows, alternative=alternative)
    scores = np.concatenate(list(map_scores(matrix, [statistic], task, len(rows))))
    scores = np.sort(scores[np.isfinite(scores)])
    if scores.size < 2:
        return scores[:0]
    gaps = np.flatnonzero(np.diff(scores) > 1e-9 * np.abs(scores).mean())
    places = np.searchsorted(gaps, np.arange(1, _GRID_POINTS) * scores.size // _GRID_POINTS)
    gaps = gaps[np.unique(places[places < gaps.size])]
    return scores[gaps] + (scores[gaps + 1] - scores[gaps]) / np.e  # off any lattice of scores


def _oriented(
    tile: Any, genes: slice, *, statistic: Statistic, rows: Ints, alternative: str
) -> Floats:
    batches = statistic.batches(tile, genes, rows)
    return np.concatenate([orient(batch, alternative).ravel() for batch in batches])


def _histograms(
    matrix: Matrix, statistic: Statistic, rows: Ints, grid: Floats, alternative: str
) -> Iterator[Ints]:
    step = min(round_size([statistic]), _GRID_POINTS)
    for start in range(0, len(rows), step):
        part = rows[start : start + step]
        task = partial(_bin, statistic=statistic, rows=part, grid=grid, alternative=alternative)
        counts = np.zeros((len(part), grid.size + 1), dtype=np.int32)
        for tile_counts in map_scores(matrix, [statistic], task, len(part)):
            counts += tile_counts
        yield counts


def _bin(
    tile: Any, genes: slice, *, statistic: Statistic, rows: Ints, grid: Floats, alternative: str
) -> Ints:
    counts, first = np.zeros((len(rows), grid.size + 1), dtype=np.int32), 0
    for batch in statistic.batches(tile, genes, rows):
        scores = np.ascontiguousarray(orient(batch[0], alternative))
        _count_in_bins(scores, grid, counts[first : (first := first + len(scores))])
    return counts


@compiled()
def _count_in_bins(scores: Any, grid: Any, counts: Any) -> None:
    padded = np.full(_GRID_POINTS, np.inf)
    for point in range(grid.size):
        padded[point] = grid[point]
    for labelling in range(len(scores)):
        for score in scores[labelling]:
            # A binary search of fixed depth has no branch to mispredict.
            place = 0
            for depth in range(_GRID_BITS - 1, -1, -1):
                place += (padded[place + (1 << depth) - 1] < score) << depth
            counts[labelling, place] += score == score


def _distances(counts: Ints) -> Floats:
    below = np.cumsum(counts, axis=1, dtype=np.float64)
    pooled = below.sum(axis=0)
    sizes = below[:, -1].copy()
    below /= np.maximum(sizes, 1)[:, None]
    below -= pooled / max(pooled[-1], 1)
    return np.abs(below, out=below).max(axis=1)
