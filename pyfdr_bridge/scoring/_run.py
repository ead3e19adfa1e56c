"""Runs a row of the table of tests, and describes the groups that it compared."""

from functools import partial
from typing import Any

import numpy as np

from .._util._typing import Floats
from .._util._warnings import warn
from ..design._design import Design
from ..matrix._moments import Moments, allow_undefined, map_moments
from ..matrix._scale import log2_fold_change, log2_per_unit
from ..matrix._survey import Survey
from ._balanced_means import balanced_means
from ._job import Job, Outcome, is_plain
from ._options import Options
from .nulls._table import NULLS

# The arrays of a `GenewiseResult` by name, here as contrasts x tested genes.
Arrays = dict[str, Any]

# A statistic above this has nothing but rounding error for a variance.
_TIED_STATISTIC = 1e10


def score_groups(
    survey: Survey,
    design: Design,
    options: Options,
    null: str,
    *,
    balanced: bool = False,
    residuals: bool = False,
) -> Outcome:
    """`balanced` means weigh the observations as the model does. `residuals` adds their sd."""
    job = Job(survey.matrix, design, survey.moments, survey.facts, options, null)
    outcome = NULLS[null].module.run(job)
    arrays = _describe(job, outcome.arrays["statistic"]) | outcome.arrays
    if residuals and design.groups:
        fit = job.fit
        arrays = {"se": fit.se, "df": fit.df, "residual_sd": np.sqrt(fit.variance)} | arrays
    if "mean_group" in arrays:
        arrays |= balanced_means(survey.matrix, design) if balanced else {}
        sides = arrays["effect"], arrays["mean_group"], arrays["mean_reference"]
        arrays["log2_fold_change"] = log2_fold_change(survey.scale, *sides, options.pseudocount)
    arrays.setdefault("mean_expression", np.broadcast_to(job.facts.mean, arrays["pvalues"].shape))
    if survey.averaged and null == "parametric":
        _blank_ties(arrays)
    _review(arrays, job)
    return Outcome(arrays, outcome.params)


def model_effects(
    effect: Floats,
    survey: Survey,
    design: Design | None,
    pseudocount: float | None,
    voom: bool,
    balanced: bool,
) -> Arrays:
    """Each side's mean, and the fold change: the model's own effect where that is a logarithm."""
    arrays, per_unit = {}, 1.0 if voom else log2_per_unit(survey.scale)
    if design is not None and design.groups:
        arrays = _sides(survey.moments, survey.facts.lowest, design, 1)
        del arrays["effect"]
        arrays |= balanced_means(survey.matrix, design) if balanced else {}
    if np.isnan(effect).all():
        return arrays
    if per_unit is not None and not (pseudocount is not None and arrays):
        return arrays | {"log2_fold_change": effect * per_unit}
    if not arrays:
        return arrays
    # The higher mean stands, and the effect gives the lower.
    up, size = effect > 0, np.abs(effect)
    higher = np.where(up, arrays["mean_group"], arrays["mean_reference"])
    lower = higher / 2**size if survey.scale == "counts" else np.maximum(higher - size, 0)
    means = np.where(up, higher, lower), np.where(up, lower, higher)
    return arrays | {
        "log2_fold_change": log2_fold_change(survey.scale, effect, *means, pseudocount)
    }


def _describe(job: Job, statistic: Floats) -> Arrays:
    """The effect, and each side's mean and share of values that aren't zero."""
    moments, design = job.moments, job.design
    if design.trait is not None:
        return {"effect": statistic}
    if not design.groups:
        means = np.where(moments.n > 0, moments.mean, np.nan)
        return {"effect": (np.fmax.reduce(means) - np.fmin.reduce(means))[None]}
    arrays = _sides(moments, job.facts.lowest, design, job.matrix.n_jobs)
    return arrays if is_plain(design) else arrays | {"effect": job.fit.effect}


def _sides(moments: Moments, lowest: Floats, design: Design, n_jobs: int) -> Arrays:
    names = ("effect", "mean_group", "mean_reference", "fraction_group", "fraction_reference")
    described = map_moments(partial(_describe_sides, design=design), moments, n_jobs)
    arrays = dict(zip(names, described, strict=True))
    arrays["mean_group"] += lowest
    arrays["mean_reference"] += lowest
    return arrays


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
    for name in {"statistic", "pvalues", "pvalue_below", "least_pvalue"} & arrays.keys():
        arrays[name] = np.where(undefined, np.nan, arrays[name])
    if undefined.all():
        warn("No gene could be tested: each is constant, or has too few values in a group.")
    if job.null == "parametric" and (infinite := np.isinf(arrays["statistic"]).sum()):
        warn(
            f"In {infinite:,} test(s) the groups differ but the values within them don't vary, "
            "so the statistic is infinite and the p-value is 0 (or 1, if one-sided the other way). "
            "A permutation null or test='moderated' gives them a fair p-value."
        )
