"""Axes, colours and text that all the plots share. matplotlib is imported on first use."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK = "#CC79A7", "#56B4E9", "#000000"
GREY, MID_GREY, LIGHT_GREY = "#8C8C8C", "#B4B4B4", "#D4D4D4"

# For any text that may hold a user's names.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_PANEL_INCHES = (5.4, 4.0)
_TITLE_WIDTH = 52
_LONGEST_ROW_NAME = 44


def line_styles() -> Iterator[dict[str, Any]]:
    """Colour and dashes change together, so that neither has to tell lines apart alone."""
    colors = cycle([BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK])
    for color, dashes in zip(colors, cycle(["-", "--", "-.", ":"])):
        yield {"color": color, "linestyle": dashes}


def panels(
    ax: Any,
    rows: int,
    columns: int,
    height: float = _PANEL_INCHES[1],
    width: float = _PANEL_INCHES[0],
) -> list[Axes]:
    """The user's axes, or those of a new figure."""
    if ax is None:
        shrink = 1 if rows * columns == 1 else 0.85
        size = np.multiply((width, height), (columns * shrink, rows * shrink))
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(rows, columns, figsize=size, layout="constrained")[1]
        for panel in np.ravel(ax):
            panel.spines[["top", "right"]].set_visible(False)
    axes = np.ravel(ax).tolist()
    kind = import_extra("matplotlib.axes", "plot").Axes
    if len(axes) != rows * columns or not all(isinstance(panel, kind) for panel in axes):
        raise TypeError(
            f"ax must be {rows * columns} matplotlib Axes, as plt.subplots gives, "
            f"not {ax!r:.80}. Give other options by name."
        )
    return axes


def one_panel(
    ax: Axes | None, height: float = _PANEL_INCHES[1], width: float = _PANEL_INCHES[0]
) -> Axes:
    return panels(ax, 1, 1, height, width)[0]


def figure_of(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure  # of a subfigure, the whole


def make_current(ax: Axes) -> None:
    """So that pyplot's next command goes to this panel, and not to a twin made since."""
    figure_of(ax).sca(ax)


def label(ax: Axes, x: str, y: str, title: str = "") -> None:
    ax.set_xlabel(x, **PLAIN)
    ax.set_ylabel(y, **PLAIN)
    lines = [title] if len(title) <= _TITLE_WIDTH else title.rsplit(": ", 1)
    wrapped = "\n".join(textwrap.fill(line, _TITLE_WIDTH) for line in lines)
    ax.set_title(wrapped, fontsize="medium", **PLAIN)


def legend(
    ax: Axes, entries: list[tuple[Any, str]], where: Any, columns: int = 1, **style: Any
) -> None:
    """Labels are set afterwards, since matplotlib drops those that start with an underscore."""
    blank = import_extra("matplotlib.lines", "plot").Line2D([], [], linestyle="")
    box = ax.legend(
        [blank if artist is None else artist for artist, _ in entries],
        ["entry"] * len(entries),
        loc=where,
        ncols=columns,
        **{"fontsize": "small", "edgecolor": LIGHT_GREY, "framealpha": 0.9} | style,
    )
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        text.set(text=name, **PLAIN)


def legend_above(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    """Between the panel and its title, where it hides no data."""
    font = import_extra("matplotlib.font_manager", "plot").FontProperties(size="small")
    em = font.get_size_in_points()
    needed = sum(em * (0.55 * len(name) + 2.6) for _, name in entries)
    room = 1.12 * ax.bbox.width * 72 / ax.figure.dpi  # the layout has yet to widen the panel
    columns = math.ceil(len(entries) / math.ceil(needed / room))
    spacing = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 0.9, "borderpad": 0.1}
    place = {"bbox_to_anchor": (0.5, 1), "borderaxespad": 0.3, "labelspacing": 0.3}
    legend(ax, entries, "lower center", columns, frameon=False, **spacing, **place)
    for handle in ax.get_legend().legend_handles:  # type: ignore[union-attr]
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(5)  # type: ignore[union-attr]
    # matplotlib lifts any title, a user's later one too, clear of an inset but not of a legend.
    shift = import_extra("matplotlib.transforms", "plot").ScaledTranslation(0.5, 1, ax.transAxes)
    inches = (1.35 * em * math.ceil(len(entries) / columns) + 4) / 72
    ax.inset_axes((0, 0, 0.01, inches), transform=ax.figure.dpi_scale_trans + shift).set_axis_off()


def shortened(name: str, longest: int) -> str:
    """Without its middle, since long names tend to differ at one end."""
    head = 2 * longest // 3
    return name if len(name) <= longest else f"{name[:head]}…{name[head + 1 - longest :]}"


def wrapped(name: str, width: int, most_lines: int) -> str:
    """Broken at spaces, or after the underscores that names of sets and groups often have."""
    lines = [""]
    for word in re.findall(rf"[^ _]{{0,{width}}}[ _]?", name):
        if lines[-1] and len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    lines[most_lines - 1 :] = [shortened("".join(lines[most_lines - 1 :]).rstrip(), width + 1)]
    return "\n".join(line.rstrip() for line in lines).rstrip()


def name_rows(ax: Axes, names: Any) -> None:
    texts = [textwrap.fill(str(name), _LONGEST_ROW_NAME) for name in names]
    ax.set_yticks(range(len(names)), texts, **PLAIN)
    ax.set_ylim(len(names) - 0.4, -0.6)


def notice(ax: Axes, message: str) -> None:
    """Say why a panel is empty."""
    place: dict[str, Any] = {"transform": ax.transAxes, "ha": "center", "va": "center"}
    ax.text(0.5, 0.5, textwrap.fill(message, 44), color="0.3", **place, **PLAIN)


def count_axis(axis: Any) -> None:
    """Whole numbers, with thousands separated."""
    ticker = import_extra("matplotlib.ticker", "plot")
    axis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:,.0f}")


def diagonal(ax: Axes, offset: float = 0.0, linestyle: str = "-") -> Any:
    return ax.axline((0, offset), slope=1, color=GREY, linewidth=1, linestyle=linestyle, zorder=1)
