"""Edgeworth's series for a sum drawn without replacement (Robinson 1978).

It costs the same for any urn, and settles most tails that aren't far out.
"""

import math

import numpy as np

from ...._util._typing import Floats
from ._tilt import roughness
from ._urn import (
    COUNT,
    COUNT_BELOW,
    CUBES_BELOW,
    FOURTHS_BELOW,
    SQUARES_BELOW,
    SUM_BELOW,
    VALUE,
    kernel,
    total,
)

# Beyond this many standard deviations, the series only bounds the tail.
_REACH = 3.0
# With fewer values drawn, or in the urn, the sum is too far from normal for four cumulants.
_FEWEST_DRAWN = 4
_FEWEST_VALUES = 16
# Below this squared coefficient of variation, rounding spoils the fourth moment.
_LEAST_VARIATION = 1e-5


@kernel()
def edgeworth_tail(
    urn: Floats, lo: int, hi: int, n: float, target: float, lattice: bool
) -> tuple[float, float]:
    """P(sum of n >= target), and a generous estimate of its error."""
    size = total(urn, COUNT_BELOW, lo, hi)
    mean = total(urn, SUM_BELOW, lo, hi) / size
    squares = total(urn, SQUARES_BELOW, lo, hi) / size
    second = squares - mean * mean
    few = min(n, size - n) < _FEWEST_DRAWN or size < _FEWEST_VALUES
    if few or not second > _LEAST_VARIATION * mean * mean:
        return np.nan, np.inf
    cubes = total(urn, CUBES_BELOW, lo, hi) / size
    third = cubes - mean * (3 * squares - 2 * mean * mean)
    fourth = total(urn, FOURTHS_BELOW, lo, hi) / size
    fourth -= mean * (4 * cubes - mean * (6 * squares - 3 * mean * mean))

    share = n / size
    spread, lean = share * (1 - share), 1 - 2 * share
    variance = size * spread * second * size / (size - 1)
    deviation = math.sqrt(variance)
    skewness = size * spread * lean * third / (variance * deviation)
    tails = size * spread * fourth / variance**2
    kurtosis = (1 - 6 * spread) * tails - 3 * lean * lean / (size * spread)

    distance = (target - n * mean) / deviation
    z = min(max(distance, -_REACH), _REACH)
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    series = skewness / 6 * (z * z - 1) + kurtosis / 24 * z * (z * z - 3)
    series += skewness**2 / 72 * z * (z**4 - 10 * z * z + 15)
    estimate = min(max(0.5 * math.erfc(z / math.sqrt(2)) + density * series, 0.0), 1.0)

    # The last terms' envelopes, without the roots where they happen to vanish.
    wide = 2 + z * z
    error = (abs(kurtosis) + tails / 4) / 24 + skewness**2 / 72 * wide
    error *= density * wide * math.sqrt(wide)
    if lattice:
        error += density * math.sqrt(wide) / (24 * variance)
    untilted = (math.log(share / (1 - share)), 0.0, mean, size * spread, size * spread * second)
    for atom in (lo, hi - 1):
        step = roughness(urn[atom, COUNT], urn[atom, VALUE], untilted, lattice)[0]
        error += density * step / (2 * deviation)
    if z != distance:
        beyond = min(estimate, 1 - estimate)
        error += beyond
        estimate -= math.copysign(beyond * (1 - math.exp(_REACH * (_REACH - abs(distance)))), z)
    return estimate, error
