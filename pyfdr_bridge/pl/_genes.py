"""Plots that need each gene's score or effect."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..estimators.tools import _effect_sizes
from . import _canvas as canvas
from ._scatter import Group, draw_groups
from ._sources import read_family, read_genes, required_effect

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def scores(result: Any, ax: Axes | None = None, *, key: str = "fdr", contrast: Any = None) -> Axes:
    """Observed against expected scores, with the confidence lines and candidates of twilight.

    Args:
        result: a `GenewiseResult` or an annotated AnnData, tested with `null="pooled"`.
        ax: where to draw; a new figure if None.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.datasets.golub()
        >>> tested = fdr.genewise(golub, "leukemia", null="pooled", n_permutations=50, rng=0)
        >>> fdr.pl.scores(tested).get_title()
        'AML vs ALL'
    """
    genes = read_genes(result, key, contrast)
    if "expected" not in genes.table:
        raise ValueError("This result has no expected scores. Test with null='pooled'.")
    ax = canvas.one_panel(ax)
    chosen, line = genes.floats("candidate") == 1, genes.confidence_line
    groups = [
        Group("candidates", chosen, canvas.VERMILION),
        Group("other genes", ~chosen, canvas.GREY),
    ]
    entries = draw_groups(ax, genes.floats("expected"), genes.floats("statistic"), groups)
    entries.append((canvas.diagonal(ax), "equal"))
    if line is not None and np.isfinite(line):
        canvas.diagonal(ax, -line, "--")
        entries.append((canvas.diagonal(ax, line, "--"), f"confidence lines, ±{line:.3g}"))
    canvas.label(ax, "Expected score", "Observed score", genes.title)
    canvas.legend(ax, entries, "upper left")
    return ax


def effect_sizes(
    result: Any,
    ax: Axes | None = None,
    *,
    effect: Any = None,
    bins: Any = 50,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """The histogram of all effects, and of those that SEP estimates to be real.

    Args:
        result: from `fdr.twilight` or `fdr.sep`, or an AnnData annotated with either.
        ax: where to draw; a new figure if None.
        effect: each test's effect. An AnnData has its own.
        bins: how many equal bins, or their edges.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.datasets.golub()
        >>> fdr.annotate(golub, "leukemia", method="twilight", rng=0)
        >>> ax = fdr.pl.effect_sizes(golub)
    """
    family = read_family(result, key, contrast)
    label = "Effect"
    if effect is None and family.genes is not None and family.genes.has("effect"):
        effect, label = family.genes.table["effect"], family.genes.effect_label
    table = _effect_sizes.effect_sizes(family.result, required_effect(effect), bins=bins)
    edges = np.r_[table["left"], table["right"].iloc[-1]]
    ax = canvas.one_panel(ax)
    entries = [
        (
            ax.stairs(table[column], edges, fill=True, color=color),
            f"{name}: {table[column].sum():,.0f}",
        )
        for column, name, color in (
            ("observed", "all tests", canvas.LIGHT_GREY),
            ("alternative", "estimated real", canvas.BLUE),
        )
    ]
    canvas.count_axis(ax.yaxis)
    ax.margins(y=0.2)  # room for the legend
    canvas.label(ax, label, "Tests", family.title)
    canvas.legend(ax, entries, "upper right")
    return ax
