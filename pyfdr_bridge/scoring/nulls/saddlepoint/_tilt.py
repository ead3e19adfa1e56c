"""Solves for many double saddlepoints at once (Skovgaard 1987; Booth and Butler 1990).

An atom is a number of like cells. Each cell draws its label independently, with the chances tilted
by exp(label * (t * value + u * exposure)). The saddlepoint is the tilt under which the sum of
label * value reaches its target, while the sum of label * exposure stays as it was.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...._util._typing import Floats, Ints

# Nearer the mean than this, in standard deviations, the saddlepoint's r* is nearly 0 / 0.
CENTRE = 0.02
SMALLEST_P = np.finfo(np.float64).tiny
_MOST_STEPS = 60
# Of a batch: with fewer NumPy's overhead would count, and more wouldn't stay in the cache.
_FEWEST_ATOMS, _MOST_ATOMS = 2**14, 2**16
_LARGEST_EXPONENT = 300.0


class Atoms(NamedTuple):
    """Arrays of atoms x problems, padded with counts of 0. The last two may have one row for all.

    `law` says how an atom's label is drawn, in the terms of `Sides` or `Nodes`.
    """

    count: Any
    value: Floats
    exposure: Floats
    law: Any


class Sides:
    """The label is 1 in the group, and 0 outside it. The law is the odds of a 1."""

    width = 1.0

    def tilted(self, atoms: Atoms, tilt: Floats | None) -> tuple[Floats, Floats]:
        """The mean and the variance of the sum of each atom's labels. `tilt` is used up."""
        odds = atoms.law
        if tilt is not None:
            odds = np.exp(np.minimum(tilt, _LARGEST_EXPONENT, out=tilt), out=tilt)
            odds *= atoms.law
        against = np.reciprocal(odds + 1)
        mean = atoms.count * odds
        mean *= against
        return mean, mean * against

    def cumulant(self, odds: Floats, tilt: Floats) -> Floats:
        held = np.minimum(tilt, _LARGEST_EXPONENT)
        return np.log1p(odds / (1 + odds) * np.expm1(held)) + (tilt - held)


class Nodes(NamedTuple):
    """A trend's labels and their chances, as nodes x strata. The law is the stratum."""

    labels: Floats
    chances: Floats
    width: float = 2.0

    def tilted(self, atoms: Atoms, tilt: Floats | None) -> tuple[Floats, Floats]:
        tilt = np.zeros(atoms.law.shape) if tilt is None else tilt
        top, total, first, second = self._moments(atoms.law, tilt)
        first /= total
        return atoms.count * (top + first), atoms.count * (second / total - first * first)

    def cumulant(self, stratum: Ints, tilt: Floats) -> Floats:
        top, total, _, _ = self._moments(stratum, tilt)
        return tilt * top + np.log(total)

    def _moments(self, stratum: Ints, tilt: Floats) -> list[Floats]:
        """About the label that the tilt favours most, so that nothing overflows."""
        top = np.where(tilt > 0, self.labels.max(axis=0)[stratum], self.labels.min(axis=0)[stratum])
        sums = np.zeros((3, *tilt.shape))
        for labels, chances in zip(self.labels, self.chances, strict=True):
            gap = labels[stratum] - top
            term = chances[stratum] * np.exp(tilt * gap)
            for total in sums:
                total += term
                term *= gap
        return [top, *sums]


class Saddle(NamedTuple):
    """An entry for each problem.

    Attributes:
        t, u: the tilts.
        slope: of the values on the exposures, under the tilt.
        held_variance: of the exposures' sum, under the tilt.
        variance: of the sum, given the exposures; 0 if the target is at the edge, or beyond it.
        null_variance: the same without a tilt.
        narrowing: by what factor the tilt narrows the exposures' sum.
        gain: the logarithm of the likelihood ratio, which is r squared over 2.
    """

    t: Floats
    u: Floats
    slope: Floats
    held_variance: Floats
    variance: Floats
    null_variance: Floats
    narrowing: Floats
    gain: Floats


@np.errstate(all="ignore")
def solve(
    atoms_of: Callable[[Ints], Atoms],
    sizes: Ints,
    excess: Floats,
    labels: Sides | Nodes,
    narrowest: float,
) -> Saddle:
    """`atoms_of` is asked for a few problems at a time, whose numbers of atoms are `sizes`.

    The target lies `excess` above the sum's mean. The edge of the support is taken to be reached
    once the variance has shrunk by the factor `narrowest`.
    """
    found = np.zeros((len(Saddle._fields), len(sizes)))
    waiting = np.argsort(sizes, kind="stable")
    # Most take a few steps. The slowest of each batch are left, and then solved afresh together.
    for left_over in (0.05, 0):
        for batch in _batches(waiting, sizes[waiting]):
            found[:, batch] = _solve(atoms_of(batch), excess[batch], labels, narrowest, left_over)
        waiting = waiting[np.isnan(Saddle(*found).variance[waiting])]
    saddle = Saddle(*found)
    saddle.variance[waiting] = 0
    return saddle


