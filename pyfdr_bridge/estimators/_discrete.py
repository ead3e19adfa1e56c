"""pi0 and the FDR for discrete tests that say which p-values they could have given."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util._typing import Floats, Ints
from ._aligned import by_rank
from ._pvalues import P_ROUNDING, PValues

_GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, cover the unit interval most evenly
_LAMBDA = 0.5
_TINY = np.float64(2.0**-64)


def _log_bin(p: Floats) -> Ints:
    """A float's leading bits: bins under 2% wide, which spare a sort. Sharing one errs safely."""
    return (np.maximum(p, _TINY).view(np.int64) - _TINY.view(np.int64)) >> 46


class Support(NamedTuple):
    """For each of the ascending p-values: the least attainable one, and P(more extreme)."""

    p: Floats
    least: Floats
    below: Floats

    def spread(self) -> PValues:
        """below + U (p - below), which is uniform under the null, however discrete the test.

        U is no random draw: similar tests share out the unit interval evenly among them.
        """
        order = np.argsort(self.p + _GOLDEN * self.below)  # equal tests tie, and hardly any others
        shares = _GOLDEN * np.arange(1, order.size + 1)
        shares -= np.floor(shares)
        return PValues.ascending(self.below[order] + shares * (self.p - self.below)[order])

    def nulls_in_reach(self, pi0: float, *, estimated: bool) -> Floats:
        """At each p-value, how many true nulls could have given one as small.

        Tests with little data look null whatever the truth, so those that can reach a small
        p-value have a share of nulls of their own. Storey's count at λ = 1/2 apportions pi0.
        """
        least, reached = _log_bin(self.least), _log_bin(self.p * (1 + P_ROUNDING))

        def in_reach(weights: Floats | None) -> Floats:
            return np.bincount(least, weights, reached[-1] + 1).cumsum(dtype=np.float64)

        counts = in_reach(None)
        if not estimated:
            return pi0 * counts[reached]
        beyond = np.maximum(self.p - _LAMBDA, 0)
        chance = beyond / np.maximum(np.maximum(self.p - self.below, beyond), 1e-300)
        nulls = (1 + in_reach(chance)) / (1 - _LAMBDA)
        scale = pi0 * self.p.size / min(nulls[-1], self.p.size)
        return np.minimum(scale * np.minimum(nulls, counts), counts)[reached]


def as_support(
    p: PValues, least_pvalue: ArrayLike | None, pvalue_below: ArrayLike | None
) -> Support | None:
    """None if every test is continuous, as one is taken to be where nothing else is known."""
    if least_pvalue is None and pvalue_below is None:
        return None
    least = np.fmax(_at_most_p(p, least_pvalue, "least_pvalue"), 0)
    below = _at_most_p(p, pvalue_below, "pvalue_below")
    unknown = np.isnan(below)
    below[unknown] = np.where(least * (1 + P_ROUNDING) >= p.sorted, 0, p.sorted)[unknown]
    return Support(p.sorted, least, below) if least.any() or (below < p.sorted).any() else None


def _at_most_p(p: PValues, values: ArrayLike | None, name: str) -> Floats:
    if values is None:
        return np.full(p.m, np.nan)
    ordered = by_rank(p, values, name, allow_missing=True)
    wrong = (ordered < 0) | (ordered > p.sorted * (1 + P_ROUNDING))
    if wrong.any():
        first = wrong.argmax()
        raise ValueError(
            f"{name} must lie between 0 and the test's own p-value, but at position "
            f"{p.order[first]} it is {ordered[first]:.6g} and p is {p.sorted[first]:.6g}."
        )
    return np.minimum(ordered, p.sorted)
