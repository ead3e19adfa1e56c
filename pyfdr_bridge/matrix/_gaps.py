"""Lets a method that knows nothing of missing values take a tile that has some."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._util._typing import Floats
from ..design._design import Design
from ._tiles import Tile


def around_gaps(method: Callable[[Tile, Design], Floats], tile: Tile, design: Design) -> Floats:
    """`method`'s rows, one for each gene. Those with gaps get a design that leaves these out."""
    if not np.isnan(tile.data if sparse.issparse(tile) else tile).any():
        return method(tile, design)
    filled = sparse.csc_array(tile, copy=True)
    missing = np.isnan(filled.data)
    gaps = sparse.csc_array((missing, filled.indices, filled.indptr), filled.shape, copy=True)
    gaps.eliminate_zeros()
    filled.data[missing] = 0
    found = method(filled, design)
    for gene in np.flatnonzero(np.diff(gaps.indptr)):
        codes = design.codes.copy()
        codes[gaps.indices[gaps.indptr[gene] : gaps.indptr[gene + 1]]] = -1
        if np.count_nonzero(codes >= 0) < 3:
            found[gene] = np.nan
        elif (codes != design.codes).any():
            found[gene] = method(filled[:, [gene]], replace(design, codes=codes))[0]
    return found
