"""Lists of p-values from which some tests were left out."""

from .._util._checks import as_count
from .._util._warnings import warn
from ._pvalues import PValues

# A few tests may well all have effects. Of 20 true nulls, all lie below 1/2 once in a million.
_MANY_TESTS = 20
_LARGE = 0.5


def warn_if_filtered(p: PValues) -> None:
    if p.m >= _MANY_TESTS and p.sorted[-1] <= _LARGE:
        warn(
            f"Get all the p-values: none of these {p.m:,} is above {p.sorted[-1]:.3g}, so the list "
            "looks filtered, which makes the q-values far too small. Failing that, give 'bh' the "
            f"number of tests made, as n_tests (n_tests={p.m} says that none was left out)."
        )


def family_size(p: PValues, n_tests: int | None) -> tuple[int, dict[str, int]]:
    """The number of tests to correct for, and the params that record it if it isn't p's own."""
    if n_tests is None:
        warn_if_filtered(p)
        return p.m, {}
    m = as_count(n_tests, "n_tests")
    if m < p.m:
        raise ValueError(
            f"n_tests is {m:,}, but there are {p.m:,} p-values. It counts all the tests that "
            "were made, these included."
        )
    return m, {"n_tests": m} if m > p.m else {}
