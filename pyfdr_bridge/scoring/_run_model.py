"""Runs the linear model: with a formula, covariates or repeated donors, or on counts of samples."""

from typing import Any

import numpy as np

from .._util._typing import Bools, Floats, Ints
from ..design._model import Model
from ..matrix._matrix import Matrix
from .models._least_squares import Streamed
from .models._moderated_model import (
    CorrelationKind,
    ModelTests,
    SampleWeights,
    moderated_tests,
)


def stream_tests(
    values: Matrix,
    used: Bools,
    model: Model,
    *,
    random: Ints | None = None,
    correlation: CorrelationKind = "shared",
    sample_weights: SampleWeights = None,
    **settings: Any,
) -> ModelTests:
    """`moderated_tests` of the rows that are `used`, read a tile of genes at a time.

    `random` and `sample_weights` cover only those rows. `settings` are those of `tests_of_fit`.
    """
    settings |= {"random": random, "correlation": correlation, "sample_weights": sample_weights}
    contrasts = list(model.contrasts.values())
    return moderated_tests(Streamed(values, used), model.matrix, contrasts, **settings)


def model_arrays(tests: ModelTests, constant: Bools) -> dict[str, Floats]:
    """The arrays of a `GenewiseResult`, as contrasts x genes."""
    arrays = {name: getattr(tests, name) for name in tests._fields if name != "params"}
    arrays = {name: np.broadcast_to(array, tests.pvalues.shape) for name, array in arrays.items()}
    undefined = np.isnan(tests.pvalues) | constant
    for name in ("statistic", "pvalues", "se"):
        arrays[name] = np.where(undefined, np.nan, arrays[name])
    return arrays
