"""How an estimate came about: SEP's penalty, the bootstrap's spread, and the FDR before q."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._checks import as_fraction
from .._util._typing import Floats
from ..estimators._result import FDRResult
from ..estimators._tail_area import chance_of_a_discovery, monotonise
from . import _canvas as canvas
from ._sources import Family, FamilySource, read_families, read_family
from ._thinning import along_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SMALLEST_SHOWN = 1e-10  # below it, rates are too small to see
_NARROWEST_SPREAD = 1e-3  # so that resamples which all agree still have a bin


def calibration(
    result: FamilySource, ax: Any = None, *, key: str = "fdr", contrast: Any = None
) -> Figure:
    """How SEP chose its penalty: pi0 and the misfit at each one tried, as means over resamples.

    Too small a penalty excludes p-values that are null, and pi0 is too low. The one chosen is
    the largest at which the p-values that are kept look as uniform as with no penalty at all.

    Args:
        result: from `fdr.sep` or `fdr.twilight` without a `penalty`; or an AnnData or the table
            of `analyze`, made with either method and an `rng`.
        ax: two axes to draw on; a new figure if None.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Returns:
        The figure.

    References:
        Scheid and Spang (2004). A stochastic downhill search algorithm for estimating the local
            false discovery rate. IEEE/ACM Trans Comput Biol Bioinform 1:98-108. Figure 1.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> figure = fdr.pl.calibration(fdr.twilight(fdr.datasets.hedenfalk(), rng=0))
    """
    family = read_family(result, key, contrast, refit=True)
    table = family.result.curves.get("calibration")
    if table is None:
        raise ValueError(
            f"This {family.result.method!r} result has no calibration. Use 'sep' or 'twilight' "
            "without a penalty; in annotate, give an rng too, so that it can be run again."
        )
    chosen = family.result.params["penalty"]
    panels = canvas.panels(ax, 1, 2)
    worse = table[table["penalty"] > chosen]
    for panel, column, name in zip(
        panels, ("pi0", "fit"), ("pi0", "Distance from uniform"), strict=True
    ):
        line = panel.plot(table["penalty"], table[column], "o-", color=canvas.BLUE, ms=4)[0]
        border = panel.axvline(chosen, color=canvas.BLACK, linestyle=":")
        entries = [(line, "mean of the resamples"), (border, f"chosen: {chosen:g}")]
        if len(worse):
            cross = panel.plot(worse["penalty"], worse[column], "X", color=canvas.VERMILION, ms=9)
            entries.append((cross[0], "fits worse than at 0"))
        panel.locator_params("x", nbins=6)
        canvas.label(panel, "Penalty", name)
    canvas.legend(panels[1], entries, "upper left")
    figure = canvas.figure_of(panels[0])
    if ax is None:
        figure.suptitle(family.title, fontsize="medium", **canvas.PLAIN)
    return figure


def bootstrap(
    result: FDRResult | Sequence[FDRResult] | Mapping[str, FDRResult], ax: Axes | None = None
) -> Axes:
    """The spread of pi0 over the bootstrap's resamples, for one result or several.

    The resamples treat the tests as independent. With correlated genes, pi0 varies more from one
    experiment to the next than this shows.

    Args:
        result: from `fdr.bootstrap`; or a list of such results, or a dict by label.
        ax: where to draw; if None, a new figure whose height suits the number of results.

    Returns:
        The axes.

    References:
        Scheid and Spang (2004). A stochastic downhill search algorithm for estimating the local
            false discovery rate. IEEE/ACM Trans Comput Biol Bioinform 1:98-108. Figures 3 and 6.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = fdr.datasets.hedenfalk()
        >>> ax = fdr.pl.bootstrap([fdr.bootstrap(p, m, 100, rng=0) for m in ("qvalue", "lbe")])
    """
    named = read_families(result)
    for name, family in named:
        if "bootstrap" not in family.result.curves:
            raise ValueError(f"The result {name!r} has no resamples. Make it with fdr.bootstrap.")
    ax = canvas.one_panel(ax, height=1.5 + 0.7 * len(named))
    entries: dict[str, Any] = {}
    for row, (_, family) in enumerate(named):
        fit = family.result
        draws = fit.curves["bootstrap"]["pi0"].dropna()
        if len(draws):
            span = (min(draws.min(), draws.max() - _NARROWEST_SPREAD), draws.max())
            counts, edges = np.histogram(draws, 25, span)
            tops = row - 0.55 * counts / counts.max()
            shape = ax.stairs(tops, edges, baseline=row, fill=True, color=canvas.LIGHT_GREY)
            entries["resamples"] = shape
        bar = ax.plot(fit.pi0_interval or (), [row, row], color=canvas.BLUE, linewidth=2.5)[0]
        entries[f"{100 * fit.params['level']:g}% interval"] = bar
        dot = ax.plot(fit.params["pi0_estimate"], row, "o", color=canvas.BLACK, ms=5)[0]
        entries["estimate from all tests"] = dot
    canvas.name_rows(ax, [name for name, _ in named])
    ax.set_ylim(len(named) - 0.75, -0.7)
    canvas.label(ax, "pi0", "")
    canvas.legend_above(ax, [(artist, name) for name, artist in entries.items()])
    return ax


def _raw_rates(family: Family) -> Floats:
    """The estimated FDR of each top list, whose running minimum from the end is the q-value."""
    result, p = family.result, family.p.sorted
    if "fdr" in result._columns and np.isfinite(own := family.by_rank("fdr")).any():
        candidates = [own]
    else:
        m = result.params.get("n_tests") or p.size
        plain = m * p / np.searchsorted(p, p, side="right")
        midranks = (np.searchsorted(p, p) + np.searchsorted(p, p, side="right") + 1) / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            candidates = [plain, m * p / midranks, plain / chance_of_a_discovery(p, m)]
            if result._fit is not None:
                candidates.append(p / result.cdf(p))
        candidates = [result.pi0 * rates for rates in candidates]
        candidates.append(plain * (np.log(m) + np.euler_gamma + 1 / (2 * m)))  # as in `by`
    q = family.by_rank("qvalue")
    for rates in candidates:
        if np.allclose(monotonise(np.nan_to_num(rates, nan=1)), q, rtol=1e-3, atol=1e-9):
            return np.minimum(rates, 1)
    raise ValueError(
        f"The q-values of this {family.method!r} result aren't an FDR made monotone in these "
        "p-values alone, as they are for 'qvalue', 'bh', 'splosh' or 'bum' on one whole family of "
        "continuous p-values. To see those, pass fdr.qvalue(p)."
    )


def raw_fdr(
    result: FamilySource | Sequence[FDRResult] | Mapping[str, FDRResult],
    ax: Axes | None = None,
    *,
    max_p: float = 0.1,
    key: str | Sequence[str] = "fdr",
    contrast: Any = None,
) -> Axes:
    """The estimated FDR at each p-value threshold, before and after it is made monotone.

    A q-value is the least raw FDR at its own threshold or any larger one. Where the raw curve
    jumps about far above the q-values, those rest on a lucky dip further on.

    Args:
        result: an `FDRResult`, an annotated AnnData or the table of `analyze`; or a list of
            results, or a dict by label.
        ax: where to draw; a new figure if None.
        max_p: the largest threshold shown. The axis is logarithmic, and starts at 1e-10 or above.
        key: for an AnnData, the `key_added` given to `annotate`, or a list of them.
        contrast: which one, if there are several.

    Returns:
        The axes.

    References:
        Pounds and Cheng (2004). Improving false discovery rate estimation. Bioinformatics
            20:1737-1745. Figure 2.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = fdr.datasets.hedenfalk()
        >>> ax = fdr.pl.raw_fdr([fdr.qvalue(p, pfdr=True), fdr.splosh(p)])
    """
    max_p = as_fraction(max_p, "max_p")
    named = read_families(result, key, contrast, refit=True)
    raw = [_raw_rates(family) for _, family in named]
    ax = canvas.one_panel(ax)
    entries = []
    for (name, family), rates, style in zip(named, raw, canvas.line_styles(), strict=False):
        shown = (family.p.sorted >= _SMALLEST_SHOWN) & (family.p.sorted <= max_p)
        p = family.p.sorted[shown]
        prefix = f"{name}: " * (len(named) > 1)
        for values, label, look in (
            (rates, "raw FDR", {"linewidth": 0.9, "linestyle": "--"}),
            (family.by_rank("qvalue"), "monotone (q-value)", {"linewidth": 1.8}),
        ):
            kept = along_curve(np.log(p), values[shown])
            line = ax.plot(p[kept], values[shown][kept], color=style["color"], **look)[0]
            entries.append((line, prefix + label))
    if not any(len(np.asarray(line.get_xdata())) for line in ax.lines):
        canvas.notice(ax, f"No p-value is between {_SMALLEST_SHOWN:g} and {max_p:g}.")
        ax.set_xlim(left=max_p / 100)
    ax.set(xscale="log", ylim=(0, None))
    ax.set_xlim(right=max_p)
    title = named[0][1].title if len(named) == 1 else ""
    canvas.label(ax, "p-value threshold", "Estimated FDR", title)
    canvas.legend(ax, entries, "upper center")
    return ax
