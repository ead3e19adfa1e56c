"""The samples at a glance: their components, likeness and depths."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import as_choice, import_extra, some_names
from . import _canvas as canvas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._util._typing import Column, Expression
    from ..adapters._check_samples import Checked, SampleCheck

_MOST_NAMED, _MOST_FLAGS, _MOST_GROUPS = 30, 12, 12
_ALL_POINTS_NAMED = 8
_LONGEST_NAME = 22


def samples(
    data: SampleCheck | Expression,
    groupby: Column | None = None,
    *,
    stratum: str | None = None,
    ax: Any = None,
    **genewise_options: Any,
) -> Figure:
    """The samples' principal components, likeness and depths, with flagged samples named.

    Args:
        data: what `fdr.check_samples` returned, or the data to check.
        groupby: with data, the name of an `obs` column, or a label for each observation.
        stratum: with `by`, the level to draw. By default the first with a finding, or the first.
        ax: three Axes to draw on; by default a new figure's.
        **genewise_options: with data, the other options of the call.

    Returns:
        The figure. Left: the first two components of the 1,000 most variable genes. Middle: the
        samples' correlation in those genes, each centred, in the order of the groups. Right: each
        sample's total, or where the data have none, how far it lies from its neighbours.

    See Also:
        `check_samples`, `normalized`

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> figure = fdr.pl.samples(fdr.datasets.golub(), "leukemia")
        >>> figure.axes[0].get_title()
        'Components'
    """
    from ..adapters._check_samples import SampleCheck, check_prepared
    from ..adapters._plan import prepare
    from ..design._labels import label_text

    if not isinstance(data, SampleCheck):
        data = check_prepared(prepare(data, groupby, genewise_options))
    elif given := [*["groupby"] * (groupby is not None), *genewise_options]:
        raise TypeError(f"A check has its options already. Leave out {some_names(given)}.")
    strata = data._strata
    if stratum is None:
        stratum = max(strata, key=lambda name: bool(strata[name].inspection.findings))
    elif None in strata:
        raise ValueError("stratum chooses a level of `by`, and this call has none.")
    else:
        stratum = as_choice(label_text(stratum), "stratum", map(str, strata))
    checked = strata[stratum]

    table = checked.table.sort_values("group", kind="stable")
    groups = list(table["group"].unique())
    looks = zip(canvas.line_styles(), cycle("os^Dv"), strict=False)
    styles = {
        group: {"color": line["color"], "marker": marker, "linestyle": "None"}
        for group, (line, marker) in zip(groups, looks, strict=False)
    }
    axes = canvas.panels(ax, 1, 3, height=5.0)
    _draw_components(axes[0], table, checked, styles, stratum)
    _draw_likeness(axes[1], table, checked, styles)
    _draw_depths(axes[2], table, styles)
    return canvas.figure_of(axes[0])


def _short(name: str) -> str:
    """Samples' names often differ only at the end, so the middle goes."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 2]}…{name[-half - 1 :]}"


def _draw_components(
    ax: Axes, table: pd.DataFrame, checked: Checked, styles: dict[str, Any], stratum: str | None
) -> None:
    from ._labels import Labels

    size, entries = 6 if len(table) <= _MOST_NAMED else 4, []
    for group, own in table.groupby("group", sort=False):
        (dots,) = ax.plot(own["pc1"], own["pc2"], markersize=size, alpha=0.85, **styles[group])
        entries.append((dots, _short(group)))
    flagged = table[table["flag"] != ""]
    ring: dict[str, Any] = {"markersize": size + 6, "color": canvas.BLACK, "fillstyle": "none"}
    (rings,) = ax.plot(flagged["pc1"], flagged["pc2"], "o", **ring)
    entries = entries if 1 < len(entries) <= _MOST_GROUPS else []
    entries += [(rings, "flagged")] if len(flagged) else []
    ax.margins(0.12)
    named = table if len(table) <= _ALL_POINTS_NAMED else flagged.head(_MOST_FLAGS)
    if len(named):
        Labels(ax, [_short(name) for name in named["sample"]], named[["pc1", "pc2"]].to_numpy())
    first, second = (f"component {k} ({share:.0%})" for k, share in enumerate(checked.shares, 1))
    canvas.label(ax, first, second, "Components" + ("" if stratum is None else f": {stratum}"))
    if entries:
        canvas.legend_above(ax, entries)


def _draw_likeness(ax: Axes, table: pd.DataFrame, checked: Checked, styles: dict[str, Any]) -> None:
    likeness = checked.likeness[np.ix_(table.index, table.index)]
    np.fill_diagonal(likeness, np.nan)
    limit = max(float(np.nanquantile(np.abs(likeness), 0.99)), 0.1)
    image = ax.imshow(likeness, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    ax.figure.colorbar(image, ax=ax, aspect=30, pad=0.02)
    rows = np.arange(len(table))
    for group, style in styles.items():
        own = rows[table["group"] == group]
        ax.axvspan(
            own[0] - 0.5, own[-1] + 0.5, 1.01, 1.035, color=style["color"], lw=0, clip_on=False
        )
    ax.spines[:].set_visible(False)
    ax.set_xticks([])
    ax.set_title("Likeness", fontsize="medium", pad=14)
    ax.set_xlabel("correlation in the variable genes")
    _name_rows(ax, table, reasons=False)


def _draw_depths(ax: Axes, table: pd.DataFrame, styles: dict[str, Any]) -> None:
    has_depths = "depth" in table
    lengths = table["depth" if has_depths else "remoteness"]
    colors = [styles[group]["color"] for group in table["group"]]
    ax.barh(range(len(table)), lengths, 0.8 if len(table) <= _MOST_NAMED else 1, color=colors)
    if has_depths:
        canvas.label(ax, "total", "", "Depth")
        ax.xaxis.set_major_formatter(import_extra("matplotlib.ticker", "plot").EngFormatter(sep=""))
        ax.locator_params(axis="x", nbins=5)
    else:
        canvas.label(ax, "times the usual distance", "", "Remoteness")
        if lengths.isna().all():
            canvas.notice(ax, "Too few samples or genes to tell.")
    _name_rows(ax, table, reasons=True)


def _name_rows(ax: Axes, table: pd.DataFrame, *, reasons: bool) -> None:
    """Every row if they are few, or else the flagged. Names that would collide are stacked."""
    flags, names = table["flag"].to_numpy(), [_short(name) for name in table["sample"]]
    few = len(table) <= _MOST_NAMED
    rows = np.arange(len(table)) if few else np.flatnonzero(flags != "")[:_MOST_FLAGS]
    ticks: dict[int, list[str]] = {}
    for row in rows:
        last = next(reversed(ticks), None)
        crowded = last is not None and row - last < len(ticks[last]) * len(table) / _MOST_NAMED
        text = f"{names[row]} ({flags[row]})" if reasons and flags[row] else names[row]
        ticks.setdefault(last if crowded and not few else row, []).append(text)  # type: ignore[arg-type]
    ax.set_yticks([*ticks], ["\n".join(each) for each in ticks.values()], size=8, **canvas.PLAIN)
    for row, text in zip(ticks, ax.get_yticklabels(), strict=True):
        text.set_fontweight("bold" if flags[row] else "normal")
        if len(ticks[row]) > 1:
            text.set_verticalalignment("top")
    ax.set_ylim(len(table) - 0.5, -0.5)
