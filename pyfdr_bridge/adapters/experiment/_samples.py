"""With `sample_key`: turns cells into profiles, and pairs those of one sample."""

from dataclasses import replace
from typing import Any

from ...aggregation._assign import assign_profiles
from ...aggregation._profiles import aggregate, warn_if_uneven
from ...design._labels import make_design
from ...matrix._contents import Contents
from ...matrix._matrix import Matrix
from .._request import Request
from ._on_values import warn_of_depth
from ._stratum import Stratum


def as_profiles(stratum: Stratum, request: Request) -> tuple[Stratum, Request, dict[str, Any]]:
    """Cells become profiles, unless they have been summed already."""
    of_cells, profiles, question = None, stratum.observations, request.question
    if stratum.detection is None:
        of_cells, profiles = assign_profiles(
            profiles, numeric_labels=question.kind == "correlation"
        )
    params: dict[str, Any] = {"n_profiles": len(profiles.names)}
    repeats = profiles.samples.value_counts().loc[lambda counts: counts > 0]
    unpaired = profiles.block is None and profiles.random is None and profiles.variables is None
    if request.auto and unpaired and (repeats > 1).sum() > 1:
        if (repeats > 1).all() and profiles.covariates is None:
            profiles, params["paired_by"] = replace(profiles, block=profiles.samples), "block"
            request = replace(request, options=replace(request.options, blocked=True))
        else:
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
