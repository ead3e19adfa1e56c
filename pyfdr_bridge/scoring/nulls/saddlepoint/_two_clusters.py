"""The tails of a small group's sum where the values form two clusters, as a marker's do.

The sum then has a hump for each number drawn from the upper cluster, and one saddlepoint smooths
them away. That number is hypergeometric, and each hump gets a saddlepoint of its own.
"""

import math

import numpy as np

from ...._util._typing import Floats
from ._subset_tail import Scratch, permutation_tails
from ._tilt import signed_root, solve
from ._urn import (
    COARSE_ATOMS,
    COUNT,
    COUNT_BELOW,
    SUM_BELOW,
    URN_COLUMNS,
    VALUE,
    atom_of_rank,
    chance_of_drawing,
    coarsen,
    count_at_least,
    kernel,
    mean_and_variance,
    sum_range,
    total,
    without_atoms,
)

# An urn of its own, a coarse stand-in (or its atoms again, if they are few), and the bins' width.
Cluster = tuple[Floats, Floats, float]

# With fewer values beside the zeros, counting and splitting at the ends serve better.
_FEWEST_VALUES = 40
_FEWEST_ATOMS = 9
# Humps merge once their variance passes this share of the squared distance between them.
_BLURRED = 0.12
# Below this, a p-value rests on the clusters' very edges, which their stand-ins don't keep.
_REACH = 1e-9
# Bisection alone would settle the share to 1e-12 in this many steps.
_ITERATIONS = 40


@kernel()
def find_cut(urn: Floats, size: int) -> tuple[int, float]:
    """The upper cluster's first atom, and the largest group whose sum has humps (0 if none)."""
    count = urn[size, COUNT_BELOW]
    median = atom_of_rank(urn, 0, size, count / 2)
    others = count - urn[median, COUNT]
    # Mid-range zeros make a cluster too lumpy, and have a split of their own.
    if others < _FEWEST_VALUES or size < _FEWEST_ATOMS or (median and 2 * others < count):
        return 0, 0.0
    cut, low, high = 0, urn[0, VALUE], urn[size - 1, VALUE]
    low_variance = high_variance = above = 0.0
    for _ in range(3):  # of 2-means
        above = count_at_least(urn, 0, size, (low + high) / 2)
        cut = atom_of_rank(urn, 0, size, count - above)
        if min(cut, size - cut) < 2:
            return 0, 0.0
        low, low_variance = mean_and_variance(urn, 0, cut)
        high, high_variance = mean_and_variance(urn, cut, size)
    within = (count - above) * low_variance + above * high_variance
    between = count_at_least(urn, 0, size, (2 * low + high) / 3)
    between -= count_at_least(urn, 0, size, (low + 2 * high) / 3)
    # Unless a few values stand well clear, setting the zeros (or a cap) apart may do as well.
    if not 10 * between <= above <= total(urn, COUNT_BELOW, 1, cut):
        for lo, hi in ((1, size), (0, size - 1)):
            if 4 * within > total(urn, COUNT_BELOW, lo, hi) * mean_and_variance(urn, lo, hi)[1]:
                return 0, 0.0
    widest = _BLURRED * (high - low) ** 2
    return cut, widest * count / within if max(low_variance, high_variance) < widest else 0.0


@kernel()
def cluster_without(urn: Floats, size: int, lo: int, hi: int) -> Cluster:
    own = without_atoms(urn, size, lo, hi)
    if len(own) - 1 <= COARSE_ATOMS:
        return own, own[:-1], 0.0
    coarse = np.empty((COARSE_ATOMS + 2, URN_COLUMNS))
    filled, bin_width = coarsen(own, len(own) - 1, coarse)
    return own, coarse[:filled], bin_width


