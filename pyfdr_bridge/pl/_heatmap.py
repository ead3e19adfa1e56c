"""Chosen genes in every sample, under the samples' labels."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count, as_flag, import_extra
from .._util._typing import Column, Expression, Floats, Ints
from ..adapters._request import GenewiseOptions
from ..design._model import as_factor
from . import _canvas as canvas
from ._values import LEVEL_COLORS, Values, read_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GENES, _MOST_NAMED_GENES, _MOST_NAMED_SAMPLES = 5000, 80, 40
_MOST_LEVELS = 8  # of a column that is drawn unasked, or spelled out in the legend
_ROW_INCHES, _BAR_INCHES, _LETTER_INCHES = 0.16, 0.15, 0.068
_LONGEST_NAME = 40


def heatmap(
    data: Expression,
    genes: str | Iterable[str] | None = None,
    groupby: Column | None = None,
    *,
    ax: Axes | None = None,
    n_genes: int = 30,
    labels: str | Iterable[str] = (),
    standardize: bool = True,
    key: str = "fdr",
    **genewise_options: Unpack[GenewiseOptions],
) -> Axes:
    """Genes by samples, with the samples in their groups and their labels above.

    The values are those that the test saw: for counts, normalised and logged. Covariates aren't
    taken out, and missing values are grey. The top genes of any test separate its groups, even if
    nothing changed, so the title says how many of them are discoveries.

    Args:
        data: an annotated AnnData, which needs no other option; or any samples, with `groupby`.
        genes: names or symbols, in the order to draw. By default an annotated AnnData's top genes.
            Over 80 are drawn without their names.
        groupby: as in `analyze`.
        ax: where to draw; if None, a new figure whose size suits the genes and samples.
        n_genes: how many top genes, by p-value.
        labels: columns of `obs` to draw besides the model's.
        standardize: divide each gene by its standard deviation. It is centred in either case.
        key: for an annotated AnnData, the `key_added` given to `annotate`.
        **genewise_options: with `groupby` or `design`, as in `analyze`. `contrast` also chooses
            among stored contrasts, and among the levels of `by`.

    Returns:
        The axes.

    See Also:
        `gene`, for one gene; `fdr.normalized`, for the numbers.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.annotate(fdr.datasets.golub(), "leukemia", copy=True)
        >>> fdr.pl.heatmap(golub, n_genes=20).get_title()
        'AML vs ALL\\nTop 20 genes, 20 at q ≤ 0.05'
    """
    n_genes = as_count(n_genes, "n_genes", limit=_MOST_GENES)
    as_flag(standardize, "standardize")
    source = read_values(data, groupby, dict(genewise_options), key)
    if genes is None:
        rows, title = _top_genes(source, n_genes)
    elif (rows := source.find(genes, _MOST_GENES)).size:
        title = source.prepared.stratum or ""
    else:
        raise ValueError("genes is empty, so there is nothing to draw. Name at least one.")
    bars = _bars(source, [labels] if isinstance(labels, str) else list(labels))
    keys = [*bars.values(), *map(source.variable, source.columns)]  # so pairs keep one order
    order = np.lexsort([getattr(x, "codes", x) for x in reversed(keys)])
    values = source.prepared.values[np.ix_(order, rows)].T
    values = values - np.nanmean(values, axis=1, keepdims=True)
    if standardize:
        squares, n = np.nansum(values**2, axis=1), np.isfinite(values).sum(axis=1)
        values /= np.sqrt(np.where(squares > 1e-20, squares / np.maximum(n - 1, 1), 1))[:, None]

    def names(texts: Any, most: int) -> list[str]:
        return [canvas.shortened(str(x), _LONGEST_NAME) for x in texts] * (len(texts) <= most)

    gene_names = names(source.shown[rows], _MOST_NAMED_GENES)
    samples = names(source.prepared.observations.names.to_numpy()[order], _MOST_NAMED_SAMPLES)
    bar_names = names(list(bars), len(bars))
    high = max(min(rows.size * _ROW_INCHES, 12.8) if gene_names else 6, min(0.3 * rows.size, 1.5))
    wide = np.clip(0.16 * order.size, min(0.4 * order.size, 2.4), 6.4)
    bar = _BAR_INCHES * rows.size / high  # in rows
    colors, entries = _colors(bars)
    left, below, right = (
        _LETTER_INCHES * max(map(len, texts), default=0)
        for texts in (gene_names + bar_names, samples, [text for _, text in entries])
    )
    tall = max(high + _BAR_INCHES * len(bars) + below, 0.85 + 0.18 * len(entries))
    ax = canvas.one_panel(ax, tall + 0.85, left + wide + max(right + 0.9, 2))

    reach = np.nanquantile(np.abs(values), 0.99) or 1
    shades = import_extra("matplotlib", "plot").colormaps["RdBu_r"].with_extremes(bad="0.6")
    cells = ax.pcolormesh(values, cmap=shades, vmin=-reach, vmax=reach, rasterized=True)
    tops = -bar * (np.arange(len(bars))[::-1] + 1.25)
    for top, row in zip(tops, colors, strict=True):
        edges = np.arange(order.size + 1), [top, top + 0.88 * bar]
        ax.pcolormesh(*edges, row[None, order], rasterized=True)
    if isinstance(first := next(iter(bars.values())), pd.Categorical):
        for edge in np.flatnonzero(np.diff(first.codes[order])) + 1:
            ax.axvline(int(edge), color="white", linewidth=2)
    ax.set(xlim=(0, order.size), ylim=(rows.size, tops[0]), frame_on=False)
    places = np.r_[tops + 0.44 * bar, np.arange(len(gene_names)) + 0.5]
    ax.set_yticks(places, bar_names + gene_names, fontsize=8, **canvas.PLAIN)
    for text in ax.get_yticklabels()[: len(bars)]:
        text.set_fontweight("bold")
    ax.set_xticks(np.arange(len(samples)) + 0.5, samples, rotation=90, fontsize=8, **canvas.PLAIN)
    ax.tick_params(length=0)
    canvas.label(
        ax,
        "" if samples else f"{order.size:,} samples",
        "" if gene_names else f"{rows.size:,} genes",
    )
    ax.set_title(title, fontsize="medium", **canvas.PLAIN)
    _keys(ax, cells, "z-score" if standardize else "Difference from the mean", entries)
    return ax


def _top_genes(source: Values, n_genes: int) -> tuple[Ints, str]:
    """Those that rose, then those that fell."""
    if not source.results:
        raise TypeError("Name the genes to draw. Only an annotated AnnData knows its top genes.")
    if len(source.results) > 1:
        as_one = ", ".join(repr(name) for name in source.contrasts[:10])
        raise ValueError(f"Each contrast has its own top genes. Choose contrast= from {as_one}.")
    (results,) = source.results
    p = source.result(results, "pvalue")
    top = np.argsort(p, kind="stable")[: min(n_genes, np.count_nonzero(p >= 0))]
    if not top.size:
        raise ValueError(f"No gene has a p-value in {results.title!r}. Choose another contrast.")
    top = top[np.argsort(source.result(results, "statistic")[top] < 0, kind="stable")]
    found = np.count_nonzero(source.result(results, "qvalue")[top] <= 0.05)
    counts = f"Top {top.size:,} genes, {found:,} at {results.cutoff_text(0.05)}"
    return top, f"{canvas.wrapped(results.title, 48, 2)}\n{counts}"


def _bars(source: Values, asked: list[str]) -> dict[str, Floats | pd.Categorical]:
    """What is compared, the rest of the model unless it has too many levels, and what is asked."""
    bars = {name: source.variable(name) for name in [*source.compared, *source.columns]}
    bars = {
        name: x
        for name, x in bars.items()
        if name in source.compared + asked or len(getattr(x, "categories", ())) <= _MOST_LEVELS
    }
    others = source.prepared.unmentioned.rename(columns=str)
    for name in asked:
        if as_choice(name, "label", [*source.columns, *others]) not in bars:
            column = others[name]
            numeric = column.dtype.kind in "iuf"
            bars[name] = column.to_numpy(float, na_value=np.nan) if numeric else _factor(column)
    return bars


def _factor(column: pd.Series) -> pd.Categorical:
    factor, known = as_factor(column.dropna()), column.notna().to_numpy()
    codes = np.full(known.size, -1)
    codes[known] = factor.codes
    return pd.Categorical.from_codes(codes, factor.categories)


def _colors(bars: dict[str, Any]) -> tuple[list[Floats], list[tuple[Any, str]]]:
    """Each bar's colour for each sample, white where unknown; and the legend's entries."""
    matplotlib, patches = (
        import_extra(name, "plot") for name in ("matplotlib", "matplotlib.patches")
    )
    palette, rows = cycle(LEVEL_COLORS), []
    entries: list[tuple[Any, str]] = []
    for name, x in bars.items():
        if isinstance(x, pd.Categorical):
            texts = list(x.categories)
            own = palette if len(texts) <= len(LEVEL_COLORS) else cycle(LEVEL_COLORS[::-1])
            shades = matplotlib.colors.to_rgba_array([*islice(own, len(texts)), "white"])
            rows.append(shades[x.codes])
        else:
            low, high = np.fmin.reduce(x), np.fmax.reduce(x)
            greys = matplotlib.colormaps["Greys"].with_extremes(bad="white")
            texts, shades = [f"{low:.3g}", f"{high:.3g}"], greys([0.15, 0.9])
            rows.append(greys(0.15 + 0.75 * (x - low) / (high - low or 1)))
        name = canvas.shortened(name, _LONGEST_NAME)
        if len(texts) > len(LEVEL_COLORS):
            entries.append((None, f"{name}: {len(texts):,} levels"))
            continue
        entries.append((None, name))
        for text, shade in zip(texts, shades, strict=False):
            entries.append((patches.Patch(color=shade), canvas.shortened(text, _LONGEST_NAME)))
    return rows, entries


def _keys(ax: Axes, cells: Any, unit: str, entries: list[tuple[Any, str]]) -> None:
    """The colour bar and the legend hang from the top right corner, at a size of their own."""
    shift = import_extra("matplotlib.transforms", "plot").ScaledTranslation(1, 1, ax.transAxes)
    inches = ax.figure.dpi_scale_trans + shift
    scale = ax.figure.colorbar(
        cells,
        cax=ax.inset_axes((0.26, -0.3, 1.1, 0.1), transform=inches),
        orientation="horizontal",
        extend="both",
    )
    scale.ax.set_title(unit, fontsize=8, loc="left", pad=4)
    scale.ax.tick_params(labelsize=8, length=2)
    scale.outline.set_linewidth(0.4)
    place = {"bbox_to_anchor": (0.12, -0.55), "bbox_transform": inches, "borderaxespad": 0}
    spacing: dict[str, Any] = {"handlelength": 0.9, "handletextpad": 0.5, "labelspacing": 0.4}
    canvas.legend(ax, entries, "upper left", frameon=False, fontsize=8, **place, **spacing)
    for text, (patch, _) in zip(ax.get_legend().get_texts(), entries, strict=True):  # type: ignore[union-attr]
        text.set_fontweight("bold" if patch is None else "normal")
