"""Type aliases shared across the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
# R passes every number as a double, so a whole float is a seed too.
Seed: TypeAlias = "int | float | np.random.Generator | np.random.SeedSequence | None"
# One value for each test: an array, or a Series where the input was one.
PerTest: TypeAlias = Any
