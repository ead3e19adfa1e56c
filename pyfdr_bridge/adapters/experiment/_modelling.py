"""Gives a stratum its model, from labels or from a formula."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._util._typing import Bools
from ...aggregation._normalization import check_depths
from ...design._design import Design
from ...design._formula import formula_model
from ...design._labels import label_text, make_design, merge_bystanders
from ...design._model import Model, as_factor
from ...design._observations import Observations
from ...matrix._counts import as_counts
from ...matrix._survey import check_size
from .._request import Request
from ._stratum import Part, Stratum

# A sample with less than this share of the median depth is named. Cell numbers vary more.
_SHALLOW_SAMPLE, _SHALLOW_PROFILE = 0.125, 0.02
# Beyond this many groups x genes, the sums of groups that no contrast names aren't kept apart.
_MOST_SUMS = 2**23


def with_model(part: Part, request: Request) -> Stratum:
    contents, preparation = part.contents, part.preparation
    if preparation.values == "intensities" and preparation.size_factors is not None:
        contents = replace(contents, counts=replace(as_counts(contents.matrix), scale="linear"))
    observations, params = part.observations, part.params
    used = observations.complete
    if of_samples := preparation.size_factors is not None and not contents.cells:
        assert contents.counts is not None
        share = _SHALLOW_SAMPLE if part.detection is None else _SHALLOW_PROFILE
        used = check_depths(contents.counts.depth, observations.names, used, share)
    if tie := _tie_of_profiles(observations, preparation.repeats):
        observations = replace(observations, **{tie: observations.samples})
        params = params | {"paired_by": tie}
    groups, formula = design_or_model(observations, request, used)
    if groups is not None:
        used = groups.codes >= 0
        check_size(len(groups.contrasts), len(part.genes))
        many = groups.groups and len(groups.levels) * len(part.genes) > _MOST_SUMS
        one_model = request.options.row.all_groups or request.model_options or of_samples
        if many and not one_model:
            groups = merge_bystanders(groups)
    own = vars(part) | {"contents": contents, "observations": observations, "params": params}
    return Stratum(**own, used=used, groups=groups, formula=formula)


def _tie_of_profiles(profiles: Observations, repeats: str) -> str | None:
    """The field that the samples must fill, unless the model knows who shares a sample."""
    if repeats == "ignored" or profiles.block is not None or profiles.random is not None:
        return None
    repeated = profiles.samples.value_counts().loc[lambda counts: counts > 0] > 1
    table = profiles.covariates if profiles.variables is None else profiles.variables
    factors = [] if table is None else [x for _, x in table.items() if x.dtype.kind not in "iuf"]
    known = any(profiles.samples.groupby(x, observed=True).nunique().max() == 1 for x in factors)
    if known or repeated.sum() < 2:
        return None
    return "block" if repeats == "paired" and table is None and repeated.all() else "random"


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
