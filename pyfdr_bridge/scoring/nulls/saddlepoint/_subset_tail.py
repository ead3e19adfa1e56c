"""P(the sum of n values drawn from an urn without replacement >= target).

Edgeworth's series gives a first answer, and a saddlepoint a second, each with an estimate of its
error. Where both are too large, the problem is counted exactly if it is small, or else split by
how many of the lowest or highest value are drawn (the zeros, or an outlier), which is
hypergeometric. The parts are treated alike.
"""

import math

import numpy as np

from ...._util._typing import Floats
from ._edgeworth import edgeworth_tail
from ._enumeration import count_single, enumerate_tail
from ._tilt import roughness, solve, tail
from ._urn import (
    COUNT,
    COUNT_BELOW,
    KEPT_AT_ENDS,
    SUM_BELOW,
    VALUE,
    atom_of_rank,
    chance_of_drawing,
    kernel,
    log_choose,
    mean_and_variance,
    sum_range,
    total,
    without_atoms,
)

# The estimated error that one part may have, as a share of the p-value. Sampling would need
# 2,500 / p permutations to match it.
_ACCURACY = 0.02
# Each split multiplies the parts, and the values left are no longer extreme.
_MOST_SPLITS = 8
# The quadrature of a bin holds while the logit changes by no more than this across it.
_STEEPEST_IN_BIN = 2.5
# A sum is all but sure to come this many standard deviations short of its mean.
_SURE = 5.0
# An outlier is this many standard deviations of the tilted sum away from the next value.
_APART = 2.0
# Rows of the list of waiting parts: lo, hi, n, target, probability of the part.
WAITING_PARTS = 512
# With more values than this expected from outside a heavy atom, the sum is smooth.
_FEW_DRAWS = 15
_SMALLEST_P = np.finfo(np.float64).tiny

Scratch = tuple[Floats, Floats, Floats]  # log factorials, waiting parts, the enumeration's stack


@kernel()
def permutation_tails(
    urn: Floats,
    size: int,
    coarse: Floats,
    bin_width: float,
    lattice: bool,
    n: float,
    low: float,
    high: float,
    scratch: Scratch,
) -> float:
    """P(sum <= low) + P(sum >= high), never 0. `coarse` is empty for a short urn."""
    if low >= high:
        return 1.0
    count = urn[size, COUNT_BELOW]
    median = atom_of_rank(urn, 0, size, count / 2)
    others = count - urn[median, COUNT]
    # The zeros of signed data lie in mid-range, where no split at an end reaches them.
    heavy_inside = 0 < median < size - 1 and 2 * others < count
    if heavy_inside and min(n, count - n) * others < _FEW_DRAWS * count:
        p = _tails_around(urn, size, median, lattice, n, low, high, scratch)
    else:
        p = _both_tails(urn, size, coarse, bin_width, lattice, n, low, high, 0.0, scratch)
    return min(max(p, _SMALLEST_P), 1.0)


@kernel()
def _both_tails(
    urn: Floats,
    size: int,
    coarse: Floats,
    bin_width: float,
    lattice: bool,
    n: float,
    low: float,
    high: float,
    p: float,
    scratch: Scratch,
) -> float:
    """`p` + P(sum <= low) + P(sum >= high), each to within a small share of that total."""
    count, whole = urn[size, COUNT_BELOW], urn[size, SUM_BELOW]
    # A low sum in the group is a high one in the others.
    for drawn, target in ((n, high), (count - n, whole - low)):
        p += _upper_tail(urn, size, coarse, bin_width, lattice, drawn, target, p, scratch)
    return p


@kernel()
def _tails_around(
    urn: Floats,
    size: int,
    atom: int,
    lattice: bool,
    n: float,
    low: float,
    high: float,
    scratch: Scratch,
) -> float:
    """`_both_tails`, split by how many values come from outside `atom`."""
    count, whole = urn[size, COUNT_BELOW], urn[size, SUM_BELOW]
    if 2 * n > count:
        n, low, high = count - n, whole - high, whole - low
    rest, others = without_atoms(urn, size, atom, atom + 1), count - urn[atom, COUNT]
    p = 0.0
    for drawn in range(int(min(n, others)) + 1):
        share = chance_of_drawing(scratch[0], float(drawn), others, count, n)
        if drawn > _FEW_DRAWS and share <= 1e-4 * p:  # the rest fall off geometrically
            break
        fixed = (n - drawn) * urn[atom, VALUE]
        below, above = low - fixed, high - fixed
        p = share * _both_tails(
            rest, size - 1, rest[:0], 0.0, lattice, float(drawn), below, above, p / share, scratch
        )
    return p


