"""The matrices of labellings behind a permutation test, to inspect, reuse or share with R."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util._typing import Column, Expression, Label, Seed
from ..design._labels import make_design
from ..matrix._matrix import Matrix
from ..matrix._survey import survey_matrix
from ..scoring._options import Alternative
from ..scoring._table import TestName
from ..scoring.nulls.permutation._export import drawn_positions, filtered_positions
from ._containers import aligned, as_series, read_data
from ._request import Request


def make_permutations(
    labels: ArrayLike,
    *,
    test: TestName = "t",
    reference: Label | None = None,
    groups: Label | Iterable[Label] | None = None,
    block: ArrayLike | None = None,
    n_permutations: int = 1000,
    balanced: bool = False,
    rng: Seed = None,
) -> np.ndarray:
    """The labellings that `genewise` uses with the same options and seed.

    With several contrasts against the rest these rearrange all groups at once, though
    `genewise` would enumerate each contrast on its own if all of them fit `n_permutations`.

    Args:
        labels: a label for each observation; numbers, for a correlation. An observation that
            is left out of the test keeps its label.
        test: the test that they are for. It matters only for correlations, F tests and "paired".
        reference: a group, or "rest". Against a group, labels move only between it and the one
            group that is tested.
        groups: the groups to test; by default all.
        block: a label for each observation, such as its pair. Labels move within blocks.
        n_permutations: how many labellings to make, the observed one included. If no more than
            that exist, each is listed once; otherwise they are drawn independently.
        balanced: swap half of the smaller group, or half of the pairs. P-values from these are
            anti-conservative.
        rng: a seed or Generator.

    Returns:
        The labels, rearranged: a row for each labelling, the observed one first. It can be
        passed as `permutations=`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.make_permutations([0, 1, 0, 1], block=["a", "a", "b", "b"])
        array([[0, 1, 0, 1],
               [1, 0, 0, 1],
               [0, 1, 1, 0],
               [1, 0, 1, 0]])
    """
    given = {name: value for name, value in locals().items() if name != "labels"}
    request, series = Request.of(labels, given), as_series(labels, "labels")
    if block is not None:
        block = aligned(block, pd.DataFrame(index=series.index), "block", "observations")
    design = make_design(series, request.question, block)
    return series.to_numpy()[drawn_positions(design, request.options)]


def filter_permutations(
    data: Expression,
    groupby: Column,
    *,
    test: TestName = "t",
    reference: Label | None = None,
    groups: Label | Iterable[Label] | None = None,
    alternative: Alternative = "two-sided",
    n_permutations: int = 1000,
    balanced: bool = False,
    block: "Column | None" = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: "Column | None" = None,
    min_cells: int | None = None,
    s0: float | None = None,
    trend: bool = False,
    genes_axis: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """The labellings whose pooled p-values are closest to uniform (Scheid and Spang 2006).

    A labelling that happens to line up with a hidden factor gives scores that aren't null.
    This keeps about one in twenty of those that it tries. They are the ones that
    `genewise(..., filter_permutations=True)` uses with the same options and seed.

    Args:
        data: an AnnData, a DataFrame or a matrix, as for `genewise`.
        groupby: a column of `obs`, or a label for each observation.
        groups: the group to test. There must be one contrast.
        n_permutations: how many labellings to keep, the observed one included; at most 20,000.
        test, reference, alternative, balanced, block, layer, use_raw, mask_var: as for `genewise`.
        min_cells, s0, trend, genes_axis, rng, n_jobs: as for `genewise`.

    Returns:
        The labels, rearranged: the observed labelling, then distinct others, the most uniform
        first. It can be passed as `permutations=`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.datasets.golub()
        >>> kept = fdr.filter_permutations(golub, "leukemia", n_permutations=50, rng=0)
        >>> fdr.genewise(golub, "leukemia", null="pooled", permutations=kept)
        GenewiseResult: t test, pooled null, 3,051 genes x 1 contrasts (AML)
    """
    given = {name: value for name, value in locals().items() if name not in ("data", "groupby")}
    request = Request.of(groupby, given | {"filter_permutations": True})
    found = read_data(data, request.source)
    design = make_design(found.labels, request.question, found.block)
    matrix = Matrix(found.matrix, request.source.n_jobs)
    survey = survey_matrix(matrix, design.codes, found.genes, found.mask, request.values.min_cells)
    return found.labels.to_numpy()[filtered_positions(survey.matrix, design, request.options)]
