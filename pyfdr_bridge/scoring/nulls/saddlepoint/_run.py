"""Runs the saddlepoint null over a matrix: of a named test on any values, or of plans on counts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy import sparse, special

from ...._util._checks import some_names
from ...._util._typing import Bools, Floats, Ints
from ...._util._warnings import warn
from ....design._design import Design
from ....matrix._gaps import around_gaps
from ....matrix._matrix import Matrix
from ....matrix._moments import allow_undefined, join_genes
from ....matrix._ranks import shifted_ranks
from ....matrix._tiles import Tile
from ..._job import Job, Outcome, is_plain
from ._plan import Plan, make_plans
from ._strata import GREATER, LESS, MIRRORED, compare_tile
from ._tilt import SMALLEST_P
from ._two_groups import VALUES_AT_ONCE, SumTest

SUPPORT = ("pvalues", "pvalue_below", "least_pvalue")

# Bounds a tile's results, and the time between two chances for Ctrl-C.
_TESTS_AT_ONCE = 2**17
# Each holds a class for every cell, so a screen's thousands are run in several passes.
_PLANS_AT_ONCE = 64
# With fewer, no p-value is small enough to stand out among a few thousand genes.
_FEWEST_LABELLINGS = 1000
_TAILS = {"two-sided": MIRRORED, "greater": GREATER, "less": LESS}
_NAMED_FIELDS = (*SUPPORT, "score", "rate_group", "rate_reference", "se")


@allow_undefined()
def run(job: Job, *, normal: bool = False) -> Outcome:
    """With `normal`, all but the smallest samples of a plain design get that approximation."""
    design, statistic = job.design, job.options.row.statistic
    if is_plain(design):
        test = SumTest(design, statistic.RANKED, normal, job.options.alternative)
        most = min(_TESTS_AT_ONCE / len(design.levels), VALUES_AT_ONCE / job.facts.nonzero.mean())
        z, pvalues = join_genes(job.matrix.map_genes(test, max_genes=max(int(most), 1)))
        _warn_if_few_labellings(design)
        return Outcome({"statistic": statistic.from_sum(job, z), "pvalues": pvalues})
    omnibus = job.options.row.kind == "omnibus"
    n_tests = int(np.count_nonzero(design.sizes)) - 1 if omnibus else len(design.contrasts)
    compare = _CompareValues(design, statistic.RANKED, _TAILS[job.options.alternative], n_tests)
    found = _collect(job.matrix, compare, n_tests, _NAMED_FIELDS)
    z = (found["rate_group"] - found["rate_reference"]) / found["se"]
    found = join_parts(found) if omnibus else found
    arrays = {name: found[name] for name in SUPPORT if name in found}
    return Outcome(arrays | {"statistic": statistic.from_sum(job, z)})


def compare_counts(
    counts: Matrix, tested: Bools, plans: Iterable[Plan], tails: int | None, fields: Sequence[str]
) -> dict[str, Floats]:
    """The `fields`, each as the plans' comparisons x genes; NaN for genes not `tested`."""
    counts, plans, parts = counts.select_genes(tested), iter(plans), []
    while batch := list(islice(plans, _PLANS_AT_ONCE)):
        compare = partial(_compare_counts, plans=batch, tails=tails, fields=fields)
        n_tests = sum(len(plan.splits) for plan in batch)
        order = np.argsort(batch[0].classes, kind="stable")
        parts.append(_collect(counts, compare, n_tests, fields, tested, order))
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in fields}


def _compare_counts(
    tile: Tile, genes: slice, *, plans: list[Plan], tails: int | None, fields: Sequence[str]
) -> Floats:
    tile = _without_zeros(tile)
    parts = [compare_tile(tile, plan, tails, fields) for plan in plans]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def _without_zeros(tile: Tile) -> sparse.csc_array:
    if sparse.issparse(tile) and tile.data.min(initial=1) > 0:
        return tile
    tile = sparse.csc_array(tile, copy=True)
    tile.eliminate_zeros()
    return tile


