"""Gives a stratum its model: the same one, however the call spells it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._util._typing import Bools
from ..._util._vectors import as_floats
from ...aggregation._normalization import check_depths
from ...design._as_model import as_blocks, as_two_groups, design_model
from ...design._design import Design
from ...design._formula import formula_model
from ...design._labels import label_text, make_design, merge_bystanders
from ...design._model import Model, as_factor, covariate_columns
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
    contents, preparation, observations = part.contents, part.preparation, part.observations
    if preparation.values == "intensities" and preparation.size_factors is not None:
        contents = replace(contents, counts=replace(as_counts(contents.matrix), scale="linear"))
    used = observations.complete
    if of_samples := preparation.size_factors is not None and not contents.cells:
        assert contents.counts is not None
        summed = preparation.aggregate == "sum"
        share = _SHALLOW_PROFILE if summed else _SHALLOW_SAMPLE
        cure = "Remove them" + ", as min_sample_cells does" * summed
        used = check_depths(contents.counts.depth, observations.names, used, share, cure)
    observations = _without_neutral_terms(observations, used, preparation.respell)
    groups, formula = design_or_model(observations, request, used, part.other_variables)
    contrasts = (*formula.contrasts,) if formula is not None else groups.contrasts  # type: ignore[union-attr]
    untied = preparation.repeats != "ignored" and _has_untied_repeats(observations, formula, used)
    untied = untied and (preparation.respell or observations.block is None)
    if preparation.respell:
        groups, formula, observations = _respelled(
            groups, formula, observations, used, contents.cells
        )
    tied_by = None
    if untied:
        alone = groups is not None and groups.blocks is None and observations.covariates is None
        paired = alone and observations.samples[used].duplicated(keep=False).all()
        tied_by = "block" if paired and preparation.repeats == "paired" else "random"
        observations = replace(observations, **{tied_by: observations.samples})
        if tied_by == "block":
            assert groups is not None
            groups, formula = groups.within(pd.factorize(observations.samples)[0]), None
    if groups is not None:
        used = groups.codes >= 0
        check_size(len(contrasts), len(part.genes))
        one_model = request.options.row.all_groups or request.model_options or of_samples
        many = groups.groups and len(groups.levels) * len(part.genes) > _MOST_SUMS
        if many and not (one_model or request.modelling.against == "each"):
            groups = merge_bystanders(groups)
    own: Any = vars(part) | {"contents": contents, "observations": observations, "tied_by": tied_by}
    return Stratum(**own, used=used, groups=groups, formula=formula, contrasts=contrasts)


def _without_neutral_terms(observations: Observations, used: Bools, respell: bool) -> Observations:
    """Equal weights, subjects that were each measured once, and a single block say nothing."""
    neutral: dict[str, Any] = {}
    if observations.weights is not None:
        weights = as_floats(observations.weights[used], "weights")
        if (bad := ~(np.isfinite(weights) & (weights > 0))).any():
            raise ValueError(
                f"weights must be positive, but that of {observations.names[used][bad].iloc[0]!r} "
                f"is {weights[bad][0]:g}. To leave a sample out, remove it."
            )
        neutral |= {} if np.ptp(weights) else {"weights": None}
    if respell and observations.random is not None and observations.random[used].is_unique:
        neutral["random"] = None
    if respell and observations.block is not None and observations.block[used].nunique() == 1:
        neutral["block"] = None
    return replace(observations, **neutral)


def _has_untied_repeats(profiles: Observations, formula: Model | None, used: Bools) -> bool:
    """Whether samples have several profiles, and the model has no term for each sample."""
    samples = pd.factorize(profiles.samples[used])[0]
    if profiles.random is not None or np.count_nonzero(np.bincount(samples) > 1) < 2:
        return False
    if formula is not None:
        columns = formula.matrix
    else:
        block = None if profiles.block is None else profiles.block.astype("category")
        tables = [pd.DataFrame(x)[used] for x in (block, profiles.covariates) if x is not None]
        columns = np.column_stack(
            [np.ones(samples.size), *(covariate_columns(x)[0] for x in tables)]
        )
    members = np.eye(samples.max() + 1)[samples]
    return not np.allclose(columns @ np.linalg.lstsq(columns, members)[0], members, atol=1e-6)


def _respelled(
    groups: Design | None,
    formula: Model | None,
    observations: Observations,
    used: Bools,
    cells: bool,
) -> tuple[Design | None, Model | None, Observations]:
    """A formula of two groups becomes those groups, and factors become their blocks."""
    if formula is not None:
        if (found := as_two_groups(formula, observations.variables, used)) is None:
            return None, formula, observations
        name, groups, adjusted = found
        labels = pd.Series(pd.Categorical.from_codes(groups.codes, groups.levels), name=name)
        observations = replace(observations, labels=labels, covariates=adjusted, variables=None)
    assert groups is not None
    if observations.covariates is None or groups.trait is not None:
        return groups, formula, observations
    columns, names = covariate_columns(observations.covariates[rows := groups.codes >= 0])
    if (
        found_blocks := as_blocks(columns, groups.take(np.flatnonzero(rows)).blocks, cells)
    ) is None:
        return groups, formula, observations
    # The same model under its own names, which also refuses a confounded design.
    formula = formula or design_model(groups, observations.covariates)
    blocks, adjusted = np.zeros(used.size, np.int64), np.zeros((used.size, len(names)))
    (blocks[rows], slopes), adjusted[rows] = found_blocks, columns
    left = pd.DataFrame(adjusted, columns=names).loc[:, slopes] if slopes.any() else None
    observations = replace(observations, covariates=left)
    if blocks.any():
        groups, observations = groups.within(blocks), replace(observations, block=pd.Series(blocks))
    return groups, formula, observations


def design_or_model(
    observations: Observations, request: Request, used: Bools, others: pd.DataFrame | None = None
) -> tuple[Design | None, Model | None]:
    """`others` holds the formula's variables in all strata, whose levels name the contrasts."""
    source = request.source
    if source.design is None:
        units = "observation" if observations.samples is None else "sample"
        return make_design(
            observations.labels, request.question, observations.block, units, used
        ), None
    table, rows = observations.variables.set_axis(observations.names)[used], None
    if others is not None:
        table, rows = pd.concat([table, others]), np.arange(len(table) + len(others)) < len(table)
    contrast = request.modelling.contrast
    if source.groupby is not None:
        if not isinstance(source.groupby, str) or source.groupby not in table:
            raise ValueError("With a design, groupby must name a column that its formula has.")
        contrast = source.groupby if contrast is None else contrast
        if (reference := request.question.reference) is not None:
            factor = as_factor(table[source.groupby])
            if (first := label_text(reference)) not in factor.categories:
                raise ValueError(
                    f"With a design, reference must be a level of groupby, not {first!r}."
                )
            levels = [first, *factor.categories.drop(first)]
            table = table.assign(**{source.groupby: factor.reorder_categories(levels)})
    return None, formula_model(source.design, contrast, table, rows=rows)
