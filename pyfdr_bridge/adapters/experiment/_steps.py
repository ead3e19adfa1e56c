"""Runs the steps of a plan on one stratum. Nothing here chooses."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._util._typing import Floats, Ints
from ...design._as_model import contrast_design
from ...design._labels import encode
from ...matrix._edits import dense
from ...scoring._job import Outcome
from ...scoring._options import Options
from ...scoring._result import for_all_genes, side_by_side
from ...scoring._run import model_effects, score_groups
from ...scoring._run_counts import score_abundance
from ...scoring._run_model import model_arrays, stream_tests
from ...scoring.models._moderated_model import moderated_tests
from .._request import Modelling, Request
from ._normalising import normalise
from ._plan import Steps
from ._stratum import Stratum


def run_steps(stratum: Stratum, steps: Steps, request: Request) -> Outcome:
    """The arrays are contrasts x all genes."""
    chosen = {name: getattr(steps, name) for name in ("test", "trend", "pseudocount")}
    options = replace(request.options, **chosen)
    outcome = _FITS[steps.fit](stratum, steps, options, request.modelling)
    arrays, groups = outcome.arrays, stratum.groups
    if stratum.detection is not None and groups is not None and groups.groups:
        untested = np.isnan(arrays["mean_expression"])
        for name, shares in stratum.detection.fractions(groups).items():
            arrays[name] = np.where(untested, np.nan, shares)
    used = {"test": steps.test, "null": steps.null, "alternative": options.alternative}
    own = {name: getattr(options, name) for name in options.row.options}
    return Outcome(arrays, used | own | outcome.params)


def _groups(stratum: Stratum, steps: Steps, options: Options, _: Modelling) -> Outcome:
    survey = normalise(stratum, steps).survey
    outcome = score_groups(survey, stratum.design, options, steps.null)
    return Outcome(for_all_genes(outcome.arrays, survey.tested), survey.params | outcome.params)


def _linear(stratum: Stratum, steps: Steps, options: Options, modelling: Modelling) -> Outcome:
    (survey, tested, counts, sizes), model = normalise(stratum, steps), stratum.model
    settings: dict[str, Any] = {
        "random": _random(stratum),
        "trend": steps.trend,
        "robust": modelling.robust,
        "min_effect": float(modelling.min_effect or 0),
        "alternative": options.alternative,
        "moderate": options.row.moderated,
    }
    if counts is None and modelling.engine is None:
        tests = stream_tests(survey.matrix, stratum.used, model, **settings)
    else:
        values = dense(survey.matrix)[stratum.used] if counts is None else counts
        settings |= {"library_sizes": sizes} | dict.fromkeys(_CORRECTIONS, steps.corrected)
        engine = modelling.engine or moderated_tests
        tests = engine(values, model.matrix, [*model.contrasts.values()], **settings)
    constant = survey.facts.highest == (survey.facts.lowest if counts is None else 0)
    arrays = model_arrays(tests, constant)
    voom = steps.transform == "voom"
    arrays |= model_effects(arrays["effect"], survey, stratum.groups, steps.pseudocount, voom)
    arrays = {name: x[:, tested[survey.tested]] for name, x in arrays.items() if x is not None}
    params = survey.params | {"coefficients": list(model.names)} | tests.params
    if joint := [name for name, rows in model.contrasts.items() if len(rows) > 1]:
        params["f_tests"] = joint
    return Outcome(for_all_genes(arrays, tested), params)


def _random(stratum: Stratum) -> Ints | None:
    column = stratum.observations.random
    return None if column is None else encode(column[stratum.used], "random")[0]


def _abundance(stratum: Stratum, steps: Steps, options: Options, _: Modelling) -> Outcome:
    if (counts := stratum.contents.counts) is None:
        raise ValueError(
            f"test={steps.test!r} needs counts, raw or normalised or logged, and these "
            "values are none of those. Name the layer of counts, or state scale='counts'."
        )
    counts, model = replace(counts, depth=stratum.library_sizes), stratum.formula
    if model is None:
        designs: list[Any] = [stratum.design]
    else:
        designs = [contrast_design(model, name, stratum.used) for name in model.contrasts]
    tests = [steps.test if x.trait is None else "abundance_trend" for x in designs]
    min_cells = stratum.min_cells or 0
    arrays: list[dict[str, Floats]] = [
        score_abundance(
            counts,
            stratum.mask,
            min_cells,
            design,
            replace(options, test=test),
            correct_depths=steps.corrected,
        )
        for design, test in zip(designs, tests, strict=True)
    ]
    return Outcome(side_by_side(arrays), {"test": tests[0], "min_cells": min_cells})


_CORRECTIONS = ("recentre", "low_counts")
_FITS = {"groups": _groups, "linear": _linear, "abundance": _abundance}
