"""Runs one gene-wise test from start to end."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._util._typing import Floats
from .._util._warnings import warn
from ..design._design import Design
from ..matrix._moments import Moments, allow_undefined, map_moments
from ..matrix._scale import log2_fold_change
from ..matrix._survey import Survey
from ._job import Job, is_plain
from ._options import Options
from ._result import GenewiseResult, for_all_genes
from ._shape import flaw_of
from .nulls._table import NULLS

# The arrays of a `GenewiseResult` by name, here as contrasts x tested genes.
Arrays = dict[str, Any]

# A statistic above this has nothing but rounding error for a variance.
_TIED_STATISTIC = 1e10
# With fewer observations, counting the labellings beats an approximation within blocks.
_FEWEST_FOR_STRATA = 20


def run_test(
    survey: Survey, genes: pd.Index, design: Design, options: Options, params: dict[str, Any]
) -> GenewiseResult:
    flaw = _flaw(survey, design, options)
    null = _null_for(flaw, design, options)
    if flaw and NULLS[null].if_skewed:
        warn(f"These data are {flaw}, {NULLS[null].if_skewed.format(test=options.test)}")
    if options.n_permutations is not None and not NULLS[null].resamples:
        warn(f"n_permutations is ignored, since null={null!r} draws none. Leave it out.")
    job = Job(survey.matrix, design, survey.moments, survey.facts, options, null)
    outcome = NULLS[null].module.run(job)
    arrays = _describe(job, outcome.arrays["statistic"]) | outcome.arrays
    if "mean_group" in arrays:
        sides = arrays["effect"], arrays["mean_group"], arrays["mean_reference"]
        arrays["log2_fold_change"] = log2_fold_change(survey.scale, *sides, options.pseudocount)
    arrays.setdefault("mean_expression", np.broadcast_to(job.facts.mean, arrays["pvalues"].shape))
    if survey.averaged and null == "parametric":
        _blank_ties(arrays)
    _review(arrays, job)

    line = arrays.pop("confidence_line", None)
    used = {"test": options.test, "null": null, "alternative": options.alternative}
    own = {name: getattr(options, name) for name in options.row.options}
    fields: Arrays = {
        name: for_all_genes(a, survey.tested) for name, a in arrays.items() if a is not None
    }
    return GenewiseResult(
        genes=genes,
        contrasts=design.contrasts,
        params=used | survey.params | own | outcome.params | params,
        confidence_line=line,
        **fields,
    )


def choose_null(survey: Survey, design: Design, options: Options) -> str:
    """The null that `run_test` would use."""
    return _null_for(_flaw(survey, design, options), design, options)


def _flaw(survey: Survey, design: Design, options: Options) -> str | None:
    return flaw_of(survey, design, getattr(options.row.statistic, "RANKED", False))


def _null_for(flaw: str | None, design: Design, options: Options) -> str:
    possible = options.possible_nulls()
    wary = flaw is not None and not options.row.parametric_by_nature
    if design.covariates is not None and options.row.takes_covariates:
        normal = ("parametric",) if options.test != "wilcoxon" else ()
        possible = [name for name in possible if name in (*normal, "saddlepoint")]
        if not possible:
            raise ValueError(
                f"With test={options.test!r}, `covariates` can't go with null={options.null!r} or "
                "with options about permutations. Leave those out."
            )
    elif not is_plain(design) and not (wary and design.sizes.sum() >= _FEWEST_FOR_STRATA):
        possible = [name for name in possible if name != "saddlepoint"] or possible
    sound = [name for name in possible if not NULLS[name].if_skewed]
    return (sound + possible if wary else possible)[0]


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
    return arrays if is_plain(design) else arrays | {"effect": job.fit.effect}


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