def _batches(problems: Ints, sizes: Ints) -> Iterator[Ints]:
    """Runs of ascending sizes, so that little is padding."""
    stop = len(problems)
    while stop:
        longest = max(sizes[stop - 1], 1)
        alike = stop - sizes.searchsorted(longest // 2)
        start = stop - max(min(max(alike * longest, _FEWEST_ATOMS), _MOST_ATOMS) // longest, 1)
        yield problems[max(start, 0) : stop]
        stop = int(max(start, 0))


def _solve(
    atoms: Atoms, excess: Floats, labels: Sides | Nodes, narrowest: float, left_over: float
) -> Saddle:
    """Newton's method, damped. The variance is NaN where it hasn't ended."""
    n_problems = len(excess)
    t, u, dt, du, decrement, length = np.zeros((6, n_problems))
    going, left, found = np.arange(n_problems), atoms, np.empty((5, n_problems))
    for number in range(_MOST_STEPS):
        tilt = left.value * t + left.exposure * u if number else None
        total, exposed, slope, held, variance, typical = _moments(left, labels, tilt)
        if number == 0:
            goal, u_goal, least = total + excess, exposed, narrowest * variance
            first = goal, u_goal, held, variance.copy()
        short, u_short = goal - total, u_goal - exposed
        overshot = -(short * dt + u_short * du) > 0.9 * decrement
        dt = np.where(overshot, dt, (short - slope * u_short) / variance)
        du = np.where(overshot, du, np.where(held > 0, u_short / held, 0) - slope * dt)
        decrement = np.where(overshot, decrement, short * dt + u_short * du)
        edge = ~(overshot | (variance > least))
        reach = np.minimum(np.maximum(t * t * variance, CENTRE**2), 1)
        solved = ~(overshot | edge) & (decrement < 1e-4 * reach * reach)
        # A rare label's mean grows exponentially with the tilt, which this step allows for.
        change = labels.width * np.abs(dt) * typical
        damped = np.where((change > 0.3) & ~solved, np.log1p(change) / change, 1)
        length = np.where(overshot, length / 2, damped)
        dt[edge] = du[edge] = length[edge] = variance[edge] = 0
        move, ended = np.where(overshot, -length, length), solved | edge
        t, u = t + move * dt, u + move * du
        if number == _MOST_STEPS - 1 or np.count_nonzero(~ended) < left_over * n_problems:
            variance[~ended], ended[:] = np.nan, True
        if not (done := np.flatnonzero(ended)).size:
            continue
        found[:, going[done]] = [each[done] for each in (t, u, slope, held, variance)]
        if not (kept := np.flatnonzero(~ended)).size:
            break
        state: Any = going, t, u, dt, du, decrement, length, goal, u_goal, least
        going, t, u, dt, du, decrement, length, goal, u_goal, least = (a[kept] for a in state)
        left = Atoms(*(each.take(kept, 1) for each in left))

    (t, u, slope, held, variance), (goal, u_goal, null_held, null_variance) = found, first
    tilt = atoms.value * t + atoms.exposure * u
    cumulants = _dot(atoms.count, labels.cumulant(atoms.law, tilt))
    gain = t * goal + u * u_goal - cumulants
    # The two agree at a solution. Beyond the atoms' reach only the divergence stays finite.
    if (beyond := np.flatnonzero(~(variance > 0))).size:
        some, tilt = Atoms(*(each.take(beyond, 1) for each in atoms)), tilt.take(beyond, 1)
        divergence = _dot(tilt, labels.tilted(some, tilt.copy())[0]) - cumulants[beyond]
        gain[beyond] = np.minimum(gain[beyond], divergence)
    largest = (atoms.exposure * (atoms.count > 0)).max(axis=0)
    certain = (labels.width * largest) ** 2 / (2 * np.pi)  # an exposure that no longer varies
    ratio = np.where(largest > 0, np.fmax(held, certain) / np.fmax(null_held, certain), 1)
    return Saddle(t, u, slope, held, variance, null_variance, np.sqrt(ratio), gain)


def _moments(atoms: Atoms, labels: Sides | Nodes, tilt: Floats | None) -> tuple[Floats, ...]:
    """The means of both sums, the slope, both variances, and the typical residual in the last."""
    _, value, exposure, _ = atoms
    mean, spread = labels.tilted(atoms, tilt)
    weighted = spread * exposure
    held = _dot(weighted, exposure)
    slope = np.where(held > 0, _dot(weighted, value) / held, 0)
    residual = value - exposure * slope
    spread *= residual
    variance = _dot(spread, residual)
    spread *= residual
    typical = _dot(spread, np.abs(residual, out=residual)) / variance
    return _dot(mean, value), _dot(mean, exposure), slope, held, variance, typical


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ap,ap->p", first, second)
