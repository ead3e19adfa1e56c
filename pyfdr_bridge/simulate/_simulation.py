"""What every simulator returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_count, as_fraction
from .._util._limits import MAX_TESTS
from .._util._typing import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """One simulated family of tests.

    Attributes:
        pvalues: a p-value for each test.
        is_null: whether each null hypothesis is true.
        lfdr: the true local FDR, where the design gives the p-values' density; otherwise None.
        statistic: the signed test statistics, where the design has them; otherwise None.
        expression: the samples x genes matrix, where the design has one; otherwise None.
        labels: each sample's group, 0 or 1, beside `expression`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> truth = fdr.simulate.pounds_cheng(rng=0)
        >>> truth
        Simulation: 3,000 tests, pi0 = 0.8
        >>> truth.false_discovery_proportion(truth.pvalues <= 1)
        0.8
    """

    pvalues: Floats
    is_null: Bools
    lfdr: Floats | None = None
    statistic: Floats | None = None
    expression: Floats | None = None
    labels: Ints | None = None

    @property
    def pi0(self) -> float:
        """The share of true nulls in this draw."""
        return float(self.is_null.mean())

    def false_discovery_proportion(self, rejected: Any) -> float:
        """The share of true nulls among the tests marked True; 0 if there are none."""
        is_false = self.is_null[self._as_mask(rejected)]
        return float(is_false.mean()) if is_false.size else 0.0

    def power(self, rejected: Any) -> float:
        """The share of real effects that are marked True; NaN if there are none."""
        is_found = self._as_mask(rejected)[~self.is_null]
        return float(is_found.mean()) if is_found.size else np.nan

    def _as_mask(self, rejected: Any) -> Bools:
        mask = np.asarray(rejected)
        if mask.dtype != bool or mask.shape != self.is_null.shape:
            raise ValueError(
                f"rejected must be True or False for each of the {self.is_null.size} tests, as "
                f"result.significant() is, not {mask.dtype} of shape {mask.shape}."
            )
        return mask

    def to_frame(self) -> pd.DataFrame:
        """A row for each test: `pvalue`, `is_null`, and `lfdr` and `statistic` where known."""
        optional = {"lfdr": self.lfdr, "statistic": self.statistic}
        known = {name: values for name, values in optional.items() if values is not None}
        return pd.DataFrame({"pvalue": self.pvalues, "is_null": self.is_null, **known})

    def __repr__(self) -> str:
        return f"Simulation: {self.pvalues.size:,} tests, pi0 = {self.pi0:.4g}"


def as_test_count(n_tests: int) -> int:
    return as_count(n_tests, "n_tests", limit=MAX_TESTS)


def place_nulls(n_tests: int, pi0: float, rng: np.random.Generator) -> Bools:
    """Exactly round(pi0 * n_tests) true nulls, at random positions."""
    n_tests = as_test_count(n_tests)
    return rng.permutation(n_tests) < round(as_fraction(pi0, "pi0", zero=True) * n_tests)
