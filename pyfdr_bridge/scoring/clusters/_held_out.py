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

_SUMS_AT_ONCE = 2**23
_LEAST_MEMBERSHIP = 1e-4
# Genes whose log ratio is known to this error show the shift that all genes share.
_WELL_COUNTED, _FEWEST_WELL_COUNTED = 0.4, 20


class _Contrast(NamedTuple):
    """Cells weigh `own - both * fit`, which no term of the strata explains. By stratum:"""

    own: int
    both: slice | list[int]
    fit: Floats
    inverse: Floats
    size: Floats
    freedom: Floats
    squares: Floats
    cubes: Floats


def held_out_scores(folds: Folds, pairs: Sequence[Pair]) -> tuple[Floats, int]:
    """Normal scores as pairs x genes, and the most components that any fold found."""
    parts, most = _blank(folds, pairs), 0
    for view in progress(folds.views(), N_FOLDS, "Allowing for clustering"):
        most = max(most, view.n_real)
        if view.n_real:
            _score(folds, view, memberships(view, folds.codes, folds.n_groups), pairs, parts)
    return _normal_scores(parts), most


def _blank(folds: Folds, pairs: Sequence[Pair]) -> Floats:
    return np.zeros((3, len(pairs), folds.matrix.shape[1]), np.float32)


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


def memberships(view: View, codes: Ints, n_groups: int) -> Floats:
    """Each cell's chance of each cluster, by linear discriminants that leave the cell out."""
    strata = view.strata
    cells, centres, pull = discriminants(view.scores[:, : view.n_real], strata, codes, n_groups)
    distances = (cells**2).sum(axis=1)[:, None] - 2 * cells @ centres.T + (centres**2).sum(axis=1)
    distances[np.arange(len(codes)), codes] /= (1 - pull) ** 2
    table = np.bincount(strata.codes * n_groups + codes, minlength=strata.count * n_groups)
    table = table.reshape(-1, n_groups)
    prior = np.log(table + (n_groups * table.sum(axis=0) + 1) / len(codes))
    chances = special.softmax(prior[strata.codes] - distances / 2, axis=1)
    return np.where(chances < _LEAST_MEMBERSHIP, 0, chances)


def _score(folds: Folds, view: View, members: Floats, pairs: Sequence[Pair], out: Floats) -> None:
    """Fills in the held genes' parts."""
    if not view.held.any():
        return
    strata = view.strata
    contrasts = [_contrast(strata, members, *pair) for pair in pairs]
    width = (strata.matrix.shape[1] + 2 * strata.count) * members.shape[1]
    parts = folds.matrix.select_genes(view.held).map_genes(
        partial(_score_tile, folds.cells, strata, members, contrasts),
        max_genes=max(_SUMS_AT_ONCE // width, 1),
    )
    out[:, :, view.held] = np.concatenate(list(parts), axis=2)


def _contrast(strata: Strata, members: Floats, own: int, other: int | None) -> _Contrast:
    both = slice(None) if other is None else [own, other]
    weights = np.ones(len(members)) if other is None else members[:, own] + members[:, other]
    inverse = strata.inverse(weights)
    fit = inverse @ strata.products(members[:, [own]])
    left = members[:, own] - weights * (strata.matrix @ fit.ravel())
    size = strata.sums(weights)
    freedom = size - (inverse * strata.gram(weights**2)).sum(axis=(1, 2))
    squares, cubes = (strata.sums(x) * (freedom > 1e-6) for x in (left**2, left**2 * left))
    size, freedom = np.maximum([size, freedom], 1e-6)
    return _Contrast(own, both, fit, inverse, size, freedom, squares, cubes)


def _score_tile(
    cells: Cells,
    strata: Strata,
    members: Floats,
    contrasts: list[_Contrast],
    tile: Tile,
    genes: slice,
) -> Floats:
    """As contrasts x genes: the standardised score, its skewness, and its slope in log depth."""
    values = cells.read(tile)
    n, width = values.shape
    y, rows = cells.logged(values.data).astype(np.float64), values.indices
    places = strata.codes[rows] * width + np.repeat(np.arange(width), np.diff(values.indptr))
    spread = sparse.coo_array((y, (places, rows)), (strata.count * width, n))
    terms = strata.basis.shape[1]
    sums = np.empty((members.shape[1], strata.count, terms + 2, width))
    for term in range(terms + 2):  # y times each term, then its square and its cube
        spread.data = y * (strata.basis[rows, term] if term < terms else y ** (term - terms + 1))
        sums[:, :, term] = (spread @ members).T.reshape(-1, strata.count, width)
    everyone = sums.sum(axis=0)

    out = np.zeros((3, len(contrasts), width))
    for at, each in enumerate(contrasts):
        both = everyone if isinstance(each.both, slice) else sums[each.both].sum(axis=0)
        products, squares, cubes = both[:, :terms], both[:, -2], both[:, -1]
        score = sums[each.own, :, 0].sum(axis=0) - (each.fit * products).sum(axis=(0, 1))
        residual = squares - (products * (each.inverse @ products)).sum(axis=1)
        variance = (each.squares / each.freedom) @ residual
        known = variance > 1e-9 * (each.squares / each.freedom) @ squares + 1e-12
        precision = known / np.sqrt(np.where(known, variance, 1))
        mean = both[:, 0] / each.size[:, None]
        third = cubes - mean * (3 * squares - 2 * mean * both[:, 0])
        out[:2, at] = score * precision, (each.cubes / each.size) @ third * precision**3
        if cells.depth is not None:
            out[2, at] = each.squares @ -np.expm1(-mean) * precision
    return out


def _normal_scores(parts: Floats) -> Floats:
    """In place. The long tail is that of a gamma with the same skewness; the short one, normal."""
    for score, skewness, slope in parts.swapaxes(0, 1):
        # Strong markers change a cluster's depth, which would shift every other gene.
        if (usable := slope > 1 / _WELL_COUNTED).sum() >= _FEWEST_WELL_COUNTED:
            ratios = (score + skewness / 6)[usable] / slope[usable]
            score -= slope * np.quantile(ratios, 0.5, weights=slope[usable], method="inverted_cdf")
        reach = np.maximum(score.astype(np.float64) * skewness / 2, 1e-6)
        score *= np.sqrt(2 * (reach - np.log1p(reach))) / reach
    return parts[0]
