"""The verdicts of `check_clusters`, on the cells' embedding."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice, import_extra, some_names
from .._util._typing import Column, Floats, Ints
from ..adapters._check_clusters import VERDICTS, check_clusters
from ..adapters._containers import aligned, is_anndata
from ..design._labels import encode, label_text
from . import _canvas as canvas

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_FEW = "too little to tell"
_LINES: dict[str, dict[str, Any]] = {
    "unsupported": {"color": canvas.VERMILION, "linewidth": 3.5, "zorder": 4},
    "no gap": {"color": canvas.BLUE, "linewidth": 2, "linestyle": (0, (2.5, 1.2)), "zorder": 3},
    "distinct": {"color": "0.25", "linewidth": 0.9, "linestyle": ":", "zorder": 2},
    _FEW: {"color": canvas.VERMILION, "linewidth": 0.9, "zorder": 2},
}
_USUAL_BASES = ("X_umap", "umap", "X_tsne", "tsne", "X_pca", "pca")
_MOST_DOTS, _LONGEST_NAME = 50_000, 3
# Clusters that should be merged often share their centre, where names would hide the line.
_LEAST_DISTANCE, _NUDGES = 0.11, 50


def clusters(
    adata: AnnData,
    groupby: Column,
    checked: pd.DataFrame | None = None,
    *,
    basis: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The cells on their embedding, with a line for each pair of neighbouring clusters.

    Args:
        adata: the cells, with an embedding in `obsm`.
        groupby: a column of `obs`, or a label for each cell.
        checked: what `fdr.check_clusters` returned; by default it is run now.
        basis: the key in `obsm`, with or without `X_`; by default UMAP, else t-SNE, else PCA.
        ax: the Axes to draw on; by default a new figure's.
        **options: passed to `fdr.check_clusters`, such as `block`.

    Returns:
        The Axes. A thick line joins clusters that no gene is shown to tell apart. They may be
        merged, unless one is a rare type with only a handful of markers.
        Long names are numbered, with a key beside the plot.

    Examples:
        >>> import anndata, numpy as np, pyfdr_bridge as fdr
        >>> rng = np.random.default_rng(0)
        >>> adata = anndata.AnnData(rng.poisson(1.0, (200, 100)))
        >>> adata.obsm["X_umap"] = rng.normal(size=(200, 2))
        >>> fdr.pl.clusters(adata, adata.obsm["X_umap"][:, 0] > 0).get_title()
        '1 of 1 splits unsupported'
    """
    if not is_anndata(adata):
        raise TypeError(
            f"adata must be an AnnData with an embedding, not a {type(adata).__name__}."
        )
    key = embedding_key(adata, basis)
    if checked is None:
        checked = check_clusters(adata, groupby, **options)
    elif options:
        raise TypeError(f"{some_names(list(options))} can't change a check that was already made.")
    elif not {"cluster", "neighbour", "verdict", "few_cells"} <= set(
        getattr(checked, "columns", ())
    ):
        raise TypeError("checked must be the table that fdr.check_clusters returns.")
    codes, levels = encode(aligned(groupby, adata.obs, "groupby", "observations"), "groupby")
    points = np.asarray(adata.obsm[key])[:, :2].astype(float)
    codes = np.where(np.isfinite(points).all(axis=1), codes, -1)
    centres = {levels[code]: place for code, place in _centres(points, codes).items()}
    ends = checked[["cluster", "neighbour"]].map(label_text).to_numpy()
    if unknown := sorted({*ends.ravel()} - {*centres}):
        raise ValueError(
            f"The check names {some_names(unknown)}, which groupby has no cells of in "
            f"obsm[{key!r}]. Pass the groupby that was checked."
        )

    numbered = max(map(len, centres)) > _LONGEST_NAME
    if ax is None:
        ax = canvas.one_panel(None)
        canvas.figure_of(ax).set_size_inches(5.4 + 2 * numbered, 5.2)
    colors = _colors(adata, groupby, len(levels))
    _draw_cells(ax, points, codes, colors)
    verdicts = checked["verdict"].astype(str)
    verdicts = verdicts.mask(checked["few_cells"] & (verdicts == VERDICTS[0]), _FEW)
    for (one, other), verdict in zip(ends, verdicts, strict=True):
        ax.plot(*np.transpose([centres[one], centres[other]]), **_LINES[verdict])
    _name_clusters(ax, centres, dict(zip(levels, colors, strict=True)), numbered)
    counts, name = checked["verdict"].value_counts(), key.removeprefix("X_").upper()
    title = f"{counts.get(VERDICTS[0], 0)} of {len(checked)} splits unsupported"
    canvas.label(ax, f"{name} 1", f"{name} 2", title)
    ax.set(xticks=[], yticks=[])
    line = import_extra("matplotlib.lines", "plot").Line2D
    shown = _LINES if (verdicts == _FEW).any() else VERDICTS
    entries = [(line([], [], **_LINES[each]), each) for each in shown]
    canvas.legend_above(ax, entries)
    return ax


