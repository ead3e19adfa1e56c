"""The discoveries of all contrasts and cell types side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import as_fraction
from . import _canvas as canvas
from ._scatter import calls
from ._sources import GeneSource, read_contrasts, skipped_strata

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW_INCHES = 0.27
_FRAME_INCHES = 1.4


def overview(
    result: GeneSource, ax: Axes | None = None, *, alpha: float = 0.05, key: str = "fdr"
) -> Axes:
    """How many genes go down and up in each contrast, and in each cell type of `by`.

    A longer bar needn't mean a larger response: a cell type with more cells has more power. The
    number of genes tested is beside each row, and a stratum that was skipped says so.

    Args:
        result: an annotated AnnData, or the table of `analyze`.
        ax: where to draw; if None, a new figure whose height suits the number of rows.
        alpha: the q-value cutoff for a discovery.
        key: for an AnnData, the `key_added` given to `annotate`.

    Returns:
        The axes.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.overview(fdr.analyze(fdr.datasets.golub(), "leukemia"))
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['AML vs ALL']
    """
    alpha = as_fraction(alpha, "alpha", zero=True)
    contrasts = list(read_contrasts(result, key).values())
    if "qvalue" not in contrasts[0].table:
        raise ValueError("This result has no q-values to count. Use fdr.analyze or fdr.annotate.")
    tested = [np.count_nonzero(genes.floats("pvalue") >= 0) for genes in contrasts]
    bars: dict[tuple[str, str], dict[int, int]] = {}
    for row in np.flatnonzero(tested).tolist():
        for name, members, color in calls(contrasts[row], alpha)[:-1]:
            bars.setdefault((name, color), {})[row] = int(members.sum())
    skipped = skipped_strata(contrasts[0].params)
    names, title = _rows_and_title([genes.title for genes in contrasts], contrasts[0].params)
    names += skipped

    ax = canvas.one_panel(ax, height=_FRAME_INCHES + _ROW_INCHES * len(names))
    entries: list[tuple[Any, str]] = []
    for (name, color), counts in bars.items():
        widths = np.array(list(counts.values())) * (-1 if name == "down" else 1)
        # A bar of no width would put its 0 on the right, whichever side it stands for.
        drawn = ax.barh(list(counts), np.where(widths, widths, -1e-9 * (name == "down")), 0.68)
        for bar in drawn:
            bar.set_facecolor(color)
        ax.bar_label(drawn, [f"{n:,}" for n in counts.values()], padding=3, fontsize="small")
        entries.append((drawn[0], name))
    longest = max([1, *(max(counts.values()) for counts in bars.values())])
    signed = any(name == "down" for name, _ in bars)
    ax.set_xlim(-1.35 * longest * signed, 1.35 * longest)
    ax.axvline(0, color=canvas.BLACK, linewidth=0.8)
    canvas.count_axis(ax.xaxis)
    ax.xaxis.set_major_formatter(_unsigned)
    canvas.name_rows(ax, names)
    for row, count in enumerate(tested + [0] * len(skipped)):
        note = f"of {count:,}" if count else "not tested"
        place = ax.get_yaxis_transform()
        ax.text(1.01, row, note, transform=place, va="center", fontsize="small", color="0.4")
    canvas.label(ax, f"Discoveries at {contrasts[0].cutoff_text(alpha)}", "", title)
    canvas.legend_above(ax, entries)
    return ax


def _rows_and_title(titles: list[str], params: Mapping[str, Any]) -> tuple[list[str], str]:
    """One comparison, made in every stratum, is named once."""
    strata, _, comparisons = zip(*(title.rpartition(": ") for title in titles), strict=True)
    if params.get("by") and all(strata) and len(set(comparisons)) == 1:
        return list(strata), comparisons[0]
    return titles, ""


def _unsigned(value: float, _position: float) -> str:
    return f"{abs(value):,.0f}"
