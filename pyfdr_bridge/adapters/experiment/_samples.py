"""With `sample_key`: turns cells into profiles, and pairs those of one sample."""

from dataclasses import replace
from typing import Any

from ...aggregation._assign import assign_profiles
from ...aggregation._profiles import aggregate, warn_if_uneven
from ...design._labels import make_design
from ...design._observations import Observations
from ...matrix._contents import Contents
from ...matrix._matrix import Matrix
from .._request import Request
from ._on_values import warn_of_depth
from ._stratum import Stratum


def _allows_for_samples(profiles: Observations) -> bool:
    """Whether the model already knows that some profiles share a sample."""
    if profiles.block is not None or profiles.random is not None:
        return True
    table = profiles.covariates if profiles.variables is None else profiles.variables
    factors = [] if table is None else [x for _, x in table.items() if x.dtype.kind not in "iuf"]
    return any(profiles.samples.groupby(x, observed=True).nunique().max() == 1 for x in factors)


def as_profiles(stratum: Stratum, request: Request) -> tuple[Stratum, Request, dict[str, Any]]:
    """Cells become profiles, unless they have been summed already."""
    of_cells, profiles, question = None, stratum.observations, request.question
    if stratum.detection is None:
        of_cells, profiles = assign_profiles(
            profiles, numeric_labels=question.kind == "correlation"
        )
    params: dict[str, Any] = {"n_profiles": len(profiles.names)}
    repeats = profiles.samples.value_counts().loc[lambda counts: counts > 0]
    if (repeats > 1).sum() > 1 and not _allows_for_samples(profiles):
        simple = profiles.covariates is None and profiles.variables is None
        if request.auto and simple and (repeats > 1).all():
            profiles, params["paired_by"] = replace(profiles, block=profiles.samples), "block"
            request = replace(request, options=replace(request.options, blocked=True))
        elif request.auto or profiles.variables is not None:
            profiles, params["paired_by"] = replace(profiles, random=profiles.samples), "random"
            request = replace(request, source=replace(request.source, random=profiles.samples))
    stratum = replace(stratum, observations=profiles)
    if of_cells is None:
        return stratum, request, params

    design = None
    if profiles.variables is None:
        design = make_design(profiles.labels, question, profiles.block, "sample", profiles.complete)
        if request.options.row.one_variance and not request.auto:
            warn_if_uneven(of_cells, design, request.options.test)
    contents, blocks = stratum.contents, None if design is None else design.blocks
    made = aggregate(
        contents, stratum.genes, of_cells, blocks, stratum.mask, request.values.min_cells
    )
    if design is not None and made.params["scale"] != "counts":
        warn_of_depth(made.detection.of_groups(design), design, contents)
    averages = Contents(Matrix(made.values, request.source.n_jobs), made.scale or "scaled")
    request = replace(request, values=replace(request.values, min_cells=0))
    stratum = replace(stratum, contents=averages, mask=made.tested, detection=made.detection)
    return stratum, request, params | made.params
