"""Divides an experiment into its strata, and aggregates cells to samples."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._util._typing import Ints
from ...aggregation._assign import assign_profiles
from ...aggregation._profiles import aggregate
from ...aggregation._sums import Detection, sum_cells
from ...design._labels import encode, leave_out_missing
from ...design._observations import Observations
from ...matrix._contents import Contents
from ...matrix._counts import Counts, as_counts
from ...matrix._edits import split_rows
from ...matrix._matrix import Matrix
from ._stratum import Part

# Each is made when it is called, so that an error belongs to its stratum.
Parts = Iterator[tuple[str, Callable[[], Part]]]


def parts_of(whole: Part, numeric_labels: bool) -> Parts:
    if whole.preparation.aggregate == "sum":
        return _summed(whole, numeric_labels)
    if whole.preparation.aggregate == "none":
        return ((name, partial(replace, part)) for name, part in _divided(whole))
    return ((name, partial(_averaged, part, numeric_labels)) for name, part in _divided(whole))


def _rows_by_stratum(observations: Observations) -> dict[str, Ints]:
    if observations.strata is None:
        return {"": np.arange(len(observations.names))}
    codes, levels = encode(observations.strata, "by")
    rows = {level: np.flatnonzero(codes == code) for code, level in enumerate(levels)}
    return {level: own for level, own in rows.items() if own.size}


def _divided(whole: Part) -> Iterator[tuple[str, Part]]:
    contents, observations, counts = whole.contents, whole.observations, whole.contents.counts
    if observations.samples is None or observations.strata is not None:
        leave_out_missing(np.where(observations.complete, 0, -1))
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
        yield name, replace(whole, contents=part, observations=observations.take(own))


def _summed(whole: Part, numeric_labels: bool) -> Parts:
    counts = whole.contents.counts
    assert counts is not None
    of_cells, profiles = assign_profiles(whole.observations, numeric_labels=numeric_labels)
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
        )

    return ((name, partial(part, rows)) for name, rows in _rows_by_stratum(profiles).items())


def _averaged(cells: Part, numeric_labels: bool) -> Part:
    of_cells, profiles = assign_profiles(cells.observations, numeric_labels=numeric_labels)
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
    )
