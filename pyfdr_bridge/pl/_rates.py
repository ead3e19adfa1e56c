"""The local FDR, step-up lines and shrunken p-values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import as_flag, as_fraction
from .._util._typing import Seed
from ..estimators._tail_area import bh_adjusted
from ..estimators.tools._step_up import step_up_line
from . import _canvas as canvas
from ._sources import read_family
from ._thinning import along_curve, cloud, curve, zigzags

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ZERO_AT_MOST = 0.01
_SMALLEST_SHOWN = 1e-250  # matplotlib's log axis overflows near the end of float64


def lfdr(
    result: Any,
    ax: Axes | None = None,
    *,
    log: bool = False,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """1 - local FDR, the probability of a real effect, against the p-value, as in R's twilight.

    A result of `fdr.bootstrap` gets its band. The ticks along the bottom are the percentiles of
    the p-values, and show where the tests lie.

    Args:
        result: an `FDRResult` with a local FDR, or an annotated AnnData.
        ax: where to draw; a new figure if None.
        log: a logarithmic p-value axis. A triangle marks any zeros, or values below 1e-250.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.pl.lfdr(fdr.qvalue(fdr.datasets.hedenfalk()), log=True).get_xscale()
        'log'
    """
    family = read_family(result, key, contrast)
    if family.result.lfdr is None:
        raise ValueError(
            f"This {family.result.method!r} result has no local FDR. "
            "Use a method that has one, such as 'qvalue' or 'twilight'."
        )
    p = position = family.p.sorted
    if as_flag(log, "log"):
        p = np.maximum(p, max(p[p > 0].min(initial=_ZERO_AT_MOST), _SMALLEST_SHOWN))
        position = np.log(p)
    real = 1 - family.by_rank("lfdr")
    kept = np.flatnonzero(np.isfinite(real)) if zigzags(real) else along_curve(position, real)
    ax = canvas.one_panel(ax)
    ax.set(xscale="log" if log else "linear", ylim=(-0.06, 1.03))
    ax.set_xlim(min(p[0], 0.1) / 1.5 if log else 0, 1)
    entries: list[tuple[Any, str]] = []
    if kept.size == 0:
        canvas.notice(ax, "The local FDR couldn't be estimated.")
    else:
        entries.append((curve(ax, p[kept], real[kept], color=canvas.BLUE), "estimate"))
    if kept.size and "lfdr_lower" in family.result._columns:
        low, high = (1 - family.by_rank(column)[kept] for column in ("lfdr_upper", "lfdr_lower"))
        band = ax.fill_between(p[kept], low, high, color=canvas.SKY, alpha=0.45, linewidth=0)
        level = family.result.params["level"]
        entries = [(entries[0][0], "bootstrap mean"), (band, f"{100 * level:g}% interval")]
    if (moved := np.count_nonzero(p > family.p.sorted)) and kept.size:
        edge = ax.plot(p[0], real[0], "<", color=canvas.BLUE)[0]
        entries.append((edge, f"off the scale: {moved:,}"))
    percentiles = p[np.ceil(np.arange(1, 101) * p.size / 100).astype(int) - 1]
    ticks = ax.plot(percentiles, np.full(100, -0.035), "|", color=canvas.BLACK, mew=0.6)[0]
    canvas.label(ax, "p-value", "1 − local FDR", family.title)
    canvas.legend(ax, [*entries, (ticks, "percentiles of p")], "best")
    return ax


def _procedure_name(pi0: float | str, share: float) -> str:
    if isinstance(pi0, str):
        return f"{pi0}, pi0 = {share:.3g}"
    return "Benjamini-Hochberg" if pi0 == 1 else f"pi0 = {share:.3g}"


def step_up(
    result: Any,
    ax: Axes | None = None,
    *,
    alpha: float = 0.05,
    pi0: float | str | Sequence[float | str] | None = None,
    rng: Seed = None,
    key: str = "fdr",
    contrast: Any = None,
) -> Axes:
    """The sorted p-values and the lines of step-up procedures, as in Nguyen (2005).

    Each procedure rejects up to the last p-value under its line, which a ring marks. The view
    is of the ranks around those crossings.

    Args:
        result: an `FDRResult` or an annotated AnnData.
        ax: where to draw; a new figure if None.
        alpha: the FDR to hold.
        pi0: a line for each, as `fdr.step_up` takes them. By default 1, "bky" and the result's.
        rng: a seed or Generator, for pi0 methods that are random.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.step_up(fdr.bh(fdr.datasets.hedenfalk()), pi0=[1, "smoother"])
        >>> [text.get_text() for text in ax.get_legend().get_texts()][1:]
        ['Benjamini-Hochberg: 94 rejected', 'smoother, pi0 = 0.67: 162 rejected']
    """
    family = read_family(result, key, contrast)
    alpha = as_fraction(alpha, "alpha")
    if pi0 is None:
        pi0 = list(dict.fromkeys([1, "bky", family.result.pi0]))
    choices = np.ravel(np.array(pi0, dtype=object)).tolist()
    if not choices:
        raise ValueError("pi0 is empty. Name at least one procedure, or pass None.")
    p, adjusted = family.p, bh_adjusted(family.p.sorted)
    lines = [step_up_line(p, alpha, choice, rng=rng) for choice in choices]
    counts = [int(np.count_nonzero(share * adjusted <= level)) for level, share in lines]
    shown = min(p.m, max(20, round(1.4 * max(counts))))

    ax = canvas.one_panel(ax)
    dots = cloud(ax, np.arange(1.0, shown + 1), p.sorted[:shown], color=canvas.GREY)
    entries = [(dots, "p-values")]
    styles = canvas.line_styles()
    for choice, (level, share), count in zip(choices, lines, counts, strict=True):
        style = next(styles)
        # A first stage that rejects everything gives pi0 = 0, and an upright line.
        ends = ([0, shown], [0, shown * level / (share * p.m)]) if share else ([0, 0], [0, 1])
        line = ax.plot(*ends, **style)[0]
        entries.append((line, f"{_procedure_name(choice, share)}: {count:,} rejected"))
        if count:
            ax.plot(count, p.sorted[count - 1], "o", color=style["color"], mfc="none", ms=9)
    top = 1.25 * max(p.sorted[shown - 1], alpha * shown / p.m)
    ax.set_ylim(-0.02 * top, top)
    canvas.count_axis(ax.xaxis)
    title = f"{family.name}{': ' * bool(family.name)}FDR {alpha:g}, m = {p.m:,}"
    canvas.label(ax, "Rank", "p-value", title)
    canvas.legend(ax, entries, "upper left")
    return ax


def spade(result: Any, ax: Axes | None = None, *, key: str = "fdr", contrast: Any = None) -> Axes:
    """SPADE's shrunken p-values against the q-values, as in Ghosh (2006).

    Args:
        result: from `fdr.spade`, or an AnnData annotated with `method="spade"`.
        ax: where to draw; a new figure if None.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: for an AnnData with several, which one.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> ax = fdr.pl.spade(fdr.spade(fdr.datasets.hedenfalk()))
    """
    family = read_family(result, key, contrast)
    columns = family.result._columns
    if "shrunken_pvalue" not in columns:
        raise ValueError(
            f"This {family.result.method!r} result has no shrunken p-values. Use 'spade'."
        )
    ax = canvas.one_panel(ax)
    dots = cloud(ax, columns["qvalue"], columns["shrunken_pvalue"], color=canvas.BLUE)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    canvas.label(ax, "q-value", "Shrunken p-value", family.title)
    canvas.legend(ax, [(dots, "tests"), (canvas.diagonal(ax), "equal")], "upper left")
    return ax
