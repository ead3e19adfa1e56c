"""Loom files, whose matrices are dense on disk, with genes in rows."""

import html
import re
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._hdf5 import open_hdf5, read_columns
from .._source import Content, check_expansion
from ._assembly import assemble, check_declared, named

# As loompy, anndata and LoomExperiment call them.
_CELL_NAMES = ("CellID", "obs_names", "colnames")
_GENE_NAMES = ("Gene", "var_names", "rownames", "Accession")
_TILE_VALUES = 2**24


def read_loom(content: Content) -> AnnData:
    with open_hdf5(content) as file:
        matrix = _read_matrix(file["matrix"], content)
        obs = _frame(file["col_attrs"], _CELL_NAMES, matrix.shape[0], content)
        var = _frame(file.get("row_attrs", {}), _GENE_NAMES, matrix.shape[1], content)
        layers = {
            name: _read_matrix(part, content) for name, part in file.get("layers", {}).items()
        }
    return assemble(matrix, obs, var, layers=layers)


def _frame(group: Any, names: tuple[str, ...], length: int, content: Content) -> pd.DataFrame:
    columns = {
        name: np.array(list(map(_unescaped, values)), object) if values.dtype == object else values
        for name, values in read_columns(group, length, content).items()
    }
    index = next((columns.pop(name) for name in names if name in columns), None)
    return named(index, columns, length)


def _unescaped(text: Any) -> Any:
    """Loom's text is ASCII, with other characters by their number."""
    if not isinstance(text, str) or "&#" not in text:
        return text
    return re.sub(r"&#\d+;", lambda found: html.unescape(found[0]), text)


def _read_matrix(dataset: Any, content: Content) -> Any:
    """Cells x genes, sparse. Only a tile is ever dense."""
    if len(getattr(dataset, "shape", ())) != 2 or not dataset.size:
        raise ValueError(f"{content.name} has no matrix under {dataset.name}.")
    (n_genes, n_cells), size = dataset.shape, content.on_disk.stat().st_size
    # Written zeros compress about a thousandfold. Unwritten ones take no room, but still time.
    check_declared(dataset.shape, size, content.name, work=dataset.nbytes // 4)
    stored = dataset.chunks[1] if dataset.chunks else 1
    step = max(_TILE_VALUES // n_genes, 1)
    step -= step % stored if step > stored else 0
    kind = np.float32 if dataset.dtype == np.float16 else dataset.dtype.newbyteorder("=")
    tiles, kept = [], 0
    for start in range(0, n_cells, step):
        tiles.append(sparse.csr_matrix(dataset[:, start : start + step].astype(kind, copy=False).T))
        kept += tiles[-1].data.nbytes
        check_expansion(size, kept, content.name)
    return sparse.vstack(tiles, format="csr")
