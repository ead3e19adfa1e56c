"""Tests each gene against the clusters as the other genes would have drawn them.

The null is that, given depth and the blocks, a gene is unrelated to the state that the other
genes reveal. The labels only choose a direction among a few components, which leaves a gene's
own noise next to no way back into its test.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..._util._parallel import progress
from ..._util._typing import Floats, Ints
from ...matrix._tiles import Tile
from ._folds import N_FOLDS, Cells, Folds, View
from ._strata import Strata

# A cluster, and the one that it is compared with, or None for all others.
Pair = tuple[int, int | None]

# A normal score on the labels that clustering alone seldom makes.
STRIKING = 9.0

_SUMS_AT_ONCE = 2**23
_LEAST_MEMBERSHIP = 1e-4
# Clusters cut from the same noise show about half of how the state changes with depth. Too large
# a factor only costs power, since the weaker of two scores is kept.
_OVERSHOOT = 2.5
# Genes whose log ratio is known to this error show the shift that all genes share.
_WELL_COUNTED, _FEWEST_WELL_COUNTED = 0.4, 20


class Members(NamedTuple):
    """As cells x clusters: the chance of each, and how far the cell lies in its direction."""

    chances: Floats
    leanings: Floats


class _Contrast(NamedTuple):
    """One comparison. A cell takes part by its chance of either side.

    Its weight in the score is its chance of the `own` cluster, less what the strata's terms `fit`.
    The arrays are by stratum: the `inverse` of the terms' products; the cells' number, degrees of
    freedom and depth; and the sums of the weights' `squares` and `cubes`.
    """

    own: int
    pair: list[int] | None
    fit: Floats
    inverse: Floats
    size: Floats
    freedom: Floats
    squares: Floats
    cubes: Floats
    depth: Floats
    excess: Floats  # of the own cluster's share, over that in the whole block


def held_out_scores(
    folds: Folds, pairs: Sequence[Pair], *, with_labels: bool = False
) -> tuple[Floats, int]:
    """Normal scores as pairs x genes, and the most components that any fold found.

    A score is 0 where the other genes show no state. `with_labels` also tests the labels
    themselves, and stacks their scores after the others.
    """
    parts = np.zeros((1 + with_labels, 5, len(pairs), folds.matrix.shape[1]), np.float32)
    most = 0
    for view in progress(map(folds.view, range(N_FOLDS)), N_FOLDS, "Allowing for clustering"):
        most = max(most, view.n_real)
        if not (view.n_real and view.held.any()):
            continue
        members = memberships(view, folds.codes, folds.n_groups)
        parts[0][..., view.held] = _score(folds, view, members, pairs)
        if with_labels:
            labels = np.eye(folds.n_groups)[folds.codes]
            parts[1][..., view.held] = _score(folds, view, Members(labels, labels), pairs)
    z = np.array([_normal_scores(each) for each in parts])
    return z if with_labels else z[0], most


def discriminants(
    scores: Floats, strata: Strata, codes: Ints, n_groups: int
) -> tuple[Floats, Floats, Floats]:
    """Cells and centres where clusters have unit spread, and each cell's pull on its centre.

    Taking depth and blocks out of the scores also took out part of any cluster that differs in
    them. That part is estimated within the strata, and put back.
    """
    labels = np.eye(n_groups)[codes]
    labels -= strata.fitted(labels)
    scores = scores - strata.fitted(scores)
    solver = labels @ np.linalg.inv(labels.T @ labels + np.eye(n_groups))
    centres = solver.T @ scores
    within = scores - labels @ centres
    spreads, axes = np.linalg.eigh(within.T @ within / len(within))
    axes /= np.sqrt(np.maximum(spreads, 1e-9 * spreads[-1] + 1e-30))
    return (within + centres[codes]) @ axes, centres @ axes, (solver * labels).sum(axis=1)


def memberships(view: View, codes: Ints, n_groups: int) -> Members:
    """Each cell's chance of each cluster, by linear discriminants that leave the cell out."""
    strata = view.strata
    cells, centres, pull = discriminants(view.scores[:, : view.n_real], strata, codes, n_groups)
    distances = (cells**2).sum(axis=1)[:, None] - 2 * cells @ centres.T + (centres**2).sum(axis=1)
    distances[np.arange(len(codes)), codes] /= (1 - pull) ** 2
    slots = strata.codes * n_groups + codes
    table = np.bincount(slots, minlength=strata.count * n_groups).reshape(-1, n_groups)
    prior = np.log(strata.pooled(table) + (n_groups * table.sum(axis=0) + 1) / len(codes))
    chances = special.softmax(prior[strata.codes] - distances / 2, axis=1)
    chances[chances < _LEAST_MEMBERSHIP] = 0
    chances /= chances.sum(axis=1, keepdims=True)
    return Members(chances, cells @ (centres - cells.mean(axis=0)).T)