@kernel()
def _upper_tail(
    urn: Floats,
    size: int,
    coarse: Floats,
    bin_width: float,
    lattice: bool,
    n: float,
    target: float,
    other_tail: float,
    scratch: Scratch,
) -> float:
    """`target` lies just below the smallest sum that counts: by half a step, on a lattice.

    `other_tail` is what the p-value holds already.
    """
    log_factorials, parts, stack = scratch
    scale = np.nan  # of the p-value; the first saddlepoint supplies it
    while True:
        parts[0, 0], parts[0, 1], parts[0, 2], parts[0, 3], parts[0, 4] = 0, size, n, target, 1.0
        waiting, probability = 1, 0.0
        while waiting:
            waiting -= 1
            lo, hi = int(parts[waiting, 0]), int(parts[waiting, 1])
            k, needed, weight = parts[waiting, 2], parts[waiting, 3], parts[waiting, 4]
            known = _plain_tail(urn, lo, hi, k, needed, log_factorials)
            if known != known and _spares_one_at_most(urn, lo, hi, k, needed):
                known = enumerate_tail(urn, lo, hi, k, needed, log_factorials, stack)
            if known == known:
                probability += weight * known
                continue
            estimate, error = edgeworth_tail(urn, lo, hi, k, needed, lattice)
            if weight * error <= _ACCURACY * (scale if scale == scale else estimate + other_tail):
                probability += weight * estimate
                continue
            estimate, counting_error, splitting_error, atom, drawn, spread = _approximate(
                urn, size, coarse, bin_width, lattice, lo, hi, k, needed, log_factorials
            )
            if scale != scale:
                scale = estimate + other_tail
            allowed = _ACCURACY * max(scale / weight, estimate, _SMALLEST_P / weight)
            may_split = lo + size - hi < _MOST_SPLITS and waiting < WAITING_PARTS // 2
            if counting_error > allowed or (splitting_error > allowed and not may_split):
                counted = enumerate_tail(urn, lo, hi, k, needed, log_factorials, stack)
                if counted == counted:
                    probability += weight * counted
                    continue
            if splitting_error > allowed and may_split:
                waiting, settled = _split(
                    urn, parts, waiting, atom, drawn, spread, 1e-3 * scale, log_factorials
                )
                probability += settled
            else:
                probability += weight * estimate
        # A first answer that was far too large has let too large errors pass.
        if not probability + other_tail < scale / 2:
            return min(probability, 1.0)
        scale = probability + other_tail


@kernel()
def _plain_tail(
    urn: Floats, lo: int, hi: int, n: float, target: float, log_factorials: Floats
) -> float:
    """The tail where it needs no approximation, otherwise NaN."""
    least, most = sum_range(urn, lo, hi, n) if n else (0.0, 0.0)
    if most < target or least >= target:
        return 0.0 if most < target else 1.0
    size = total(urn, COUNT_BELOW, lo, hi)
    if n == 1 or n == size - 1:
        return count_single(urn, lo, hi, n, target) / size
    mean, variance = mean_and_variance(urn, lo, hi)
    shortfall = n * mean - target
    # Values bounded below by their own scale can't have a long lower tail.
    if shortfall > _SURE * max(math.sqrt(variance * n), mean - urn[lo, VALUE]):
        return 1.0
    return np.nan


@kernel(inline="always")
def _spares_one_at_most(urn: Floats, lo: int, hi: int, n: float, target: float) -> bool:
    """Whether a large subset needs all the values above the lowest, or all but one.

    That is the lower tail of a small group that is all zeros: quick to count, and slow to tilt to.
    """
    others, lowest = total(urn, COUNT_BELOW, lo + 1, hi), urn[lo, VALUE]
    if n < others or 2 * n <= others + urn[lo, COUNT]:
        return False
    most = total(urn, SUM_BELOW, lo + 1, hi) + (n - others) * lowest
    return most - target < 2 * (urn[lo + 1, VALUE] - lowest)


