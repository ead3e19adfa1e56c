"""The table of storages. A new one needs a class like `LocalStorage`, and a row here."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import numpy as np
from scipy import sparse


def is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def is_compressed(array: Any) -> bool:
    """Whether it is CSR or CSC, of a type that compiled code takes as it is."""
    if not (sparse.issparse(array) and array.format in ("csr", "csc")):
        return False
    return array.dtype.isnative and (array.dtype.kind in "iu" or array.dtype.char in "fd")


# The first that recognises an array holds it.
STORAGES: dict[str, Callable[[Any], bool]] = {
    "_dask:DaskStorage": is_dask,
    "_sparse:SparseStorage": is_compressed,
    "_local:LocalStorage": lambda array: isinstance(array, np.ndarray) or sparse.issparse(array),
    "_disk:DiskStorage": lambda array: True,
}


def storage_of(array: Any, n_jobs: int | None) -> Any:
    name = next(name for name, recognises in STORAGES.items() if recognises(array))
    return resolve_name(f"{__package__}.{name}")(array, n_jobs)
