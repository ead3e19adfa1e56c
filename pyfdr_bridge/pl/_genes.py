"""Plots that need each gene's score or effect."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count, as_fraction
from .._util._typing import Floats, Ints
from ..estimators._result import FDRResult
from ..estimators.tools import _effect_sizes
from . import _canvas as canvas
from ._sources import Genes, read_family, read_genes
from ._thinning import cloud

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_X_LABELS = {"log2_fold_change": "log2 fold change", "effect": "Effect", "statistic": "Statistic"}
_Y_LABELS = {"pvalue": "−log10 p-value", "qvalue": "−log10 q-value", "lfdr": "1 − local FDR"}
_PSEUDOCOUNT_FOLD_CHANGE = 10
_MOST_LABELS = 20
_LABEL_POINTS = 7
_LONGEST_LABEL = 20
_LABEL_SPACING = 0.043  # of the axes' height


def _has(table: pd.DataFrame, column: str) -> bool:
    return column in table and bool(table[column].notna().any())


def _effect_label(table: pd.DataFrame) -> str:
    return "Difference of means" if "mean_group" in table else "Effect"


def _floats(table: pd.DataFrame, column: str) -> Floats:
    return table[column].to_numpy(dtype=np.float64, na_value=np.nan)


def _within_reach(values: Floats) -> Floats:
    """Infinities move to just beyond the finite values."""
    finite = values[np.isfinite(values)]
    reach = 0.06 * np.abs(finite).max(initial=0) or 1
    return np.clip(values, finite.min(initial=0) - reach, finite.max(initial=0) + reach)


def _two_clouds(
    ax: Axes, x: Floats, y: Floats, chosen: Any, names: tuple[str, str]
) -> list[tuple[Any, str]]:
    """The chosen genes in colour over the rest, and infinite values as triangles at the edge."""
    drawn, infinite = ~(np.isnan(x) | np.isnan(y)), np.isinf(x) | np.isinf(y)
    outwards = {
        "^": y == np.inf,
        "v": y == -np.inf,
        "<": np.isfinite(y) & (x == -np.inf),
        ">": np.isfinite(y) & (x == np.inf),
    }
    x, y = _within_reach(x), _within_reach(y)
    entries, triangles = [], []
    colors = (canvas.GREY, canvas.VERMILION)
    for members, name, color in zip((~chosen & drawn, chosen & drawn), names, colors, strict=True):
        dots = cloud(ax, x[members & ~infinite], y[members & ~infinite], color=color)
        entries += [(dots, f"{name}: {members.sum():,}")] if name else []
        for marker, beyond in outwards.items():
            if (edge := members & beyond).any():
                triangles = [cloud(ax, x[edge], y[edge], color=color, marker=marker, markersize=6)]
    return entries[::-1] + [(marker, "off the scale") for marker in triangles]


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
    table, name, line = read_genes(result, key, contrast)
    if "expected" not in table:
        raise ValueError("This result has no expected scores. Test with null='pooled'.")
    ax = canvas.one_panel(ax)
    expected, observed = _floats(table, "expected"), _floats(table, "statistic")
    chosen = _floats(table, "candidate") == 1
    entries = _two_clouds(ax, expected, observed, chosen, ("other genes", "candidates"))
    entries.append((canvas.diagonal(ax), "equal"))
    if line is not None and np.isfinite(line):
        canvas.diagonal(ax, -line, "--")
        entries.append((canvas.diagonal(ax, line, "--"), f"confidence lines, ±{line:.3g}"))
    canvas.label(ax, "Expected score", "Observed score", name)
    canvas.legend(ax, entries, "upper left")
    return ax


def _volcano_genes(result: Any, effect: Any, key: str, contrast: Any) -> Genes:
    if not isinstance(result, FDRResult):
        if effect is not None:
            raise TypeError("effect= goes with an FDRResult. Choose among these columns with x=.")
        return read_genes(result, key, contrast)
    family = read_family(result, key, contrast)
    effects = _effect_sizes._aligned(_required(effect), result, family.p.full.size)
    return Genes(result.to_frame().assign(effect=effects), family.title)


def _required(effect: Any) -> Any:
    if effect is None:
        raise TypeError("This result holds no effects. Pass effect=, with one for each p-value.")
    return effect


def _fold_changes(table: pd.DataFrame) -> Floats:
    """Infinite where one side has only zeros: the stored value is then the pseudocount's doing."""
    values = _floats(table, "log2_fold_change")
    if "fraction_group" not in table:
        return values
    group, reference = (_floats(table, f"fraction_{side}") for side in ("group", "reference"))
    one_sided = ((group == 0) != (reference == 0)) & (np.abs(values) > _PSEUDOCOUNT_FOLD_CHANGE)
    return np.where(one_sided, np.copysign(np.inf, values), values)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def _name_genes(ax: Axes, names: pd.Index, x: Floats, y: Floats, top: Ints) -> None:
    """In a column at each side, clear of the points and of one another."""
    low, high = ax.get_xlim()
    left = x[top] < 0
    texts = {gene: _shortened(str(names[gene])) for gene in top}
    points_wide = ax.get_window_extent().width * 72 / ax.figure.dpi
    shares = [
        min(
            0.3,
            0.7 * _LABEL_POINTS * max((len(texts[gene]) for gene in side), default=0) / points_wide,
        )
        for side in (top[left], top[~left])
    ]
    span = (high - low) / (1 - sum(shares))
    ax.set_xlim(low - shares[0] * span, high + shares[1] * span)
    bottom, ceiling = ax.get_ylim()
    for side, edge, alignment in ((top[left], low, "right"), (top[~left], high, "left")):
        height = np.inf
        for place, gene in enumerate(side[np.argsort(-y[side], kind="stable")]):
            wanted = min(height - _LABEL_SPACING, (y[gene] - bottom) / (ceiling - bottom))
            height = max(wanted, (side.size - place) * _LABEL_SPACING - 0.02)
            pointer = {"arrowstyle": "-", "color": canvas.GREY, "linewidth": 0.5, "shrinkA": 0}
            ax.annotate(
                texts[gene],
                (x[gene], y[gene]),
                (edge, height),
                textcoords=("data", "axes fraction"),
                arrowprops=pointer | {"relpos": (alignment == "right", 0.5), "patchA": None},
                ha=alignment,
                va="center",
                fontsize=_LABEL_POINTS,
                **canvas.PLAIN,
            )


