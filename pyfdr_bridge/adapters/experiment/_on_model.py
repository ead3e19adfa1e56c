"""Gives the linear model its values, and describes its contrasts as a result."""

from typing import Any

import numpy as np

from ..._util._typing import Bools, Floats, Ints
from ..._util._warnings import warn
from ...aggregation._filter import expressed_genes
from ...aggregation._normalization import FEWEST_GENES, sizes_of
from ...design._as_model import contrast_design
from ...design._design import Design
from ...design._labels import encode
from ...design._model import Model
from ...matrix._edits import dense
from ...matrix._matrix import Matrix
from ...matrix._moments import GeneFacts, Moments, allow_undefined, group_moments
from ...matrix._scale import is_zero_heavy, log2_fold_change, log2_per_unit
from ...matrix._survey import Survey
from ...scoring._cautions import variance_inflation
from ...scoring._result import GenewiseResult, for_all_genes
from ...scoring._run_model import fit_model, model_arrays
from ...scoring.models._moderated_model import ModelTests
from .._request import Request
from ._on_values import survey_stratum, warn_of_variances
from ._stratum import Stratum

# TPM and FPKM have no whole values, and one read is worth about this much of them, or more.
_LEAST_UNIT = 0.05


def run_counts(
    stratum: Stratum, request: Request, design: Design | None, model: Model, used: Bools
) -> GenewiseResult:
    """Size factors, voom's weights and the model; with `auto`, a filter first."""
    contents, given = stratum.contents, stratum.observations.sizes
    assert contents.counts is not None
    counts, method = dense(contents.counts.matrix)[used], request.values.size_method
    if np.isinf(counts).any() or (counts < 0).any():
        raise ValueError("Counts can't be negative or infinite, but some of these values are.")
    unit = _worth_of_a_count(counts) if contents.guessed else 1.0
    counts /= unit
    totals, seen = np.nansum(counts, axis=1), np.count_nonzero(counts > 0, axis=0)
    expressed = seen >= max(request.values.min_cells or 0, 1)
    if request.auto and request.values.min_cells is None:
        by_group = design is not None and design.trait is None
        groups = model.matrix[:, : len(design.levels)] if design and by_group else model.matrix
        passed = expressed_genes(counts, totals, groups)
        expressed = passed if passed.sum() >= FEWEST_GENES else expressed
    if not (tested := expressed & stratum.mask).any():
        raise ValueError("The samples are too shallow: no gene that may be tested has a count.")
    basis = counts[:, expressed if expressed.sum() >= FEWEST_GENES else seen > 0]
    sizes = sizes_of(
        basis, np.nansum(basis, axis=1), method, None if given is None else given[used]
    )

    # A mask may hold just the genes that changed, which mustn't set the centre or the prior.
    fitted = expressed if request.auto else tested
    counts = counts[:, fitted]
    tests = fit_model(
        counts,
        used,
        model,
        request.options,
        request.modelling,
        random=_random(stratum, used),
        library_sizes=sizes,
        recentre=request.auto and method == "auto",
        low_counts=request.auto and method == "auto",
    )
    normalised = counts * (unit * np.exp(np.log(sizes).mean()) / sizes)[:, None]
    codes = np.zeros(used.sum(), np.int64) if design is None else design.codes[used]
    moments, facts = group_moments(Matrix(normalised, 1), codes, int(codes.max()) + 1)
    arrays = model_arrays(tests, facts.highest == 0) | _sides(moments, facts, design)
    arrays |= _fold_change(arrays, "counts", 1.0, request.options.pseudocount)
    arrays = {name: each[:, tested[fitted]] for name, each in arrays.items()}
    params = {
        "min_cells": request.values.min_cells,
        "n_filtered": int((stratum.mask & ~tested).sum()),
    }
    return _result(stratum, request, model, tests, arrays, tested, params | {"weights": "voom"})


