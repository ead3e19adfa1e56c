"""The matrices of labellings behind a permutation test, to inspect, reuse or share with R."""

from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count, as_flag
from .._util._typing import Seed
from ..design._labels import make_design
from ..matrix._matrix import Matrix
from ..matrix._moments import group_moments
from ..scoring._options import DEFAULT_PERMUTATIONS, TESTS, Options
from ..scoring._run import choose_genes
from ..scoring.nulls.permutation import drawn_positions, filtered_positions
from ._containers import _as_series, aligned, read_data


def make_permutations(
    labels: Any,
    *,
    test: str = "t",
    reference: Any = None,
    groups: Any = None,
    block: Any = None,
    n_permutations: int = DEFAULT_PERMUTATIONS,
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
    as_choice(test, "test", TESTS)
    if test == "paired" and block is None:
        raise ValueError("test='paired' needs `block`, naming each observation's pair.")
    labels = _as_series(labels, "labels")
    if block is not None:
        block = aligned(block, pd.DataFrame(index=labels.index), "block", "observations")
    design = make_design(labels, test=test, reference=reference, groups=groups, block=block)
    balanced = as_flag(balanced, "balanced")
    return labels.to_numpy()[drawn_positions(design, n_permutations, balanced=balanced, rng=rng)]


def filter_permutations(
    data: Any,
    groupby: Any,
    *,
    test: str = "t",
    reference: Any = None,
    groups: Any = None,
    alternative: str = "two-sided",
    n_permutations: int = DEFAULT_PERMUTATIONS,
    balanced: bool = False,
    block: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Any = None,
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
        test: the test whose scores are judged; any of `genewise`'s.
        reference: a group, or "rest".
        groups: the group to test. There must be one contrast.
        alternative: "two-sided", "greater" or "less".
        n_permutations: how many labellings to keep, the observed one included; at most 20,000.
        balanced: choose among balanced labellings only.
        block: a column of `obs` or a label for each observation. Labels move within blocks.
        layer: the layer to test in place of `X`.
        use_raw: test `.raw`.
        mask_var: a boolean column of `var`, or True for each gene to use.
        min_cells: use only genes that aren't zero in at least this many observations.
        s0: the fudge factor of "z"; by default the median standard error.
        trend: let the moderated tests' prior variance follow mean expression.
        genes_axis: 0 if genes are rows, 1 if columns. Needed only for a square bare matrix.
        rng: a seed or Generator.
        n_jobs: threads; by default all cores.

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
    options = Options(
        test=test,
        alternative=alternative,
        null="pooled",
        blocked=block is not None,
        n_permutations=n_permutations,
        permutations=None,
        balanced=balanced,
        filter_permutations=True,
        s0=s0,
        trend=trend,
        rng=rng,
    )
    min_cells = 0 if min_cells is None else as_count(min_cells, "min_cells", minimum=0)
    source = read_data(
        data, groupby, layer=layer, use_raw=use_raw, genes_axis=genes_axis, other_columns=(block,)
    )
    blocks = None if block is None else source.per_observation(block, "block")
    design = make_design(source.labels, test=test, reference=reference, groups=groups, block=blocks)
    matrix = Matrix(source.matrix, n_jobs)
    _, facts = group_moments(matrix, design.codes, len(design.levels))
    tested = choose_genes(facts, source.genes, source.gene_mask(mask_var), min_cells)
    return source.labels.to_numpy()[
        filtered_positions(matrix.select_genes(tested), design, options)
    ]
