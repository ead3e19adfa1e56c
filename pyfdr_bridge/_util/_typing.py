"""Type aliases shared across the package."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
# R passes every number as a double, so a whole float is a seed too.
Seed: TypeAlias = "int | float | np.random.Generator | np.random.SeedSequence | None"
# Any array-like includes SciPy's sparse matrices, and Dask, HDF5 and zarr arrays.
Expression: TypeAlias = "AnnData | pd.DataFrame | ArrayLike"
# The name of a column of `obs` or `var`, or a value for each of its rows.
Column: TypeAlias = "str | pd.Series | Mapping[Any, Any] | ArrayLike"
Label: TypeAlias = str | float
# One value for each test: an array, or a Series where the input was one.
PerTest: TypeAlias = Any
