"""Compares pooled permutation tests with R's twilight, on one shared set of labellings."""

from typing import Any

import numpy as np

from .._util._typing import Bools, Floats, Seed
from .._util._warnings import collect_warnings
from ..adapters import _labellings
from ..adapters._genewise import genewise
from ..scoring._options import Options
from ..scoring.nulls.permutation._pooled import LINE_LABELLINGS
from ._session import RError, call
from ._twilight_job import prepare
from ._twilight_pval import run
from ._validation import Quantity, Sides

_TOLERANCE = 1e-9


def compare(
    data: Any,
    *,
    groupby: Any = None,
    permutations: Any = None,
    n_permutations: int | None = None,
    balanced: bool = False,
    filter_permutations: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Sides:
    drawing: dict[str, Any] = {"n_permutations": n_permutations, "balanced": balanced, "rng": rng}
    if permutations is not None and (balanced or filter_permutations):
        raise ValueError("Pass only one of permutations, balanced and filter_permutations.")
    with collect_warnings():  # genewise gives the same ones
        if filter_permutations:
            permutations = _labellings.filter_permutations(data, groupby, **drawing, **options)
        labellings = drawing if permutations is None else {"permutations": permutations}
        job = prepare(data, groupby, draw_here=True, **labellings, **options)
    if permutations is not None and not filter_permutations:
        Options(n_permutations=n_permutations).warn_if_budget_ignored(len(permutations))
    options |= {"null": "pooled", "normalize": False}  # R takes counts as they are
    ours = genewise(data, groupby, permutations=job.permutations, n_jobs=n_jobs, **options)
    try:
        theirs = run(job, rng)
    except RError as error:
        return Sides(ours, error)

    def pair(name: str, attribute: str, genes: Any = slice(None)) -> Quantity:
        python, r = (getattr(side, attribute)[genes] for side in (ours, theirs))
        return Quantity(name, python, r, _TOLERANCE)

    scores, p = theirs.statistic[:, 0], ours.pvalues[:, 0]
    width = _TOLERANCE * np.maximum(np.abs(scores), 1)
    lower, upper = theirs.pvalues[:, 0].copy(), theirs.pvalues[:, 0].copy()
    if (np.abs(p - lower) > _TOLERANCE).any():
        in_r = {**job.options, "s0": theirs.params.get("s0")}
        bounds = call("pvalue_bounds", job.x, in_r, scores[job.tested], width[job.tested])
        lower[job.tested], upper[job.tested] = bounds["lower"], bounds["upper"]
    tied_p, tied_rank = lower < upper, _tied(scores, width)

    quantities = [
        pair("statistic", "statistic"),
        pair("expected", "expected", ~tied_rank),
        pair("pvalue", "pvalues", ~tied_p),
    ]
    notes = [f"Both sides used the same {theirs.params['n_permutations']:,} labellings."]
    if tied_p.any():
        quantities.append(
            Quantity("tied_pvalue", p[tied_p], np.clip(p, lower, upper)[tied_p], _TOLERANCE)
        )
        notes.append(
            f"{tied_p.sum():,} genes tie with a permuted score. R orders ties arbitrarily and we "
            "count them, so these p-values are held to the range that R's scores allow."
        )
    if tied_rank.any():
        notes.append(
            f"Set aside: the expected scores of {tied_rank.sum():,} genes whose observed scores "
            "tie, and the confidence line, which R takes from them."
        )
    # With more labellings, each side takes its confidence line from its own subset.
    elif theirs.params["n_permutations"] <= LINE_LABELLINGS:
        quantities.append(pair("confidence_line", "confidence_line"))
    return Sides(ours, theirs, quantities, notes)


def _tied(scores: Floats, width: Floats) -> Bools:
    order = np.argsort(scores)
    close = np.diff(scores[order]) <= width[order][1:]
    tied = np.zeros(scores.size, dtype=bool)
    tied[order] = np.append(close, False) | np.append(False, close)
    return tied