def run_model(
    stratum: Stratum, request: Request, design: Design | None, model: Model, used: Bools
) -> GenewiseResult:
    """The values as they are."""
    survey = survey_stratum(
        stratum, request, np.where(used, 0, -1) if design is None else design.codes
    )
    if stratum.contents.cells and is_zero_heavy(survey.facts):
        warn(
            "These data are zero-heavy, and there a linear model gives too many small p-values, "
            "above all for small groups, and takes depth for expression. Pass sample_key, so that "
            "samples are the replicates."
        )
    elif stratum.detection is None:
        _check_variances(survey, design, model, used)
    random = _random(stratum, used)
    tests = fit_model(survey.matrix, used, model, request.options, request.modelling, random=random)
    arrays = model_arrays(tests, survey.facts.lowest == survey.facts.highest)
    arrays |= _sides(survey.moments, survey.facts, design)
    scale = survey.scale
    arrays |= _fold_change(arrays, scale, log2_per_unit(scale), request.options.pseudocount)
    return _result(stratum, request, model, tests, arrays, survey.tested, survey.params)


def _check_variances(survey: Survey, design: Design | None, model: Model, used: Bools) -> None:
    moments = survey.moments
    if design is None:  # of a formula, the first contrast, if it is one of two groups
        design = contrast_design(model, next(iter(model.contrasts)), used)
        if design is None or not design.groups:
            return
        moments = group_moments(survey.matrix, design.codes, 2)[0]
    if inflation := variance_inflation(moments, design):
        warn_of_variances(inflation, adjusted=True)


def _worth_of_a_count(values: Floats) -> float:
    positive = values[values > 0]
    if np.mean(positive == np.rint(positive)) > 0.05:
        return 1.0
    return float(np.clip(np.quantile(positive, 0.02), _LEAST_UNIT, 1))


def _random(stratum: Stratum, used: Bools) -> Ints | None:
    column = stratum.observations.random
    return None if column is None else encode(column[used], "random")[0]


@allow_undefined()
def _sides(moments: Moments, facts: GeneFacts, design: Design | None) -> dict[str, Floats]:
    if design is None or not design.groups:
        return {}
    arrays = {}
    for name, side in zip(("group", "reference"), moments.sides(design), strict=True):
        arrays[f"mean_{name}"] = np.where(side.n > 0, side.mean + facts.lowest, np.nan)
        arrays[f"fraction_{name}"] = side.nonzero / side.n
    return arrays


def _fold_change(
    arrays: dict[str, Floats], scale: str | None, per_unit: float | None, pseudocount: float | None
) -> dict[str, Any]:
    """The model's own effect where that is a logarithm, and otherwise a ratio of adjusted means."""
    effect, has_means = arrays["effect"], "mean_group" in arrays
    if np.isnan(effect).all():
        return {}
    if per_unit is not None and not (pseudocount is not None and has_means):
        return {"log2_fold_change": effect * per_unit}
    if not has_means:
        return {}
    # The raw means ignore the covariates. The higher stands, and the effect gives the lower.
    up = effect > 0
    higher = np.where(up, arrays["mean_group"], arrays["mean_reference"])
    lower = (
        higher / 2 ** np.abs(effect)
        if scale == "counts"
        else np.maximum(higher - np.abs(effect), 0)
    )
    means = np.where(up, higher, lower), np.where(up, lower, higher)
    return {"log2_fold_change": log2_fold_change(scale, effect, *means, pseudocount)}


def _result(
    stratum: Stratum,
    request: Request,
    model: Model,
    tests: ModelTests,
    arrays: dict[str, Any],
    tested: Bools,
    params: dict[str, Any],
) -> GenewiseResult:
    options = request.options
    used = {"test": options.test, "null": "parametric", "alternative": options.alternative}
    own = {name: getattr(options, name) for name in options.row.options}
    joint = [name for name, rows in model.contrasts.items() if len(rows) > 1]
    fitted = {
        "coefficients": list(model.names),
        **tests.params,
        **({"f_tests": joint} if joint else {}),
    }
    return GenewiseResult(
        genes=stratum.genes,
        contrasts=tuple(model.contrasts),
        params=used | params | own | fitted,
        **{name: for_all_genes(a, tested) for name, a in arrays.items() if a is not None},
    )
