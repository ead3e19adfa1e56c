"""The volcano and the MA plot: each gene's effect, against its significance or its mean."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._util._checks import as_choice, as_count, as_fraction
from .._util._typing import Floats
from . import _canvas as canvas
from ._scatter import MOST_LABELS, calls, draw_groups, name_genes
from ._sources import GeneSource, read_genes, read_genes_or_result
from ._table import Axis, Genes, dividing_level, rate_name, within_reach

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..estimators._result import FDRResult

Effect = Literal["log2_fold_change", "effect", "statistic", "shrunken_effect"]
_GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.8, "zorder": 2.2}


def _effects(genes: Genes, column: str | None, option: str) -> Axis:
    if (axis := genes.effect_axis(column, option)) is None:
        raise ValueError("This result has no effects or statistics to draw the p-values against.")
    return axis


def _significance(genes: Genes, column: str) -> Axis:
    labels = {
        "pvalue": "−log10 p-value",
        "qvalue": f"−log10 {rate_name(genes.params.get('fdr_method'))}",
        "lfdr": "1 − local FDR",
    }
    values = genes.floats(as_choice(column, "y", filter(genes.has, labels)))
    with np.errstate(divide="ignore"):
        return Axis(column, 1 - values if column == "lfdr" else -np.log10(values), labels[column])


def _least_effects(genes: Genes, effects: Axis, draw_line: Any) -> list[tuple[Any, str]]:
    """The size that `min_effect` tested against, if this axis is in its units."""
    size = genes.params.get("min_effect")
    if not (size and genes.has("effect")):
        return []
    if not np.allclose(effects.values, genes.floats("effect"), equal_nan=True):
        return []
    lines = [draw_line(side * size, linestyle=":", **_GUIDE) for side in (-1, 1)]
    return [(lines[0], f"±{size:g}")]


def _leave_room(ax: Axes, effects: Floats, signed: bool, axis: Literal["x", "y"]) -> None:
    """No effect lies in the middle, unless that would leave half of the panel empty."""
    values = np.nan_to_num(within_reach(effects))
    low, high = -values.min(initial=0), values.max(initial=0)
    if signed and max(low, high) < 3 * min(low, high):
        ends = np.array([-1, 1]) * max(low, high)
        ax.update_datalim(np.c_[ends, ends], updatex=axis == "x", updatey=axis == "y")
    (ax.set_xmargin if axis == "x" else ax.set_ymargin)(0.08)


def _finish(ax: Axes, genes: Genes, x: Axis, y: Axis, entries: list[tuple[Any, str]]) -> Axes:
    canvas.label(ax, x.label, y.label, genes.title)
    canvas.legend_above(ax, entries)
    return ax


def volcano(
    result: GeneSource | FDRResult,
    ax: Axes | None = None,
    *,
    x: Effect | None = None,
    y: Literal["pvalue", "qvalue", "lfdr"] = "pvalue",
    alpha: float = 0.05,
    n_labels: int = 8,
    labels: str | Iterable[str] | None = None,
    effect: ArrayLike | None = None,
    gene_symbols: str | None = None,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """Significance against effect, with the discoveries in colour and the top genes named.

    Discoveries are red if the test saw them go up, and blue if down. The dashed line is the
    threshold. It is left out where no one height divides the discoveries from the rest, as with
    `ihw`. P-values of 0, infinite effects and fold changes against all zeros are triangles at the
    edge. A list cut from this plot by fold change has no FDR: `fdr.posthoc` bounds it.

    Args:
        result: an annotated AnnData; the table of `analyze`; an `FDRResult`, with `effect`; or
            a `GenewiseResult`, which has no q-values to colour by.
        ax: where to draw; a new figure if None.
        x: "log2_fold_change", "effect", "statistic" or, after `ash`, "shrunken_effect". By
            default the first that every tested gene has.
        y: "pvalue" or "qvalue", drawn as -log10; or "lfdr", drawn as 1 - lfdr. twilight's
            volcano is `x="statistic", y="lfdr"`.
        alpha: the q-value cutoff for a discovery.
        n_labels: how many of the discoveries to name, by smallest p-value; at most 20. A name
            that finds no free place is left out.
        labels: the genes to name instead, by name or symbol, discoveries or not.
        effect: for an `FDRResult`, each test's effect.
        gene_symbols: a column of `var`, or of the table, to name genes by. By default the one
            given to `annotate` or `analyze`.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Returns:
        The axes.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.annotate(fdr.datasets.golub(), "leukemia", copy=True)
        >>> fdr.pl.volcano(golub, n_labels=1).texts[0].get_text()
        'M27891_at'
    """
    genes = read_genes_or_result(result, effect, key, contrast, gene_symbols)
    alpha = as_fraction(alpha, "alpha", zero=True)
    n_labels = as_count(n_labels, "n_labels", minimum=0, limit=MOST_LABELS)
    across, up = _effects(genes, x, "x"), _significance(genes, y)

    ax = canvas.one_panel(ax)
    entries = draw_groups(ax, across.values, up.values, calls(genes, alpha))
    level = dividing_level(up.values, genes.discoveries(alpha))
    if y == "qvalue" and alpha > 0:
        level = -np.log10(alpha)
    if level is not None:
        entries.append((ax.axhline(level, linestyle="--", **_GUIDE), genes.cutoff_text(alpha)))
    entries += _least_effects(genes, across, ax.axvline)
    ax.update_datalim([(0, 0), (0, 1.04 * max(ax.dataLim.y1, 1))])
    _leave_room(ax, across.values, genes.falls is not None, "x")
    name_genes(ax, genes, across.values, up.values, alpha, n_labels, across.values, labels)
    return _finish(ax, genes, across, up, entries + _cutoff_entry(genes, alpha, level is None))


def _cutoff_entry(genes: Genes, alpha: float, wanted: bool = True) -> list[tuple[Any, str]]:
    """Says what the colours mean where no line does."""
    return [(None, f"at {genes.cutoff_text(alpha)}")] if wanted and "qvalue" in genes.table else []


def ma(
    result: GeneSource,
    ax: Axes | None = None,
    *,
    y: Effect | None = None,
    alpha: float = 0.05,
    n_labels: int = 8,
    labels: str | Iterable[str] | None = None,
    gene_symbols: str | None = None,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """Each gene's effect against its mean expression, with the discoveries in colour.

    The cloud should be centred on 0 along its whole length. One that is shifted or bent points
    to samples that weren't normalised. The mean is the linear model's `mean_expression`, or else
    halfway between the two sides' means.

    Args:
        result: an annotated AnnData, the table of `analyze`, or a `GenewiseResult`.
        ax: where to draw; a new figure if None.
        y: "log2_fold_change", "effect", "statistic" or, after `ash`, "shrunken_effect". By
            default the first that every tested gene has.
        alpha: the q-value cutoff for a discovery.
        n_labels: how many of the discoveries to name, by smallest p-value; at most 20.
        labels: the genes to name instead, by name or symbol, discoveries or not.
        gene_symbols: a column of `var`, or of the table, to name genes by. By default the one
            given to `annotate` or `analyze`.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Returns:
        The axes.

    References:
        Dudoit, Yang, Callow and Speed (2002). Statistical methods for identifying differentially
            expressed genes in replicated cDNA microarray experiments. Stat Sin 12:111-139.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.pl.ma(fdr.analyze(fdr.datasets.golub(), "leukemia")).get_xlabel()
        'Mean expression'
    """
    genes = read_genes(result, key, contrast, gene_symbols)
    alpha = as_fraction(alpha, "alpha", zero=True)
    n_labels = as_count(n_labels, "n_labels", minimum=0, limit=MOST_LABELS)
    across, up = genes.mean_axis(), _effects(genes, y, "y")
    if across is None:
        raise ValueError(
            "This result has no mean expression. A test of a group against a reference has it, "
            "and so has any linear model, such as one with design= or covariates=."
        )

    ax = canvas.one_panel(ax)
    if across.log:
        ax.set_xscale("log")
    entries = draw_groups(ax, across.values, up.values, calls(genes, alpha))
    ax.axhline(0, **_GUIDE)
    entries += _least_effects(genes, up, ax.axhline) + _cutoff_entry(genes, alpha)
    _leave_room(ax, up.values, genes.falls is not None, "y")
    name_genes(ax, genes, across.values, up.values, alpha, n_labels, up.values, labels)
    return _finish(ax, genes, across, up, entries)
