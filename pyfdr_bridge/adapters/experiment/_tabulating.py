"""Builds the one result, with the `params` that say how it was made."""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...design._labels import REST
from ...scoring._job import Outcome
from ...scoring._result import GenewiseResult, in_stratum, side_by_side
from .._containers import Data
from .._request import Request
from ._plan import Plan
from ._replicates import CLUSTER_NOTE, are_markers, warn_of_nested_samples
from ._stratum import Part, Stratum

_SIZE_FACTORS = {"tmm": "TMM", "none": "no", "median_ratio": "median-ratio", "total": "total-count"}


class Tested(NamedTuple):
    contrasts: tuple[str, ...]
    arrays: dict[str, Any]
    params: dict[str, Any]


def describe_stratum(outcome: Outcome, stratum: Stratum, request: Request) -> Tested:
    params, groups, preparation = (
        outcome.params | stratum.params,
        stratum.groups,
        stratum.preparation,
    )
    if groups is not None:
        params["reference"] = REST if groups.reference is None else groups.levels[groups.reference]
        if len(groups.levels) == 2 and groups.groups and request.question.reference is None:
            params["two_groups"] = True
    if preparation.values == "intensities":
        params |= {"logged": True, "scale": "linear"}
    if preparation.size_factors is not None and (counts := stratum.contents.counts) is not None:
        params["observations"] = "cells" if stratum.contents.cells else "samples"
        params |= {"scale": counts.scale, "scale_guessed": stratum.contents.guessed}
        params["size_factors"] = preparation.size_factors
    if request.values.size_method not in ("auto", "given"):
        params["normalize"] = request.values.normalize
    if request.auto:
        params["chosen"] = describe_choice(params)
    contrasts = stratum.model.contrasts if groups is None else groups.contrasts
    return Tested(tuple(contrasts), outcome.arrays, params)


def tabulate(
    tested: dict[str, Any],
    skipped: list[str],
    plan: Plan,
    data: Data,
    whole: Part,
    request: Request,
) -> GenewiseResult:
    observations, source = data.observations, request.source
    params = _joined({name: each.params for name, each in tested.items()})
    params |= {"skipped": skipped} if skipped else {}
    params |= _recorded_options(request) | {"n_missing_labels": int((~observations.complete).sum())}
    if "chosen" in params:
        params["chosen"] += describe_adjustments(params, observations.covariates)
    arrays = side_by_side([each.arrays for each in tested.values()])
    on_cells = whole.contents.cells and observations.samples is None
    markers = params.get("reference") == REST and "mean_group" in arrays
    if on_cells and not warn_of_nested_samples(data, source) and are_markers(markers, source):
        params["note"] = CLUSTER_NOTE
    pairs = [(name, contrast) for name, each in tested.items() for contrast in each.contrasts]
    divided = observations.strata is not None
    return GenewiseResult(
        genes=data.genes,
        contrasts=tuple(in_stratum(*pair) if divided else pair[1] for pair in pairs),
        strata=tuple(name for name, _ in pairs) if divided else None,
        params=params,
        symbols=data.symbols,
        **{name: array.T for name, array in arrays.items()},
    )


def _joined(strata: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """A fitted parameter that differs between the strata becomes a list."""
    params = {}
    for name in dict.fromkeys(name for each in strata.values() for name in each):
        first, *others = values = [each[name] for each in strata.values() if name in each]
        differs = any(x != first for x in others)
        fitted = differs and not isinstance(first, str | bool | None)
        params[name] = np.hstack(values).tolist() if fitted else first
        if differs and name in ("test", "null"):
            params[f"{name}_by_stratum"] = values
    if len(choices := {each.get("chosen"): name for name, each in strata.items()}) > 1:
        params["chosen"] = " ".join(f"As in {name!r}: {text}" for text, name in choices.items())
    return params


def _recorded_options(request: Request) -> dict[str, Any]:
    """As plain data: a column by its name, and values that were passed as such by None."""
    source, values, modelling = request.source, request.values, request.modelling
    names = {each.name: getattr(source, each.name) for each in fields(source)}
    names = {name: value if isinstance(value, str) else None for name, value in names.items()}
    params = {name: names[name] for name in ("groupby", "block", "sample_key", "layer")}
    covariates = source.covariate_names
    if covariates is None and source.covariates is not None and source.design is None:
        covariates = [*map(str, pd.DataFrame(source.covariates).columns)]
    optional = {
        **{name: names[name] for name in ("by", "design", "gene_symbols")},
        "random": names["random"] or (source.random is not None or None) and "given",
        "covariates": covariates,
        "contrast": modelling.contrast,
        "min_effect": modelling.min_effect,
        "robust": modelling.robust or None,
        "missing": values.missing,
        "pseudocount": request.options.pseudocount,
        "blocked": source.block is not None or None,
        "auto": request.auto or None,
    }
    optional = {name: value for name, value in optional.items() if value is not None}
    return {**params, "use_raw": bool(source.use_raw), **optional}


def describe_adjustments(params: dict[str, Any], covariates: pd.DataFrame | None) -> str:
    """Confirms what was allowed for, since numbered batches can pass for a slope."""
    blocks = f"each {params['block']!r}" if params["block"] else "blocks"
    text = f" Comparisons were made within {blocks}." if params.get("blocked") else ""
    if covariates is None or not covariates.shape[1]:
        return text
    kinds = (
        f"{name!r} as a {'slope' if column.infer_objects().dtype.kind in 'iuf' else 'factor'}"
        for name, column in covariates.items()
    )
    return f"{text} The test adjusted for {', '.join(kinds)}."


def describe_choice(params: dict[str, Any]) -> str:
    test, summed = params["test"], "n_profiles" in params
    within = ", comparing each sample with itself" * ("paired_by" in params)
    if params.get("observations") == "samples":
        what = "look like estimated" if params["scale_guessed"] else "are"
        what = f"These {what} counts of samples, so they got"
        what = "These are intensities with gaps, so they got" if "logged" in params else what
        sizes = _SIZE_FACTORS.get(params["size_factors"], "the given")
        return (
            f"{'The counts of cells were summed to samples, which got' if summed else what} "
            f"{sizes} size factors, a filter that ignores the labels, and a moderated test with "
            f"voom's weights{within}."
        )
    if params.get("observations") == "cells":
        recovered = " (recovered from the normalised values)" * (params["scale"] != "counts")
        how = "each gene's relative abundance was tested, allowing for sequencing depth"
        if test == "moderated":
            how = "their normalised logarithms got the linear model that the options ask for"
        return f"These are counts of cells{recovered}, so {how}."
    values = (
        "The values of cells were averaged to samples" if summed else "The values are continuous"
    )
    if params.get("scale") == "counts":
        values = "These counts have too few genes for size factors"
    if test == "moderated":
        logged = " of their logarithms" * ("logged" in params)
        return f"{values}, so they got a moderated linear model{logged}{within}."
    if test == "welch":
        return f"{values}, and the smaller group varies more, so they got Welch's t test."
    name = "Pearson's correlation" if test == "pearson" else "Student's t test"
    if params["null"] == "parametric":
        return f"{values}, so they got {name}{within}."
    return f"The values are skewed, so they got {name} against its permutation distribution."
