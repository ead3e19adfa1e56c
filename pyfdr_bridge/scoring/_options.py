"""The options of a gene-wise test: which go together, and which null `auto` means."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from .._util._checks import as_choice, as_count, as_flag, as_number
from .._util._limits import MAX_PERMUTATIONS
from .._util._typing import Seed
from .._util._warnings import warn
from ._table import TESTS, Test
from .nulls._table import NULLS

Alternative = Literal["two-sided", "greater", "less"]
ALTERNATIVES = get_args(Alternative)
DEFAULT_PERMUTATIONS = 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked when made, before any data is read. `genewise` documents each."""

    test: str = "t"
    alternative: str = "two-sided"
    null: str = "auto"
    blocked: bool = False
    n_permutations: int | None = None
    permutations: Any = None
    balanced: bool = False
    filter_permutations: bool = False
    s0: float | None = None
    trend: bool = False
    pseudocount: float | None = None
    rng: Seed = None

    def __post_init__(self) -> None:
        as_choice(self.test, "test", TESTS)
        as_choice(self.alternative, "alternative", ALTERNATIVES)
        as_choice(self.null, "null", ["auto", *NULLS])
        if self.n_permutations is not None:
            as_count(self.n_permutations, "n_permutations", limit=MAX_PERMUTATIONS)
        for flag in ("balanced", "filter_permutations", "trend"):
            as_flag(getattr(self, flag), flag)
        if self.row.kind == "omnibus" and self.alternative != "two-sided":
            raise ValueError(f"test={self.test!r} has no direction: leave `alternative` out.")
        if self.row.paired and not self.blocked:
            raise ValueError(f"test={self.test!r} needs `block`, naming each observation's pair.")
        self._check_own_options()
        if not self.possible_nulls():
            null = self.row.nulls[0] if self.null == "auto" else self.null
            cure = "null='permutation'" if "permutation" in self.row.nulls else "test='t' for that"
            raise ValueError(f"null={null!r} is not possible: {self._obstacle(null)}. Use {cure}.")

    def _check_own_options(self) -> None:
        for name in sorted({name for row in TESTS.values() for name in row.options}):
            value = getattr(self, name)
            if value is not None and value is not False and name not in self.row.options:
                owners = " or ".join(repr(test) for test in TESTS if name in TESTS[test].options)
                raise ValueError(f"{name} belongs to test={owners}, not to test={self.test!r}.")
        if self.pseudocount is not None and as_number(self.pseudocount, "pseudocount") < 0:
            raise ValueError(f"pseudocount can't be negative, as {self.pseudocount} is.")
        if self.s0 is not None and as_number(self.s0, "s0") < 0:
            raise ValueError(
                f"s0 is added to the standard error, so it can't be negative: {self.s0}."
            )

    @property
    def row(self) -> Test:
        return TESTS[self.test]

    @property
    def tail(self) -> str:
        return "greater" if self.row.kind == "omnibus" else self.alternative

    @property
    def budget(self) -> int:
        """How many labellings may be drawn."""
        wanted = DEFAULT_PERMUTATIONS if self.n_permutations is None else self.n_permutations
        return as_count(wanted, "n_permutations", minimum=2)

    def warn_if_budget_ignored(self, n_given: int) -> None:
        if self.n_permutations not in (None, n_given):
            warn(f"n_permutations is ignored: the {n_given:,} rows of permutations are used.")

    def _obstacle(self, null: str) -> str | None:
        # Release 0.1 took its own default beside a named null, so that can't be refused.
        harmless = (None,) if self.null == "auto" else (None, DEFAULT_PERMUTATIONS)
        drawing = self.permutations is not None or self.balanced or self.filter_permutations
        if not NULLS[null].resamples and (drawing or self.n_permutations not in harmless):
            return "it draws no permutations, yet an option about them was given"
        if null not in self.row.nulls:
            served = ", ".join(test for test, row in TESTS.items() if null in row.nulls)
            return f"it serves the tests {served}, and not {self.test}"
        if self.blocked and null not in self.row.blocked_nulls:
            return f"with test={self.test!r} it can't take `block` into account"
        return None

    def possible_nulls(self) -> list[str]:
        """In the order that `auto` prefers them."""
        return [name for name in NULLS if self.null in ("auto", name) and not self._obstacle(name)]
