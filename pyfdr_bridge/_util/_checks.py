"""Checks of scalar options, with errors that name the cause."""

import difflib
import importlib
from collections.abc import Iterable
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np

from ._typing import Seed


def as_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, not {value}.")
    return float(value)


def as_count(value: Any, name: str, *, minimum: int = 1, limit: int | None = None) -> int:
    """A whole number. Whole floats pass, since R has no integer literals to speak of."""
    if not as_number(value, name).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}.")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    if limit is not None and value > limit:
        raise ValueError(f"{name}={int(value):,} is above the limit of {limit:,}. Ask for fewer.")
    return int(value)


def as_fraction(value: Any, name: str, *, zero: bool = False, one: bool = True) -> float:
    """A number between 0 and 1; `zero` and `one` say whether each end is allowed."""
    number = as_number(value, name)
    if not (0 < number < 1 or (zero and number == 0) or (one and number == 1)):
        interval = f"{'[' if zero else '('}0, 1{']' if one else ')'}"
        raise ValueError(f"{name} must lie in {interval}, not {value}.")
    return number


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def some_names(names: Any, shown: int = 3) -> str:
    """The first few names, for a message."""
    listed = ", ".join(repr(str(name)) for name in names[:shown])
    return listed + (", ..." if len(names) > shown else "")


def as_choice(value: Any, name: str, choices: Iterable[str]) -> str:
    names = list(choices)
    if isinstance(value, str) and value in names:
        return value
    close = difflib.get_close_matches(str(value).lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    shown = some_names(names, 30)
    raise ValueError(f"Unknown {name} {value!r}.{hint} Choose from: {shown or '(none)'}.")


def as_generator(rng: Seed) -> np.random.Generator:
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(rng)
    return np.random.default_rng(as_count(rng, "rng", minimum=0))


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with the {extra!r} extra. "
            f'In a clone of pyfdr_bridge, run: pip install ".[{extra}]"'
        ) from error
