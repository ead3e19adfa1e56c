"""The saddlepoint null of a test on any values, with blocks, covariates, many groups or a trait."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse, stats

from ...._util._typing import Floats
from ....design._design import Design
from ....matrix._gaps import around_gaps
from ....matrix._moments import allow_undefined
from ....matrix._ranks import shifted_ranks
from ....matrix._tiles import Tile
from ..._job import Job, Outcome
from ._compare import SUPPORT, collect, join_parts, without_zeros
from ._genes import FIELDS, GREATER, LESS, MIRRORED, compare_tile
from ._plan import Plan, make_plans

_TAILS = {"two-sided": MIRRORED, "greater": GREATER, "less": LESS}


@allow_undefined()
def run(job: Job) -> Outcome:
    design, statistic = job.design, job.options.row.statistic
    omnibus = job.options.row.kind == "omnibus"
    n_tests = int(np.count_nonzero(design.sizes)) - 1 if omnibus else len(design.contrasts)
    compare = _Compare(design, statistic.RANKED, _TAILS[job.options.alternative], n_tests)
    fields = (*SUPPORT, "score", "rate_group", "rate_reference", "se")
    found = collect(job.matrix, compare, n_tests, fields)
    z = (found["rate_group"] - found["rate_reference"]) / found["se"]
    found = join_parts(found) if omnibus else found
    arrays = {name: found[name] for name in SUPPORT if name in found}
    return Outcome(arrays | {"statistic": statistic.from_sum(job, z)})


class _Compare:
    """A tile's genes x tests x `FIELDS`. Keeps the plans that genes without gaps share."""

    def __init__(self, design: Design, ranked: bool, tails: int, n_tests: int) -> None:
        self._design, self._ranked, self._tails, self._n_tests = design, ranked, tails, n_tests
        self._shared = self._plans(design)

    def __call__(self, tile: Tile, genes: slice) -> Floats:
        return around_gaps(self._complete, tile, self._design)

    def _plans(self, design: Design) -> list[Plan]:
        used = design.codes >= 0
        if self._ranked and design.trait is not None:
            design = replace(design, trait=stats.rankdata(np.where(used, design.trait, np.inf)))
        if not (self._ranked and design.reference is not None):
            return list(make_plans(design, None))
        # Ranks are among a contrast's own cells.
        two = partial(replace, design, levels=("reference", "group"), groups=(1,), reference=0)
        return [next(make_plans(two(codes=design.sides(g)), None)) for g in design.groups]

    def _complete(self, tile: Tile, design: Design) -> Floats:
        tile, rows, done = without_zeros(tile), None, 0
        # A group that has no value of a gene leaves its F test a part short.
        found = np.full((tile.shape[1], self._n_tests, len(FIELDS)), np.nan)
        for plan in self._shared if design is self._design else self._plans(design):
            used = np.flatnonzero(plan.used)
            if rows is None or not np.array_equal(used, rows):
                rows, scores = used, _scores(tile, used, self._ranked)
            found[:, done : done + len(plan.splits)] = compare_tile(
                scores, plan, False, self._tails
            )
            done += len(plan.splits)
        return found


def _scores(tile: sparse.csc_array, rows: np.ndarray, ranked: bool) -> sparse.csc_array:
    """The values or ranks of these rows, measured from each gene's lowest, which scaling keeps."""
    own = tile if rows.size == tile.shape[0] else tile[rows]
    if not rows.size:
        return sparse.csc_array(tile.shape)
    own = shifted_ranks(own) if ranked else own.astype(np.float64, copy=False)
    lowest = own.min(axis=0).toarray().ravel()
    if lowest.any():
        height = max(1, 2**21 // rows.size)  # of the columns that are dense at once
        cuts = [slice(first, first + height) for first in range(0, lowest.size, height)]
        pieces = [sparse.csc_array(own[:, cut].toarray() - lowest[cut]) for cut in cuts]
        own = sparse.hstack(pieces, format="csc")
    return sparse.csc_array((own.data, rows[own.indices], own.indptr), tile.shape)
