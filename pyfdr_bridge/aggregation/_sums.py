"""Sums the counts of cells to profiles, in one pass."""

from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._util._compiled import compiled
from .._util._typing import Floats, Ints
from ..design._design import Design
from ..matrix._matrix import Matrix
from ..matrix._moments import Moments, allow_undefined
from ..matrix._survey import check_size
from ..matrix._tiles import Tile


class Detection(NamedTuple):
    """For each profile and gene, how many cells have a value, and how many one that isn't zero."""

    n: np.ndarray
    nonzero: np.ndarray

    def of_groups(self, design: Design) -> Moments:
        member = sparse.csr_array(
            design.codes == np.arange(len(design.levels))[:, None], dtype=float
        )
        n, nonzero = (member @ np.broadcast_to(each, self.nonzero.shape) for each in self)
        return Moments(n, nonzero, *np.zeros((2, *n.shape)))

    @allow_undefined()
    def fractions(self, design: Design) -> dict[str, Floats]:
        """The share of each side's cells that aren't zero, as contrasts x genes."""
        sides = self.of_groups(design).sides(design)
        names = ("fraction_group", "fraction_reference")
        return {name: side.nonzero / side.n for name, side in zip(names, sides, strict=True)}


def sum_cells(counts: Matrix, profile: Ints) -> tuple[Floats, Detection]:
    """Profiles x genes. Cells whose profile is -1 are left out."""
    n_cells = np.bincount(profile[profile >= 0])
    check_size(n_cells.size, counts.shape[1])
    panels = counts.accumulate(partial(_ProfileSums, profile.astype(np.int32), n_cells.size))
    sums = np.hstack([each.sums for each in panels]) if len(panels) > 1 else panels[0].sums
    return sums, Detection(n_cells[:, None], np.hstack([each.nonzero for each in panels]))


class _ProfileSums:
    def __init__(self, profile: Ints, n_profiles: int, n_genes: int) -> None:
        self._profile = profile
        self.sums = np.zeros((n_profiles, n_genes))
        self.nonzero = np.zeros((n_profiles, n_genes), np.int32)

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None:
        runs = tile if sparse.issparse(tile) else sparse.csr_array(tile)
        layout = runs.data, runs.indices, runs.indptr, runs.format == "csr"
        _add_up(*layout, self._profile[rows], genes.start, self.sums, self.nonzero)

    def merge(self, other: Self) -> Self:
        total = copy(self)
        total.sums, total.nonzero = self.sums + other.sums, self.nonzero + other.nonzero
        return total


@compiled()
def _add_up(
    data: Floats,
    indices: Ints,
    indptr: Ints,
    by_row: bool,
    profile: Ints,
    first: int,
    sums: Floats,
    nonzero: Ints,
) -> None:
    for run in range(len(indptr) - 1):
        for at in range(indptr[run], indptr[run + 1]):
            row, gene = (run, np.int64(indices[at])) if by_row else (np.int64(indices[at]), run)
            if profile[row] >= 0:
                sums[profile[row], first + gene] += data[at]
                nonzero[profile[row], first + gene] += data[at] > 0
