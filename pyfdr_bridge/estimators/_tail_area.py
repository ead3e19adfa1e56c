"""Tail-area FDR of sorted p-values."""

import numpy as np

from .._typing import Floats


def monotonise(rates: Floats) -> Floats:
    """q(i) = min over j >= i of rate(j), capped at 1. The rates follow ascending p."""
    q = np.minimum(rates, 1.0)
    np.minimum.accumulate(q[::-1], out=q[::-1])
    return q


def bh_adjusted(sorted_p: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. Ties all end on their last rank's value."""
    rates = np.arange(1.0, sorted_p.size + 1)
    np.divide(sorted_p.size, rates, out=rates)
    rates *= sorted_p
    return monotonise(rates)
