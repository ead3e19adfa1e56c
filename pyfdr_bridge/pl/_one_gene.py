"""One gene's values, group by group."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from .._util._checks import some_names
from .._util._typing import Column, Expression, Floats, Ints
from ..adapters._request import GenewiseOptions
from . import _canvas as canvas
from ._table import rate_name
from ._values import LEVEL_COLORS, Values, read_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STATED = 3  # contrasts whose q-values fit in the title
_LETTER_INCHES = 0.085


def gene(
    data: Expression,
    name: str,
    groupby: Column | None = None,
    *,
    ax: Axes | None = None,
    key: str = "fdr",
    **genewise_options: Unpack[GenewiseOptions],
) -> Axes:
    """One gene in every sample, with each group's mean, and with pairs joined.

    The values are those that the test saw: for counts, normalised and logged. Covariates aren't
    taken out. Lines join the samples of a block or subject that has at most one in each group.
    Against a number, the plot is a scatter.

    Args:
        data: an annotated AnnData, which needs no other option; or any samples, with `groupby`.
        name: the gene's name or symbol.
        groupby: as in `analyze`.
        ax: where to draw; a new figure if None.
        key: for an annotated AnnData, the `key_added` given to `annotate`.
        **genewise_options: with `groupby` or `design`, as in `analyze`. `contrast` also chooses
            among stored contrasts, and among the levels of `by`.

    Returns:
        The axes. For an annotated AnnData, the title has the gene's q-value.

    See Also:
        `heatmap`, for many genes; `fdr.normalized`, for the numbers.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.gene(fdr.datasets.golub(), "M27891_at", "leukemia")
        >>> [label.get_text() for label in ax.get_xticklabels()]
        ['ALL\\nn = 27', 'AML\\nn = 11']
    """
    source = read_values(data, groupby, dict(genewise_options), key)
    found = source.find(name, len(source.shown))
    if found.size != 1:
        raise ValueError(
            f"This plot draws one gene, and {name!r:.60} gives {found.size}: "
            f"{some_names(source.prepared.genes[found], 8)}. Name one, or use fdr.pl.heatmap."
        )
    y = source.prepared.values[:, found[0]]
    variables = {each: source.variable(each) for each in source.compared}
    factors = {each: x for each, x in variables.items() if isinstance(x, pd.Categorical)}
    codes, groups = _crossed(list(factors.values()), y.size)
    across = next((each for each in variables if each not in factors), None)
    style = {"s": np.clip(220 / np.sqrt(y.size), 8, 42), "linewidths": 0.4, "edgecolors": "white"}
    colors = [LEVEL_COLORS[at * (len(groups) <= len(LEVEL_COLORS))] for at in range(len(groups))]

    if across is None:
        slot = np.clip(_LETTER_INCHES * max(map(len, groups)) + 0.3, 0.7, 1.7)
        ax = canvas.one_panel(ax, 3.8, np.clip(1 + slot * len(groups), 3.4, 11))
        pairs = _pairs(source, codes)
        x = codes + _offsets(y, codes, pairs)
        _frame_groups(ax, y, codes, groups)
    else:
        ax, x = canvas.one_panel(ax), np.asarray(variables[across])
        pairs = _pairs(source, x)
    for rows in pairs:
        seen = sorted(rows[~np.isnan(y[rows])], key=x.__getitem__)
        ax.plot(x[seen], y[seen], color=canvas.MID_GREY, linewidth=0.9 - 0.4 * (len(pairs) > 20))
    dots = [
        ax.scatter(x[codes == at], y[codes == at], color=color, zorder=3, **style)
        for at, color in enumerate(colors)
    ]
    if across is not None and 1 < len(groups) <= len(LEVEL_COLORS):
        canvas.legend_above(ax, list(zip(dots, groups, strict=True)))
    canvas.label(ax, canvas.wrapped(across or ", ".join(factors), 36, 2), source.unit)
    ax.set_title(_title(source, found[0]), fontsize="medium", **canvas.PLAIN)
    return ax


def _crossed(factors: list[pd.Categorical], size: int) -> tuple[Ints, list[str]]:
    """The combinations of levels that occur."""
    if not factors:
        return np.zeros(size, np.int64), [""]
    stacked = np.column_stack([each.codes for each in factors])
    _, first, codes = np.unique(stacked, axis=0, return_index=True, return_inverse=True)
    return codes.ravel(), [", ".join(each[at] for each in factors) for at in first]


def _pairs(source: Values, places: np.ndarray) -> list[Ints]:
    """The rows of each level of the finest factor that is never twice in one place."""
    best: list[Ints] = []
    for name in (each for each in source.columns if each not in source.compared):
        if isinstance(factor := source.variable(name), pd.Categorical):
            levels = [np.flatnonzero(factor.codes == at) for at in range(len(factor.categories))]
            joined: list[Ints] = [rows for rows in levels if rows.size > 1]
            if all(np.unique(places[rows]).size == rows.size for rows in joined):
                best = max(best, joined, key=len)
    return best


def _offsets(y: Floats, codes: Ints, pairs: list[Ints]) -> Floats:
    """Dots that would touch step aside in turn. A pair's keep one offset, and so their slope."""
    offsets = np.zeros(y.size)
    if pairs:
        reach = min(0.012 * len(pairs), 0.16)
        for rows, offset in zip(pairs, np.linspace(-reach, reach, len(pairs)), strict=True):
            offsets[rows] = offset
        return offsets
    bands = np.floor(30 * (y - np.nanmin(y)) / (np.nanmax(y) - np.nanmin(y) or 1))
    crowds = pd.Series(y).groupby([codes, np.nan_to_num(bands, nan=-1)])
    sizes = crowds.transform("size").to_numpy()
    return (crowds.cumcount().to_numpy() - (sizes - 1) / 2) * min(0.09, 0.7 / sizes.max())


def _frame_groups(ax: Axes, y: Floats, codes: Ints, groups: list[str]) -> None:
    by_group, at = pd.Series(y).groupby(codes), np.arange(len(groups))
    ax.hlines(by_group.mean(), at - 0.28, at + 0.28, color="0.1", linewidth=1.6, zorder=4)
    letters = int(ax.bbox.width / ax.figure.dpi / len(groups) / _LETTER_INCHES)
    longest = max(len(word) for group in groups for word in group.split() or [""])
    if len(groups) > 4 and letters < max(longest, 7):
        texts = [
            f"{canvas.shortened(g, 28)} ({n})"
            for g, n in zip(groups, by_group.count(), strict=True)
        ]
        ax.set_xticks(at, texts, rotation=45, ha="right", rotation_mode="anchor", **canvas.PLAIN)
    else:
        texts = [
            f"{canvas.wrapped(group, max(letters, 7), 3)}\nn = {n}"
            for group, n in zip(groups, by_group.count(), strict=True)
        ]
        ax.set_xticks(at, texts, **canvas.PLAIN)
    ax.set_xlim(-0.55, len(groups) - 0.45)


def _title(source: Values, at: int) -> str:
    prepared = source.prepared
    lines = [source.shown[at] + ("" if prepared.stratum is None else f" in {prepared.stratum}")]
    for results in source.results if len(source.results) <= _MOST_STATED else ():
        if not np.isnan(q := source.result(results, "qvalue")[at]):
            rate = rate_name(results.params.get("fdr_method"), short=True)
            which = results.title.removeprefix(f"{prepared.stratum}: ") + ": "
            lines.append(f"{which * (len(prepared.model.contrasts) > 1)}{rate} = {q:.2g}")
    return "\n".join(canvas.wrapped(line, 36, 2) for line in lines)
