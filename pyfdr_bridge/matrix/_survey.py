"""The first pass over a matrix: the groups' moments, the genes to test, and the scale."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util._limits import MAX_TESTS
from .._util._typing import Bools, Ints
from ._matrix import Matrix
from ._moments import GeneFacts, Moments, group_moments
from ._scale import decide_scale


class Survey(NamedTuple):
    """`matrix`, `moments` and `facts` hold only the genes that are `tested`.

    `averaged`: the rows are averages of cells, whose zeros need no special null.
    """

    matrix: Matrix
    moments: Moments
    facts: GeneFacts
    tested: Bools
    scale: str | None
    params: dict[str, Any]
    averaged: bool = False

    def of_genes(self, keep: Bools) -> "Survey":
        """Of the genes that are tested, only these."""
        if keep.all():
            return self
        tested, matrix = self.tested.copy(), self.matrix.select_genes(keep)
        tested[self.tested] = keep
        moments, facts = self.moments[:, keep], self.facts.take(keep)
        return self._replace(matrix=matrix, moments=moments, facts=facts, tested=tested)


def survey_matrix(
    matrix: Matrix,
    codes: Ints,
    genes: pd.Index,
    mask: Bools,
    min_cells: int | None,
    scale: str | None = None,
    recorded_log1p: str | None = None,
) -> Survey:
    moments, facts = group_moments(matrix, codes, int(codes.max()) + 1)
    tested = choose_genes(facts, genes, mask, min_cells or 0)
    if not tested.all():
        matrix, moments, facts = matrix.select_genes(tested), moments[:, tested], facts.take(tested)
    scale = decide_scale(scale, recorded_log1p, facts)
    params = {"scale": scale, "scale_guessed": False, "min_cells": min_cells or 0}
    return Survey(matrix, moments, facts, tested, scale, params)


def check_size(n_contrasts: int, n_genes: int) -> None:
    if n_contrasts * n_genes > MAX_TESTS:
        raise ValueError(
            f"{n_contrasts:,} contrasts x {n_genes:,} genes is above the limit of {MAX_TESTS:,} "
            "tests. Test some of the groups at a time with `groups`, or subset the genes."
        )


def choose_genes(facts: GeneFacts, genes: pd.Index, mask: Bools, min_cells: int) -> Bools:
    tested = mask & (facts.nonzero >= min_cells)
    if not tested.any():
        raise ValueError(f"No gene is left to test: mask_var and min_cells={min_cells} remove all.")
    infinite = np.flatnonzero(tested & ~(np.isfinite(facts.lowest) & np.isfinite(facts.highest)))
    if infinite.size:
        raise ValueError(
            f"Gene {genes.tolist()[infinite[0]]!r} has an infinite value ({infinite.size} gene(s) "
            "do), as log(0) gives. Use log1p, or replace them with NaN to leave them out."
        )
    return tested
