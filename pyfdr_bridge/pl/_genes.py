"""Plots that need each gene's score, effect or variance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._typing import Floats
from ..estimators.tools import _effect_sizes
from . import _canvas as canvas
from ._scatter import Group, draw_groups
from ._sources import GeneSource, read_family, read_genes, required_effect
from ._table import Genes
from ._thinning import cloud

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_T_TESTS = ("t", "welch", "paired", "moderated")
_FEWEST_IN_WINDOW = 20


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


def _spread(genes: Genes) -> tuple[Floats, str]:
    if genes.has("residual_sd"):
        return genes.floats("residual_sd"), "Residual standard deviation"
    if genes.params.get("test") not in _T_TESTS:
        raise ValueError(
            "This result has no variances. A t test has them, and so has any linear model, such "
            "as test='moderated'."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.abs(genes.floats("effect") / genes.floats("statistic"))
    return errors, "Standard error of the effect"


def mean_variance(
    result: GeneSource, ax: Axes | None = None, *, key: str = "fdr", contrast: Any = None
) -> Axes:
    """Each gene's spread against its mean expression, with the running median.

    A slope means that the variance depends on the mean, which a moderated test should be told
    with `trend=True`. Where precision weights have taken that out, as they do for counts, the
    median should be flat. A hook at the low end comes from genes too faint to test.

    The spread is the linear model's residual standard deviation, before moderation. For a t test
    that doesn't store one, it is the standard error of the effect.

    Args:
        result: an annotated AnnData, the table of `analyze`, or a `GenewiseResult`.
        ax: where to draw; a new figure if None.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Returns:
        The axes.

    References:
        Law, Chen, Shi and Smyth (2014). voom: precision weights unlock linear model analysis
            tools for RNA-seq read counts. Genome Biol 15:R29.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.mean_variance(fdr.analyze(fdr.datasets.golub(), "leukemia"))
    """
    genes = read_genes(result, key, contrast)
    means, (spread, name) = genes.required_mean_axis(), _spread(genes)
    known = np.flatnonzero(np.isfinite(means.values) & np.isfinite(spread))
    known = known[np.argsort(means.values[known])]
    x, y = means.values[known], spread[known]

    ax = canvas.one_panel(ax)
    if means.log:
        ax.set_xscale("log")
    entries = [(cloud(ax, x, y, color=canvas.GREY, alpha=0.5), f"genes: {x.size:,}")]
    if x.size >= 2 * _FEWEST_IN_WINDOW:
        half = max(_FEWEST_IN_WINDOW, x.size // 20) // 2
        # Closer together towards the ends, where the genes thin out.
        shares = (1 - np.cos(np.linspace(0, np.pi, 40))) / 2
        centres = np.unique(np.round(shares * (x.size - 1)).astype(int))
        windows = [slice(max(at - half, 0), at + half) for at in centres]
        medians = [[np.median(values[window]) for window in windows] for values in (x, y)]
        entries.append((ax.plot(*medians, color=canvas.VERMILION, lw=2)[0], "running median"))
    ax.set_ylim(bottom=0)
    canvas.label(ax, means.label, name, genes.title)
    canvas.legend_above(ax, entries)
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
