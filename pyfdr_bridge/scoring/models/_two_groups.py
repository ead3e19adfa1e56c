"""Each group and its reference in a model of their own, from their moments.

With blocks the model is additive, which for pairs is the paired t-test.
"""

from functools import partial

import numpy as np

from ...design._design import Design
from ...matrix._matrix import Matrix
from ...matrix._moments import (
    ENTRIES_AT_ONCE,
    Moments,
    allow_undefined,
    join_genes,
    map_moments,
    tile_moments,
)
from ...matrix._tiles import Tile
from ._fit import Fit


def fit_two_groups(matrix: Matrix, moments: Moments, design: Design) -> Fit:
    if design.blocks is None:
        return Fit(*map_moments(partial(_without_blocks, design=design), moments, matrix.n_jobs))
    n_blocks = int(design.blocks.max()) + 1
    fit = partial(_fit_genes, design=design, n_blocks=n_blocks)
    max_genes = 4 * ENTRIES_AT_ONCE // (n_blocks * len(design.levels))
    return Fit(*join_genes(matrix.map_genes(fit, max_genes=max_genes)))


@allow_undefined()
def _without_blocks(moments: Moments, design: Design) -> Fit:
    group, reference = moments.sides(design)
    df = group.n + reference.n - 2
    variance = (group.squares + reference.squares) / df
    return Fit(group.minus(reference), 1 / group.n + 1 / reference.n, variance, df)


def _fit_genes(tile: Tile, genes: slice, *, design: Design, n_blocks: int) -> Fit:
    assert design.blocks is not None
    n_levels, width = len(design.levels), tile.shape[1]
    codes = np.where(design.codes < 0, -1, design.codes * n_blocks + design.blocks)
    moments, _ = tile_moments(tile, genes, codes=codes, n_groups=n_levels * n_blocks)
    sides = moments.map(lambda array: array.reshape(n_levels, -1)).sides(design)
    # As blocks x contrasts x genes.
    return _within_blocks(
        *(side.map(lambda a: a.reshape(-1, n_blocks, width).swapaxes(0, 1)) for side in sides)
    )


@allow_undefined()
def _within_blocks(group: Moments, reference: Moments) -> Fit:
    sizes = group.n + reference.n
    weights = group.n * reference.n / np.maximum(sizes, 1)
    differences = group.minus(reference)
    # Measured from one of their own, so that equal differences leave exactly no residual.
    first = np.take_along_axis(differences, weights.argmax(axis=0)[None], axis=0)[0]
    deviations = np.where(weights > 0, differences - first, 0)
    weight = weights.sum(axis=0)
    # Where no block holds both sides there is no difference, but still a variance.
    mean = np.where(weight > 0, (weights * deviations).sum(axis=0) / weight, 0)
    squares = (group.squares + reference.squares + weights * (deviations - mean) ** 2).sum(axis=0)
    df = sizes.sum(axis=0) - (sizes > 0).sum(axis=0) - (weight > 0)
    return Fit(first + mean, 1 / weight, np.where(df > 0, squares / df, np.nan), df)
