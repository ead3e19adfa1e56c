"""HDF5 and zarr arrays, and anndata's sparse datasets."""

from typing import Any

from .._tiles import Compressed
from ._local import LocalStorage


class Transposed:
    """An array on disk with genes in its rows, which unlike one in memory has no `.T`."""

    def __init__(self, array: Any) -> None:
        self.array, self.shape, self.dtype = array, array.shape[::-1], array.dtype


class DiskStorage(LocalStorage):
    spill = True

    def __init__(self, array: Any, n_jobs: int | None) -> None:
        if transposed := isinstance(array, Transposed):
            array = array.array
        if hasattr(array, "format"):
            data, indices, indptr = (array.group[name] for name in ("data", "indices", "indptr"))
            array = Compressed(array.format, array.shape, data, indices, indptr[:])
        super().__init__(array, n_jobs, transposed)
