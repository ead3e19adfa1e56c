"""Upper tails of the sum of residual * label, by a series or by a double saddlepoint.

A tail is given twice, with and without the target itself, since counts make the sum discrete.
"""

import math

import numpy as np

from ...._util._typing import Floats
from ._atoms import COUNT, EXPOSURE, STRATUM, VALUE
from ._sums import kernel

# `labels[stratum, node]` is a label's distance from the stratum's mean label, and its chance.
LABEL, CHANCE = range(2)

_ITERATIONS = 60
# Nearer the mean than this, in standard deviations, the saddlepoint's r* is nearly 0 / 0.
CENTRE = 0.02
# The error that the series may have, in standard deviations: near the centre, and at z = 5.
_ERROR_NEAR, _ERROR_FAR = 0.04, 0.012
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@kernel(forceinline=True)
def normal_tail(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2))


@kernel(forceinline=True)
def series_holds(z: float, skewness: float, lumpiness: float) -> bool:
    """Whether the first term that `normal_score` leaves out is small, judging by a Poisson's."""
    wide = 2 + z * z
    reach = max(skewness * skewness, lumpiness) * wide
    allowed = _ERROR_NEAR if abs(z) < 2 else _ERROR_FAR * max(1.0, z * z / 25)
    return reach < 1 and 0.05**2 * reach**3 * wide < allowed * allowed


@kernel(forceinline=True)
def normal_score(z: float, skewness: float, kurtosis: float) -> float:
    """The normal deviate with the same tail (Cornish and Fisher 1938)."""
    second_order = skewness**2 * (4 * z * z - 7) / 36 - kurtosis * (z * z - 3) / 24
    return z - skewness * (z * z - 1) / 6 + z * second_order


@kernel(forceinline=True)
def _tilt_label(
    labels: Floats, stratum: int, tilt: float, with_cumulant: bool
) -> tuple[float, float, float]:
    """A label's mean, variance and cumulant generating function under an exponential tilt."""
    if labels.shape[1] == 2:
        top = int(tilt * (labels[stratum, 1, LABEL] - labels[stratum, 0, LABEL]) > 0)
        high, chance = labels[stratum, top, LABEL], labels[stratum, top, CHANCE]
        gap = labels[stratum, 1 - top, LABEL] - high
        other = (1 - chance) * math.exp(tilt * gap)
        moved = other / (chance + other)
        cumulant = tilt * high + math.log(chance + other) if with_cumulant else 0.0
        return high + gap * moved, gap * gap * moved * (1 - moved), cumulant
    # Nodes without a chance lie at the mean, so they are never the top one.
    high = 0.0
    for node in range(labels.shape[1]):
        if tilt * labels[stratum, node, LABEL] > tilt * high:
            high = labels[stratum, node, LABEL]
    total = first = second = 0.0
    for node in range(labels.shape[1]):
        gap = labels[stratum, node, LABEL] - high
        weight = labels[stratum, node, CHANCE] * math.exp(tilt * gap)
        total += weight
        first += weight * gap
        second += weight * gap * gap
    first /= total
    return high + first, second / total - first * first, tilt * high + math.log(total)


@kernel()
def _solve(
    atoms: Floats, size: int, labels: Floats, width: float, target: float
) -> tuple[float, float, float, float, float, float]:
    """The tilts t and u under which the sum is `target` and the labels keep their exposure.

    Returns them; the sum's variance given the exposure, and the exposure's; and both untilted.
    `width` is the labels' range.
    """
    t = u = dt = du = decrement = length = 0.0
    variance = u_variance = null_variance = null_u_variance = 0.0
    for iteration in range(_ITERATIONS):
        excess, u_excess = -target, 0.0
        variance = covariance = u_variance = third = 0.0
        for atom in range(size):
            r, e = atoms[atom, VALUE], atoms[atom, EXPOSURE]
            mean, spread, _ = _tilt_label(labels, int(atoms[atom, STRATUM]), t * r + u * e, False)
            mean, spread = mean * atoms[atom, COUNT], spread * atoms[atom, COUNT]
            excess += mean * r
            u_excess += mean * e
            variance += spread * r * r
            third += spread * r * r * abs(r)
            covariance += spread * r * e
            u_variance += spread * e * e
        if iteration and excess * dt + u_excess * du > 0.9 * decrement:
            length /= 2  # the last step went much too far
            t, u = t - length * dt, u - length * du
            continue
        slope = covariance / u_variance if u_variance > 0 else 0.0
        typical = third / variance
        variance -= slope * covariance
        if iteration == 0:
            null_variance, null_u_variance = variance, u_variance
        if not variance > 1e-9 * null_variance:
            break  # at the edge of the support
        dt = -(excess - slope * u_excess) / variance
        du = (-u_excess / u_variance if u_variance > 0 else 0.0) - slope * dt
        decrement = -(excess * dt + u_excess * du)
        tilt = t * t * variance
        if decrement < 1e-4 * min(1.0, tilt * tilt):
            return t + dt, u + du, variance, u_variance, null_variance, null_u_variance
        # A rare label's mean grows exponentially with the tilt, which this step allows for.
        change = width * abs(dt) * typical
        length = math.log1p(change) / change if change > 0.3 else 1.0
        t, u = t + length * dt, u + length * du
    return t, u, 0.0, u_variance, null_variance, null_u_variance


@kernel()
def saddlepoint_tails(
    atoms: Floats,
    size: int,
    labels: Floats,
    width: float,
    target: float,
    true_variance: float,
    step: float,
) -> tuple[float, float, float]:
    """The chances of a sum as far out as `target`, and further; and the first's normal score.

    Barndorff-Nielsen's r* for Skovgaard's (1987) conditional tail, on a lattice of this `step`.
    """
    t, u, variance, u_variance, null_variance, null_u_variance = _solve(
        atoms, size, labels, width, target
    )
    gain = divergence = largest = 0.0
    for atom in range(size):
        tilt = t * atoms[atom, VALUE] + u * atoms[atom, EXPOSURE]
        mean, _, cumulant = _tilt_label(labels, int(atoms[atom, STRATUM]), tilt, True)
        gain -= atoms[atom, COUNT] * cumulant
        divergence += atoms[atom, COUNT] * (tilt * mean - cumulant)
        largest = max(largest, atoms[atom, EXPOSURE])
    gain += t * target
    # The two agree at a solution. Beyond the atoms' reach only the divergence stays finite.
    gain = gain if variance else min(gain, divergence)
    if not (gain > 0 and t * target > 0):
        return 1.0, 0.0, 0.0
    r = math.sqrt(2 * gain * min(null_variance / true_variance, 1.0))
    certain = (width * largest / _ROOT_TWO_PI) ** 2  # an exposure that no longer varies
    narrowing = (
        math.sqrt(max(u_variance, certain) / max(null_u_variance, certain)) if largest else 1.0
    )
    chernoff = min(math.exp(-r * r / 2) / narrowing, 1.0)
    if not variance:
        return chernoff, 0.0, r
    q = abs(t) * math.sqrt(variance) * narrowing * r / math.sqrt(2 * gain)
    lattice = min(abs(t) * step, 50.0)
    score = r + math.log(q / r * (-math.expm1(-lattice) / lattice if lattice else 1.0)) / r
    inclusive = normal_tail(score)
    strict = normal_tail(score + lattice / r) if lattice else inclusive
    if inclusive > chernoff:
        return chernoff, min(strict, chernoff), r
    return inclusive, strict, score if np.isfinite(score) else r
