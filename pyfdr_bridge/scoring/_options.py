"""The options of a gene-wise test: which go together, and which null `auto` means."""

from dataclasses import dataclass
from typing import Any

from .._util._checks import as_choice, as_count, as_flag
from .._util._limits import MAX_PERMUTATIONS
from .._util._typing import Seed
from .._util._warnings import warn

F_TESTS = ("f", "welch_f", "moderated_f")
CORRELATIONS = ("pearson", "spearman")
TESTS = (
    *("t", "welch", "paired", "moderated", "wilcoxon", "fold_change", "z"),
    *F_TESTS,
    *CORRELATIONS,
)
RESAMPLED_NULLS = ("permutation", "pooled")
NULLS = ("auto", "parametric", "saddlepoint", *RESAMPLED_NULLS)
ALTERNATIVES = ("two-sided", "greater", "less")
DEFAULT_PERMUTATIONS = 1000

# Under permutation these depend on the data only through the group's sum.
_SUM_TESTS = ("t", "fold_change", "wilcoxon")
_BLOCK_MODELS = ("t", "paired", "moderated", "f", "moderated_f")
_NO_PARAMETRIC_NULL = ("fold_change", "z")
# Whoever names one of these wants its parametric form, so `auto` warns but doesn't overrule.
_PARAMETRIC_BY_NATURE = ("welch", "welch_f", "moderated", "moderated_f")


def warn_if_budget_ignored(n_permutations: int, n_given: int) -> None:
    if n_permutations not in (DEFAULT_PERMUTATIONS, n_given):
        warn(f"n_permutations is ignored: the {n_given:,} rows of permutations are used.")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked when made, before any data is read. `genewise` documents each."""

    test: str
    alternative: str
    null: str
    blocked: bool
    n_permutations: int
    permutations: Any
    balanced: bool
    filter_permutations: bool
    s0: float | None
    trend: bool
    rng: Seed

    def __post_init__(self) -> None:
        as_choice(self.test, "test", TESTS)
        as_choice(self.alternative, "alternative", ALTERNATIVES)
        as_choice(self.null, "null", NULLS)
        as_count(self.n_permutations, "n_permutations", limit=MAX_PERMUTATIONS)
        for flag in ("balanced", "filter_permutations", "trend"):
            as_flag(getattr(self, flag), flag)
        if self.test in F_TESTS and self.alternative != "two-sided":
            raise ValueError(f"test={self.test!r} has no direction: leave `alternative` out.")
        if self.test == "paired" and not self.blocked:
            raise ValueError("test='paired' needs `block`, naming each observation's pair.")
        if self.s0 is not None and self.test != "z":
            raise ValueError(f"s0 belongs to test='z', not to test={self.test!r}.")
        if self.trend and not self.test.startswith("moderated"):
            raise ValueError(f"trend belongs to the moderated tests, not to test={self.test!r}.")
        if self.null != "auto" and (obstacle := self._obstacle(self.null)):
            raise ValueError(
                f"null={self.null!r} is not possible: {obstacle}. Use null='permutation'."
            )

    def _obstacle(self, null: str) -> str | None:
        if null in RESAMPLED_NULLS:
            return None
        if (
            self.permutations is not None
            or self.balanced
            or self.filter_permutations
            or self.n_permutations != DEFAULT_PERMUTATIONS
        ):
            return "it draws no permutations, yet an option about them was given"
        if null == "saddlepoint" and self.test not in _SUM_TESTS:
            return f"it serves the tests {', '.join(_SUM_TESTS)}, and not {self.test}"
        if null == "parametric" and self.test in _NO_PARAMETRIC_NULL:
            return f"test={self.test!r} has no parametric distribution"
        if self.blocked and (null == "saddlepoint" or self.test not in _BLOCK_MODELS):
            return f"with test={self.test!r} it can't take `block` into account"
        return None

    def choose_null(self, zero_heavy: bool) -> str:
        null = self.null
        if null == "auto":
            trusted = not zero_heavy or self.test in _PARAMETRIC_BY_NATURE
            wanted = ["parametric"] * trusted + ["saddlepoint", "permutation"]
            null = next(each for each in wanted if not self._obstacle(each))
        if zero_heavy and null == "parametric":
            warn(
                f"These data are zero-heavy, and there the parametric {self.test} test gives far "
                "too many small p-values, above all for small groups. The defaults, test='t' "
                "and null='auto', hold the level."
            )
        if zero_heavy and null == "pooled":
            warn(
                "These data are zero-heavy, so the genes don't share one null distribution, and "
                "pooling gives the sparsest too many small p-values. Use null='auto' or "
                "null='permutation'."
            )
        return null
