"""What `test="auto"` chooses, and how it says so."""

from typing import Any

import pandas as pd

from ..._util._typing import Bools
from ...design._as_model import contrast_design
from ...design._model import Model
from ...matrix._contents import Contents
from .._request import Request

_SIZE_FACTORS = {"tmm": "TMM", "none": "no", "median_ratio": "median-ratio", "total": "total-count"}


def choose_test(
    request: Request, contents: Contents, counts: bool, model: Model | None, used: Bools
) -> Request:
    """Student's t may yet give way to Welch's, once the groups' variances are known."""
    kind, asked = request.question.kind, set(request.model_options)
    if request.options.trend or request.modelling.engine or contents.intensities:
        return request.with_test("moderated", kind)
    if counts and contents.cells and asked <= {"covariates", "design"}:
        single = model is None or all(contrast_design(model, c, used) for c in model.contrasts)
        if single:
            return request.with_test("abundance_trend" if kind == "correlation" else "abundance")
    if (counts and not contents.cells) or asked - ({"covariates"} if contents.cells else set()):
        return request.with_test("moderated", kind)
    return request.with_test("pearson" if kind == "correlation" else "t")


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
