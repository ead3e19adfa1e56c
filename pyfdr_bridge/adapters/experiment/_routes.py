"""Tests one stratum, or all the data: chooses the test, and the way that suits the values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._util._typing import Bools
from ..._util._warnings import warn
from ...aggregation._normalization import FEWEST_GENES, check_depths
from ...design._as_model import design_model
from ...design._design import Design
from ...design._formula import formula_model
from ...design._labels import REST, label_text, make_design, merge_bystanders
from ...design._model import Model, as_factor
from ...design._observations import Observations
from ...matrix._counts import as_counts
from ...matrix._edits import edited
from ...matrix._survey import check_size
from ...scoring._result import GenewiseResult
from ...scoring._run_model import is_linear, is_moderated
from .._request import Request
from ._choice import choose_test, describe_choice
from ._on_cells import run_abundance
from ._on_model import run_counts, run_model
from ._on_values import run_values
from ._samples import as_profiles
from ._stratum import Stratum, normalised, with_covariates

# A sample with less than this share of the median depth is named. Cell numbers vary more.
_SHALLOW_SAMPLE, _SHALLOW_PROFILE = 0.125, 0.02
# Beyond this many groups x genes, the sums of groups that no contrast names aren't kept apart.
_MOST_SUMS = 2**23


def run_stratum(stratum: Stratum, request: Request) -> GenewiseResult:
    params: dict[str, Any] = {}
    if stratum.observations.samples is not None:
        stratum, request, params = as_profiles(stratum, request)
    contents, observations = stratum.contents, stratum.observations
    if request.auto and contents.intensities and len(stratum.genes) >= FEWEST_GENES:
        # Like counts, they need size factors, logarithms, and weights that follow their size.
        contents = replace(contents, counts=replace(as_counts(contents.matrix), scale="linear"))
        stratum, params["logged"] = replace(stratum, contents=contents), True
    used = observations.complete
    counts = _usable_counts(stratum, request)
    if counts is not None and not contents.cells:
        share = _SHALLOW_SAMPLE if stratum.detection is None else _SHALLOW_PROFILE
        used = check_depths(counts.depth, observations.names, used, share)

    design, model = design_or_model(observations, request, used)
    used = used if design is None else design.codes >= 0
    if request.auto:
        request = choose_test(request, contents, counts is not None, model, used)
    row = request.options.row
    if design is not None:
        check_size(len(design.contrasts), len(stratum.genes))
        params["reference"] = REST if design.reference is None else design.levels[design.reference]
        if len(design.levels) == 2 and design.groups and request.question.reference is None:
            params["two_groups"] = True
        if design.groups and len(design.levels) * len(stratum.genes) > _MOST_SUMS:
            design = design if row.all_groups else merge_bystanders(design)
    if counts is not None:
        params["observations"] = "cells" if contents.cells else "samples"
    elif request.auto and contents.intensities:
        contents = replace(contents, matrix=edited(contents.matrix, logged=True), scale="log2")
        params |= {"logged": True, "scale": "linear"}

    weighted = counts is not None and not contents.cells and is_moderated(request.options)
    weighted = weighted and request.options.possible_nulls()[0] == "parametric"
    # The linear model adjusts for covariates, unless the test can do so without assuming normality.
    itself = row.takes_covariates and (contents.cells or not is_linear(request.options))
    modelled = set(request.model_options) - ({"covariates"} if itself else set())
    slope = request.question.kind != row.kind
    if row.on_counts:
        result = run_abundance(stratum, request, design, model, used)
    elif weighted or modelled or slope or "logged" in params or request.modelling.engine:
        if model is None:
            assert design is not None
            model = design_model(design, observations.covariates)
        if counts is not None and not contents.cells:
            result = run_counts(stratum, request, design, model, used)
        else:
            logged = normalised(stratum, request, used, logged=True) if counts else contents
            result = run_model(replace(stratum, contents=logged), request, design, model, used)
    else:
        assert design is not None
        values = contents if counts is None else normalised(stratum, request, used)
        design = with_covariates(design, observations)
        result = run_values(replace(stratum, contents=values), request, design)
    return _finished(result, stratum, request, design, params)


def _usable_counts(stratum: Stratum, request: Request) -> Any:
    """The counts, unless they are to be tested as they are."""
    contents, method = stratum.contents, request.values.size_method
    if (counts := contents.counts) is None or request.options.row.on_counts:
        return counts
    modelled = request.auto or request.model_options or request.modelling.engine
    if method == "none" and not modelled:
        return None
    narrow = contents.matrix.shape[1] < FEWEST_GENES
    if method != "auto" or not narrow or stratum.detection is not None:
        return counts  # the sums of cells differ too much to be tested as they are
    warn(
        f"These look like counts, but {contents.matrix.shape[1]} genes are too few for size "
        "factors, so they are tested as they are, and depth can pass for expression. Give each "
        "observation's library size as normalize, or confirm this with normalize=False and a "
        "named test."
    )
    return None


def design_or_model(
    observations: Observations, request: Request, used: Bools
) -> tuple[Design | None, Model | None]:
    source = request.source
    if source.design is None:
        units = "observation" if observations.samples is None else "sample"
        return make_design(
            observations.labels, request.question, observations.block, units, used
        ), None
    table, contrast = observations.variables.copy(), request.modelling.contrast
    if source.groupby is not None:
        if not isinstance(source.groupby, str) or source.groupby not in table:
            raise ValueError("With a design, groupby must name a column that its formula has.")
        contrast = source.groupby if contrast is None else contrast
        if (reference := request.question.reference) is not None:
            factor = as_factor(observations.labels)
            if (first := label_text(reference)) not in factor.categories:
                raise ValueError(
                    f"With a design, reference must be a level of groupby, not {first!r}."
                )
            table[source.groupby] = factor.reorder_categories(
                [first, *factor.categories.drop(first)]
            )
    model = formula_model(source.design, contrast, table[used])
    if observations.strata is not None:
        _check_baselines(table, used, model)
    return None, model


def _check_baselines(table: pd.DataFrame, used: Bools, model: Model) -> None:
    """A stratum that lacks a factor's first level would test another contrast by the same name."""
    tested = np.compress(np.vstack([*model.contrasts.values()]).any(axis=0), model.names)
    for name, column in table.select_dtypes("category").items():
        first = column.cat.categories[0]
        if any(f"{name}[T." in each for each in tested) and not (column[used] == first).any():
            raise ValueError(f"It has no observation of {first!r}, the reference level of {name}.")


def _finished(
    result: GenewiseResult, stratum: Stratum, request: Request, design: Design | None, params: Any
) -> GenewiseResult:
    params = {**result.params, **params}
    if (counts := stratum.contents.counts) is not None and "observations" in params:
        params |= {"scale": counts.scale, "scale_guessed": stratum.contents.guessed}
        method = request.values.size_method
        usual = "total" if stratum.contents.cells else "tmm"
        params["size_factors"] = usual if method == "auto" else method
    if request.values.size_method not in ("auto", "given"):
        params["normalize"] = request.values.normalize
    if request.auto:
        params["chosen"] = describe_choice(params)
    fractions: dict[str, Any] = {}
    if stratum.detection is not None and design is not None and design.groups:
        assert result.mean_expression is not None
        untested = np.isnan(result.mean_expression)
        fractions = stratum.detection.fractions(design)
        fractions = {name: np.where(untested, np.nan, each) for name, each in fractions.items()}
    return replace(result, params=params, **fractions)
