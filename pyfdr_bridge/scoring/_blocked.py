"""Contrasts within blocks: the additive model, which for pairs is the paired t-test."""

from functools import partial

import numpy as np

from .._typing import Floats, Ints
from ._blocks import Block
from ._design import Design
from ._matrix import Matrix
from ._moments import CELLS_AT_ONCE, Moments, block_moments, join_genes
from ._parametric import Fit, difference, quietly


def fit_within_blocks(matrix: Matrix, design: Design) -> Fit:
    """Each contrast is fitted to its own group and reference, with a mean for each block."""
    assert design.blocks is not None
    n_blocks = int(design.blocks.max()) + 1
    sides = [design.sides(group) for group in design.groups]
    cells = [np.where(side < 0, -1, 2 * design.blocks + side) for side in sides]
    fit = partial(_fit_block, cells=cells, n_blocks=n_blocks)
    return Fit(*join_genes(matrix.map_genes(fit, max_genes=4 * CELLS_AT_ONCE // n_blocks)))


def _fit_block(block: Block, genes: slice, *, cells: list[Ints], n_blocks: int) -> list[Floats]:
    fits = []
    for codes in cells:
        moments, _ = block_moments(block, genes, codes=codes, n_groups=2 * n_blocks)
        fits.append(_fit_contrast(moments[1::2], moments[0::2]))
    return [np.stack(rows) for rows in zip(*fits, strict=True)]


@quietly()
def _fit_contrast(group: Moments, reference: Moments) -> Fit:
    sizes = group.n + reference.n
    weights = group.n * reference.n / np.maximum(sizes, 1)
    differences = difference(group, reference)
    # Measured from one of their own, so that equal differences leave exactly no residual.
    first = np.take_along_axis(differences, weights.argmax(axis=0)[None], axis=0)[0]
    deviations = np.where(weights > 0, differences - first, 0)
    weight = weights.sum(axis=0)
    mean = (weights * deviations).sum(axis=0) / weight
    squares = (group.squares + reference.squares + weights * (deviations - mean) ** 2).sum(axis=0)
    df = sizes.sum(axis=0) - (sizes > 0).sum(axis=0) - 1
    return Fit(first + mean, 1 / weight, np.where(df > 0, squares / df, np.nan), df)
