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
# Most problems take a few steps. The others, at the edge of their support, are solved together.
_STEPS = (8, 60)
_ATOMS_AT_ONCE = 2**16
_LARGEST_EXPONENT = 300.0


class Atoms(NamedTuple):
    """Arrays of atoms x problems, padded with counts of 0.

    `exposures` has a first axis for the totals that are held, to which no atom adds twice.
    `law` says how an atom's label is drawn, in the terms of `Sides` or `Nodes`.
    """

    count: Any
    value: Floats
    exposures: Floats
    law: Any


class Sides:
    """The label is 1 in the group, and 0 outside it. The law is the chance of a 1."""

    width = 1.0

    def tilted(self, chance: Floats, tilt: Floats) -> tuple[Floats, Floats]:
        """The label's mean and variance."""
        against = np.exp(-np.maximum(tilt, -_LARGEST_EXPONENT, out=tilt), out=tilt)
        against *= 1 / chance - 1
        mean = 1 / (1 + against)
        return mean, against * mean * mean

    def cumulant(self, chance: Floats, tilt: Floats) -> Floats:
        held = np.minimum(tilt, _LARGEST_EXPONENT)
        return np.log1p(chance * np.expm1(held)) + (tilt - held)


class Nodes(NamedTuple):
    """A trend's labels and their chances, as nodes x strata. The law is the stratum."""

    labels: Floats
    chances: Floats
    width: float = 2.0

    def tilted(self, stratum: Ints, tilt: Floats) -> tuple[Floats, Floats]:
        top, total, first, second = self._moments(stratum, tilt)
        first /= total
        return top + first, second / total - first * first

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
        t, u: the tilts; `u` and the next two are of the first exposure.
        slope: of the values on the exposures, under the tilt.
        held_variance: of the exposures' sum, under the tilt.
        variance: of the sum, given the exposures; 0 if the target is at the edge, or beyond it.
        null_variance: the same without a tilt.
        narrowing: by what factor the tilt narrows the exposures' sums.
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
    for steps in _STEPS:
        for batch in _batches(waiting, sizes[waiting]):
            found[:, batch] = _solve(atoms_of(batch), excess[batch], labels, narrowest, steps)
        waiting = waiting[np.isnan(Saddle(*found).variance[waiting])]
    saddle = Saddle(*found)
    saddle.variance[waiting] = 0
    return saddle


def _batches(problems: Ints, sizes: Ints) -> Iterator[Ints]:
    """Runs of ascending sizes, so that little is padding."""
    stop = len(problems)
    while stop:
        start = max(stop - max(_ATOMS_AT_ONCE // max(sizes[stop - 1], 1), 1), 0)
        yield problems[start:stop]
        stop = start


def _solve(
    atoms: Atoms, excess: Floats, labels: Sides | Nodes, narrowest: float, steps: int
) -> Saddle:
    """Newton's method, damped. The variance is NaN where it hasn't ended."""
    n_held, _, n_problems = atoms.exposures.shape
    # The first row is of the values, and the others are of the exposures.
    tilts, step, slopes, variances = np.zeros((4, 1 + n_held, n_problems))
    decrement, length = np.zeros((2, n_problems))
    going, left = np.arange(n_problems), atoms
    for number in range(steps):
        at = tilts[:, going]
        sums, slope, variance, typical = _moments(left, labels, at)
        if number == 0:
            targets, null = np.vstack([sums[0] + excess, sums[1:]]), variance
        short, last = targets[:, going] - sums, step[:, going]
        overshot = -(short * last).sum(axis=0) > 0.9 * decrement[going]
        dt = (short[0] - (slope * short[1:]).sum(axis=0)) / variance[0]
        du = np.where(variance[1:] > 0, short[1:] / variance[1:], 0) - slope * dt
        new = np.vstack([dt, du])
        gained = (short * new).sum(axis=0)
        edge = ~(overshot | (variance[0] > narrowest * null[0, going]))
        tilt = np.clip(at[0] ** 2 * variance[0], CENTRE**2, 1)
        solved = ~(overshot | edge) & (gained < 1e-4 * tilt * tilt)
        # A rare label's mean grows exponentially with the tilt, which this step allows for.
        change = labels.width * np.abs(dt) * typical
        share = np.where((change > 0.3) & ~solved, np.log1p(change) / change, 1)
        length[going] = share = np.where(overshot, length[going] / 2, share)
        step[:, going] = new = np.where(overshot, last, new)
        decrement[going] = np.where(overshot, decrement[going], gained)
        tilts[:, going] = np.where(edge, at, at + np.where(overshot, -share, share) * new)
        slopes[1:, going], variances[1:, going] = slope, variance[1:]
        variances[0, going] = np.where(solved, variance[0], np.where(edge, 0, np.nan))
        if (ended := solved | edge).all():
            break
        if ended.any():
            kept = np.flatnonzero(~ended)
            going, left = going[kept], Atoms(*(each.take(kept, axis=-1) for each in left))

    tilt = _tilt(atoms, tilts)
    cumulants = np.einsum("ap,ap->p", atoms.count, labels.cumulant(atoms.law, tilt))
    gain = (tilts * targets).sum(axis=0) - cumulants
    # The two agree at a solution. Beyond the atoms' reach only the divergence stays finite.
    if (beyond := np.flatnonzero(~(variances[0] > 0))).size:
        count, _, _, law = (each[..., beyond] for each in atoms)
        moved = count * tilt[:, beyond] * labels.tilted(law, tilt[:, beyond])[0]
        gain[beyond] = np.minimum(gain[beyond], moved.sum(axis=0) - cumulants[beyond])
    largest = np.where(atoms.count > 0, atoms.exposures, 0).max(axis=1)
    certain = (labels.width * largest) ** 2 / (2 * np.pi)  # an exposure that no longer varies
    ratios = np.where(largest > 0, np.fmax(variances[1:], certain) / np.fmax(null[1:], certain), 1)
    narrowing = np.sqrt(ratios.prod(axis=0))
    return Saddle(*tilts[:2], slopes[1], variances[1], variances[0], null[0], narrowing, gain)


def _tilt(atoms: Atoms, tilts: Floats) -> Floats:
    tilt = atoms.value * tilts[0]
    for exposure, u in zip(atoms.exposures, tilts[1:], strict=True):
        tilt += exposure * u
    return tilt


def _moments(atoms: Atoms, labels: Sides | Nodes, tilts: Floats) -> tuple[Floats, ...]:
    """The sums' means, the slopes, the variances, and the typical residual in the variance."""
    count, value, exposures, law = atoms
    mean, spread = labels.tilted(law, _tilt(atoms, tilts))
    mean *= count
    spread *= count
    sums = [np.einsum("ap,ap->p", mean, each) for each in (value, *exposures)]
    weighted = spread * exposures
    held = np.einsum("kap,kap->kp", weighted, exposures)
    slope = np.where(held > 0, np.einsum("kap,ap->kp", weighted, value) / held, 0)
    for exposure, each in zip(exposures, slope, strict=True):
        value = value - exposure * each
    spread *= value
    variance = np.einsum("ap,ap->p", spread, value)
    spread *= value
    typical = np.einsum("ap,ap->p", spread, np.abs(value, out=value)) / variance
    return np.array(sums), slope, np.vstack([variance, held]), typical
