"""Gets a cell's UMI counts back from values that were normalised, and perhaps logged.

Normalising multiplies all of a cell's counts by one number, and its least value that isn't zero
is nearly always a count of one. Dividing by that value must then give whole numbers.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from .._util._typing import Floats
from ._matrix import Matrix
from ._rescaling import TOLERANCE, Rescaled, Rescaling, row_least, row_totals
from ._rows import first_rows, take_rows

CountScale: TypeAlias = Literal["counts", "linear", "log1p", "log1p_2", "log1p_10"]

# The natural logarithm of each scale's base; 0 stands for no logarithm.
_LOG_OF_BASE: dict[CountScale, float] = {
    "linear": 0.0,
    "log1p": 1.0,
    "log1p_2": np.log(2),
    "log1p_10": np.log(10),
}
_SAMPLED_ROWS, _FEWEST_ROWS, _SAMPLED_VALUES = 64, 8, 20_000
# Half or more of a cell's detected genes have one UMI, and about a tenth of a bulk sample's.
_LEAST_SHARE_OF_ONES = 0.2
# Each value above its cell's least is whole by chance about one time in twenty.
_FEWEST_WITNESSES = 20
# The right scale must fit this many times as closely as any other.
_CLEARLY_BETTER = 3.0
_LARGEST_LEAST_COUNT = 8
# Shares of the cells whose least count may be above one, and that may have no whole counts at all.
_MOST_WITHOUT_A_ONE = 0.25
_MOST_UNEXPLAINED = 0.01


@dataclass(frozen=True)
class Counts:
    """A matrix as counts.

    Attributes:
        matrix: the counts, converted a tile at a time as they are read.
        depth: each observation's total over all stored genes, selected or not.
        scale: what the stored values are.
    """

    matrix: Matrix
    depth: Floats
    scale: CountScale


def as_counts(matrix: Matrix) -> Counts:
    """Values that are declared to be counts, whole or not. A missing one adds no depth."""
    return Counts(matrix, row_totals(matrix)[0], "counts")


def recover_counts(matrix: Matrix) -> Counts | None:
    """The counts behind the values, or None if they are neither whole nor normalised UMIs.

    The first rows decide the scale, and most refusals; then every value is checked.
    """
    scale = stored_scale(matrix)
    if scale == "counts":
        depth, misfits = row_totals(matrix)
        return None if misfits.any() else Counts(matrix, depth, scale)
    return None if scale is None else _undo_normalisation(matrix, scale)


def stored_scale(matrix: Matrix) -> CountScale | None:
    """What the values are, if the first rows are whole or normalised UMIs."""
    sample = first_rows(matrix, _SAMPLED_ROWS)
    sample = sample[: max(np.searchsorted(sample.indptr, _SAMPLED_VALUES), _FEWEST_ROWS)]
    if not (sample.nnz and np.isfinite(sample.data).all() and sample.data.min() > 0):
        return None
    return "counts" if (sample.data == np.rint(sample.data)).all() else _find_scale(sample)


def _find_scale(sample: sparse.csr_array) -> CountScale | None:
    """The one scale on which the cells' values are multiples of their least."""
    least = np.repeat(_least_values(sample), np.diff(sample.indptr))
    above = sample.data > least
    if above.sum() < _FEWEST_WITNESSES or above.mean() > 1 - _LEAST_SHARE_OF_ONES:
        return None
    misfit = partial(_misfit, sample.data[above], least[above])
    (best, scale), (second, _), *_ = sorted((misfit(log), s) for s, log in _LOG_OF_BASE.items())
    return scale if best < TOLERANCE and _CLEARLY_BETTER * best < second else None


@np.errstate(over="ignore", invalid="ignore")
def _misfit(values: Floats, least: Floats, log_of_base: float) -> float:
    """How far, relatively, two in three of the small multiples are from whole at most."""
    ratios = _unlog(values, log_of_base) / _unlog(least, log_of_base)
    # A large number is always near a whole one, and a value above the least is no count of one.
    small = ratios[ratios < 0.1 / TOLERANCE]
    if 4 * small.size < ratios.size:
        return np.inf
    return float(np.quantile(np.abs(small - np.maximum(np.rint(small), 2)) / small, 2 / 3))


def _undo_normalisation(matrix: Matrix, scale: CountScale) -> Counts | None:
    log_of_base = _LOG_OF_BASE[scale]
    with np.errstate(over="ignore"):
        factors = 1 / _unlog(row_least(matrix), log_of_base)  # 0 for an empty cell
    rescaling = Rescaling(log_of_base, factors)
    depth, misfits = row_totals(matrix, rescaling)
    if np.isinf(misfits).any() or np.mean(misfits > 0) > _MOST_WITHOUT_A_ONE:
        return None
    if (rows := np.flatnonzero(misfits)).size:
        left, their_factors = Matrix(take_rows(matrix, rows), 1), factors[rows]
        unexplained = np.ones(rows.size, dtype=bool)
        for least_count in range(2, _LARGEST_LEAST_COUNT + 1):
            totals, misfits = row_totals(left, Rescaling(log_of_base, their_factors * least_count))
            found = unexplained & (misfits == 0)
            factors[rows[found]] *= least_count
            depth[rows[found]] = totals[found]
            unexplained &= ~found
        if unexplained.sum() > _MOST_UNEXPLAINED * len(depth):
            return None
    return Counts(Rescaled(matrix, rescaling), depth, scale)


def _least_values(sample: sparse.csr_array) -> Floats:
    return row_least(Matrix(sample, 1))


def _unlog(values: Floats, log_of_base: float) -> Floats:
    return np.expm1(values * log_of_base) if log_of_base else values
