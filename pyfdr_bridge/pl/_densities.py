"""The distribution of the p-values, observed and fitted."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import as_count, as_flag, as_fraction, as_number
from .._util._typing import Floats
from ..estimators._pvalues import PValues
from ..estimators._result import FDRResult
from ..estimators.tools import _thresholds
from . import _canvas as canvas
from ._sources import Family, read_family
from ._thinning import curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TALLEST = 4.0  # of a fitted density, which may have a pole at 0
_MOST_BINS = 1000
# Dense near 0, where fitted densities are steep; 0 itself may be a pole.
_GRID = np.linspace(0.01, 1, 400) ** 2
_FIT_STYLES = [(canvas.GREEN, "-"), (canvas.PURPLE, "--"), (canvas.ORANGE, "-."), (canvas.SKY, ":")]


def bar_heights(p: PValues, edges: Floats) -> Floats:
    """Right-closed, as a discrete p-value stands for the interval below it."""
    at_most = np.searchsorted(p.sorted, edges[1:] * (1 + 1e-12), side="right")
    return np.diff(at_most, prepend=0) * (edges.size - 1) / p.m


def _bars(ax: Axes, family: Family, bins: int, max_density: float | None) -> float:
    """Draws them, and returns the height that the axes need."""
    edges = np.linspace(0, family.p_range, bins + 1)
    heights = bar_heights(family.p, edges)
    outline: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.5 if bins <= 100 else 0}
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=canvas.LIGHT_GREY, **outline)
    top = min(max(1.06 * heights.max(), 1.5), max_density or np.inf)
    for position in np.flatnonzero(heights > top):
        centre = edges[position : position + 2].mean()
        text = f"{heights[position]:.3g} →"
        backing = {"facecolor": canvas.LIGHT_GREY, "linewidth": 0, "pad": 1}
        ax.text(centre, 0.99 * top, text, rotation=90, ha="center", va="top", size=8, bbox=backing)
    return top


def _fitted_densities(result: FDRResult, fits: Any) -> list[tuple[str, Floats]]:
    others = [fits] if isinstance(fits, FDRResult) else list(fits)
    if not all(isinstance(other, FDRResult) for other in others):
        raise TypeError("fits must be results with a fitted density, as in [fdr.bum(p)].")
    own = [] if result._fit is None else [result]
    return [(f"{fit.method} density", fit.density(_GRID)) for fit in own + others]


def _draw_rates(ax: Axes, family: Family) -> list[tuple[Any, str]]:
    right = ax.twinx()
    entries = []
    for column, name, color, dashes in (
        ("qvalue", family.rate, canvas.BLUE, "-"),
        ("lfdr", "local FDR", canvas.VERMILION, "--"),
    ):
        if column in family.result._columns and np.isfinite(rates := family.by_rank(column)).any():
            line = curve(right, family.p.sorted, rates, color=color, linestyle=dashes)
            entries.append((line, name))
    right.spines[["top", "left", "bottom"]].set_visible(False)
    right.set(ylim=(0, 1.02), ylabel=", ".join(name for _, name in entries))
    canvas.make_current(ax)
    return entries


def histogram(
    result: Any,
    ax: Axes | None = None,
    *,
    bins: int = 20,
    fits: Iterable[FDRResult] = (),
    rates: bool = True,
    max_density: float | None = None,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """The histogram of the p-values, with pi0, any fitted density, the q-values and local FDR.

    A healthy one is flat at the height of pi0, with a peak near 0. The q-values and the local FDR
    are read on an axis of their own, at the right.

    Args:
        result: an `FDRResult` or an annotated AnnData.
        ax: where to draw; a new figure if None.
        bins: how many equal bins. Each includes its right edge.
        fits: further results whose fitted densities to draw, as in `[fdr.bum(p)]`.
        rates: draw the q-values and the local FDR.
        max_density: cut taller bars here, and label them with their height, to see the flat part
            better. None shows the whole peak.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Returns:
        The axes of the density.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.pl.histogram(fdr.qvalue(fdr.datasets.hedenfalk())).get_title()
        'qvalue, 3,170 tests'
    """
    family = read_family(result, key, contrast, refit=True)
    bins = as_count(bins, "bins", limit=_MOST_BINS)
    if max_density is not None and as_number(max_density, "max_density") <= 0:
        raise ValueError(f"max_density must be above 0, not {max_density}.")
    rates = as_flag(rates, "rates")
    densities = _fitted_densities(family.result, fits)
    ax = canvas.one_panel(ax)
    top = _bars(ax, family, bins, max_density)
    level = ax.axhline(family.result.pi0, color=canvas.BLACK, linestyle=":", linewidth=1.5)
    entries = [(level, family.pi0_label)]
    for position, (name, density) in enumerate(densities):
        color, dashes = _FIT_STYLES[position % len(_FIT_STYLES)]
        entries.append((curve(ax, _GRID, density, color=color, linestyle=dashes), name))
    if rates:
        entries += _draw_rates(ax, family)
    ax.set(xlim=(0, family.p_range), ylim=(0, top))
    canvas.label(ax, "p-value", "Density", family.title)
    canvas.legend_above(ax, entries)
    return ax


def error_regions(
    result: Any,
    ax: Axes | None = None,
    *,
    threshold: float = 0.1,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """The fitted density, cut into true and false positives and negatives at a threshold.

    The legend gives each region's share of all tests, from `fdr.error_regions`.

    Args:
        result: an `FDRResult` or an annotated AnnData, of a method that fits a distribution,
            such as "splosh" or "bum".
        ax: where to draw; a new figure if None.
        threshold: the p-value at or below which a test is called.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.error_regions(fdr.splosh(fdr.datasets.hedenfalk()), threshold=0.05)
    """
    family = read_family(result, key, contrast, refit=True)
    threshold = as_fraction(threshold, "threshold")
    shares = _thresholds.error_regions(family.result, threshold).iloc[0]
    p = np.union1d(_GRID, threshold)
    density = np.minimum(family.result.density(p), 2 * _TALLEST)
    null, floor = np.minimum(density, family.result.pi0), np.zeros(p.size)
    ax = canvas.one_panel(ax)
    entries: list[tuple[Any, str]] = []
    for column, name, where, lower, upper, color in (
        ("TP", "true positives", p <= threshold, null, density, canvas.BLUE),
        ("FP", "false positives", p <= threshold, floor, null, canvas.VERMILION),
        ("FN", "false negatives", p >= threshold, null, density, canvas.SKY),
        ("TN", "true negatives", p >= threshold, floor, null, canvas.LIGHT_GREY),
    ):
        region = ax.fill_between(p[where], lower[where], upper[where], color=color, linewidth=0)
        entries.append((region, f"{name}: {shares[column]:.1%}"))
    outline: dict[str, Any] = {"color": canvas.BLACK, "linewidth": 1}
    entries += [
        (ax.plot(p, density, **outline)[0], "fitted density"),
        (ax.axhline(family.result.pi0, linestyle=":", **outline), family.pi0_label),
        (ax.axvline(threshold, linestyle="--", **outline), f"threshold = {threshold:g}"),
    ]
    ax.set(xlim=(0, 1), ylim=(0, np.clip(1.1 * density.max(), 2, _TALLEST)))
    canvas.label(ax, "p-value", "Density", family.title)
    canvas.legend(ax, entries, "upper right")
    return ax