def _collect(
    matrix: Matrix,
    compare: Callable[[Tile, slice], Floats],
    n_tests: int,
    fields: Sequence[str],
    tested: Bools | None = None,
    row_order: Ints | None = None,
) -> dict[str, Floats]:
    """`compare` gives a tile's genes x `n_tests` x `fields`. `tested` spreads the genes out."""
    tested = np.ones(matrix.shape[1], dtype=bool) if tested is None else tested
    # A gene's tests lie together, as they are made.
    arrays = {name: np.empty((len(tested), n_tests)) for name in fields}
    for array in arrays.values():
        array[~tested] = np.nan
    places = np.flatnonzero(tested)
    most = max(_TESTS_AT_ONCE // n_tests, 1)
    for part in matrix.map_genes(compare, max_genes=most, row_order=row_order):
        for field, array in enumerate(arrays.values()):
            array[places[: len(part)]] = part[:, :, field]
        places = places[len(part) :]
    return {name: array.T for name, array in arrays.items()}


def join_parts(found: dict[str, Floats]) -> dict[str, Floats]:
    """An F test's p-value, and its chi-square over its df, from its parts' two-sided p-values.

    The parts compare halves of the groups, the halves of each half, and so on. Under the null each
    is valid given those before it, so their squared normal scores add up (Lancaster 1949).
    """
    # A part whose sides share no stratum has no rates; one without a count is merely silent.
    df = np.isfinite(found["rate_group"]).sum(axis=0)
    tested = np.isfinite(found["pvalues"])
    if len(tested) == 1:
        return {"score": found["score"] ** 2} | {name: found[name] for name in SUPPORT}
    # Whole p-values of a few counts, being often 1, would cancel the evidence of the other parts.
    middle = (found["pvalues"] + found["pvalue_below"]) / 2
    scores = np.where(middle > 1e-300, special.ndtri(middle / 2), found["score"])
    squares = np.where(tested.any(axis=0), np.nansum(scores**2, axis=0), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        pvalues = np.maximum(special.chdtrc(df, squares), SMALLEST_P)
        return {"score": (squares / df)[None], "pvalues": pvalues[None]}


def _warn_if_few_labellings(design: Design) -> None:
    """An exact p-value is a share of the labellings, so it can't be less than one of them."""
    sizes = design.sizes
    own = sizes[list(design.groups)]
    both = sizes.sum() if design.reference is None else own + sizes[design.reference]
    labellings = np.rint(special.comb(both, own))
    if few := [design.contrasts[at] for at in np.flatnonzero(labellings < _FEWEST_LABELLINGS)]:
        shown = some_names(few, 10)
        warn(
            f"There are too few observations for an exact test of {shown}: no p-value can be below "
            f"{1 / labellings[labellings < _FEWEST_LABELLINGS].max():.2g}, so among many genes "
            "little can be discovered. Leave out test and null, since the default moderates small "
            "studies."
        )


class _CompareValues:
    """A tile's genes x tests x `_NAMED_FIELDS`. Keeps the plans that genes without gaps share."""

    def __init__(self, design: Design, ranked: bool, tails: int, n_tests: int) -> None:
        self._design, self._ranked, self._tails, self._n_tests = design, ranked, tails, n_tests
        self._shared = self._plans(design)

    def __call__(self, tile: Tile, genes: slice) -> Floats:
        return around_gaps(self._complete, tile, self._design)

    def _plans(self, design: Design) -> list[Plan]:
        used = design.codes >= 0
        if self._ranked and design.trait is not None:
            traits = np.where(used, design.trait, np.inf)[:, None]
            design = replace(design, trait=shifted_ranks(traits)[:, 0])
        if not (self._ranked and design.reference is not None):
            return list(make_plans(design, None))
        # Ranks are among a contrast's own cells.
        two = partial(replace, design, levels=("reference", "group"), groups=(1,), reference=0)
        return [next(make_plans(two(codes=design.sides(g)), None)) for g in design.groups]

    def _complete(self, tile: Tile, design: Design) -> Floats:
        tile, rows, done = _without_zeros(tile), None, 0
        # A group that has no value of a gene leaves its F test a part short.
        found = np.full((tile.shape[1], self._n_tests, len(_NAMED_FIELDS)), np.nan)
        for plan in self._shared if design is self._design else self._plans(design):
            used = np.flatnonzero(plan.used)
            if rows is None or not np.array_equal(used, rows):
                rows, scores = used, _scores(tile, used, self._ranked)
            found[:, done : done + len(plan.splits)] = compare_tile(
                scores, plan, self._tails, _NAMED_FIELDS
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
