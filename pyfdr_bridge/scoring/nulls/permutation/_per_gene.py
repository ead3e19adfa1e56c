"""Each gene against its own permutation distribution."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...._util._parallel import progress
from ...._util._typing import Floats, Ints
from ....matrix._matrix import Matrix
from ._labellings import Labellings
from ._scoring import Round, Statistic, map_scores, orient, round_size


def per_gene_pvalues(
    matrix: Matrix,
    statistics: Sequence[Statistic],
    labellings: Sequence[Labellings],
    thresholds: Floats,
    alternative: str,
) -> Floats:
    """Of the labellings that leave a gene's score defined, the share that reach its threshold."""
    n_labellings = max(each.size for each in labellings)
    step = min(round_size(statistics), n_labellings)
    counts = np.ones((2, *thresholds.shape), dtype=np.int64)  # the observed labelling
    starts = range(1, n_labellings, step)
    for start in progress(starts, len(starts), "Permutations"):
        task = partial(
            _count,
            statistics=statistics,
            labellings=Round(labellings, start, start + step),
            thresholds=thresholds,
            alternative=alternative,
        )
        counts += np.concatenate(list(map_scores(matrix, statistics, task, step)), axis=-1)
    return np.where(np.isnan(thresholds), np.nan, counts[0] / counts[1])


def _count(
    tile: Any,
    genes: slice,
    *,
    statistics: Sequence[Statistic],
    labellings: Round,
    thresholds: Floats,
    alternative: str,
) -> Ints:
    counts = np.zeros((2, len(thresholds), tile.shape[1]), dtype=np.int64)
    first = 0
    for statistic, rows in zip(statistics, labellings.rows(), strict=True):
        own = slice(first, first := first + statistic.comparison.n_contrasts)
        for scores in statistic.batches(tile, genes, rows):
            reached = orient(scores, alternative) >= thresholds[own, None, genes]
            counts[0, own] += reached.sum(axis=1, dtype=np.uint16)
            counts[1, own] += (scores == scores).sum(axis=1, dtype=np.uint16)
    return counts
