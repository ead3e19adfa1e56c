"""Builds the one result, with the `params` that say how it was made."""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...design._labels import REST
from ...scoring._job import Outcome
from ...scoring._result import GenewiseResult, in_stratum, side_by_side
from .._containers import Data, Source
from .._request import Request
from ._plan import Plan
from ._plan_records import plan_as_text
from ._replicates import CLUSTER_NOTE
from ._stratum import Stratum
from ._wording import choice_sentence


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
    if groups is not None and request.source.design is None:
        params["reference"] = REST if groups.reference is None else groups.levels[groups.reference]
        unasked = request.question.reference is None and request.source.by is None
        if len(groups.levels) == 2 and groups.groups and unasked:
            params["two_groups"] = True
    if stratum.tied_by is not None:
        params["paired_by"] = stratum.tied_by
    if preparation.values == "intensities":
        params |= {"logged": True, "scale": "linear"}
    if preparation.size_factors is not None and (counts := stratum.contents.counts) is not None:
        params["observations"] = "cells" if stratum.contents.cells else "samples"
        params |= {"scale": counts.scale, "scale_guessed": stratum.contents.guessed}
        params["size_factors"] = preparation.size_factors
    if request.values.size_method not in ("auto", "given"):
        params["normalize"] = request.values.normalize
    return Tested(stratum.contrasts, outcome.arrays, params)


def tabulate(
    tested: dict[str, Tested],
    skipped: list[str],
    plan: Plan,
    data: Data,
    request: Request,
    markers: bool,
) -> GenewiseResult:
    observations = data.observations
    params = _joined([each.params for each in tested.values()])
    params |= _recorded_options(request, plan) | {"plan": plan_as_text(plan)}
    params["n_missing_labels"] = int((~observations.complete).sum())
    params |= {"skipped": skipped} if skipped else {}
    params |= {"note": CLUSTER_NOTE} if markers else {}
    if plan.default_test:
        params["chosen"] = _choices(plan) + _adjustments(request.source, observations.covariates)
    arrays = side_by_side([each.arrays for each in tested.values()])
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


def _joined(strata: list[dict[str, Any]]) -> dict[str, Any]:
    """A fitted parameter that differs between the strata becomes a list."""
    params = {}
    for name in dict.fromkeys(name for each in strata for name in each):
        first, *others = values = [each[name] for each in strata if name in each]
        differs = any(x != first for x in others)
        fitted = differs and not isinstance(first, str | bool | None)
        params[name] = np.hstack(values).tolist() if fitted else first
        if differs and name in ("test", "null"):
            params[f"{name}_by_stratum"] = values
    return params


def _recorded_options(request: Request, plan: Plan) -> dict[str, Any]:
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
        "auto": plan.default_test or None,
        "min_sample_cells": values.min_sample_cells,
        "hidden": modelling.hidden or None,
        "clustered": any(each.clustered for each in plan.steps.values()) or None,
        "against": modelling.against if modelling.against == "each" else None,
    }
    optional = {name: value for name, value in optional.items() if value is not None}
    return {**params, "use_raw": bool(source.use_raw), **optional}


def _choices(plan: Plan) -> str:
    texts = {choice_sentence(plan.preparation, x, plan.options): k for k, x in plan.steps.items()}
    return " ".join(f"As in {name!r}: " * (len(texts) > 1) + text for text, name in texts.items())


def _adjustments(source: Source, covariates: pd.DataFrame | None) -> str:
    """Confirms what was allowed for, since numbered batches can pass for a slope."""
    blocks = f"each {source.block!r}" if isinstance(source.block, str) else "blocks"
    text = "" if source.block is None else f" Comparisons were made within {blocks}."
    if covariates is None or not covariates.shape[1]:
        return text
    kinds = (
        f"{name!r} as a {'slope' if column.infer_objects().dtype.kind in 'iuf' else 'factor'}"
        for name, column in covariates.items()
    )
    return f"{text} The test adjusted for {', '.join(kinds)}."
