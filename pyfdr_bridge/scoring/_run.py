"""Runs one gene-wise test from start to end."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._util._typing import Bools, Floats
from .._util._warnings import warn
from ..design._design import Design
from ..matrix._moments import Moments, allow_undefined, map_moments
from ..matrix._scale import is_zero_heavy, log2_fold_change
from ..matrix._survey import Survey
from ._job import Job
from ._options import Options
from ._result import GenewiseResult
from .nulls._table import NULLS

# The arrays of a `GenewiseResult` by name, here as contrasts x tested genes.
Arrays = dict[str, Any]

# A statistic above this has nothing but rounding error for a variance.
_TIED_STATISTIC = 1e10


def run_test(
    survey: Survey, genes: pd.Index, design: Design, options: Options, params: dict[str, Any]
) -> GenewiseResult:
    null = options.choose_null(zero_heavy=not survey.averaged and is_zero_heavy(survey.facts))
    job = Job(survey.matrix, design, survey.moments, survey.facts, options, null)
    outcome = NULLS[null].module.run(job)
    arrays = _describe(job, outcome.arrays["statistic"]) | outcome.arrays
    if "mean_group" in arrays:
        sides = (arrays[name] for name in ("effect", "mean_group", "mean_reference"))
        arrays["log2_fold_change"] = log2_fold_change(survey.scale, *sides, options.pseudocount)
    arrays.setdefault("mean_expression", np.broadcast_to(job.facts.mean, arrays["pvalues"].shape))
    if survey.averaged and null == "parametric":
        _blank_ties(arrays)
    _review(arrays, job)

    line = arrays.pop("confidence_line", None)
    used = {"test": options.test, "null": null, "alternative": options.alternative}
    own = {name: getattr(options, name) for name in options.row.options}
    return GenewiseResult(
        genes=genes,
        contrasts=design.contrasts,
        params=used | survey.params | own | outcome.params | params,
        confidence_line=line,
        **{name: _for_all_genes(a, survey.tested) for name, a in arrays.items() if a is not None},
    )


def _describe(job: Job, statistic: Floats) -> Arrays:
    """The effect, and each side's mean and share of values that aren't zero."""
    moments, design = job.moments, job.design
    if design.trait is not None:
        return {"effect": statistic}
    if not design.groups:
        means = np.where(moments.n > 0, moments.mean, np.nan)
        return {"effect": (np.fmax.reduce(means) - np.fmin.reduce(means))[None]}
    names = ("effect", "mean_group", "mean_reference", "fraction_group", "fraction_reference")
    described = map_moments(partial(_describe_sides, design=design), moments, job.matrix.n_jobs)
    arrays = dict(zip(names, described, strict=True))
    arrays["mean_group"] += job.facts.lowest
    arrays["mean_reference"] += job.facts.lowest
    return arrays if design.blocks is None else arrays | {"effect": job.fit.effect}


@allow_undefined()
def _describe_sides(moments: Moments, design: Design) -> list[Floats]:
    sides = moments.sides(design)
    means = [np.where(side.n > 0, side.mean, np.nan) for side in sides]
    return [sides[0].minus(sides[1]), *means, *(side.nonzero / side.n for side in sides)]


def _blank_ties(arrays: Arrays) -> None:
    """Means of a few counts tie by chance, which is no evidence that samples don't vary."""
    tied = np.abs(arrays["statistic"]) > _TIED_STATISTIC
    if tied.any():
        arrays["statistic"] = np.where(tied, np.nan, arrays["statistic"])
        warn(
            f"In {tied.sum():,} test(s) the samples' profiles don't vary within the groups, as "
            "happens by chance with few counts. They are NaN, since a p-value of 0 would be "
            "false. Use counts with scale='counts', or test='moderated'."
        )


def _review(arrays: Arrays, job: Job) -> None:
    """Make a test undefined as a whole or not at all, and say what deserves a look."""
    undefined = np.isnan(arrays["statistic"]) | np.isnan(arrays["pvalues"])
    undefined |= job.facts.lowest == job.facts.highest
    for name in ("statistic", "pvalues"):
        arrays[name] = np.where(undefined, np.nan, arrays[name])
    if undefined.all():
        warn("No gene could be tested: each is constant, or has too few values in a group.")
    if job.null == "parametric" and (infinite := np.isinf(arrays["statistic"]).sum()):
        warn(
            f"In {infinite:,} test(s) the groups differ but the values within them don't vary, "
            "so the statistic is infinite and the p-value is 0 (or 1, if one-sided the other way). "
            "A permutation null or test='moderated' gives them a fair p-value."
        )


def _for_all_genes(array: np.ndarray, tested: Bools) -> np.ndarray:
    if tested.all():
        return array.T
    spread = np.full((len(array), tested.size), False if array.dtype == bool else np.nan)
    spread[:, tested] = array
    return spread.T
