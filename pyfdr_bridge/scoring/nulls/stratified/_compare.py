"""Runs plans over a matrix, and joins the parts of an F test."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice

import numpy as np
from scipy import sparse, special

from ...._util._typing import Bools, Floats
from ....matrix._matrix import Matrix
from ....matrix._tiles import Tile
from ._genes import FIELDS, compare_tile
from ._plan import Plan

# Bounds a tile's results, and the time between two chances for Ctrl-C.
_TESTS_AT_ONCE = 2**17
# Each holds a class for every cell, so a screen's thousands are run in several passes.
_PLANS_AT_ONCE = 64

SUPPORT = ("pvalues", "pvalue_below", "least_pvalue")


def compare_counts(
    counts: Matrix, tested: Bools, plans: Iterable[Plan], tails: int, fields: Sequence[str]
) -> dict[str, Floats]:
    """The `fields`, each as the plans' comparisons x genes; NaN for genes not `tested`."""
    counts, plans, parts = counts.select_genes(tested), iter(plans), []
    while batch := list(islice(plans, _PLANS_AT_ONCE)):
        compare = partial(_compare_counts, plans=batch, tails=tails)
        n_tests = sum(len(plan.splits) for plan in batch)
        parts.append(collect(counts, compare, n_tests, fields, tested))
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in fields}


def _compare_counts(tile: Tile, genes: slice, *, plans: list[Plan], tails: int) -> Floats:
    tile = without_zeros(tile)
    parts = [compare_tile(tile, plan, True, tails) for plan in plans]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def without_zeros(tile: Tile) -> sparse.csc_array:
    if sparse.issparse(tile) and tile.data.all():
        return tile
    tile = sparse.csc_array(tile, copy=True)
    tile.eliminate_zeros()
    return tile


def collect(
    matrix: Matrix,
    compare: Callable[[Tile, slice], Floats],
    n_tests: int,
    fields: Sequence[str],
    tested: Bools | None = None,
) -> dict[str, Floats]:
    """`compare` gives a tile's genes x `n_tests` x `FIELDS`. `tested` spreads the genes out."""
    tested = np.ones(matrix.shape[1], dtype=bool) if tested is None else tested
    # A gene's tests lie together, as they are made.
    arrays = {name: np.empty((len(tested), n_tests)) for name in fields}
    for array in arrays.values():
        array[~tested] = np.nan
    places = np.flatnonzero(tested)
    for part in matrix.map_genes(compare, max_genes=max(_TESTS_AT_ONCE // n_tests, 1)):
        for name, array in arrays.items():
            array[places[: len(part)]] = part[:, :, FIELDS.index(name)]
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
        pvalues = np.maximum(special.chdtrc(df, squares), np.finfo(np.float64).tiny)
        return {"score": (squares / df)[None], "pvalues": pvalues[None]}
