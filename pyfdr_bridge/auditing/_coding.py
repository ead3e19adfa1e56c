"""Columns of labels as whole numbers, and as the columns of a linear model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._util._typing import Ints


def crossed(columns: Iterable[Any], size: int) -> Ints:
    """Numbers the combinations of values as they first occur. A column may be None."""
    codes = np.zeros(size, np.int64)
    for column in (each for each in columns if each is not None):
        own = pd.factorize(column, use_na_sentinel=False)[0]
        codes = pd.factorize(codes * (own.max() + 1) + own)[0]
    return codes


def first_rows_of(codes: Ints) -> Ints:
    return np.unique(codes, return_index=True)[1]


def is_constant_within(column: Any, units: Ints) -> bool:
    return bool(crossed([units, column], units.size).max() == units.max())


def indicators(codes: Ints, width: int) -> sparse.csr_array:
    """A row of zeros where the code is -1."""
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array((np.ones(rows.size), (rows, codes[rows])), (codes.size, width))


class Coding:
    """A column for each combination of the real factors, and one for each standardised slope."""

    def __init__(self, real: pd.DataFrame, slopes: list[str]) -> None:
        self._slopes, self._factors = slopes, [name for name in real if name not in slopes]
        numbers = real[slopes].to_numpy(float)
        self._centre, self._spread = numbers.mean(axis=0), numbers.std(axis=0)
        self._levels = self._combinations(real).unique() if self._factors else None

    def __call__(self, table: pd.DataFrame) -> sparse.csr_array:
        numbers = (table[self._slopes].to_numpy(float) - self._centre) / self._spread
        parts = [sparse.csr_array(numbers)]
        if self._levels is not None:
            codes = self._levels.get_indexer(self._combinations(table))
            parts.append(indicators(codes, len(self._levels)))
        return sparse.hstack(parts, format="csr")

    def _combinations(self, table: pd.DataFrame) -> pd.Index:
        columns = [table[name].to_numpy() for name in self._factors]
        return pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else pd.Index(columns[0])