def _score(folds: Folds, view: View, members: Members, pairs: Sequence[Pair]) -> Floats:
    strata = view.strata
    contrasts = [_contrast(strata, members, *pair) for pair in pairs]
    width = (strata.matrix.shape[1] + 3 * strata.count) * folds.n_groups
    parts = folds.matrix.select_genes(view.held).map_genes(
        partial(_score_tile, folds.cells, strata, members.chances, contrasts),
        max_genes=max(_SUMS_AT_ONCE // width, 1),
    )
    return np.concatenate(list(parts), axis=2)


def _contrast(strata: Strata, members: Members, own: int, other: int | None) -> _Contrast:
    inside, axis = members.chances[:, own], members.leanings[:, own]
    weights = np.ones(inside.size)
    if other is not None:
        weights, axis = inside + members.chances[:, other], axis - members.leanings[:, other]
    inverse = strata.inverse(weights)
    fit = inverse @ strata.products(inside)
    left = inside - weights * (strata.matrix @ fit.ravel())
    size = strata.sums(weights)
    freedom = size - (inverse * strata.gram(weights**2)).sum(axis=(1, 2))
    squares, cubes = (strata.sums(x) * (freedom > 1e-6) for x in (left**2, left**2 * left))
    size, freedom = np.maximum([size, freedom], 1e-6)

    # A cluster may be drawn by depth itself. Only the part that follows the cells' state counts.
    along = strata.products(weights * axis)
    spread = weights @ axis**2 - (along * (inverse @ along)).sum()
    excess = along[:, 0, 0] / size - strata.pooled(along[:, 0, 0]) / strata.pooled(size)
    excess *= _OVERSHOOT * (left @ axis) / max(spread, 1e-9)
    depth = strata.sums(weights * strata.depth) + 1e-9
    pair = None if other is None else [own, other]
    return _Contrast(own, pair, fit, inverse, size, freedom, squares, cubes, depth, excess)


def comparable_cells(strata: Strata, codes: Ints, own: int, other: int) -> float:
    """How many cells of one cluster, against countless of the other, would tell as much."""
    labels = np.column_stack([codes == own, codes == other]).astype(float)
    return float(_contrast(strata, Members(labels, labels), 0, 1).squares.sum())


def _score_tile(
    cells: Cells,
    strata: Strata,
    chances: Floats,
    contrasts: list[_Contrast],
    tile: Tile,
    genes: slice,
) -> Floats:
    """As contrasts x genes: the skewness; then a score and its slope in log depth, twice.

    The first compares cells of equal depth. But if a cluster was sequenced more deeply, those
    were of different sizes, so the second compares shares of the counts at all depths.
    """
    values = cells.read(tile)
    n, width = values.shape
    y, rows = cells.logged(values.data).astype(np.float64), values.indices
    places = strata.codes[rows] * width + np.repeat(np.arange(width), np.diff(values.indptr))
    spread = sparse.coo_array((y, (places, rows)), (strata.count * width, n))
    summed = [y, *(y * term[rows] for term in strata.basis.T[1:]), y * y, y * y * y, values.data]
    groups = chances if any(each.pair for each in contrasts) else np.ones((n, 1))
    sums = np.empty((groups.shape[1], strata.count, len(summed), width))
    for at, spread.data in enumerate(summed):
        sums[:, :, at] = (spread @ groups).T.reshape(-1, strata.count, width)
    inside = sparse.csr_array((y, rows, values.indptr), (width, n)) @ chances

    out = np.zeros((5, len(contrasts), width))
    for at, each in enumerate(contrasts):
        both = sums[each.pair or slice(None)].sum(axis=0)
        products, (squares, cubes, counts) = both[:, :-3], both[:, -3:].swapaxes(0, 1)
        score = inside[:, each.own] - (each.fit * products).sum(axis=(0, 1))
        residual = squares - (products * (each.inverse @ products)).sum(axis=1)
        variances = residual * (residual > 1e-9 * squares) / each.freedom[:, None]
        mean = both[:, 0] / each.size[:, None]
        third = cubes - mean * (3 * squares - 2 * mean * both[:, 0])
        precision = _reciprocal_root(each.squares @ variances)
        out[0, at] = (each.cubes / each.size) @ third * precision**3
        out[1, at] = out[3, at] = score * precision
        if cells.depth is None:
            continue
        slopes = -np.expm1(-mean)  # of the mean logged count in the logged mean count
        out[2, at] = each.squares @ slopes * precision
        expected = strata.pooled(counts) * (each.depth / strata.pooled(each.depth))[:, None]
        score += each.excess @ (
            (counts - expected) / (1 / np.log(2) + expected / each.size[:, None])
        )
        weights = each.squares + each.excess**2 * each.size
        out[3:, at] = np.array([score, weights @ slopes]) * _reciprocal_root(weights @ variances)
    return out


def _reciprocal_root(variance: Floats) -> Floats:
    return (variance > 1e-12) / np.sqrt(np.maximum(variance, 1e-12))


def _normal_scores(parts: np.ndarray) -> Floats:
    """The weaker score's. Its tails are those of a Poisson count of the same skewness."""
    z: np.ndarray = np.empty(parts.shape[1:], np.float32)
    for at, (skewness, within, slope, across, its_slope) in enumerate(parts.swapaxes(0, 1)):
        score = weaker(_centred(within, slope, skewness), _centred(across, its_slope, skewness))
        # A Poisson count has a least value, and a score has none, so the short tail is cut short.
        reach = np.maximum(score.astype(np.float64) * skewness, -0.5)
        reach[np.abs(reach) < 1e-5] = 1e-5
        root = np.sqrt(2 * ((1 + reach) * np.log1p(reach) - reach)) / np.abs(reach)
        z[at] = score * root + skewness.clip(-1, 1) / 6
    return z


def weaker(one: Floats, other: Floats) -> Floats:
    """The score that is nearer to 0, or 0 where their signs differ."""
    return np.clip(one, np.minimum(other, 0), np.maximum(other, 0))


def _centred(score: Floats, slope: Floats, skewness: Floats) -> Floats:
    """Without the typical log ratio: markers change a cluster's depth, and so every share."""
    if (usable := slope > 1 / _WELL_COUNTED).sum() < _FEWEST_WELL_COUNTED:
        return score
    ratios = (score + skewness / 6)[usable] / slope[usable]  # a skewed score's median is below 0
    return score - slope * np.quantile(ratios, 0.5, weights=slope[usable], method="inverted_cdf")
