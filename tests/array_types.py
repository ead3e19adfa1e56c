"""Every way to store a matrix. Each entry turns an in-memory AnnData into that form.

Call one as `ARRAY_TYPES[name](adata, directory)`; `adata.X` must be dense.
"""

import warnings
from functools import partial

import anndata as ad
import dask.array as da
import numpy as np
from scipy import sparse

_FORMATS = {"dense": np.array, "csr": sparse.csr_matrix, "csc": sparse.csc_array}


def _in_memory(convert, adata, directory=None):
    return ad.AnnData(convert(adata.X), obs=adata.obs, var=adata.var, uns=adata.uns)


def _written(convert, adata, path):
    stored = _in_memory(convert, adata)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*[Zz]arr")
        (stored.write_zarr if path.suffix == ".zarr" else stored.write_h5ad)(path)
    return path


def _backed(convert, adata, directory):
    return ad.read_h5ad(_written(convert, adata, directory / "cells.h5ad"), backed="r")


def _lazy(suffix, convert, adata, directory):
    return ad.experimental.read_lazy(_written(convert, adata, directory / f"cells.{suffix}"))


def _chunked(convert, n_chunks, values):
    """Uneven chunks, since the last of each axis is shorter."""
    sizes = [size // count + 1 for size, count in zip(values.shape, n_chunks, strict=True)]
    return da.from_array(values, chunks=sizes).map_blocks(convert, meta=convert(values[:0, :0]))


ARRAY_TYPES = {
    **{name: partial(_in_memory, convert) for name, convert in _FORMATS.items()},
    "fortran": partial(_in_memory, np.asfortranarray),
    **{f"backed-{name}": partial(_backed, convert) for name, convert in _FORMATS.items()},
    **{
        f"lazy-{suffix}-{name}": partial(_lazy, suffix, convert)
        for suffix in ("h5ad", "zarr")
        for name, convert in _FORMATS.items()
    },
    "dask-dense": partial(_in_memory, partial(_chunked, np.array, (3, 2))),
    "dask-csr": partial(_in_memory, partial(_chunked, sparse.csr_matrix, (6, 1))),
    "dask-csc": partial(_in_memory, partial(_chunked, sparse.csc_array, (1, 3))),
}
DASK_TYPES = [name for name in ARRAY_TYPES if name.startswith(("lazy", "dask"))]
