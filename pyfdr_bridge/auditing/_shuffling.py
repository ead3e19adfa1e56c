"""Labellings under which no gene differs, made by exchanging whole replicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._util._typing import Ints
from ..design._design import Design
from ._call import Call
from ._coding import Coding, crossed, first_rows_of, is_constant_within

# Labellings drawn for each that is wanted: some repeat, and half lie too near the real one.
_DRAWS_PER_RUN = 8
# With fewer labellings than this within the levels of the covariates, those levels are ignored.
_FEWEST_WITHIN_COVARIATES = 3
# With more groups, a shuffle that follows the real labels by chance spoils few of the contrasts.
_MOST_BALANCED_GROUPS = 40


@dataclass(frozen=True)
class Shuffles:
    """Attributes:
    tables: the tested variables, once for each run. No two divide the observations alike.
    note: what was exchanged, in a sentence.
    """

    tables: list[pd.DataFrame]
    note: str


def shuffle_labels(
    call: Call, tested: pd.DataFrame, coding: Coding, n_runs: int, rng: np.random.Generator
) -> Shuffles:
    """Up to `n_runs` labellings that have little in common with the real one."""
    observations = call.observations
    named = (call.replicates, observations.random, observations.samples)
    replicates = next((each for each in named if each is not None), None)
    units = None if replicates is None else crossed([replicates], len(tested))
    fixed = {"blocks": observations.block, "strata": observations.strata}
    kept = [x for x in (*fixed.values(), _bystanders(call)) if x is not None]
    factors = [column for _, column in call.adjusted_factors(tested).items()]
    slopes = [name for name, column in tested.items() if call.is_numeric(column)]

    def within(columns: list[Any]) -> list[pd.DataFrame]:
        drawn = [_draw(tested, slopes, units, columns, rng) for _ in range(_DRAWS_PER_RUN * n_runs)]
        return _distinct(_least_like(tested, drawn, coding), tested, slopes)[:n_runs]

    tables = within([*kept, *factors])
    if factors and len(tables) < min(n_runs, _FEWEST_WITHIN_COVARIATES):
        freer = within(kept)
        tables, factors = (freer, []) if len(freer) > len(tables) else (tables, factors)
    if not tables:
        raise ValueError(
            "The labels can't be shuffled: every exchange of replicates gives the real groups "
            "again. An audit needs two replicates in a group, or two blocks."
        )
    classes = {name: column for name, column in fixed.items() if column is not None}
    classes |= {f"levels of {column.name!r}": column for column in factors}
    names = " and ".join(map(repr, tested))
    what = "The labels" if observations.variables is None else f"The values of {names}"
    return Shuffles(tables, f"{what} were shuffled {_among(tested, replicates, classes)}.")


def _among(tested: pd.DataFrame, replicates: pd.Series | None, classes: dict[str, Any]) -> str:
    text = f"among the {len(tested):,} observations"
    if replicates is not None:
        units = crossed([replicates], len(tested))
        whole = all(is_constant_within(column, units) for _, column in tested.items())
        text = f"among{'' if whole else ' and within'} the {units.max() + 1:,} samples"
        text += f" of {replicates.name!r}" * bool(replicates.name)
        classes = {k: x for k, x in classes.items() if not whole or is_constant_within(x, units)}
    return text + f", within {' and '.join(classes)}" * bool(classes)


def _bystanders(call: Call) -> Ints | None:
    """Groups that no contrast involves keep their labels."""
    design = call.comparison()
    if not isinstance(design, Design):
        return None
    if design.reference is None:
        return np.minimum(design.codes, 0)
    return np.where(np.isin(design.codes, [*design.groups, design.reference]), -2, design.codes)


def _draw(
    tested: pd.DataFrame,
    slopes: list[str],
    units: Ints | None,
    classes: list[Any],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Each variable moves within the others' levels, so every combination keeps its size."""
    columns = dict(tested.items())
    for name, column in tested.items():
        others = [x for other, x in columns.items() if other != name and other not in slopes]
        rows = exchange(column, units, [*classes, *others], rng)
        columns[name] = column.iloc[rows].reset_index(drop=True)
    return pd.DataFrame(columns)


def exchange(
    labels: pd.Series, units: Ints | None, classes: list[Any], rng: np.random.Generator
) -> Ints:
    """For each observation, the one whose label it takes.

    The observations of a unit that share a label stay together. Units of one class that have
    equally many labels swap them, and then shuffle them among their own observations.
    """
    size = len(labels)
    units = np.arange(size) if units is None else units
    if not is_constant_within(labels, units):
        units = crossed([units, *classes], size)
    profiles = crossed([units, labels], size)
    leaders = first_rows_of(profiles)
    unit = units[leaders]
    own = [np.asarray(x)[leaders] for x in classes if is_constant_within(x, units)]
    kind = crossed([*own, np.bincount(unit)[unit]], leaders.size)
    place = rng.permutation(unit.max() + 1)[unit]
    givers = np.empty_like(leaders)
    givers[np.lexsort((unit, kind))] = leaders[np.lexsort((rng.random(unit.size), place, kind))]
    return givers[profiles]


def _least_like(
    real: pd.DataFrame, drawn: list[pd.DataFrame], coding: Coding
) -> list[pd.DataFrame]:
    """The half whose overlap with the real labels is nearest to what chance gives, nearest first.

    Real effects leak into a labelling as far as it departs from that, in either direction.
    """
    columns = coding(real)
    if columns.shape[1] > _MOST_BALANCED_GROUPS:
        return drawn
    overlaps = np.array([(columns.T @ coding(each)).toarray().ravel() for each in drawn])
    overlaps -= overlaps.mean(axis=0)
    distances = np.sqrt(np.sum(overlaps**2 / np.maximum(overlaps.var(axis=0), 1e-9), axis=1))
    # The margin keeps labellings together that only the error of the mean tells apart.
    n_near = np.count_nonzero(distances <= 1.2 * np.median(distances))
    return [drawn[each] for each in np.argsort(distances, kind="stable")[:n_near]]


def _distinct(
    drawn: list[pd.DataFrame], real: pd.DataFrame, slopes: list[str]
) -> list[pd.DataFrame]:
    """Without repeats, mirror images and the real labelling, whatever the groups are called."""

    def division(table: pd.DataFrame) -> bytes:
        factors = crossed((table[name] for name in table if name not in slopes), len(table))
        return factors.tobytes() + table[slopes].to_numpy(float).tobytes()

    found = {division(each): each for each in drawn}
    found.pop(division(real), None)
    return list(found.values())