@kernel()
def _approximate(
    urn: Floats,
    size: int,
    coarse: Floats,
    bin_width: float,
    lattice: bool,
    lo: int,
    hi: int,
    n: float,
    target: float,
    log_factorials: Floats,
) -> tuple[float, float, float, int, float, float]:
    """The saddlepoint tail; the errors that counting and splitting would mend; where to split."""
    count = total(urn, COUNT_BELOW, lo, hi)
    atoms, first, stop = coarse, lo, len(coarse) - (size - hi)
    saddle = (np.nan, np.nan, np.nan, np.nan, np.nan)
    if len(coarse) and max(lo, size - hi) <= KEPT_AT_ENDS:
        saddle = solve(atoms, first, stop, count, n, target, _STEEPEST_IN_BIN / bin_width)
    if saddle[1] != saddle[1]:
        atoms, first, stop = urn, lo, hi
        saddle = solve(atoms, first, stop, count, n, target, np.inf)
    if saddle[1] != saddle[1]:
        # At the very edge of the support: nothing is known, so all errors are too large.
        edge = lo if urn[lo, COUNT] > urn[hi - 1, COUNT] else hi - 1
        return 1.0, np.inf, np.inf, edge, n, np.inf
    estimate, r, density = tail(atoms, first, stop, count, n, target, saddle, lattice)

    # Few subsets in the tail, or few ways left to vary under the tilt, make it lumpy.
    shorter = max(min(estimate, 1 - estimate), 1e-300)
    log_subsets = log_choose(log_factorials, count, n) + math.log(shorter)
    # N subsets are counted to about 1 / sqrt(N); 0.4 is the normal density's peak.
    lumpiness = 0.4 * math.exp(-log_subsets / 2)
    if saddle[1] ** 2 * saddle[4] < min(6.0, r * r / 2):
        # Near the edge of the support r* runs wild, and only Chernoff's bound can be trusted.
        bound = min(0.5, math.exp(-r * r / 2) * math.sqrt(2 * math.pi * n * (1 - n / count)))
        estimate = min(estimate, bound) if r > 0 else max(estimate, 1 - bound)
        lumpiness, shorter = 1.0, bound
        # An outlier that is sure to be drawn, or left out, has the same effect.
        for end, inner in ((hi - 1, hi - 2), (lo, lo + 1)):
            if (urn[end, VALUE] - urn[inner, VALUE]) ** 2 > _APART**2 * saddle[4]:
                _, drawn, spread = roughness(urn[end, COUNT], urn[end, VALUE], saddle, lattice)
                return estimate, max(bound, 1e-300), bound, end, drawn, spread
    # Sums of two or three among few values are lumpy: errors above `_ACCURACY` force a count.
    if min(n, count - n) <= 3 and hi - lo <= 64:
        lumpiness = max(lumpiness, 0.3 if min(n, count - n) == 2 else 0.08)

    low = roughness(urn[lo, COUNT], urn[lo, VALUE], saddle, lattice)
    high = roughness(urn[hi - 1, COUNT], urn[hi - 1, VALUE], saddle, lattice)
    atom, (step, drawn, spread) = (lo, low) if low[0] >= high[0] else (hi - 1, high)
    return estimate, lumpiness * max(shorter, 1e-300), density * step / 2, atom, drawn, spread


@kernel()
def _split(
    urn: Floats,
    parts: Floats,
    waiting: int,
    atom: int,
    drawn: float,
    spread: float,
    negligible: float,
    log_factorials: Floats,
) -> tuple[int, float]:
    """Replace the part at `waiting` by one for each number drawn of an end atom.

    Returns how many parts now wait, and the probability of those that were settled at once.
    """
    lo, hi = int(parts[waiting, 0]), int(parts[waiting, 1])
    n, target, weight = parts[waiting, 2], parts[waiting, 3], parts[waiting, 4]
    size, count = total(urn, COUNT_BELOW, lo, hi), urn[atom, COUNT]
    fewest, most = max(0.0, n - (size - count)), min(count, n)
    # Start well beyond the numbers that can still reach the target, and go where it gets easier.
    margin = 2 + 4 * spread  # four standard deviations, and two more for a skewed count
    if atom == lo:
        lo, taken, direction = lo + 1, min(most, np.floor(drawn + margin)), -1.0
    else:
        hi, taken, direction = hi - 1, max(fewest, np.ceil(drawn - margin)), 1.0
    settled = 0.0
    while fewest <= taken <= most:
        share = weight * chance_of_drawing(log_factorials, taken, count, size, n)
        needed = target - taken * urn[atom, VALUE]
        known = _plain_tail(urn, lo, hi, n - taken, needed, log_factorials)
        if known == known or waiting == WAITING_PARTS:
            settled += share * (known if known == known else 1.0)
        elif share > negligible / 8:
            parts[waiting, 0], parts[waiting, 1], parts[waiting, 2] = lo, hi, n - taken
            parts[waiting, 3], parts[waiting, 4] = needed, share
            waiting += 1
        else:
            settled += share
        past_mode = direction * (taken - n * count / size) > 1
        if past_mode and share <= negligible / 8:
            break
        taken += direction
    return waiting, settled
