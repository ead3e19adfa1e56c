"""From any container and labels to the matrix, labels and labellings that R's twilight takes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .._util._checks import as_choice
from .._util._typing import Bools, Floats, Ints
from ..adapters._containers import read_data
from ..adapters._request import Request
from ..design._design import Design
from ..design._labels import REST, make_design
from ..scoring.nulls.permutation._export import drawn_positions
from ..scoring.nulls.permutation._plan import (
    given_labellings,
    scheme_of,
    sole_comparison,
)

_R_METHODS = {
    "t": "t",
    "paired": "t",
    "fold_change": "fc",
    "z": "z",
    "pearson": "pearson",
    "spearman": "spearman",
}
_OPTIONS = {
    *("test", "reference", "groups", "block", "s0", "mask_var", "layer", "use_raw", "genes_axis"),
    *("n_permutations", "permutations", "balanced", "filter_permutations", "rng"),
}
# R holds all permuted scores at once, 12 bytes each, and crashes if their number overflows an int.
_MAX_SCORES = 600_000_000


class Job(NamedTuple):
    """A test as R needs it. With pairs, the k-th control and the k-th case belong together."""

    x: Floats  # tested genes x samples
    labels: Floats
    options: dict[str, Any]  # under R's names
    tested: Bools
    genes: pd.Index
    contrast: str
    params: dict[str, Any]
    permutations: Any  # as `genewise` takes them; None if R draws its own


def prepare(data: Any, groupby: Any, *, draw_here: bool = False, **given: Any) -> Job:
    """With `draw_here`, R is handed labellings drawn from `rng`, and draws none of its own."""
    if unknown := sorted(set(given) - _OPTIONS):
        raise TypeError(f"R's twilight has no option {unknown[0]!r}.")
    test = as_choice(given.get("test", "t"), "test in R's twilight", _R_METHODS)
    request = Request.of(groupby, given | {"test": test, "null": "pooled"})
    asked, block = request.options, request.source.block
    permutations, balanced, filtering = (
        asked.permutations,
        asked.balanced,
        asked.filter_permutations,
    )
    if sum((balanced, filtering, permutations is not None)) > 1:
        raise ValueError("R takes only one of permutations, balanced and filter_permutations.")
    source = read_data(data, request.source)
    design = make_design(source.labels, request.question, source.block)
    if len(design.groups) > 1:
        raise ValueError("R's twilight tests one contrast at a time. Name one in `groups`.")
    if design.trait is not None and (balanced or block is not None):
        raise ValueError("R's twilight has neither blocks nor balance for a correlation.")

    # Where R can't list all balanced labellings it stops, and its sampler changes the group sizes.
    drawn_here = permutations is None and (draw_here or balanced)
    if drawn_here:
        permutations = source.labels.to_numpy()[drawn_positions(design, asked)]
    comparison = sole_comparison(design)
    labels = _labels(design)[comparison.rows]
    if test == "spearman":
        labels = rankdata(labels)  # R ranks the labels, but not a matrix of them
    columns: Ints = np.arange(labels.size)
    if design.blocks is not None:
        columns = _paired_columns(labels, design.blocks[comparison.rows])
    options = {"method": _R_METHODS[test], "paired": block is not None, "s0": asked.s0}
    if permutations is None:
        size = asked.budget
        options |= {"B": size, "filtering": filtering}
        # A labelling and its mirror image count as one there.
        if filtering and scheme_of(comparison).count // 2 <= size:
            raise ValueError(
                f"These samples allow too few distinct labellings to keep the best {size:,}, and "
                "R's filter would search in vain. Leave out filter_permutations."
            )
    else:
        listed = given_labellings(permutations, comparison, design.codes.size)
        label_of_code = np.empty(comparison.codes.max() + 1)
        label_of_code[comparison.codes] = labels
        size = listed.size
        if not drawn_here:
            asked.warn_if_budget_ignored(size)
        options["yperm"] = label_of_code[listed.take(np.arange(size))][:, columns]

    tested = source.mask.copy()
    if size * int(tested.sum()) > _MAX_SCORES:
        raise ValueError(
            f"R would hold {size:,} x {tested.sum():,} scores at once; the limit is "
            f"{_MAX_SCORES:,}. Ask for fewer permutations, or use fdr.genewise."
        )
    x = _dense(source.matrix)[np.ix_(comparison.rows[columns], np.flatnonzero(tested))].T.astype(
        np.float64
    )
    if not np.isfinite(x).all():
        gene = source.genes[tested][~np.isfinite(x).all(axis=1)][0]
        raise ValueError(
            f"R's twilight takes no missing or infinite values, and gene {gene!r} has some. "
            "Leave such genes out with mask_var, or use fdr.genewise."
        )
    tested[tested] = varying = np.ptp(x, axis=1) > 0
    if varying.sum() < 2:
        raise ValueError("R's twilight needs at least two genes that aren't constant.")
    params = {
        "test": test,
        "null": "pooled",
        "alternative": "two-sided",
        "groupby": groupby if isinstance(groupby, str) else None,
        "reference": REST if design.reference is None else design.levels[design.reference],
        "balanced": bool(balanced),
        "filter_permutations": bool(filtering),
    }
    names = source.genes, design.contrasts[0]
    return Job(x[varying], labels[columns], options, tested, *names, params, permutations)


def _labels(design: Design) -> Floats:
    if design.trait is not None:
        return design.trait
    return design.sides(design.groups[0]).astype(np.float64)


def _paired_columns(labels: Floats, blocks: Ints) -> Ints:
    """The controls, then their cases in the same order. Those without a partner are dropped."""
    controls, cases = (np.bincount(blocks, labels == side) for side in (0, 1))
    if max(controls.max(), cases.max()) > 1:
        raise ValueError(
            "R's twilight knows blocks only as pairs, one observation from each group. "
            "fdr.genewise takes larger blocks."
        )
    order = np.lexsort((blocks, labels))
    return order[(controls + cases == 2)[blocks[order]]]


def _dense(matrix: Any) -> np.ndarray:
    for step in ("compute", "to_memory", "toarray"):
        if hasattr(matrix, step):
            matrix = getattr(matrix, step)()
    return np.asarray(matrix)
