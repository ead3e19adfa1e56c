"""The post hoc bound along the ranked list."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import as_count
from ..estimators._result import FDRResult
from ..estimators.tools._posthoc import PosthocBound
from . import _canvas as canvas
from ._sources import GeneSource, read_genes, refuse_selection
from ._thinning import curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_SHOWN = 20


def posthoc(
    result: PosthocBound | FDRResult | GeneSource,
    ax: Axes | None = None,
    *,
    level: float | None = None,
    max_size: int | None = None,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """For each top list by p-value, the fewest true discoveries and the most false ones.

    The bound holds for all the lists at once, so the place to cut may be read from this plot.

    Args:
        result: what `fdr.posthoc` returns, calibrated or not; or an `FDRResult`, an annotated
            AnnData, the table of `analyze` or a `GenewiseResult`, which get the Simes bound.
        ax: where to draw; a new figure if None.
        level: the confidence, 0.9 by default. A bound that is already made has its own.
        max_size: the longest list shown. By default, somewhat beyond the last gain in true
            discoveries.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Returns:
        The axes.

    References:
        Blanchard, Neuvial and Roquain (2020). Post hoc confidence bounds on false positives using
            reference families. Ann Stat 48:1281-1303.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.pl.posthoc(fdr.qvalue(fdr.datasets.hedenfalk())).get_title()
        'Simes bound, 90% confidence'
    """
    from ..adapters._posthoc import posthoc as make_bound

    name = ""
    if isinstance(result, PosthocBound):
        refuse_selection(result, key, contrast)
        if level is not None:
            raise TypeError("The bound is already made. Give level to fdr.posthoc.")
        bound = result
    else:
        if not isinstance(result, FDRResult):
            name = read_genes(result, key, contrast).title + ": "
        options: dict[str, Any] = {} if level is None else {"level": level}
        bound = make_bound(result, key=key, contrast=contrast, **options)
    table = bound.curve
    if max_size is None:
        max_size = max(_FEWEST_SHOWN, round(1.5 * (table["min_true"].to_numpy().argmax() + 1)))
    table = table.iloc[: as_count(max_size, "max_size")]
    size, true, false = (np.r_[0.0, table[column]] for column in ("size", "min_true", "max_false"))

    ax = canvas.one_panel(ax)
    entries = [
        (curve(ax, size, true, color=canvas.BLUE), "true, at least"),
        (curve(ax, size, false, color=canvas.VERMILION, linestyle="--"), "false, at most"),
    ]
    for share, marker in ((0.05, "o"), (0.2, "s")):
        if (last := np.flatnonzero(false <= share * size)[-1]) > 0:
            ring = ax.plot(last, true[last], marker, color=canvas.BLACK, mfc="none", ms=7)[0]
            entries.append((ring, f"top {last:,}: at most {share:.0%} false"))
    top = max(true[-1], false[-1])
    ax.set(xlim=(0, size[-1]), ylim=(-0.02 * top, 1.3 * top))
    for axis in (ax.xaxis, ax.yaxis):
        canvas.count_axis(axis)
    kind = "Simes" if bound.method == "simes" else "Calibrated"
    title = f"{name}{kind} bound, {100 * bound.level:g}% confidence"
    canvas.label(ax, "Length of the list, ranked by p-value", "Discoveries in the list", title)
    canvas.legend(ax, entries, "upper left")
    return ax