def volcano(
    result: Any,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str = "pvalue",
    alpha: float = 0.05,
    n_labels: int = 8,
    effect: Any = None,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """Significance against effect, with the discoveries in colour and the top genes named.

    P-values of 0, infinite effects and fold changes against all zeros are triangles at the edge.

    Args:
        result: an annotated AnnData; the table of `analyze`; an `FDRResult`, with `effect`; or
            a `GenewiseResult`, which has no q-values to colour by.
        ax: where to draw; a new figure if None.
        x: "log2_fold_change", "effect" or "statistic". By default the first that every tested
            gene has.
        y: "pvalue" or "qvalue", drawn as -log10; or "lfdr", drawn as 1 - lfdr. twilight's
            volcano is `x="statistic", y="lfdr"`.
        alpha: the q-value cutoff for a discovery.
        n_labels: how many of the discoveries to name, by smallest p-value; at most 20.
        effect: for an `FDRResult`, each test's effect.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.annotate(fdr.datasets.golub(), "leukemia", copy=True)
        >>> fdr.pl.volcano(golub, n_labels=1).texts[0].get_text()
        'M27891_at'
    """
    table, name, _ = _volcano_genes(result, effect, key, contrast)
    alpha = as_fraction(alpha, "alpha", zero=True)
    n_labels = as_count(n_labels, "n_labels", minimum=0, limit=_MOST_LABELS)
    p = _floats(table, "pvalue")
    known = [column for column in _X_LABELS if _has(table, column)]
    if not known:
        raise ValueError("This result has no effects or statistics to draw the p-values against.")
    complete = [column for column in known if not np.isnan(_floats(table, column)[p >= 0]).any()]
    x = (complete or known)[0] if x is None else as_choice(x, "x", known)
    y = as_choice(y, "y", [column for column in _Y_LABELS if _has(table, column)])
    across = _fold_changes(table) if x == "log2_fold_change" else _floats(table, x)
    with np.errstate(divide="ignore"):
        up = 1 - _floats(table, y) if y == "lfdr" else -np.log10(_floats(table, y))

    ax = canvas.one_panel(ax)
    if "qvalue" in table:
        chosen, names = _floats(table, "qvalue") <= alpha, ("other genes", f"q ≤ {alpha:g}")
    else:
        chosen, names = np.zeros(p.size, dtype=bool), ("genes", "")
    entries = _two_clouds(ax, across, up, chosen, names)
    ax.update_datalim([(0, 0), (0, 1.12 * max(ax.dataLim.y1, 1))])  # room for the legend
    named = np.flatnonzero((chosen | ("qvalue" not in table)) & ~(np.isnan(across) | np.isnan(up)))
    if n_labels and named.size and not isinstance(table.index, pd.RangeIndex):
        if named.size > n_labels:
            named = named[p[named] <= np.partition(p[named], n_labels - 1)[n_labels - 1]]
        top = named[np.lexsort((-np.abs(across[named]), p[named]))[:n_labels]]
        _name_genes(ax, table.index, _within_reach(across), _within_reach(up), top)
    canvas.label(ax, _effect_label(table) if x == "effect" else _X_LABELS[x], _Y_LABELS[y], name)
    canvas.legend(ax, entries, "upper center", columns=3)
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
    if effect is None and family.table is not None and _has(family.table, "effect"):
        effect, label = family.table["effect"], _effect_label(family.table)
    table = _effect_sizes.effect_sizes(family.result, _required(effect), bins=bins)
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
