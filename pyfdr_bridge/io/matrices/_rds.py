"""Expression data that R has saved: a matrix, or one of its containers. R isn't needed.

A container is known by its slots, since a file doesn't record which classes its own extends.
"""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._r_objects import RObject, load_object
from .._source import Content, refuse_options
from ..tables._rds import as_table
from ..tables._table import SAMPLE_COUNTS, Table
from ._assembly import assemble, choose_modality, compressed_rows, named


def read_rds(content: Content, *, modality: str | None = None) -> AnnData | Table:
    saved, source = load_object(content), content.name
    if saved["meta.data"] and saved["assays"]:
        return _from_seurat(saved, modality, source)
    refuse_options(f"{source} holds an R {saved.kind}", modality=modality)
    if saved["assayData"]:
        assays = dict(sorted(saved["assayData"].items(), key=lambda item: item[0] != "exprs"))
        obs, var = saved["phenoData"]["data"].frame(), saved["featureData"]["data"].frame()
        return _container(assays, obs, var, source)
    if saved["colData"] and saved["assays"]:
        return _from_summarized_experiment(saved, source)
    if saved.kind in ("DGEList", "EList"):
        is_counts = saved.kind == "DGEList"
        assay, samples = ("counts", "samples") if is_counts else ("E", "targets")
        obs, var = (
            part.frame() if (part := saved.part(n)).is_frame else None for n in (samples, "genes")
        )
        values = SAMPLE_COUNTS if is_counts else {"scale": "log2"}
        return _container({assay: saved.part(assay)}, obs, var, source, values)
    if saved["Dim"] or (saved["dim"] and saved.type != "STR"):
        return _container({"": saved}, None, None, source)
    return as_table(saved, source)


def _matrix(saved: RObject, source: str) -> Any:
    """Samples x genes; None for what is no matrix of numbers, or lies in another file."""
    if saved["Dim"] and saved["x"] and saved.kind.startswith(("dg", "lg")):
        n_genes, n_samples = saved["Dim"].values().tolist()
        x, i, j, p = (saved[slot].values() for slot in "xijp")
        x = x.astype(np.float64, copy=False)
        if saved["p"] and saved["i"]:
            return compressed_rows((x, i, p), (n_samples, n_genes), source)
        if saved["p"]:
            return compressed_rows((x, j, p), (n_genes, n_samples), source).T.tocsr()
        if saved["i"]:
            return sparse.csr_matrix((x, (j, i)), shape=(n_samples, n_genes))
        return x.reshape(n_samples, n_genes)
    if saved.type in ("REAL", "INT") and len(shape := saved["dim"].values()) == 2:
        return saved.values().reshape(shape[::-1])
    frame = saved.frame() if saved.is_frame else None
    if frame is not None and all(dtype.kind in "fi" for dtype in frame.dtypes):
        return frame.to_numpy(np.float64).T
    return None


def _container(
    assays: dict[str, RObject],
    obs: pd.DataFrame | None,
    var: pd.DataFrame | None,
    source: str,
    values: dict[str, str] | None = None,
) -> AnnData:
    """The first assay is X, and the others of its shape are layers."""
    if not assays:
        raise ValueError(f"{source} holds an R object without an assay.")
    (name, first), *others = assays.items()
    matrix = _matrix(first, source)
    if matrix is None:
        raise ValueError(
            f"{source} has its values in an R {first.kind}, which isn't a plain or sparse matrix "
            "of numbers. In R, convert it with as.matrix or to a dgCMatrix, and save it again."
        )
    genes, samples = first.dimnames()
    obs, var = (
        _axis(obs, samples, matrix.shape[0], source),
        _axis(var, genes, matrix.shape[1], source),
    )
    matrices = {other: _matrix(assay, source) for other, assay in others}
    layers = {key: m for key, m in matrices.items() if m is not None and m.shape == matrix.shape}
    adata = assemble(matrix, obs, var, values, layers)
    if name:
        adata.uns["X_name"] = name
    return adata


def _axis(frame: pd.DataFrame | None, names: Any, length: int, source: str) -> pd.DataFrame:
    if frame is None or (frame.empty and len(frame) != length):
        return named(names, None, length)
    if len(frame) != length:
        raise ValueError(f"{source} has {len(frame):,} rows of labels for {length:,} of values.")
    names = names if isinstance(frame.index, pd.RangeIndex) else frame.index
    return frame.set_axis(named(names, None, length).index)


def _from_summarized_experiment(saved: RObject, source: str) -> AnnData:
    holder = saved["assays"]  # once a reference class
    listed = holder["data"] or holder.part(".->data") or holder.part("data")
    assays = dict(sorted(listed["listData"].items(), key=lambda item: item[0] != "logcounts"))
    ranges = saved["rowRanges"] or saved["rowData"]  # its name before Bioconductor 3.2
    columns = (ranges or saved)["elementMetadata"]
    var = columns.frame() if columns.is_frame else None
    names = saved["NAMES"] or ranges["partitioning"]["NAMES"] or ranges["ranges"]["NAMES"]
    if names:
        var = named(names.values(), None, 0) if var is None else var.set_axis(names.values())
    values = SAMPLE_COUNTS if saved.kind == "DESeqDataSet" else None
    return _container(assays, saved["colData"].frame(), var, source, values)


def _from_seurat(saved: RObject, modality: str | None, source: str) -> AnnData:
    """X is the assay's normalised data, or else its counts."""
    all_assays = dict(saved["assays"].items())
    active = str(saved["active.assay"].values()[0])
    assay = all_assays[choose_modality(modality, all_assays, active, source)]
    obs = saved["meta.data"].frame()
    if saved["active.ident"] and "ident" not in obs:
        obs["ident"] = saved["active.ident"].values()
    assays: dict[str, RObject]
    if assay["layers"]:  # Seurat 5
        layers = dict(assay["layers"].items())
        assays = {name: layers[name] for name in ("data", "counts") if name in layers}
        if not assays or ("data" not in assays and any(n.startswith("data.") for n in layers)):
            raise ValueError(
                f"{source} has its values split into the layers {', '.join(layers)}. "
                "Join them with JoinLayers, and save it again."
            )
        (cells, has_cell), (genes, has_gene) = (
            _members(assay[axis], next(iter(assays))) for axis in ("cells", "features")
        )
        cells, var = cells[has_cell], assay["meta.data"].frame()
        var = (var.set_axis(genes) if len(var) == len(genes) else named(genes, None, 0))[has_gene]
    else:
        assays = {n: assay[n] for n in ("data", "counts") if assay[n].dimnames()[1] is not None}
        cells, var = assay["data"].dimnames()[1], assay["meta.features"].frame()
    return _container(assays, obs.reindex(cells), var, source)


def _members(membership: RObject, layer: str) -> tuple[np.ndarray, np.ndarray]:
    """Seurat 5 names an assay's cells and genes once, and marks those that each layer has."""
    names, layers = membership.dimnames()
    return names, membership.values().reshape(len(layers), -1)[list(layers).index(layer)]
