"""From a design and the user's options to comparisons and their labellings."""

from typing import Any

import numpy as np
import pandas as pd

from ...._util._checks import as_count, as_generator
from ...._util._limits import MAX_PERMUTATIONS
from ...._util._typing import Seed
from ....design._comparisons import Comparison, joint_comparison, single_comparison
from ....design._design import Design
from ._labellings import Balanced, Labellings, Rearrangements, Scheme

_CHECKED_AT_ONCE = 2**22


def scheme_of(comparison: Comparison, *, balanced: bool = False) -> Scheme:
    if not balanced:
        return Rearrangements(comparison.codes, comparison.exchange_sets)
    if len(comparison.groups) != 1:
        raise ValueError(
            "Balanced permutations need one contrast of two groups, not a correlation or "
            "several groups at once. Leave out balanced=True."
        )
    return Balanced(comparison.codes, comparison.exchange_sets)


def draw_seed(rng: Seed) -> int:
    return int(as_generator(rng).integers(2**63))


def plan_comparisons(
    design: Design, *, budget: int, apart: bool, all_groups: bool
) -> list[Comparison]:
    """The comparisons behind the design's contrasts, in order.

    Contrasts against the rest share labellings of all groups, so that one pass serves them all,
    unless they must be kept `apart` or can each be enumerated within the budget.
    """
    if not design.groups:
        return [joint_comparison(design)]
    shareable = len(design.groups) > 1 and design.reference is None and not apart
    comparisons = []
    for group in design.groups:
        comparisons.append(single_comparison(design, group, all_groups=all_groups))
        if shareable and scheme_of(comparisons[-1]).count > budget:
            return [joint_comparison(design)]
    return comparisons


def sole_comparison(design: Design, *, all_groups: bool = False) -> Comparison:
    """The comparison that one matrix of labellings can describe."""
    if len(design.groups) == 1:
        return single_comparison(design, design.groups[0], all_groups=all_groups)
    if design.groups and design.reference is not None:
        raise ValueError(
            "Against a reference level each contrast permutes its own two groups, so one matrix "
            f"of permutations can't serve {len(design.groups)} contrasts. Name one in `groups`."
        )
    return joint_comparison(design)


def given_labellings(permutations: Any, comparison: Comparison, n_observations: int) -> Labellings:
    """The user's matrix as codes. Its first row says which code each of its values means."""
    given = np.asarray(permutations)
    if given.ndim != 2 or given.shape[1] != n_observations:
        raise ValueError(
            "permutations must have a row for each labelling and a column for each of the "
            f"{n_observations} observations, but its shape is {given.shape}."
        )
    as_count(len(given), "The number of rows of permutations", minimum=2, limit=MAX_PERMUTATIONS)
    positions, values = pd.factorize(given[0, comparison.rows], use_na_sentinel=False)
    meaning = np.full(len(values) + 1, -1, dtype=comparison.codes.dtype)  # the last: unknown
    meaning[positions] = comparison.codes
    if not np.array_equal(meaning[positions], comparison.codes):
        raise ValueError(
            "The first row of permutations must be the observed labelling, or a recoding of it "
            "such as 0 and 1, but it gives one value to observations with different labels."
        )

    offsets = comparison.exchange_sets.astype(np.int64) * (comparison.n_codes + 1)
    observed = np.sort(comparison.codes + offsets)
    codes = np.empty((len(given), comparison.rows.size), dtype=meaning.dtype)
    step = max(1, _CHECKED_AT_ONCE // n_observations)
    for start in range(0, len(given), step):
        part = given[start : start + step, comparison.rows]
        batch = meaning[pd.Index(values).get_indexer(part.ravel())].reshape(part.shape)
        wrong = np.flatnonzero((np.sort(batch + offsets, axis=1) != observed).any(axis=1))
        if wrong.size:
            where = " within each block" if comparison.blocks.any() else ""
            raise ValueError(
                f"Row {start + wrong[0]} of permutations (counting from 0) isn't a rearrangement "
                f"of the first row{where}. Labels may move only among the observations compared; "
                "make_permutations builds such a matrix."
            )
        codes[start : start + step] = batch
    return Labellings.of(codes)
