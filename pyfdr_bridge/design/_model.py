"""A model matrix with named contrasts, and the check that it can be fitted."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from .._util._checks import some_names
from .._util._typing import Bools, Floats
from .._util._warnings import warn
from ._labels import label_text
from ._observations import Observations

# A column is confounded if less than this share of its length is its own, as in R's `lm`.
_TOLERANCE = 1e-7
# A model is refused unbuilt if observations x coefficients², the work of one fit, is above this.
_MOST_WORK = 3e11
# With fewer coefficients than this, it is quick to find out how many of them are redundant.
_FEW_COEFFICIENTS = 1000
_OPTIONS = {"labels": "groupby", "samples": "sample_key", "strata": "by", "sizes": "normalize"}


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


def leave_out_incomplete(observations: Observations) -> Bools:
    """Which observations have every value. The others are named, with the column that they lack."""
    complete, names = observations.complete, observations.names.to_numpy()
    causes, lacking = [], "a label"
    for field, value in observations.given().items():
        for name, column in value.items() if value.ndim == 2 else [(value.name, value)]:
            shown = repr(name) if isinstance(name, str) else _OPTIONS.get(field, field)
            if field != "names" and (missing := column.isna().to_numpy()).any():
                causes.append(f"{shown} is missing for {some_names(names[missing])}")
                lacking = "a value" if value.ndim == 2 else lacking
            if value.ndim == 2 and column.dtype.kind == "f":
                as_variable(column.set_axis(names)[complete])  # refuses an infinite one
    cause = "; ".join(dict.fromkeys(causes))
    if not complete.any():
        raise ValueError(f"No observation has all of its labels: {cause}.")
    if causes:
        warn(
            f"{(~complete).sum():,} of {complete.size:,} observations lack {lacking}, and are left "
            f"out: {cause}."
        )
    return complete


def warn_of_near_duplicates(labels: pd.Series) -> None:
    """`Control` and `control` would be two groups."""
    seen: dict[str, str] = {}
    for label in map(str, labels.dropna().unique() if labels.dtype.kind == "O" else ()):
        folded = unicodedata.normalize("NFKC", label).casefold()
        other = seen.setdefault(re.sub(r"[\s_]+", " ", folded).strip(" .,;"), label)
        if other != label:
            warn(
                f"Column {labels.name!r} has both {other!r} and {label!r}, which count as "
                "different labels. If they mean the same, spell them alike."
            )
            return


def covariate_columns(table: pd.DataFrame) -> tuple[Floats, tuple[str, ...]]:
    """The columns that adjust for a table, without an intercept, and their names.

    Numbers are slopes. Anything else is a factor, with a column for each level but its first.
    """
    variables = [(str(name), as_variable(column)) for name, column in table.items()]
    widths = {
        n: len(x.categories) - 1 if isinstance(x, pd.Categorical) else 1 for n, x in variables
    }
    check_width({"": 1, **widths}, len(table), len(table))
    columns, names = [np.empty((len(table), 0))], []
    for name, variable in variables:
        if isinstance(variable, pd.Categorical):
            columns.append(variable.codes[:, None] == np.arange(1, len(variable.categories)))
            names += [f"{name}[T.{level}]" for level in variable.categories[1:]]
        else:
            columns.append(variable[:, None])
            names.append(name)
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


def check_width(widths: Mapping[str, int], n_rows: int, n_observations: int) -> None:
    """Refuse terms with these numbers of columns before their matrix of `n_rows` is built."""
    total = sum(widths.values())
    if total >= max(n_observations, _FEW_COEFFICIENTS) or n_rows * total**2 > _MOST_WORK:
        widest = max(widths, key=widths.__getitem__)
        raise ValueError(
            f"The design would have {total:,} coefficients, {widths[widest]:,} of them for "
            f"{widest!r}: too many to fit to {n_observations:,} observations. Drop that term; a "
            "column with a different label for each observation can't be one."
        )


def check_rank(matrix: Floats, names: Sequence[str]) -> None:
    """Refuse a model that can't be fitted, or that leaves nothing to estimate a variance from."""
    span = Span(matrix, names)
    if span.redundant.size:
        raise ValueError(span.explain(span.redundant[0]))


