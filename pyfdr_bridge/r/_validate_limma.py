"""Compares the moderated linear model with R's limma, on one design and one set of genes."""

from typing import Any

import numpy as np

from .._util._warnings import collect_warnings
from ..scoring.models._moderated_model import ModelTests, moderated_tests
from ._limma import limma, run_with
from ._session import RError
from ._validation import Quantity, Sides

_TOLERANCE = 1e-6
# limma stops its searches early: for an outlying gene's df, and for each gene's correlation.
_SEARCH_TOLERANCE = 0.02


def compare(data: Any, *, groupby: Any = None, **options: Any) -> Sides:
    ours = run_with(_as_limma, data, groupby, options)
    try:
        with collect_warnings() as messages:  # ours has given those about the data
            theirs = limma(data, groupby, **options)
    except RError as error:
        return Sides(ours, error)

    notes = [message for message in dict.fromkeys(messages) if "R: " in message]
    searched = [name for name in ("robust", "random") if name in ours.params]
    tolerance = _SEARCH_TOLERANCE if searched else _TOLERANCE
    if searched:
        notes.append(f"With {' and '.join(searched)}, limma's own numbers are approximate.")
    if ours.params.get("weights") == "voom":
        notes.append("Both sides tested the same genes by plain voom, as with normalize='tmm'.")
    with np.errstate(divide="ignore"):
        logs = np.log(ours.pvalues), np.log(theirs.pvalues)
    quantities = [
        Quantity(name, getattr(ours, name), getattr(theirs, name), tolerance)
        for name in ("statistic", "effect", "se")
        if not all(np.isnan(getattr(side, name)).all() for side in (ours, theirs))  # as for F
    ]
    return Sides(
        ours, theirs, [*quantities, Quantity("log_pvalue", logs[0], logs[1], tolerance)], notes
    )


def _as_limma(*arrays: Any, **options: Any) -> ModelTests:
    options.update(recentre=False, low_counts=False)
    return moderated_tests(*arrays, **options)
