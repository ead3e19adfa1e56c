"""What `validate` returns, and how two sets of numbers are compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util._frozen import FrozenMapping


class Quantity(NamedTuple):
    name: str
    python: Any
    r: Any
    tolerance: float


class Sides(NamedTuple):
    """Both results, and what to compare in them. `r` is an `RError` if R stopped."""

    python: Any
    r: Any
    quantities: Sequence[Quantity] = ()
    notes: Sequence[str] = ()


class Check(NamedTuple):
    quantity: str
    compared: int
    missing_on_one_side: int
    max_difference: float
    tolerance: float
    passed: bool


def check(quantity: Quantity) -> Check:
    """Missingness first, then values: absolutely up to 1, and relatively above it."""
    name, python, r, tolerance = quantity
    ours, theirs = (np.asarray(side, dtype=float).ravel() for side in (python, r))
    one_sided = int(np.count_nonzero(np.isnan(ours) != np.isnan(theirs)))
    both = ~(np.isnan(ours) | np.isnan(theirs))
    unequal = both & (ours != theirs)
    with np.errstate(invalid="ignore"):  # an infinity on one side only gives NaN, which fails
        gaps = np.abs(ours[unequal] - theirs[unequal]) / np.maximum(np.abs(theirs[unequal]), 1)
    largest = float(gaps.max(initial=0))
    passed = one_sided == 0 and largest <= tolerance
    return Check(name, int(both.sum()), one_sided, largest, tolerance, passed)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validation:
    """One analysis, done here and in R. It is true if it passed.

    `validate` makes these; the constructor isn't public.

    Attributes:
        method: what was compared.
        python: our result.
        r: R's result, or None if R stopped.
        r_error: R's message if it stopped. Then nothing was compared, and `passed` is False.
        versions: of pyfdr_bridge, rpy2, R and the R package.
        notes: what a reader needs to know about the comparison, such as values set aside.
    """

    method: str
    python: Any
    r: Any
    versions: Mapping[str, str]
    r_error: str | None = None
    notes: tuple[str, ...] = ()
    _checks: tuple[Check, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "versions", FrozenMapping(self.versions))

    @property
    def passed(self) -> bool:
        """Whether R gave a result, and every quantity lies within its tolerance."""
        return bool(self._checks) and all(row.passed for row in self._checks)

    @property
    def tolerances(self) -> dict[str, float]:
        """The largest difference allowed in each quantity; relative, for values above 1."""
        return {row.quantity: row.tolerance for row in self._checks}

    def to_frame(self) -> pd.DataFrame:
        """A row for each quantity.

        The columns are `compared` (how many values), `missing_on_one_side`, `max_difference`,
        `tolerance` and `passed`.
        """
        return pd.DataFrame(list(self._checks), columns=Check._fields).set_index("quantity")

    def __bool__(self) -> bool:
        return self.passed

    def _headline(self) -> str:
        if self.r_error is not None:
            return f"Validation of {self.method}: NOT COMPARED, since R stopped: {self.r_error}"
        return f"Validation of {self.method}: {'passed' if self.passed else 'FAILED'}"

    def _footer(self) -> list[str]:
        return [*self.notes, ", ".join(f"{name} {text}" for name, text in self.versions.items())]

    def __repr__(self) -> str:
        table = [self.to_frame().to_string(**_TABLE_STYLE)] if self._checks else []
        return "\n".join([self._headline(), *table, *self._footer()])

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(**_TABLE_STYLE) if self._checks else ""
        footer = "<br>".join(map(escape, self._footer()))
        return f"<p><strong>{escape(self._headline())}</strong></p>{table}<p>{footer}</p>"


_TABLE_STYLE: dict[str, Any] = {"float_format": "{:.2g}".format, "index_names": False}
