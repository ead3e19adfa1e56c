"""What a p-value histogram says about which method to trust."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from ..._util._frozen import FrozenMapping
from .._fit_checks import why_filtered
from .._pi0_support import why_unsupported
from .._pvalues import PValues, as_pvalues
from .._shape import heavy_ties
from .._table import MethodName

_ENOUGH_TESTS = 100
_ENOUGH_FOR_EMPIRICAL_NULL = 1000
# A departure must be both beyond chance and large enough to matter.
_LEVEL = 1e-3
_RATIO = 1.25
_TOP_SPACINGS = 20
_IF_FILTERED = (
    "If the list was filtered, every method is too optimistic on it: get all the p-values, or tell "
    "bh how many tests were made. If it is whole, bh does without pi0."
)

Interval = tuple[float, float]


@dataclass(frozen=True, repr=False, kw_only=True)
class Diagnosis:
    """What `diagnose` found.

    Attributes:
        shape: "healthy", "truncated", "discrete", "U-shaped", "conservative" or "too few".
        method: the estimator that suits, a name from `METHODS`.
        options: to run it with, as in `estimate(p, found.method, **found.options)`.
        reason: what was seen, what may have caused it, and why that method.
        n_tests: the number of p-values that aren't missing.
    """

    shape: str
    method: MethodName
    reason: str
    n_tests: int
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", FrozenMapping(self.options))

    def _headline(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        advice = f"Use {self.method}(p{options})."
        if self.shape == "truncated":
            advice = "Get all the p-values, or use bh(p, n_tests=<the number of tests made>)."
        return f"Diagnosis: {self.shape}, {self.n_tests:,} tests. {advice}"

    def __repr__(self) -> str:
        return f"{self._headline()}\n{textwrap.fill(self.reason, 88)}"

    def _repr_html_(self) -> str:
        return f"<p><strong>{escape(self._headline())}</strong></p><p>{escape(self.reason)}</p>"


class _Finding(NamedTuple):
    shape: str
    method: MethodName
    reason: str
    options: Mapping[str, Any] = {}


def diagnose(p: ArrayLike) -> Diagnosis:
    """Recognise the shape of a p-value histogram, and name the method that suits it.

    A healthy histogram is flat, but for a peak near 0. No histogram can show p-values that are
    too small for a wrong reason, such as a batch effect or cells counted as replicates: those
    look like discoveries.

    Args:
        p: p-values. NaN doesn't count as a test.

    Returns:
        A `Diagnosis`: the shape, the method with its options, and the reason.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = fdr.datasets.hedenfalk()
        >>> fdr.diagnose(p)
        Diagnosis: healthy, 3,170 tests. Use qvalue(p).
        ...
        >>> fdr.diagnose(p[p < 0.5]).shape
        'truncated'
    """
    pvalues = as_pvalues(p)
    finding = (
        _truncated(pvalues)
        or _too_few(pvalues)
        or _discrete(pvalues)
        or _misshapen(pvalues)
        or _thinned(pvalues)
        or _healthy(pvalues)
    )
    return Diagnosis(n_tests=pvalues.m, **finding._asdict())


def _truncated(p: PValues) -> _Finding | None:
    largest = p.sorted[-1]
    if why_filtered(p):
        # A short list may lack large p-values by chance.
        cut_short = p.m >= _ENOUGH_TESTS or _chance_of_final_gap(p) < 0.01
    else:
        cut_short = largest < 0.995 and not heavy_ties(p)[0].size and _chance_of_final_gap(p) < 1e-4
    if not cut_short:
        return None
    return _Finding(
        "truncated",
        "bh",
        f"The large p-values that true nulls give are missing (the largest is {largest:.3g}, and "
        f"{_count(p, (0.75, 1)):,} lie above 0.75). {_IF_FILTERED}",
    )


def _thinned(p: PValues) -> _Finding | None:
    """Large p-values are there, but too few for the rest of the histogram."""
    reason = why_unsupported(p.sorted, _count(p, (0.8, 1)) / (0.2 * p.m))
    if reason is None:
        return None
    seen = reason.rpartition(". ")[0]
    return _Finding("truncated", "bh", f"Large p-values are scarce: {seen}. {_IF_FILTERED}")


def _chance_of_final_gap(p: PValues) -> float:
    """Of so wide a gap below 1, were the density flat from the top few p-values on."""
    if p.m <= _TOP_SPACINGS:
        return 1.0
    start, largest = p.sorted[-_TOP_SPACINGS - 1], p.sorted[-1]
    return float((largest - start) / (1 - start)) ** _TOP_SPACINGS if start < 1 else 1.0


def _too_few(p: PValues) -> _Finding | None:
    if p.m >= _ENOUGH_TESTS:
        return None
    return _Finding(
        "too few",
        "bh",
        f"With fewer than {_ENOUGH_TESTS} tests, pi0 and the density can't be estimated well. "
        "bh needs neither, and holds the FDR for any number of tests.",
    )


def _discrete(p: PValues) -> _Finding | None:
    values, shares = heavy_ties(p)
    if values.size == 0:
        return None
    reason = (
        f"{shares.sum():.0%} of the p-values are tied on {values.size} value(s), most often "
        f"{values[shares.argmax()]:.3g}, as with sparse counts, exact tests or few permutations. "
        "That misleads methods that read the density near 1; robust uses only the mean p-value, "
        "and errs on the safe side."
    )
    if values.tolist() == [1.0]:
        reason += " If 1 stands for a test that couldn't be made, set it to NaN instead."
    return _Finding("discrete", "robust", reason)


def _misshapen(p: PValues) -> _Finding | None:
    rises = _denser(p, (0.95, 1), (0.3, 0.8)) or _denser(p, (0.7, 1), (0.2, 0.6))
    if rises and (_denser(p, (0, 0.05), (0.1, 0.6)) or _denser(p, (0, 0.005), (0.1, 0.6))):
        return _Finding(
            "U-shaped",
            "robust",
            "The histogram peaks at both ends, as one-sided tests do when some effects go the "
            "other way. The peak near 1 inflates most estimates of pi0; robust folds it over. If "
            "the tests are two-sided, their null is conservative instead: check the test, or use "
            "bh.",
            {"one_sided": True},
        )
    if not (rises or _denser(p, (0.1, 0.6), (0, 0.05)) or _denser(p, (0.3, 1), (0, 0.3))):
        return None
    seen = (
        "The histogram rises with p, where it should be flat or falling. The null is probably too "
        "wide, as when a covariate or pairing is left out or the variance is overestimated, so "
        "real effects are being missed. Mend the test if you can. "
    )
    if p.m < _ENOUGH_FOR_EMPIRICAL_NULL:
        advice = "There are too few tests to estimate the null from them; bh stays valid."
        return _Finding("conservative", "bh", seen + advice)
    advice = (
        "Otherwise empirical_null estimates the null from the data, best with `statistic`. Strong "
        "correlation between tests can also give this shape by chance; then only bh is safe."
    )
    return _Finding("conservative", "empirical_null", seen + advice)


def _healthy(p: PValues) -> _Finding:
    return _Finding(
        "healthy",
        "qvalue",
        f"The histogram shows none of the usual faults. {_count(p, (0, 0.05)) / p.m:.1%} of the "
        "p-values are at or below 0.05, where chance alone gives 5%. The large ones can carry an "
        "estimate of pi0, which qvalue uses to gain power over Benjamini-Hochberg.",
    )


def _count(p: PValues, interval: Interval) -> int:
    start, end = np.searchsorted(p.sorted, interval, side="right")
    return int(end - (start if interval[0] > 0 else 0))


def _denser(p: PValues, first: Interval, second: Interval) -> bool:
    counts = _count(p, first), _count(p, second)
    widths = first[1] - first[0], second[1] - second[0]
    if counts[0] / widths[0] <= _RATIO * counts[1] / widths[1]:
        return False
    return bool(bdtrc(counts[0] - 1, sum(counts), widths[0] / sum(widths)) < _LEVEL)
