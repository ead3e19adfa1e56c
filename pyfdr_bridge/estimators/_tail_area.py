"""Tail-area FDR of sorted p-values."""

import numpy as np

from .._util._typing import Floats


def _minimum_from_here_on(rates: Floats) -> Floats:
    """In place. The cap on the last rate reaches all the others."""
    rates[-1:] = np.minimum(rates[-1:], 1.0)
    backwards = rates[::-1]
    np.minimum.accumulate(backwards, out=backwards)
    return rates


def monotonise(rates: Floats) -> Floats:
    """q(i) = min over j >= i of rate(j), capped at 1. The rates follow ascending p."""
    return _minimum_from_here_on(np.array(rates, dtype=np.float64))


def bh_adjusted(sorted_p: Floats, m: int | Floats | None = None) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. Ties all end on their last rank's value.

    `m` is the number of tests, if not that of the p-values, or the number of nulls at each.
    """
    rates = np.arange(1.0, sorted_p.size + 1)
    np.divide(sorted_p.size if m is None else m, rates, out=rates)
    rates *= sorted_p
    return _minimum_from_here_on(rates)


def chance_of_a_discovery(threshold: Floats, m: int | Floats) -> Floats:
    """1 - (1 - threshold)^m, without losing tiny thresholds to rounding."""
    with np.errstate(divide="ignore"):
        return -np.expm1(m * np.log1p(-threshold))


def positive_fdr_adjusted(sorted_p: Floats, m: Floats | None = None) -> Floats:
    """As `bh_adjusted`, given at least one discovery. At p = 0 the rate is its limit, 1 / rank."""
    size = sorted_p.size
    tests = size if m is None else m
    chance = chance_of_a_discovery(sorted_p, tests)
    expected_false = np.divide(tests * sorted_p, chance, out=np.ones(size), where=chance > 0)
    return monotonise(expected_false / np.arange(1, size + 1))
