"""The top gene sets, and where one set's genes rank."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count, as_fraction, import_extra
from .._util._typing import Floats
from ..adapters.stored._gene_sets import DEFAULT_KEY, Ranking, stored_gene_sets
from ..adapters.stored._results import choose_contrast
from ..scoring._result import contrast_names
from . import _canvas as canvas
from ._sources import is_anndata

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_COLORS = {"down": canvas.BLUE, "up": canvas.VERMILION, "any": canvas.GREEN}
_NAME_WIDTH, _LETTER_INCHES = 46, 0.08


def gene_sets(
    result: pd.DataFrame | AnnData,
    name: str | None = None,
    *,
    ax: Axes | None = None,
    n_sets: int = 15,
    alpha: float = 0.05,
    key: str = DEFAULT_KEY,
    contrast: Any = None,
) -> Axes:
    """The sets with the smallest p-values or, given a set's name, where its genes rank.

    The top sets are bars of their p-values, solid for the discoveries. One set is a tick for each
    of its genes, under the scores of all. Correlated genes crowd together by chance too, so judge
    by the q-value in the title.

    Args:
        result: the table of `fdr.gene_sets`, or an AnnData that it was stored in.
        name: the one set to draw.
        ax: where to draw; if None, a new figure whose size suits the sets.
        n_sets: how many top sets.
        alpha: the q-value cutoff for a discovery.
        key: for an AnnData, the `key_added` given to `fdr.gene_sets`.
        contrast: which one, if there are several.

    Returns:
        The axes.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> granules = ["M27891_at", "M96326_rna1_at", "M27783_s_at", "M19507_at", "M84526_at"]
        >>> table = fdr.gene_sets(fdr.datasets.golub(), "leukemia", sets={"granules": granules})
        >>> fdr.pl.gene_sets(table, "granules").get_xlabel()
        'Rank among 3,051 genes'
    """
    n_sets, alpha = as_count(n_sets, "n_sets", limit=100), as_fraction(alpha, "alpha")
    table = stored_gene_sets(result, key) if is_anndata(result) else result
    needed = {"set", "contrast", "n_genes", "direction", "pvalue", "qvalue"}
    if not (isinstance(table, pd.DataFrame) and needed <= set(table)):
        raise TypeError(
            "This plot takes the table of fdr.gene_sets, or an AnnData that it was stored in; "
            f"not this {type(result).__name__}."
        )
    if (table := table[table["pvalue"].notna()]).empty:
        raise ValueError(
            "The table has no sets to draw. Pass it whole, and the top ones are drawn."
        )
    contrasts = contrast_names(table)
    chosen = choose_contrast(contrast, list(contrasts.unique()))
    rows = table[contrasts == chosen]
    title = table.attrs.get("titles", {}).get(chosen, chosen)
    if name is None:
        return _top_sets(ax, rows, title, n_sets, alpha)
    if not isinstance(name, str):
        raise TypeError(f"name must be a set's name, not {name!r:.60}. Give other options by name.")
    row = rows[rows["set"] == as_choice(name, "set", rows["set"])].iloc[0]
    if "ranking" not in table.attrs:
        raise ValueError(
            "This table has lost its attrs, and with them the genes' ranks, as it does in a CSV "
            "file. Pass the table that fdr.gene_sets returned, or store it with key_added."
        )
    return _one_set(ax, row, title, *Ranking(table.attrs["ranking"]).of_set(chosen, name))


def _top_sets(ax: Axes | None, rows: pd.DataFrame, title: str, n_sets: int, alpha: float) -> Axes:
    top = rows.sort_values("pvalue", kind="stable").head(n_sets)
    names = [canvas.wrapped(str(each), _NAME_WIDTH, 2) for each in top["set"]]
    lines = [line for each in names for line in each.split("\n")]
    row_inches = 0.25 if len(lines) == len(names) else 0.33
    wide = 4.4 + _LETTER_INCHES * max(map(len, lines))
    ax = canvas.one_panel(ax, 1.5 + row_inches * len(top), wide)
    q, at = top["qvalue"].to_numpy(float), np.arange(len(top))
    lengths = -np.log10(np.maximum(top["pvalue"].to_numpy(float), 1e-300))
    colors = [_COLORS[each] for each in top["direction"]]
    for bar, color, found in zip(ax.barh(at, lengths, 0.66), colors, q <= alpha, strict=True):
        bar.set(facecolor=color if found else "white", edgecolor=color, linewidth=1)
    patch = import_extra("matplotlib.patches", "plot").Patch
    entries: list[tuple[Any, str]] = [
        (patch(color=color), "changed" if way == "any" else way)
        for way, color in _COLORS.items()
        if color in colors
    ]
    if (q > alpha).any():
        entries.append((patch(facecolor="white", edgecolor="0.3"), f"q > {alpha:g}"))
    ax.set_xlim(0, 1.03 * max(lengths.max(), 2))
    ax.set_yticks(at, names, fontsize="small", linespacing=1.1, **canvas.PLAIN)
    ax.set_ylim(len(top) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    columns = {
        42: ["q", *(f"{x:.2g}" for x in q)],
        78: ["genes", *map("{:,}".format, top["n_genes"])],
    }
    style: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": "small", "color": "0.25"}
    style |= {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    for points, texts in columns.items():
        for row, text in enumerate(texts, -1):
            ax.annotate(text, (1, row), (points, 0), annotation_clip=False, **style)
    found = f"{(rows['qvalue'] <= alpha).sum():,} of {len(rows):,} sets at q ≤ {alpha:g}"
    canvas.label(ax, "−log10 p-value", "")
    ax.set_title(f"{canvas.wrapped(title, 44, 3)}\n{found}", fontsize="medium", **canvas.PLAIN)
    canvas.legend_above(ax, entries)
    return ax


def _one_set(ax: Axes | None, row: pd.Series, title: str, z: Floats, signs: Floats) -> Axes:
    order = np.argsort(-z, kind="stable")[: np.count_nonzero(~np.isnan(z))]
    z, signs, ranks = z[order], signs[order], np.arange(1, order.size + 1)
    ax = canvas.one_panel(ax, 3.9, 6)
    shown = np.unique(np.r_[np.linspace(0, z.size - 1, 600), np.flatnonzero(signs)].astype(int))
    area = ax.fill_between(ranks[shown], z[shown], color=canvas.LIGHT_GREY, linewidth=0)
    entries: list[tuple[Any, str]] = [(area, "all genes")]
    low, high = min(z[-1], 0), max(z[0], 0)
    step = 0.13 * (high - low)
    kinds = {1: ("in the set", _COLORS[row["direction"]])}
    if (signs < 0).any():
        kinds = {1: ("positive weight", canvas.ORANGE), -1: ("negative weight", canvas.PURPLE)}
    for strip, (sign, (text, color)) in enumerate(kinds.items(), 1):
        members, bottom = signs == sign, low - step * (1.1 * strip + 0.2)
        width = np.clip(50 / max(members.sum(), 1), 0.3, 1)
        ax.vlines(ranks[members], bottom, bottom + step, color=color, linewidth=width)
        (dots,) = ax.plot(ranks[members], z[members], "o", color=color, markersize=2 + 1.5 * width)
        entries.append((dots, f"{text}: {members.sum():,}"))
    ax.set_xlim(-0.015 * z.size, 1.015 * z.size)
    canvas.count_axis(ax.xaxis)
    # The scale stops short of the strips.
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= ax.get_ylim()[1]])
    score = "Gene's z-score" if row["direction"] != "any" else "Gene's score (root of χ²)"
    canvas.label(ax, f"Rank among {z.size:,} genes", score)
    way = "" if row["direction"] == "any" else f"{row['direction']}, "
    verdict = f"{way}q = {row['qvalue']:.2g}".replace(" ", "\N{NO-BREAK SPACE}")
    heading = canvas.wrapped(f"{title}: {verdict}", 60, 2)
    ax.set_title(
        f"{canvas.wrapped(row['set'], 56, 2)}\n{heading}", fontsize="medium", **canvas.PLAIN
    )
    canvas.legend_above(ax, entries)
    if leading := row.get("leading_genes", ""):
        genes = textwrap.shorten(leading, 90, placeholder=" …")
        style: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "top"}
        text = canvas.wrapped(f"Leading: {genes}", 48, 4)
        ax.text(0.99, 0.98, text, fontsize=8, color="0.2", **style, **canvas.PLAIN)
    return ax
