"""How far methods agree with one another, and we with R."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..estimators._result import FDRResult
from ..estimators.tools import _compare
from . import _canvas as canvas
from ._sources import read_family, refuse_selection
from ._thinning import cloud

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EXACT = 1e-17  # where a difference of 0 goes on a log axis


def _row_text(row: Any) -> str:
    if row.status == "failed":
        return "failed"
    status = "" if row.status == "ok" else f"; {row.status}"
    return f"{row.discoveries:,} (pi0 {row.pi0:.2g}{status})"


def compare(
    result: Any, ax: Axes | None = None, *, key: str = "fdr", contrast: Any = None, **options: Any
) -> Axes:
    """Each method's number of discoveries and pi0. Those that warned or fell back are grey.

    For the discoveries at every cutoff, pass several results to `rejections`.

    Args:
        result: the table of `fdr.compare`; or an `FDRResult` or annotated AnnData, on whose
            p-values it is then run.
        ax: where to draw; a new figure if None.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.
        **options: for `fdr.compare`, such as `methods`, `alpha` and `rng`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.compare(fdr.compare(fdr.datasets.hedenfalk(), ["bh", "qvalue"]))
        >>> [text.get_text() for text in ax.texts]
        ['94 (pi0 1)', '162 (pi0 0.67)']
    """
    if isinstance(result, pd.DataFrame) and "gene" not in result:
        refuse_selection(result, key, contrast)
        if options:
            raise TypeError(
                f"The table is already made. Give {next(iter(options))} to fdr.compare."
            )
        if not ({"pi0", "discoveries", "status"} <= set(result) and len(result)):
            raise ValueError("This isn't a table of fdr.compare with at least one row.")
        table, title, counted = result, "", "Discoveries"
    else:
        family = read_family(result, key, contrast)
        table, title = _compare.compare(family.p, **options), family.name
        counted = f"Discoveries at q ≤ {options.get('alpha', 0.05):g}"
    ax = canvas.one_panel(ax)
    counts = table["discoveries"].fillna(0).to_numpy(dtype=float)
    colors = np.where(table["status"] == "ok", canvas.BLUE, canvas.LIGHT_GREY)
    bars = ax.barh(range(len(table)), counts, height=0.7, color=colors)
    ax.bar_label(bars, [_row_text(row) for row in table.itertuples()], padding=3, fontsize="small")
    ax.set_xlim(0, 1.7 * max(counts.max(), 1))
    canvas.count_axis(ax.xaxis)
    canvas.name_rows(ax, table.index)
    canvas.label(ax, counted, "Method", title)
    return ax


def _draw_values(ax: Axes, ours: Any, theirs: Any) -> None:
    quantities = {"pvalues": "p-value"}
    if isinstance(ours, FDRResult):
        quantities = {"lfdr": "local FDR", "qvalues": "q-value"}
    styles: dict[str, Any] = {"lfdr": {"color": canvas.ORANGE, "marker": "s", "markersize": 7}}
    entries = []
    for attribute, name in quantities.items():
        if getattr(ours, attribute) is not None and getattr(theirs, attribute) is not None:
            x, y = (np.ravel(np.asarray(getattr(side, attribute))) for side in (theirs, ours))
            entries.append((cloud(ax, x, y, **styles.get(attribute, {"color": canvas.BLUE})), name))
    canvas.legend(ax, [*entries, (canvas.diagonal(ax), "equal")], "upper left")


def _draw_checks(ax: Axes, checks: pd.DataFrame) -> None:
    rows, passed = np.arange(len(checks)), checks["passed"].to_numpy()
    gaps, allowed = (
        np.maximum(checks[column].to_numpy(), _EXACT) for column in ("max_difference", "tolerance")
    )
    ax.set_xscale("log")
    entries = [(ax.plot(allowed, rows, "|", color=canvas.BLACK, ms=18, mew=2)[0], "tolerance")]
    for members, name, marker, color in (
        (passed, "passed", "o", canvas.BLUE),
        (~passed, "failed", "X", canvas.VERMILION),
    ):
        if members.any():
            entries.append(
                (ax.plot(gaps[members], rows[members], marker, color=color, ms=8)[0], name)
            )
    for row, gap, check in zip(rows, gaps, checks.itertuples(), strict=True):
        text = f"{check.max_difference:.1e}" if check.max_difference else "0"
        if check.missing_on_one_side:
            text += f"\n{check.missing_on_one_side:,} missing"
        offset: dict[str, Any] = {"xytext": (0, -11), "textcoords": "offset points"}
        ax.annotate(text, (gap, row), ha="center", va="top", fontsize="small", **offset)
    ax.margins(x=0.15)
    canvas.name_rows(ax, checks.index)
    ax.set_ylim(top=-0.9)
    canvas.legend(ax, entries, "upper center", columns=3)


def validation(validation: Any, ax: Any = None) -> Figure:
    """Our numbers against R's, and each quantity's largest difference beside its tolerance.

    Args:
        validation: what `fdr.r.validate` returns.
        ax: two axes to draw on; a new figure if None.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> if fdr.r.available("qvalue"):
        ...     figure = fdr.pl.validation(fdr.r.validate(fdr.datasets.hedenfalk()))
    """
    from ..r._validation import Validation

    if not isinstance(validation, Validation):
        raise TypeError(f"Pass what fdr.r.validate returns, not a {type(validation).__name__}.")
    values, checks = canvas.panels(ax, 1, 2)
    if validation.r is None:
        verdict = "not compared"
        canvas.notice(values, f"R stopped: {validation.r_error}")
        canvas.notice(checks, "Nothing was compared.")
        for panel in (values, checks):
            panel.set(xticks=[], yticks=[])
    else:
        verdict = "passed" if validation.passed else "FAILED"
        _draw_values(values, validation.python, validation.r)
        _draw_checks(checks, validation.to_frame())
    canvas.label(values, "R", "Python", f"{validation.method}, Python against R")
    canvas.label(checks, "Largest difference", "Quantity", f"Validation: {verdict}")
    return canvas.figure_of(values)