class Span:
    """Which columns of a model matrix follow from those before them, and what can be estimated.

    A contrast can be estimated if it gives each redundant column the weight that it gives the
    columns which make that one up (Searle 1971).
    """

    def __init__(self, matrix: Floats, names: Sequence[str]) -> None:
        n_observations, n_coefficients = matrix.shape
        if n_coefficients == 0:
            raise ValueError("The design has no coefficients.")
        self.matrix, self.names = matrix, names
        lengths = np.linalg.norm(matrix, axis=0)
        self._lengths = np.where(lengths > 0, lengths, 1)
        whole = np.asarray(np.linalg.qr(matrix / self._lengths, mode="r"))
        kept, q, r = np.arange(n_coefficients), np.eye(len(whole)), whole
        while (small := np.flatnonzero(np.abs(np.diag(r)) < _TOLERANCE)).size:
            kept = np.delete(kept, small[0])
            q, r = linalg.qr_delete(q, r, small[0], which="col", check_finite=False)
        if kept.size >= n_observations:
            raise ValueError(
                f"The design has {n_coefficients} coefficients ({some_names(names, 12)}) and only "
                f"{n_observations} observations, which leaves no degrees of freedom for the "
                "variance. Drop a term; a column with a different label for each observation "
                "can't be one."
            )
        self.kept, self.redundant = kept, np.setdiff1d(np.arange(n_coefficients), kept)
        made_of = (q.T @ whole[:, self.redundant])[: kept.size]
        self._shares = linalg.solve_triangular(r[: kept.size], made_of) if kept.size else made_of

    def model(self, contrasts: Mapping[str, Floats]) -> Model:
        """Without the redundant columns, for contrasts that can be estimated."""
        matrix = self.matrix.take(self.kept, axis=1) if self.redundant.size else self.matrix
        reduced = {name: weights.take(self.kept, axis=1) for name, weights in contrasts.items()}
        return Model(matrix, tuple(self.names[at] for at in self.kept.tolist()), reduced)

    def _excess(self, weights: Floats) -> tuple[Floats, Floats]:
        """A basis of the contrast, and by how much it misses each redundant column's weight."""
        basis = linalg.orth((weights / self._lengths).T).T
        return basis, basis[:, self.redundant] - basis[:, self.kept] @ self._shares

    def obstacle(self, weights: Floats) -> int | None:
        """The first redundant column that keeps a contrast from being estimated, if any does."""
        blocking = self.redundant[(np.abs(self._excess(weights)[1]) > 10 * _TOLERANCE).any(axis=0)]
        return int(blocking[0]) if blocking.size else None

    def estimable_part(self, weights: Floats) -> Floats:
        """Rows that span what can be estimated of a contrast. Each one's last weight is 1."""
        basis, excess = self._excess(weights)
        combinations, sizes, _ = np.linalg.svd(excess)
        part = combinations.T[np.count_nonzero(sizes > 10 * _TOLERANCE) :] @ basis
        part = np.where(np.abs(part) < 1e-10, 0, part) * self._lengths
        return np.array([row / row[row != 0][-1] for row in part])

    def explain(self, column: int) -> str:
        """Why a column is redundant, and what to do."""
        if not self.matrix[:, column].any():
            empty = np.compress(~self.matrix.any(axis=0), self.names)
            return (
                f"The design's columns {some_names(empty, 8)} are zero for every observation, as "
                "when a combination of levels never occurs. Drop that term, or join its factors "
                "into one column."
            )
        if np.ptp(self.matrix[:, column]) == 0:
            cause = "is the same for every observation"
        else:
            shares = np.abs(self._shares[:, np.searchsorted(self.redundant, column)])
            others = [self.names[at] for at in self.kept[shares > 1e-6 * shares.max()]]
            cause = f"follows from {some_names(others, 8)}"
        return (
            f"The design is confounded: {self.names[column]!r} {cause}, so their effects can't be "
            "told apart. Drop one of those terms. If it is a donor who belongs to one group and "
            "was measured several times, name it as random instead."
        )
