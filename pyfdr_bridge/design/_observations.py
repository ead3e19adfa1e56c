"""All that an analysis uses of what is known about each observation."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from .._util._typing import Bools, Ints


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Each field has a row for each observation, or is None if the call doesn't use it.

    Attributes:
        labels: `groupby`. samples: `sample_key`. strata: `by`.
        variables: the columns that a formula reads.
        sizes, weights: the size factors and the samples' weights, where they were given.
    """

    names: pd.Series
    labels: Any = None
    block: Any = None
    samples: Any = None
    strata: Any = None
    random: Any = None
    covariates: Any = None
    variables: Any = None
    sizes: Any = None
    weights: Any = None

    def given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def take(self, rows: Ints) -> "Observations":
        taken = {name: x.iloc[rows].reset_index(drop=True) for name, x in self.given().items()}
        return replace(self, **taken)

    @property
    def complete(self) -> Bools:
        """Which have a value in every field."""
        gaps = [x.isna().to_numpy().reshape(len(self.names), -1) for x in self.given().values()]
        return np.hstack(gaps[1:] or gaps).sum(axis=1) == 0
