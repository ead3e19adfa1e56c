"""Wilcoxon's rank sum."""

import numpy as np

from ..._util._typing import Floats, Ints
from ...design._comparisons import Comparison
from ...matrix._ranks import shifted_ranks
from ...matrix._tiles import Tile
from .._job import Job, Outcome
from ..models._relabelled import Tuning, TwoSample
from ..nulls.saddlepoint import _run as saddlepoint

RANKED = True


def parametric(job: Job) -> Outcome:
    return saddlepoint.run(job, normal=True)


def from_sum(job: Job, z: Floats) -> Floats:
    return z


class RankSum(TwoSample):
    """The rank sum over its standard deviation under permutation, which corrects for ties."""

    def __init__(self, tile: Tile, comparison: Comparison, tuning: Tuning) -> None:
        super().__init__(shifted_ranks(tile), comparison, tuning)

    def __call__(self, labellings: Ints, lower_bound: bool = False) -> Floats:
        spreads = self.data.block_squares / np.maximum(self.data.counts - 1, 1)
        sums = self.centred_sums(labellings)
        if lower_bound:
            sums = self.least_magnitude(sums, self.data.counts.sum(axis=0))
        return sums / np.sqrt(self.information(labellings, spreads))


scorer = RankSum