@kernel()
def clustered_tails(
    lower: Cluster,
    upper: Cluster,
    lattice: bool,
    n: float,
    low: float,
    high: float,
    scratch: Scratch,
) -> float:
    """P(sum <= low) + P(sum >= high), or NaN if that is too far out."""
    if low >= high:
        return 1.0
    below, above = lower[0][-1, COUNT_BELOW], upper[0][-1, COUNT_BELOW]
    if 2 * n > below + above:
        whole = lower[0][-1, SUM_BELOW] + upper[0][-1, SUM_BELOW]
        n, low, high = below + above - n, whole - high, whole - low
    p = 0.0
    for drawn in np.arange(max(0.0, n - below), min(n, above) + 1):
        share = chance_of_drawing(scratch[0], drawn, above, below + above, n)
        if share < 1e-3 * max(p, _REACH):  # a twentieth of the error allowed
            continue
        if 0 < drawn < above and 0 < n - drawn < below:
            at_most = _normal_score(lower, upper, n - drawn, drawn, low)
            at_least = _normal_score(lower, upper, n - drawn, drawn, high)
            p += share * (math.erfc(-at_most / 2**0.5) + math.erfc(at_least / 2**0.5)) / 2
            continue
        # None or all of one cluster is drawn, so only the other's sum varies.
        if 0 < drawn < above:
            varying, k, fixed = upper, drawn, lower[0][-1, SUM_BELOW] if n > drawn else 0.0
        else:
            varying, k, fixed = lower, n - drawn, upper[0][-1, SUM_BELOW] if drawn else 0.0
        own, coarse, width = varying
        coarse = coarse if width else coarse[:0]
        p += share * permutation_tails(
            own, len(own) - 1, coarse, width, lattice, k, low - fixed, high - fixed, scratch
        )
    return min(p, 1.0) if p > _REACH else np.nan


@kernel()
def _normal_score(lower: Cluster, upper: Cluster, m: float, k: float, target: float) -> float:
    """r* of `target`, for the sum of m values from the lower cluster and k from the upper.

    The target is shared out between the clusters so that both have the same tilt.
    """
    (a, a_atoms, _), (b, b_atoms, _) = lower, upper
    a_count, b_count = a[-1, COUNT_BELOW], b[-1, COUNT_BELOW]
    a_least, a_most = sum_range(a, 0, len(a) - 1, m)
    b_least, b_most = sum_range(b, 0, len(b) - 1, k)
    if not a_least + b_least < target < a_most + b_most:
        return math.copysign(np.inf, target - (a_least + b_least + a_most + b_most) / 2)
    least, most = max(a_least, target - b_most), min(a_most, target - b_least)
    a_mean, b_mean = m * a[-1, SUM_BELOW] / a_count, k * b[-1, SUM_BELOW] / b_count
    a_sum = a_mean
    for _ in range(_ITERATIONS):
        if not least < a_sum < most:
            a_sum = (least + most) / 2
        b_sum = target - a_sum
        a_saddle = solve(a_atoms, 0, len(a_atoms), a_count, m, a_sum, np.inf)
        b_saddle = solve(b_atoms, 0, len(b_atoms), b_count, k, b_sum, np.inf)
        # Beyond the reach of a stand-in, the tilt is as good as infinite.
        a_t = a_saddle[1] if a_saddle[1] == a_saddle[1] else (a_sum - a_mean) * np.inf
        b_t = b_saddle[1] if b_saddle[1] == b_saddle[1] else (b_sum - b_mean) * np.inf
        if a_t == b_t and math.isinf(a_t):
            break
        least, most = (a_sum, most) if a_t < b_t else (least, a_sum)
        variance = a_saddle[4] + b_saddle[4]
        step = (b_t - a_t) * a_saddle[4] * b_saddle[4] / variance
        t = (a_t * a_saddle[4] + b_t * b_saddle[4]) / variance
        if math.isfinite(t) and step * (b_t - a_t) < 1e-4 * min(1.0, t * t * variance + 1e-3):
            a_root = signed_root(a_atoms, 0, len(a_atoms), a_count, m, a_sum, a_saddle)
            b_root = signed_root(b_atoms, 0, len(b_atoms), b_count, k, b_sum, b_saddle)
            r = math.copysign(math.hypot(a_root, b_root), t)
            sizes = a_saddle[3] / (m * (1 - m / a_count)) * b_saddle[3] / (k * (1 - k / b_count))
            if abs(r) < 0.05:  # r* is 0/0 at the centre, where no p-value matters
                return r
            # At the edge of the support, q vanishes and r* would run wild.
            return r + math.log(max(t * math.sqrt(variance * sizes) / r, 0.25)) / r
        a_sum += step
    return math.copysign(np.inf, target - a_mean - b_mean)
