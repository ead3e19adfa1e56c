"""Divides an experiment into its strata, and aggregates cells to samples."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..._util._typing import Ints
from ...aggregation._assign import assign_profiles
from ...aggregation._profiles import aggregate
from ...aggregation._sums import Detection, sum_cells
from ...design._labels import encode
from ...design._observations import Observations
from ...matrix._contents import Contents
from ...matrix._counts import Counts, as_counts
from ...matrix._edits import split_rows
from ...matrix._matrix import Matrix
from .._request import Request
from ._stratum import Part

# Each is made when it is called, so that an error belongs to its stratum.
Parts = Iterator[tuple[str, Callable[[], Part]]]
Assign = Callable[[Observations], tuple[Ints, Observations]]


def parts_of(whole: Part, request: Request) -> Parts:
    assign = partial(
        assign_profiles,
        numeric_labels=request.question.kind == "correlation",
        fewest_cells=request.values.min_sample_cells,
    )
    observations = whole.observations
    if observations.strata is not None and observations.variables is not None:
        distinct = observations.variables.set_axis(observations.names)[observations.complete]
        whole = replace(whole, other_variables=distinct.drop_duplicates())
    if whole.preparation.aggregate == "sum":
        return _summed(whole, assign)
    if whole.preparation.aggregate == "none":
        return ((name, partial(replace, part)) for name, part in _divided(whole))
    return ((name, partial(_averaged, part, assign)) for name, part in _divided(whole))


def _rows_by_stratum(observations: Observations) -> dict[str, Ints]:
    if observations.strata is None:
        return {"": np.arange(len(observations.names))}
    codes, levels = encode(observations.strata, "by")
    rows = {level: np.flatnonzero(codes == code) for code, level in enumerate(levels)}
    return {level: own for level, own in rows.items() if own.size}


def _divided(whole: Part) -> Iterator[tuple[str, Part]]:
    contents, observations, counts = whole.contents, whole.observations, whole.contents.counts
    if observations.strata is None:
        yield "", whole
        return
    rows = _rows_by_stratum(observations)
    matrices = split_rows(contents.matrix if counts is None else counts.matrix, [*rows.values()])
    for (name, own), matrix in zip(rows.items(), matrices, strict=True):
        part = replace(contents, matrix=matrix)
        if counts is not None:
            part = replace(
                part, scale="counts", counts=Counts(matrix, counts.depth[own], counts.scale)
            )
        yield name, replace(whole, contents=part, observations=observations.take(own), rows=own)


def _summed(whole: Part, assign: Assign) -> Parts:
    counts = whole.contents.counts
    assert counts is not None
    of_cells, profiles = assign(whole.observations)
    sums, detection = sum_cells(counts.matrix, of_cells)

    def part(rows: Ints) -> Part:
        matrix = Matrix(sums[rows], counts.matrix.n_jobs)
        summed = replace(as_counts(matrix), scale=counts.scale)
        return replace(
            whole,
            contents=Contents(matrix, "counts", summed, guessed=whole.contents.guessed),
            observations=profiles.take(rows),
            detection=Detection(detection.n[rows], detection.nonzero[rows]),
            params={"n_profiles": rows.size},
            profile=pd.Index(rows).get_indexer(of_cells),
        )

    return ((name, partial(part, rows)) for name, rows in _rows_by_stratum(profiles).items())


def _averaged(cells: Part, assign: Assign) -> Part:
    of_cells, profiles = assign(cells.observations)
    blocks = None if profiles.block is None else encode(profiles.block, "block")[0]
    made = aggregate(cells.contents, cells.genes, of_cells, blocks, cells.mask, cells.min_cells)
    matrix = Matrix(made.values, cells.contents.matrix.n_jobs)
    return replace(
        cells,
        contents=Contents(matrix, made.scale or "scaled", hides_counts=cells.contents.hides_counts),
        observations=profiles,
        mask=made.tested,
        min_cells=0,
        detection=made.detection,
        params=made.params,
        profile=of_cells,
    )
