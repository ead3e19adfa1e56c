"""Which clusters are neighbours, which genes tell them apart, and whether cells lie between."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from ..._util._typing import Bools, Floats, Ints
from ._folds import N_FOLDS, Folds
from ._held_out import STRIKING, comparable_cells, discriminants, held_out_scores, weaker

_NEAREST = 2
# Other clusters' cells fill a gap if they are as near the axis as this share of the pair's own.
_TUBE = 0.9


class Splits(NamedTuple):
    """For each pair of neighbours: the genes' normal scores, and the p-value of "no gap"."""

    pairs: list[tuple[int, int]]
    z: Floats
    gap_pvalues: Floats
    comparable_cells: Floats
    striking: Bools  # some gene differs greatly between the labels themselves


def judge_splits(folds: Folds) -> Splits:
    view = folds.view(N_FOLDS - 1)  # which holds out the least telling genes
    cells = discriminants(view.scores, view.strata, folds.codes, folds.n_groups)[0]
    present = np.flatnonzero(np.bincount(folds.codes) >= 2)
    if present.size < 2:
        raise ValueError(
            "Fewer than two clusters have two cells with counts: nothing can be checked."
        )
    centres = np.array([cells[folds.codes == each].mean(axis=0) for each in present])
    pairs = [(int(a), int(b)) for a, b in present[_neighbours(centres)]]
    held_out, labelled = held_out_scores(folds, pairs, with_labels=True)[0]
    z, striking = weaker(held_out, labelled), np.abs(labelled).max(axis=1) >= STRIKING
    gaps = [gap_pvalue(cells, folds.codes == a, folds.codes == b) for a, b in pairs]
    sizes = [comparable_cells(view.strata, folds.codes, *pair) for pair in pairs]
    return Splits(pairs, z, np.array(gaps), np.array(sizes), striking)


def _neighbours(centres: Floats) -> Ints:
    """Each one's nearest two, unless a third lies between; and enough others to join them all."""
    squares = cdist(centres, centres, "sqeuclidean")
    joined = minimum_spanning_tree(squares + 1).toarray() > 0
    for own, row in enumerate(squares):
        for other in np.argsort(row, kind="stable")[: _NEAREST + 1]:
            joined[own, other] |= (row + squares[other]).min() >= row[other]
    return np.argwhere(np.triu(joined | joined.T, 1))


def gap_pvalue(cells: Floats, one: Bools, other: Bools) -> float:
    """Of "no fewer cells lie midway than at one of the two centres", in windows of one width."""
    start = cells[one].mean(axis=0)
    axis, pair = cells[other].mean(axis=0) - start, one | other
    along = (cells - start) @ axis / (np.linalg.norm(axis) or 1)
    across = ((cells - start) ** 2).sum(axis=1) - along**2
    counted = along[pair | (across <= np.quantile(across[pair], _TUBE))]
    low, high = np.median(along[one]), np.median(along[other])
    spreads = along[one].std() + 1e-12, along[other].std() + 1e-12
    middle = low + (high - low) * spreads[0] / sum(spreads)
    reach = min(middle - low, high - middle) / 2
    left, between, right = (np.sum(np.abs(counted - at) < reach) for at in (low, middle, high))
    return float(special.bdtr(between, between + min(left, right), 0.5))
