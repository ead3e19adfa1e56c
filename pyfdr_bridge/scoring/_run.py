"""Runs one gene-wise test from start to end."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._util._checks import some_names
from .._util._limits import MAX_TESTS
from .._util._typing import Bools, Floats
from .._util._warnings import warn
from ..design._design import Design
from ..matrix._matrix import Matrix
from ..matrix._moments import GeneFacts, Moments, group_moments, map_moments
from ..matrix._scale import is_zero_heavy, log2_fold_change, settle_scale
from ._additive import additive_contrasts, additive_ratio
from ._blocked import fit_within_blocks
from ._options import CORRELATIONS, F_TESTS, RESAMPLED_NULLS, Options
from ._result import GenewiseResult
from .nulls._parametric import difference, f_test, fit_contrasts, moderate, quietly, t_pvalues

# The arrays of a `GenewiseResult` by name, here as contrasts x tested genes.
Arrays = dict[str, Any]

_FEWEST_LABELLINGS = 1000
# A statistic above this has nothing but rounding error for a variance.
_TIED_STATISTIC = 1e10


def score_genes(
    matrix: Matrix,
    genes: pd.Index,
    design: Design,
    options: Options,
    *,
    mask: Bools,
    min_cells: int,
    scale: str | None,
    recorded_scale: str | None,
    params: dict[str, Any],
    profiles: bool = False,
) -> GenewiseResult:
    """`profiles` says that the rows are averages of cells, whose zeros need no special null."""
    check_size(len(design.contrasts), len(genes))
    moments, facts = group_moments(matrix, design.codes, len(design.levels))
    tested = choose_genes(facts, genes, mask, min_cells)
    scale, guessed = settle_scale(scale, recorded_scale, facts.take(tested))
    if guessed and scale == "counts":
        warn(
            "The values look like raw counts, and are tested as they are, so sequencing depth "
            "can pass for expression. Normalise and log them first, aggregate with sample_key, "
            "or state scale='counts' if this is what you want."
        )
    if not tested.all():
        matrix, moments, facts = matrix.select_genes(tested), moments[:, tested], facts.take(tested)

    null = options.choose_null(zero_heavy=not profiles and is_zero_heavy(facts))
    arrays = _describe(moments, facts, design, options.test, matrix.n_jobs)
    outcome, fitted = _test(matrix, moments, facts, design, options, null, arrays)
    arrays |= outcome
    if "mean_group" in arrays:
        sides = (arrays[name] for name in ("effect", "mean_group", "mean_reference"))
        arrays["log2_fold_change"] = log2_fold_change(scale, *sides)
    if profiles and null == "parametric":
        _blank_ties(arrays)
    _review(arrays, facts, null)
    if null == "saddlepoint" or (null, options.test) == ("parametric", "wilcoxon"):
        _warn_if_few_labellings(design)

    line = arrays.pop("confidence_line", None)
    used = {"test": options.test, "null": null, "alternative": options.alternative, "scale": scale}
    return GenewiseResult(
        genes=genes,
        contrasts=design.contrasts,
        params={**used, "scale_guessed": guessed, "min_cells": min_cells, **fitted, **params},
        confidence_line=line,
        **{name: _for_all_genes(a, tested) for name, a in arrays.items() if a is not None},
    )


def check_size(n_contrasts: int, n_genes: int) -> None:
    if n_contrasts * n_genes > MAX_TESTS:
        raise ValueError(
            f"{n_contrasts:,} contrasts x {n_genes:,} genes is above the limit of {MAX_TESTS:,} "
            "tests. Test some of the groups at a time with `groups`, or subset the genes."
        )


def choose_genes(facts: GeneFacts, genes: pd.Index, mask: Bools, min_cells: int) -> Bools:
    tested = mask & (facts.nonzero >= min_cells)
    if not tested.any():
        raise ValueError(f"No gene is left to test: mask_var and min_cells={min_cells} remove all.")
    infinite = np.flatnonzero(tested & ~(np.isfinite(facts.lowest) & np.isfinite(facts.highest)))
    if infinite.size:
        raise ValueError(
            f"Gene {genes.tolist()[infinite[0]]!r} has an infinite value ({infinite.size} gene(s) "
            "do), as log(0) gives. Use log1p, or replace them with NaN to leave them out."
        )
    return tested


def _describe(moments: Moments, facts: GeneFacts, design: Design, test: str, n_jobs: int) -> Arrays:
    if test in CORRELATIONS:
        return {}
    if test in F_TESTS:
        means = np.where(moments.n > 0, moments.mean, np.nan)
        return {"effect": (np.fmax.reduce(means) - np.fmin.reduce(means))[None]}
    names = ("effect", "mean_group", "mean_reference", "fraction_group", "fraction_reference")
    described = map_moments(partial(_describe_sides, design=design), moments, n_jobs)
    arrays = dict(zip(names, described, strict=True))
    arrays["mean_group"] += facts.lowest
    arrays["mean_reference"] += facts.lowest
    return arrays


@quietly()
def _describe_sides(moments: Moments, design: Design) -> list[Floats]:
    sides = moments.sides(design)
    means = [np.where(side.n > 0, side.mean, np.nan) for side in sides]
    return [difference(*sides), *means, *(side.nonzero / side.n for side in sides)]


def _test(
    matrix: Matrix,
    moments: Moments,
    facts: GeneFacts,
    design: Design,
    options: Options,
    null: str,
    described: Arrays,
) -> tuple[Arrays, dict[str, Any]]:
    test, alternative = options.test, options.alternative
    covariate = facts.mean if options.trend else None
    arrays: Arrays = {}
    fitted: dict[str, Any] = {"trend": options.trend} if test.startswith("moderated") else {}
    fit = None
    # Against a reference level, limma's model holds every group, and has one variance.
    shared = test == "moderated" and design.reference is not None
    if design.blocks is not None and design.groups:
        fit = (additive_contrasts if shared else fit_within_blocks)(matrix, design)
        arrays["effect"] = fit.difference
    if test in CORRELATIONS:
        from .statistics._correlation import correlation_test

        r, pvalues = correlation_test(matrix, design, test=test, alternative=alternative)
        arrays = {"effect": r.T, "statistic": r.T, "pvalues": pvalues.T}

    if null in RESAMPLED_NULLS:
        resampled, used = _permute(matrix, design, options, null)
        return arrays | resampled, fitted | used
    if test in F_TESTS:
        squares = None if design.blocks is None else additive_ratio(matrix, design)
        arrays["statistic"], arrays["pvalues"], prior = f_test(
            moments, test, covariate, matrix.n_jobs, squares
        )
        fitted |= prior
    elif null == "saddlepoint" or test == "wilcoxon":
        from .nulls.saddlepoint._sum_tests import sum_test

        z, arrays["pvalues"] = sum_test(matrix, design, test, null, alternative)
        if test == "t":
            arrays["statistic"] = fit_contrasts(moments, design, test, matrix.n_jobs).t
        else:
            undefined = np.isnan(z)
            arrays["statistic"] = (
                z if test == "wilcoxon" else np.where(undefined, z, described["effect"])
            )
    elif test not in CORRELATIONS:
        fit = fit or fit_contrasts(moments, design, test, matrix.n_jobs)
        if test == "moderated":
            fit, fitted["prior_df"] = moderate(fit, covariate, shared)
        arrays["statistic"] = t = fit.t
        arrays["pvalues"] = t_pvalues(t, fit.df, alternative, matrix.n_jobs)
    return arrays, fitted


def _permute(
    matrix: Matrix, design: Design, options: Options, null: str
) -> tuple[Arrays, dict[str, Any]]:
    from .nulls.permutation import permutation_test

    settings = {name: value for name, value in vars(options).items() if name != "blocked"}
    settings["null"] = null
    outcome = permutation_test(matrix, design, **settings)
    names = ("statistic", "pvalues", "expected", "candidates")
    arrays = {name: a.T for name in names if (a := getattr(outcome, name)) is not None}
    return {**arrays, "confidence_line": outcome.confidence_line}, dict(outcome.params)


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


def _review(arrays: Arrays, facts: GeneFacts, null: str) -> None:
    """Make a test undefined as a whole or not at all, and say what deserves a look."""
    undefined = np.isnan(arrays["statistic"]) | np.isnan(arrays["pvalues"])
    undefined |= facts.lowest == facts.highest
    for name in ("statistic", "pvalues"):
        arrays[name] = np.where(undefined, np.nan, arrays[name])
    if undefined.all():
        warn("No gene could be tested: each is constant, or has too few values in a group.")
    if null == "parametric" and (infinite := np.isinf(arrays["statistic"]).sum()):
        warn(
            f"In {infinite:,} test(s) the groups differ but the values within them don't vary, "
            "so the statistic is infinite and the p-value is 0 (or 1, if one-sided the other way). "
            "A permutation null or test='moderated' gives them a fair p-value."
        )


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
            "little can be discovered. Use test='moderated' on logged values, null='pooled', "
            "or more observations."
        )


def _for_all_genes(array: np.ndarray, tested: Bools) -> np.ndarray:
    if tested.all():
        return array.T
    spread = np.full((len(array), tested.size), False if array.dtype == bool else np.nan)
    spread[:, tested] = array
    return spread.T
