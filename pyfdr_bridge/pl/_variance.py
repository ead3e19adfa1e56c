"""The mean-variance plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._util._typing import Floats
from . import _canvas as canvas
from ._sources import GeneSource, is_anndata, read_genes
from ._table import Axis, Genes, spans_orders
from ._thinning import cloud

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_T_TESTS = ("t", "welch", "paired", "moderated")
_FEWEST_IN_WINDOW = 20


def _of_the_test(genes: Genes) -> tuple[Axis, Axis] | None:
    means = genes.mean_axis()
    if means is not None and genes.has("residual_sd"):
        label = "Residual standard deviation" + ", weighted" * ("weights" in genes.params)
        return means, Axis("sd", genes.floats("residual_sd"), label)
    if means is None or genes.params.get("test") not in _T_TESTS:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.abs(genes.floats("effect") / genes.floats("statistic"))
    return means, Axis("se", errors, "Standard error of the effect", means.log)


def _of_the_data(adata: AnnData, genes: Genes) -> tuple[Axis, Axis]:
    from ..adapters._containers import Source, read_data
    from ..matrix._matrix import Matrix
    from ..matrix._moments import group_moments

    one_group, params = np.zeros(adata.n_obs, dtype=np.int64), genes.params
    layer, use_raw = params.get("layer"), bool(params.get("use_raw"))
    data = read_data(adata, Source(groupby=one_group, layer=layer, use_raw=use_raw))
    moments, facts = group_moments(Matrix(data.matrix), one_group, 1)
    means = np.where(facts.highest > facts.lowest, facts.mean, np.nan)
    spread, log = np.sqrt(moments.squares[0] / np.maximum(facts.n - 1, 1)), spans_orders(means)
    return Axis("mean", means, "Mean expression", log), Axis(
        "sd", spread, "Standard deviation", log
    )


def _running_median(x: Floats, y: Floats) -> list[list[float]]:
    """x ascends."""
    half = max(_FEWEST_IN_WINDOW, x.size // 20) // 2
    # Closer together towards the ends, where the genes thin out.
    shares = (1 - np.cos(np.linspace(0, np.pi, 40))) / 2
    centres = np.unique(np.round(shares * (x.size - 1)).astype(int))
    windows = [slice(max(at - half, 0), at + half) for at in centres]
    return [[float(np.median(values[window])) for window in windows] for values in (x, y)]


def mean_variance(
    result: GeneSource, ax: Axes | None = None, *, key: str = "fdr", contrast: Any = None
) -> Axes:
    """Each gene's spread against its mean expression, with the running median.

    A slope means that the variance depends on the mean, which a moderated test should be told
    with `trend=True`. Where precision weights have taken that out, as they do for counts of
    samples, the median should be flat. A hook at the low end comes from genes too faint to test.

    The spread is the linear model's residual standard deviation, before moderation. For a t test
    that doesn't store one, it is the standard error of the effect. Other tests, such as those of
    cells and of ranks, have neither: then it is the standard deviation over all the observations,
    which only an AnnData can give.

    Args:
        result: an annotated AnnData, the table of `analyze`, or a `GenewiseResult`.
        ax: where to draw; a new figure if None.
        key: for an AnnData, the `key_added` given to `annotate`.
        contrast: which one, if there are several.

    Returns:
        The axes.

    References:
        Law, Chen, Shi and Smyth (2014). voom: precision weights unlock linear model analysis
            tools for RNA-seq read counts. Genome Biol 15:R29.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> table = fdr.analyze(fdr.datasets.golub(), "leukemia", test="moderated")
        >>> ax = fdr.pl.mean_variance(table)
    """
    genes = read_genes(result, key, contrast)
    axes, title = _of_the_test(genes), genes.title
    if axes is None and not is_anndata(result):
        raise ValueError(
            "This result has no variances; only t tests and linear models do. Pass the annotated "
            "AnnData, to draw those of the data."
        )
    if axes is None:
        axes, title = _of_the_data(result, genes), "All observations"
    means, spread = axes
    usable = np.isfinite(means.values) & np.isfinite(spread.values)
    known = np.flatnonzero(usable & ((spread.values > 0) | (not spread.log)))
    known = known[np.argsort(means.values[known])]
    x, y = means.values[known], spread.values[known]

    ax = canvas.one_panel(ax)
    ax.set(xscale="log" if means.log else "linear", yscale="log" if spread.log else "linear")
    entries = [(cloud(ax, x, y, color=canvas.GREY, alpha=0.5), f"genes: {x.size:,}")]
    if x.size >= 2 * _FEWEST_IN_WINDOW:
        line = ax.plot(*_running_median(x, y), color=canvas.VERMILION, linewidth=2)[0]
        entries.append((line, "running median"))
    if not spread.log:
        ax.set_ylim(bottom=0)
    canvas.label(ax, means.label, spread.label, title)
    canvas.legend_above(ax, entries)
    return ax
