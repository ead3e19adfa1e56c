"""The plot of an audit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    figure_of,
    label,
    legend_above,
    line_styles,
    name_rows,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..auditing._result import Audit

_LEAST_LEVEL = 1e-5


def audit(result: Audit, *, ax: Any = None) -> Figure:
    """An audit's realised FDR, the calibration of its p-values, and its power.

    Args:
        result: what `fdr.audit` returned.
        ax: three Axes to draw on; by default a new figure's.

    Returns:
        The figure. Left: each check's FDR with its 95% interval, over the single runs. Middle: the
        share of unchanged genes below each p-value, which a sound test keeps on or under the
        diagonal. Right: the share of planted effects found, by size and expression.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> figure = fdr.pl.audit(fdr.audit(fdr.datasets.golub(), "leukemia", n_runs=5, rng=0))
        >>> len(figure.axes)
        3
    """
    from ..auditing._result import Audit

    if not isinstance(result, Audit):
        raise TypeError(f"result must be what fdr.audit returns, not a {type(result).__name__}.")
    axes = panels(ax, 1, 3)
    for draw, panel in zip((_draw_fdr, _draw_pvalues, _draw_power), axes, strict=True):
        draw(panel, result)
    return figure_of(axes[0])


def _draw_fdr(ax: Axes, result: Audit) -> None:
    from ..auditing._rates import TOLERATED_MULTIPLE

    checks = result.to_frame()
    for row, (check, rates) in enumerate(checks.iterrows()):
        fdp = result.runs.loc[result.runs["check"] == check, "fdp"]
        heights = row + np.linspace(0.14, 0.4, len(fdp))
        (runs,) = ax.plot(fdp, heights, ".", color=GREY, markersize=4, alpha=0.7)
        color, marker = (BLUE, "o") if rates["passed"] else (VERMILION, "X")
        ax.plot([rates["fdr_low"], rates["fdr_high"]], [row, row], color=color, linewidth=2)
        ax.plot(rates["fdr"], row, marker, color=color, markersize=8)
    limit = TOLERATED_MULTIPLE * result.alpha
    entries = [
        (runs, "single runs"),
        (ax.axvline(result.alpha, color=BLACK, linewidth=1), f"asked, {result.alpha:g}"),
        (ax.axvline(limit, color=BLACK, linewidth=1, linestyle=":"), f"limit, {limit:g}"),
    ]
    name_rows(ax, checks.index)
    ax.set_xlim(-0.03, 1.03)
    verdict = "passed" if result.passed else "FAILED"
    label(ax, "realised FDR, with 95% interval", "", f"Audit {verdict}")
    legend_above(ax, entries)


def _draw_pvalues(ax: Axes, result: Audit) -> None:
    shares = result.null_pvalues.loc[0.999 * _LEAST_LEVEL :]
    ax.plot([_LEAST_LEVEL, 1], [_LEAST_LEVEL, 1], color=GREY, linewidth=1)
    entries = [
        (ax.plot(column.where(column > 0), **style)[0], str(check))
        for (check, column), style in zip(shares.items(), line_styles(), strict=False)
    ]
    ax.set(xscale="log", yscale="log", xlim=(_LEAST_LEVEL, 1), ylim=(_LEAST_LEVEL / 3, 1.3))
    label(ax, "p-value", "share of genes below it", "Unchanged genes")
    legend_above(ax, entries)


def _draw_power(ax: Axes, result: Audit) -> None:
    entries, thirds = [], result.power.index.unique("expression")
    for third, style in zip(("high", "middle", "low"), line_styles(), strict=False):
        if third in thirds:
            own = result.power.xs(third, level="expression")
            errors = np.abs(own[["power_low", "power_high"]].to_numpy().T - own["power"].to_numpy())
            bars = ax.errorbar(own.index, own["power"], errors, marker="o", markersize=4, **style)
            entries.append((bars.lines[0], third))
    ax.set(ylim=(-0.03, 1.03), xticks=result.params["effects"])
    title = "Power, by the genes' expression"
    label(ax, f"planted effect ({result.params['effect_unit']})", "share found", title)
    legend_above(ax, entries)
