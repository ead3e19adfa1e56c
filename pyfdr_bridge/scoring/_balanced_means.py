"""The means of two sides, with the observations weighed as a model with blocks weighs them."""

from functools import partial

import numpy as np
import pandas as pd

from .._util._typing import Floats
from ..design._design import Design
from ..matrix._edits import dense_genes, dense_tile
from ..matrix._matrix import Matrix
from ..matrix._moments import allow_undefined
from ..matrix._tiles import Tile


def balanced_means(matrix: Matrix, design: Design) -> dict[str, Floats]:
    """As contrasts x genes. An observation counts as far as its label is unexplained.

    So one without a partner in its block has no weight, and in a balanced design all have the same.
    """
    weights = np.zeros((2, len(design.groups), design.codes.size))
    for row, group in enumerate(design.groups):
        used = (sides := design.sides(group)) >= 0
        table = pd.DataFrame(
            np.column_stack([sides, *([] if design.covariates is None else [design.covariates])])
        )[used]
        blocks = np.zeros(used.sum()) if design.blocks is None else design.blocks[used]
        centred = (table - table.groupby(blocks).transform("mean")).to_numpy(float)
        labels, others = centred[:, 0], centred[:, 1:]
        labels = labels - others @ np.linalg.lstsq(others, labels)[0]
        weights[0, row, used] = np.maximum(labels, 0) * (sides[used] == 1)
        weights[1, row, used] = np.maximum(-labels, 0) * (sides[used] == 0)
    parts = matrix.map_genes(partial(_means, weights=weights), max_genes=dense_genes(matrix))
    group, reference = np.concatenate([*parts], axis=-1)
    return {"mean_group": group, "mean_reference": reference}


@allow_undefined()
def _means(tile: Tile, genes: slice, *, weights: Floats) -> Floats:
    values = dense_tile(tile)
    known = np.isfinite(values)
    return weights @ np.where(known, values, 0) / (weights @ known)
