"""A model matrix with named contrasts, and the check that it can be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util._checks import some_names
from .._util._typing import Bools, Floats
from ._labels import label_text

# A column is confounded if less than this share of its length is its own, as in R's `lm`.
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Model:
    """What is fitted to each gene, and what is tested.

    Attributes:
        matrix: observations x coefficients, of full rank.
        names: the coefficients'.
        contrasts: matrices with a column for each coefficient. One row is a t test; several are
            tested jointly, by F.
    """

    matrix: Floats
    names: tuple[str, ...]
    contrasts: Mapping[str, Floats]


def complete_rows(table: pd.DataFrame) -> Bools:
    """Which observations have a value in every column."""
    return table.notna().all(axis=1).to_numpy(dtype=bool, copy=True)


def covariate_columns(table: pd.DataFrame) -> tuple[Floats, tuple[str, ...]]:
    """The columns that adjust for a table, without an intercept, and their names.

    Numbers are slopes. Anything else is a factor, with a column for each level but its first.
    """
    columns, names = [np.empty((len(table), 0))], []
    for name, column in table.items():
        variable = as_variable(column)
        if isinstance(variable, pd.Categorical):
            columns.append(variable.codes[:, None] == np.arange(1, len(variable.categories)))
            names += [f"{name}[T.{level}]" for level in variable.categories[1:]]
        else:
            columns.append(variable[:, None])
            names.append(str(name))
    return np.hstack(columns), tuple(names)


def as_variable(column: pd.Series) -> Floats | pd.Categorical:
    """A complete column as finite numbers, or else as a factor."""
    if (missing := column.isna()).any():
        raise ValueError(
            f"{column.name!r} has no value for {some_names(column.index[missing])}. Fill those in, "
            "or leave the observations out."
        )
    column = column.infer_objects()
    if column.dtype.kind not in "iuf":
        return as_factor(column)
    numbers = column.to_numpy(dtype=np.float64)
    if (infinite := np.isinf(numbers)).any():
        raise ValueError(f"{column.name!r} is infinite for {some_names(column.index[infinite])}.")
    return numbers


def as_factor(values: pd.Series | pd.Categorical | np.ndarray) -> pd.Categorical:
    """The levels that occur, as text, in a categorical's own order or else sorted."""
    factor = pd.Categorical(values).remove_unused_categories()
    levels = [label_text(level) for level in factor.categories]
    distinct = list(dict.fromkeys(levels))  # 1 and "1" are one level
    return pd.Categorical.from_codes(pd.Index(distinct).get_indexer(levels)[factor.codes], distinct)


def check_rank(matrix: Floats, names: Sequence[str]) -> None:
    """Refuse a model that can't be fitted, or that leaves nothing to estimate a variance from."""
    n_observations, n_coefficients = matrix.shape
    if n_coefficients == 0:
        raise ValueError("The design has no coefficients.")
    if n_observations >= n_coefficients:
        _check_confounding(matrix, np.array(names, dtype=object))
    if n_observations <= n_coefficients:
        raise ValueError(
            f"The design has {n_coefficients} coefficients ({some_names(names, 12)}) and only "
            f"{n_observations} observations, which leaves no degrees of freedom for the variance. "
            "Drop a term; a column with a different label for each observation can't be one."
        )


def _check_confounding(matrix: Floats, names: np.ndarray) -> None:
    lengths = np.linalg.norm(matrix, axis=0)
    if not lengths.all():
        raise ValueError(
            f"The design's columns {some_names(names[lengths == 0], 8)} are zero for every "
            "observation, as when a combination of levels never occurs. Drop that term, or join "
            "its factors into one column."
        )
    triangle = np.linalg.qr(matrix / lengths).R
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < _TOLERANCE)
    if not dependent.size:
        return
    first = dependent[0]
    if np.ptp(matrix[:, first]) == 0:
        cause = "is the same for every observation"
    else:
        shares = np.abs(np.linalg.solve(triangle[:first, :first], triangle[:first, first]))
        others = names[:first][shares > 1e-6 * shares.max()]
        cause = f"follows from {some_names(others, 8)}"
    raise ValueError(
        f"The design is confounded: {names[first]!r} {cause}, so their effects can't be told "
        "apart. Drop one of those terms. If it is a donor who belongs to one group and was "
        "measured several times, name it as random instead."
    )
