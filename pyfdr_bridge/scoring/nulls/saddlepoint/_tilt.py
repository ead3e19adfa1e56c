"""The double saddlepoint tail of a sum drawn without replacement, and how far to trust it.

Each value enters the subset independently with probability expit(u + t x); given the subset's
size, that is sampling without replacement (Skovgaard 1987; Booth and Butler 1990).
"""

import math

import numpy as np

from ...._util._typing import Floats
from ._urn import COUNT, VALUE, kernel

# Newton's method takes under ten steps, but damped ones creep towards the edge of the support.
_ITERATIONS = 200
# Nearer the mean than this, r* is 0/0 and Edgeworth's series takes over.
_CENTRE = 0.02
# Beyond this logit, a value is as good as always, or never, drawn.
_SATURATED = 40.0


@kernel()
def solve(
    atoms: Floats, lo: int, hi: int, size: float, n: float, target: float, steepest: float
) -> tuple[float, float, float, float, float]:
    """The tilt under which the subset's size and sum are expected to be `n` and `target`.

    Returns (u, t, centre, variance of the size, variance of the sum given the size), where the
    logit of a value x is u + t (x - centre). t is NaN if its magnitude would pass `steepest`.
    """
    u, t, centre = math.log(n / (size - n)), 0.0, target / n
    size_variance = variance = 0.0
    for _ in range(_ITERATIONS):
        size_excess, sum_excess = -n, n * centre - target
        size_variance = covariance = variance = 0.0
        drawn = n / size
        for atom in range(lo, hi):
            x = atoms[atom, VALUE] - centre
            if t != 0:
                drawn = 1 / (1 + math.exp(-u - t * x))
            expected = atoms[atom, COUNT] * drawn
            spread = expected * (1 - drawn)
            size_excess += expected
            sum_excess += expected * x
            size_variance += spread
            covariance += spread * x
            variance += spread * x * x
        # About the weighted mean, the Newton steps in u and t are independent.
        shift = covariance / size_variance
        centre += shift
        u += t * shift
        variance -= covariance * shift
        sum_excess -= size_excess * shift
        du, dt = -size_excess / size_variance, -sum_excess / variance
        if not variance > 0 or not math.isfinite(dt):
            break
        change = _riskiest_change(
            u, t, du, dt, atoms[lo, VALUE] - centre, atoms[hi - 1, VALUE] - centre
        )
        # The third derivative is bounded by the second, so this step never overshoots.
        damping = math.log1p(change) / change if change > 0.5 else 1.0
        u += damping * du
        t += damping * dt
        if abs(t) > steepest:
            break
        # The decrement is the error left in r squared; near the centre, r* divides by r.
        tilt = t * t * variance
        if -du * size_excess - dt * sum_excess < 1e-4 * min(1.0, max(tilt * tilt, _CENTRE**4)):
            return u, t, centre, size_variance, variance
    return u, np.nan, centre, size_variance, variance


@kernel(inline="always")
def _riskiest_change(u: float, t: float, du: float, dt: float, low: float, high: float) -> float:
    """The most that a step moves a logit towards 0, which is what adds curvature.

    Counting every move would let an outlier, or a steep tilt, slow the search to a crawl.
    """
    if t != 0:
        even, reach = -u / t, 0.0 if t * dt > 0 else _SATURATED / abs(t)
        low, high = min(max(even - reach, low), high), max(min(even + reach, high), low)
    return max(abs(du + dt * low), abs(du + dt * high))


@kernel()
def tail(
    atoms: Floats,
    lo: int,
    hi: int,
    size: float,
    n: float,
    target: float,
    saddle: tuple[float, float, float, float, float],
    lattice: bool,
) -> tuple[float, float, float]:
    """P(sum >= target) by Barndorff-Nielsen's r*; also r, and the density at the target."""
    _, t, centre, size_variance, variance = saddle
    share = n / size
    # The variance also vanishes at the edge of the support, but there the tilt is steep.
    if t * t * variance < _CENTRE**2 and abs(t) * (atoms[hi - 1, VALUE] - atoms[lo, VALUE]) < 1:
        third = 0.0
        for atom in range(lo, hi):
            third += atoms[atom, COUNT] * (atoms[atom, VALUE] - centre) ** 3
        skewness = third * share * (1 - share) * (1 - 2 * share) / variance**1.5
        r = t * math.sqrt(variance)
        r_star = r + skewness / 6
    else:
        r = signed_root(atoms, lo, hi, size, n, target, saddle)
        slope = 2 * math.sinh(t / 2) if lattice else t
        q = slope * math.sqrt(variance * size_variance / (n * (1 - share)))
        r_star = r + math.log(q / r) / r
    density = math.exp(-r * r / 2) / math.sqrt(2 * math.pi * variance)
    return 0.5 * math.erfc(r_star / math.sqrt(2)), r, density


@kernel()
def signed_root(
    atoms: Floats,
    lo: int,
    hi: int,
    size: float,
    n: float,
    target: float,
    saddle: tuple[float, float, float, float, float],
) -> float:
    """r: the root of twice the tilt's divergence, with the tilt's sign."""
    u, t, centre, _, _ = saddle
    share = n / size
    divergence = u * n + t * (target - n * centre)
    divergence -= n * math.log(share) + (size - n) * math.log1p(-share)
    for atom in range(lo, hi):
        logit = u + t * (atoms[atom, VALUE] - centre)
        divergence -= atoms[atom, COUNT] * (max(logit, 0) + math.log1p(math.exp(-abs(logit))))
    return math.copysign(math.sqrt(max(2 * divergence, 1e-300)), t)


@kernel()
def roughness(
    count: float, value: float, saddle: tuple[float, float, float, float, float], lattice: bool
) -> tuple[float, float, float]:
    """How much one atom makes the sum's distribution a staircase, which no saddlepoint sees.

    Returns the steps' visible width, and the mean and standard deviation of how many of the
    atom's values are drawn, given the sum.
    """
    u, t, centre, size_variance, variance = saddle
    drawn = 1 / (1 + math.exp(-u - t * (value - centre)))
    own = count * drawn * (1 - drawn)
    others = size_variance - own
    if others <= 1e-12 * size_variance:
        return math.sqrt(variance), count * drawn, 1.0
    # Drawing one more of this atom, and one less of the others, moves the sum by `step`.
    step = abs(value - centre) * size_variance / others
    draws_variance = own * others / size_variance
    explained = min(1.0, draws_variance * step * step / variance)
    blur = variance * (1 - explained) / (step * step)
    # The others blur the steps like a normal, unless only a few of them are drawn. A normal
    # would fade them by 2 pi^2 blur; the factors are smaller, so as to overstate what is left.
    fading = 6 * blur if count > 1 else 10 * blur
    if lattice and step < 1.5:
        fading = np.inf
    if own > others:
        fading = min(fading, 1.5 * others)
    visible = step * math.exp(-fading) * min(1.0, 5 * explained)
    return visible, count * drawn, math.sqrt(draws_variance * (1 - explained))