def embedding_key(adata: AnnData, basis: str | None) -> str:
    keys = [key for key, values in adata.obsm.items() if values.ndim == 2 and values.shape[1] > 1]
    if not keys:
        raise ValueError("obsm holds no embedding to draw on. Run scanpy.tl.umap or pca first.")
    folded = {key.casefold(): key for key in keys}
    wanted = _USUAL_BASES if basis is None else (basis, f"X_{basis}")
    if found := next((folded[k.casefold()] for k in wanted if k.casefold() in folded), None):
        return found
    if basis is None:
        raise ValueError(
            f"obsm has no UMAP, t-SNE or PCA. Give one of {some_names(keys)} as basis."
        )
    return as_choice(basis, "basis", keys)


def _centres(points: Floats, codes: Ints) -> dict[int, Floats]:
    """Each starts at a cell, so that a cluster in two pieces is named on one of them."""
    present, extent = np.unique(codes[codes >= 0]), np.ptp(points[codes >= 0], axis=0) + 1e-12
    owns = (points[codes == code] / extent for code in present)
    places = np.array([own[np.abs(own - np.median(own, axis=0)).sum(1).argmin()] for own in owns])
    places += np.random.default_rng(0).normal(0, 1e-4, places.shape)
    least = min(_LEAST_DISTANCE, 0.5 / np.sqrt(len(places)))
    for _ in range(_NUDGES):
        apart = places[:, None] - places
        distances = np.linalg.norm(apart, axis=2, keepdims=True) + 1e-12
        places += (apart * np.maximum(least / distances - 1, 0)).sum(axis=1) / 4
    return dict(zip(present.tolist(), places * extent, strict=True))


def _colors(adata: AnnData, groupby: Any, count: int) -> Floats:
    """scanpy's, where it has drawn these clusters before."""
    matplotlib = import_extra("matplotlib", "plot")
    stored = adata.uns.get(f"{groupby}_colors", ()) if isinstance(groupby, str) else ()
    if len(stored) == count:
        return matplotlib.colors.to_rgba_array(list(stored))
    return matplotlib.colormaps["tab20"]((2 * np.arange(count) + np.arange(count) // 10) % 20)


def _draw_cells(ax: Axes, points: Floats, codes: Ints, colors: Floats) -> None:
    rows = np.random.default_rng(0).permutation(np.flatnonzero(codes >= 0))[:_MOST_DOTS]
    pale = 1 - 0.55 * (1 - colors[codes[rows], :3])  # so that the lines stand out
    size = np.clip(20_000 / rows.size, 1, 14)
    ax.scatter(points[rows, 0], points[rows, 1], s=size, c=pale, linewidths=0, rasterized=True)


def _name_clusters(
    ax: Axes, centres: dict[str, Floats], colors: dict[str, Floats], numbered: bool
) -> None:
    for number, (name, (x, y)) in enumerate(centres.items(), 1):
        box = {"boxstyle": "circle,pad=0.2", "fc": "white", "ec": colors[name], "lw": 1.5}
        place: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8, "zorder": 5}
        ax.text(x, y, str(number) if numbered else name, bbox=box, **place, **canvas.PLAIN)
    if numbered:
        names = (name if len(name) <= 32 else name[:31] + "…" for name in centres)
        key = "\n".join(f"{number}  {name}" for number, name in enumerate(names, 1))
        size = min(8, 230 / len(centres))
        ax.text(1.02, 1, key, transform=ax.transAxes, va="top", fontsize=size, **canvas.PLAIN)
