"""The four diagnostic panels of R's qvalue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import as_fraction
from .._util._typing import Floats
from .._util._warnings import collect_warnings
from ..estimators._pvalues import PValues
from ..estimators._storey import storey_pi0
from . import _canvas as canvas
from ._sources import Family, read_families, read_family
from ._thinning import curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _draw_pi0(ax: Axes, family: Family) -> None:
    table = family.result.curves.get("pi0")
    if table is None or len(table) == 1:
        with collect_warnings():  # only the raw curve is wanted, not this estimate
            table = storey_pi0(PValues(family.p.sorted / family.p_range), "bootstrap").curve
    dots = ax.plot(table["lambda"], table["pi0"], "o", color=canvas.BLUE, markersize=4)[0]
    entries = [(dots, "estimate at λ")]
    if table["smoothed"].notna().any():
        spline = ax.plot(table["lambda"], table["smoothed"], color=canvas.VERMILION)[0]
        entries.append((spline, "spline"))
    level = ax.axhline(family.result.pi0, color=canvas.BLACK, linestyle=":")
    ax.set_xlim(0, 1)
    canvas.legend(ax, [*entries, (level, family.pi0_label)], "best")


def _up_to(family: Family, max_q: float) -> Floats:
    q = np.sort(family.by_rank("qvalue"), kind="stable")  # all but sorted already
    return q[q <= max_q]


def _range_of_q(families: list[Family], max_q: float | None) -> float:
    if max_q is not None:
        return as_fraction(max_q, "max_q")
    most = max(np.count_nonzero(family.result._columns["qvalue"] <= 0.1) for family in families)
    return 0.1 if most >= 2 else 1.0


def _draw_rejections(ax: Axes, families: list[Family], max_q: float) -> list[Any]:
    lines = []
    for family, style in zip(families, canvas.line_styles(), strict=False):
        q = _up_to(family, max_q)
        counts = np.r_[0.0 : q.size + 1, q.size]
        lines.append(curve(ax, np.r_[0, q, max_q], counts, drawstyle="steps-post", **style))
    most = max(1, *(np.asarray(line.get_ydata())[-1] for line in lines))
    ax.set_ylim(-0.02 * most, 1.05 * most)
    canvas.count_axis(ax.yaxis)
    return lines


def _start_at_zero(ax: Axes) -> None:
    """Left to itself, matplotlib centres a constant curve and shows negative rates."""
    right, top = (end if 0 < end < np.inf else 1 for end in ax.dataLim.max)
    ax.set(xlim=(-0.02 * right, 1.05 * right), ylim=(-0.02 * top, 1.05 * top))


def pi0(result: Any, ax: Axes | None = None, *, key: str = "fdr", contrast: Any = None) -> Axes:
    """pi0(λ) against λ, with the spline if one was fitted, and the result's own pi0.

    The dots should level off towards the right, at about pi0.

    Args:
        result: an `FDRResult` of any method, or an annotated AnnData.
        ax: where to draw; a new figure if None.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.pi0(fdr.qvalue(fdr.datasets.hedenfalk()))
    """
    family = read_family(result, key, contrast, refit=True)
    ax = canvas.one_panel(ax)
    _draw_pi0(ax, family)
    canvas.label(ax, "λ", "pi0(λ)", family.title)
    return ax


def rejections(
    result: Any,
    ax: Axes | None = None,
    *,
    max_q: float | None = None,
    key: str | Sequence[str] = "fdr",
    contrast: Any = None,
) -> Axes:
    """The number of discoveries against the q-value cutoff, for one result or several.

    Args:
        result: an `FDRResult` or an annotated AnnData; or a list of them, or a dict by label.
        ax: where to draw; a new figure if None.
        max_q: the largest cutoff. By default 0.1, or 1 if that shows under two discoveries.
        key: for an AnnData, the `key_added` given to `annotate`, or a list of them.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = fdr.datasets.hedenfalk()
        >>> ax = fdr.pl.rejections([fdr.qvalue(p), fdr.bh(p)], max_q=0.2)
    """
    named = read_families(result, key, contrast)
    families = [family for _, family in named]
    max_q = _range_of_q(families, max_q)
    ax = canvas.one_panel(ax)
    lines = _draw_rejections(ax, families, max_q)
    alone = len(named) == 1 and not isinstance(result, Mapping)
    rates = " or ".join(dict.fromkeys(family.rate for family in families))
    canvas.label(ax, f"{rates} cutoff", "Discoveries", families[0].title if alone else "")
    if not alone:
        entries = [(line, name) for line, (name, _) in zip(lines, named, strict=True)]
        canvas.legend(ax, entries, "upper left", columns=1 + (len(named) > 8))
    return ax


def diagnostics(
    result: Any,
    ax: Any = None,
    *,
    max_q: float | None = None,
    key: str = "fdr",
    contrast: Any = None,
) -> Figure:
    """The four panels of R's `plot.qvalue`.

    They show pi0(λ); q against p; discoveries against the q-value cutoff; and the expected
    number of false discoveries against the number of discoveries.

    Args:
        result: an `FDRResult` of any method, or an annotated AnnData.
        ax: four axes to draw on; a new figure if None.
        max_q: the largest q-value shown. By default 0.1, or 1 if that shows under two tests.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> len(fdr.pl.diagnostics(fdr.qvalue(fdr.datasets.hedenfalk())).axes)
        4
    """
    family = read_family(result, key, contrast, refit=True)
    max_q = _range_of_q([family], max_q)
    by_lambda, by_p, by_cutoff, by_count = canvas.panels(ax, 2, 2)
    _draw_pi0(by_lambda, family)
    canvas.label(by_lambda, "λ", "pi0(λ)")

    ranked_q = family.by_rank("qvalue")
    shown = ranked_q <= max_q
    curve(by_p, family.p.sorted[shown], ranked_q[shown], color=canvas.BLUE)
    by_p.locator_params("x", nbins=5)
    canvas.label(by_p, "p-value", family.rate)

    _draw_rejections(by_cutoff, [family], max_q)
    canvas.label(by_cutoff, f"{family.rate} cutoff", "Discoveries")

    q = _up_to(family, max_q)
    # Only a cutoff's whole set of discoveries can be had, so tied q-values count at their last.
    counts = np.flatnonzero(np.diff(q, append=np.inf)) + 1
    is_fdr = family.rate == "q-value" and family.method != "stagewise"
    if q.size and is_fdr:
        curve(by_count, np.r_[0.0, counts], np.r_[0, counts * q[counts - 1]], color=canvas.BLUE)
    canvas.count_axis(by_count.xaxis)
    canvas.label(by_count, "Discoveries", "Expected false discoveries")
    for panel in (by_p, by_count):
        _start_at_zero(panel)
    if q.size == 0:
        for panel in (by_p, by_count):
            canvas.notice(panel, f"No {family.rate} is at most {max_q:g}.")
            panel.set(xticks=[], yticks=[])
    elif not is_fdr:
        canvas.notice(by_count, f"{family.method} doesn't estimate the FDR of this list.")
        by_count.set(xticks=[], yticks=[])
    figure = canvas.figure_of(by_lambda)
    if ax is None:
        figure.suptitle(family.title, **canvas.PLAIN)
    return figure
