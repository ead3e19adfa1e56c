"""The report's three Bokeh plots, still empty: the page's script fills in a contrast."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import (
    BoxSelectTool,
    CDSView,
    ColumnDataSource,
    GroupFilter,
    HoverTool,
    LassoSelectTool,
    Span,
)
from bokeh.plotting import figure
from bokeh.resources import Resources

from ..pl import _canvas as canvas

_COLORS = {
    "other": canvas.MID_GREY,
    "down": canvas.BLUE,
    "up": canvas.VERMILION,
    "discovery": canvas.GREEN,
}
_FONT = "system-ui, sans-serif"


def library() -> str:
    """BokehJS, from the installed package, so that it matches the plots."""
    return Resources(mode="inline", components=["bokeh"]).js_raw[0]


def _panel(x_label: str, y_label: str, height: int, **options: Any) -> Any:
    ranges = {"x_range": (0, 1), "y_range": (0, 1)}
    plot = figure(height=height, sizing_mode="stretch_width", **ranges, **options)
    plot.update(outline_line_color=None)
    plot.toolbar.logo = None
    plot.grid.visible = False
    for name, axis, label in (("x", plot.xaxis[0], x_label), ("y", plot.yaxis[0], y_label)):
        axis.update(
            name=name,
            axis_label=label,
            minor_tick_line_color=None,
            axis_label_text_font=_FONT,
            axis_label_text_font_style="normal",
            major_label_text_font=_FONT,
            major_label_text_font_size="12px",
        )
    return plot


def _guide(dashes: str) -> Any:
    return Span(location=0, line_color="#333333", line_dash=dashes, name="guide")


def _histogram() -> Any:
    plot = _panel("p-value", "Density", 260, tools="", toolbar_location=None)
    source = ColumnDataSource({"left": [], "right": [], "top": []}, name="source")
    plot.quad(bottom=0, source=source, fill_color=canvas.MID_GREY, line_color="white")
    plot.add_layout(_guide("dotted"))
    plot.min_border_right = 12
    return plot


def _genes(y_label: str, dashes: str) -> Any:
    box = BoxSelectTool()
    tools = [box, LassoSelectTool(continuous=False), "box_zoom", "reset", "save"]
    plot = _panel("Effect", y_label, 430, tools=tools, toolbar_location="above", active_drag=box)
    columns = ("x", "y", "call", "marker", "name", "pvalue")
    source = ColumnDataSource({column: [] for column in columns}, name="source")
    for call, color in _COLORS.items():
        plot.scatter(
            source=source,
            view=CDSView(filter=GroupFilter(column_name="call", group=call)),
            marker="marker",
            size=5,
            fill_color=color,
            line_color=None,
            selection_line_color="#222222",
            selection_line_width=0.6,
            nonselection_fill_alpha=0.3,
        )
    plot.add_tools(HoverTool(tooltips="<b>@name</b> p = @pvalue{%.3g}", limit=3, visible=False))
    plot.hover.formatters = {"@pvalue": "printf"}
    plot.add_layout(_guide(dashes))
    return plot


def empty_plots() -> dict[str, Any]:
    """By the id of the element that each goes in."""
    plots = {
        "histogram": _histogram(),
        "volcano": _genes("−log10 p-value", "dashed"),
        "ma": _genes("Effect", "solid"),
    }
    return {name: json_item(plot) for name, plot in plots.items()}
