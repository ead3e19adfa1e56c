"""Keeps the audit of a large experiment to a size that can be run many times."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._util._typing import Bools, Ints
from ..design._design import Design
from ._call import Call
from ._coding import crossed

MOST_GROUPS = 30


def subsample(
    call: Call, max_cells: int | None, rng: np.random.Generator
) -> tuple[Call, Ints, list[str]]:
    """The call on fewer groups and observations, the rows that it needs, and what was done."""
    complete = np.flatnonzero(call.observations.complete)
    notes: list[str] = []
    call = _on_rows(call, complete)
    design, kept = call.comparison(), np.ones(complete.size, dtype=bool)
    if max_cells is None:
        return call, complete, notes
    if isinstance(design, Design) and design.groups:
        groups = np.array(design.groups)
        if groups.size > MOST_GROUPS:
            notes.append(f"{MOST_GROUPS} of the {groups.size:,} groups were drawn at random.")
            groups = np.sort(rng.choice(groups, MOST_GROUPS, replace=False))
            call = call.asking(groups=[design.levels[each] for each in groups])
        if design.reference is not None and kept.size > max_cells:
            kept = np.isin(design.codes, [*groups, design.reference])
    if kept.sum() > max_cells:
        kept[kept] = _capped(_classes(call)[kept], max_cells, rng)
        notes.append(
            f"{kept.sum():,} of the {kept.size:,} observations were drawn, sparing small groups. "
            "With all of them both the power and any bias are greater; pass max_cells=None."
        )
    return _on_rows(call, np.flatnonzero(kept)), complete[kept], notes


def _on_rows(call: Call, rows: Ints) -> Call:
    own = None if call.replicates is None else call.replicates.iloc[rows].reset_index(drop=True)
    bare = pd.DataFrame(index=pd.RangeIndex(rows.size))
    return replace(call, replicates=own).on(observations=call.observations.take(rows), obs=bare)


def _classes(call: Call) -> Ints:
    observations = call.observations
    factors = [x for _, x in call.tested_variables().items() if not call.is_numeric(x)]
    columns = [observations.strata, observations.samples, call.replicates, *factors]
    return crossed(columns, len(observations.names))


def _capped(classes: Ints, total: int, rng: np.random.Generator) -> Bools:
    """The largest classes are cut to one size, of at least two."""
    order = rng.permutation(classes.size)
    ranks = np.empty_like(classes)
    ranks[order] = pd.Series(order).groupby(classes[order]).cumcount()
    return ranks < max(2, int(np.searchsorted(np.bincount(ranks).cumsum(), total, side="right")))
