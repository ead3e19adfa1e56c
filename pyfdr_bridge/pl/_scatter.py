"""Clouds of genes, coloured by their calls, with the top ones named."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._util._typing import Bools, Floats
from . import _canvas as canvas
from ._table import Genes, find_genes, within_reach
from ._thinning import cloud

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELS = 20
_MOST_CHOSEN = 40


class Group(NamedTuple):
    name: str
    members: Bools
    color: str


def calls(genes: Genes, alpha: float) -> list[Group]:
    """The discoveries, by direction if they have one, and then the other genes."""
    found, falls = genes.discoveries(alpha), genes.falls
    if "qvalue" not in genes.table:
        return [Group("genes", ~found, canvas.GREY)]
    others = Group("other genes", ~found, canvas.MID_GREY)
    if falls is None:
        return [Group("discoveries", found, canvas.GREEN), others]
    up = Group("up", found & ~falls, canvas.VERMILION)
    return [Group("down", found & falls, canvas.BLUE), up, others]


def draw_groups(ax: Axes, x: Floats, y: Floats, groups: list[Group]) -> list[tuple[Any, str]]:
    """Earlier groups lie on top, and infinite values are triangles at the edge."""
    drawn, infinite = ~(np.isnan(x) | np.isnan(y)), np.isinf(x) | np.isinf(y)
    outwards = {
        "^": y == np.inf,
        "v": y == -np.inf,
        "<": np.isfinite(y) & (x == -np.inf),
        ">": np.isfinite(y) & (x == np.inf),
    }
    x, y = within_reach(x), within_reach(y)
    entries, triangles = [], []
    for name, members, color in reversed(groups):
        inside = members & drawn & ~infinite
        dots = cloud(ax, x[inside], y[inside], color=color, among=int(drawn.sum()))
        entries.append((dots, f"{name}: {np.count_nonzero(members & drawn):,}"))
        for marker, beyond in outwards.items():
            if (edge := members & drawn & beyond).any():
                triangles = [cloud(ax, x[edge], y[edge], color=color, marker=marker, markersize=5)]
    return entries[::-1] + [(marker, "off the scale") for marker in triangles]


def name_genes(
    ax: Axes,
    genes: Genes,
    x: Floats,
    y: Floats,
    alpha: float,
    n_labels: int,
    effect: Floats,
    labels: Any = None,
) -> None:
    """Those in `labels`, or else the top discoveries: by p-value, and among ties by effect."""
    from ._labels import Labels

    p = genes.floats("pvalue")
    drawn = ~(np.isnan(x) | np.isnan(y) | np.isnan(p))
    if labels is not None:
        top = find_genes(labels, genes.table.index, genes.names(), drawn, _MOST_CHOSEN)
    else:
        named = np.flatnonzero(drawn & (genes.discoveries(alpha) | ("qvalue" not in genes.table)))
        if not n_labels or isinstance(genes.table.index, pd.RangeIndex):
            return
        if named.size > n_labels:
            named = named[p[named] <= np.partition(p[named], n_labels - 1)[n_labels - 1]]
        top = named[np.lexsort((-np.abs(effect[named]), p[named]))[:n_labels]]
    if top.size:
        Labels(ax, genes.names(top), np.c_[within_reach(x)[top], within_reach(y)[top]])
