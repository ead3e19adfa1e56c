"""Runs the linear model: with a formula, covariates or repeated donors, or on counts of samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._util._checks import as_flag, as_number
from .._util._typing import Bools, Floats, Ints
from ..design._model import Model
from ..matrix._edits import dense, dense_genes, dense_tile
from ..matrix._matrix import Matrix
from ..matrix._tiles import Tile
from ._options import Options
from .models._fit import Fit, join_fits
from .models._least_squares import Streamed
from .models._linear import fit_linear
from .models._moderated_model import (
    CorrelationKind,
    ModelTests,
    SampleWeights,
    moderated_tests,
    tests_of_fit,
)


@dataclass(frozen=True, kw_only=True)
class Modelling:
    """The options that only the linear model has. `genewise` documents each.

    `engine` stands in for `moderated_tests`, so that R's limma can be given the same model.
    """

    contrast: Any = None
    min_effect: float | None = None
    robust: bool = False
    engine: Callable[..., ModelTests] | None = None

    def __post_init__(self) -> None:
        as_flag(self.robust, "robust")
        if self.min_effect is not None and as_number(self.min_effect, "min_effect") < 0:
            raise ValueError(f"min_effect is a size, so it can't be negative: {self.min_effect}.")


def is_linear(options: Options) -> bool:
    """Whether the test is the linear model's t or F, moderated or not."""
    return options.row.one_variance or options.row.paired


def is_moderated(options: Options) -> bool:
    return "trend" in options.row.options


def fit_model(
    values: Matrix | Floats,
    used: Bools,
    model: Model,
    options: Options,
    modelling: Modelling,
    *,
    random: Ints | None,
    **for_counts: Any,
) -> ModelTests:
    """`used` picks a Matrix's rows; an array has only those. `for_counts` goes to voom."""
    contrasts = list(model.contrasts.values())
    settings: dict[str, Any] = {
        "trend": options.trend,
        "robust": modelling.robust,
        "min_effect": float(modelling.min_effect or 0),
        "alternative": options.alternative,
        "moderate": is_moderated(options),
    }
    if isinstance(values, Matrix):
        if random is None and modelling.engine is None:
            task = partial(_fit_tile, used=used, matrix=model.matrix, contrasts=contrasts)
            fits = values.map_genes(task, max_genes=dense_genes(values), label="Fitting")
            return tests_of_fit(join_fits(fits), **settings)
        values = dense(values)[used]
    engine = modelling.engine or moderated_tests
    return engine(values, model.matrix, contrasts, random=random, **settings, **for_counts)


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


def _fit_tile(
    tile: Tile, genes: slice, *, used: Bools, matrix: Floats, contrasts: list[Floats]
) -> Fit:
    return fit_linear(dense_tile(tile)[used], matrix, contrasts)


def model_arrays(tests: ModelTests, constant: Bools) -> dict[str, Floats]:
    """The arrays of a `GenewiseResult`, as contrasts x genes."""
    arrays = {name: getattr(tests, name) for name in tests._fields if name != "params"}
    arrays = {name: np.broadcast_to(array, tests.pvalues.shape) for name, array in arrays.items()}
    undefined = np.isnan(tests.pvalues) | constant
    for name in ("statistic", "pvalues", "se"):
        arrays[name] = np.where(undefined, np.nan, arrays[name])
    return arrays
