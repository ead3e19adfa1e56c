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
    """Arrays of atoms x problems, padded with counts of 0.

    `exposures` has a first axis for the totals that are held, to which no atom adds twice.
    `law` says how an atom's label is drawn, in the terms of `Sides` or `Nodes`.
    """

    count: Any
    value: Floats
    exposures: Floats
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
        start = max(start, 0)
        yield problems[start:stop]
        stop = start


def _solve(
    atoms: Atoms, excess: Floats, labels: Sides | Nodes, narrowest: float, left_over: float
) -> Saddle:
    """Newton's method, damped. The variance is NaN where it hasn't ended."""
    n_held, _, n_problems = atoms.exposures.shape
    # The first row of each is of the values, and the others are of the exposures.
    tilts, step = np.zeros((2, 1 + n_held, n_problems))
    decrement, length = np.zeros((2, n_problems))
    going, left, found = np.arange(n_problems), atoms, np.empty((2 + 3 * n_held, n_problems))
    for number in range(_MOST_STEPS):
        sums, slope, variances, typical = _moments(left, labels, tilts if number else None)
        if number == 0:
            targets, null = np.vstack([sums[0] + excess, sums[1:]]), variances.copy()
            wanted, least = targets, narrowest * null[0]
        short, variance = wanted - sums, variances[0]
        overshot = -np.einsum("kp,kp->p", short, step) > 0.9 * decrement
        dt = (short[0] - np.einsum("kp,kp->p", slope, short[1:])) / variance
        new = np.vstack(
            [dt, np.where(variances[1:] > 0, short[1:] / variances[1:], 0) - slope * dt]
        )
        gained = np.einsum("kp,kp->p", short, new)
        edge = ~(overshot | (variance > least))
        tilt = np.minimum(np.maximum(tilts[0] ** 2 * variance, CENTRE**2), 1)
        solved = ~(overshot | edge) & (gained < 1e-4 * tilt * tilt)
        # A rare label's mean grows exponentially with the tilt, which this step allows for.
        change = labels.width * np.abs(dt) * typical
        share = np.where((change > 0.3) & ~solved, np.log1p(change) / change, 1)
        move = share * new
        if (back := np.flatnonzero(overshot)).size:
            share[back], gained[back], new[:, back] = (
                length[back] / 2,
                decrement[back],
                step[:, back],
            )
            move[:, back] = -share[back] * new[:, back]
        move[:, edge] = variance[edge] = 0
        tilts, step, decrement, length = tilts + move, new, gained, share
        ended = solved | edge
        if number == _MOST_STEPS - 1 or np.count_nonzero(~ended) < left_over * n_problems:
            variance[~ended], ended[:] = np.nan, True
        if not (done := np.flatnonzero(ended)).size:
            continue
        for row, values in zip(found, (*tilts, *variances, *slope), strict=True):
            row[going[done]] = values[done]
        if not (kept := np.flatnonzero(~ended)).size:
            break
        state = going, tilts, step, decrement, length, wanted, least
        going, tilts, step, decrement, length, wanted, least = (a.take(kept, -1) for a in state)
        left = Atoms(*(each.take(kept, -1) for each in left))

    tilts, variances, slope = np.split(found, [1 + n_held, 2 + 2 * n_held])
    tilt = _tilt(atoms, tilts)
    cumulants = np.einsum("ap,ap->p", atoms.count, labels.cumulant(atoms.law, tilt))
    gain = (tilts * targets).sum(axis=0) - cumulants
    # The two agree at a solution. Beyond the atoms' reach only the divergence stays finite.
    if (beyond := np.flatnonzero(~(variances[0] > 0))).size:
        moved = tilt[:, beyond]
        moved *= labels.tilted(Atoms(*(each[..., beyond] for each in atoms)), moved.copy())[0]
        gain[beyond] = np.minimum(gain[beyond], moved.sum(axis=0) - cumulants[beyond])
    largest = (atoms.exposures * (atoms.count > 0)).max(axis=1)
    certain = (labels.width * largest) ** 2 / (2 * np.pi)  # an exposure that no longer varies
    ratios = np.where(largest > 0, np.fmax(variances[1:], certain) / np.fmax(null[1:], certain), 1)
    narrowing = np.sqrt(ratios.prod(axis=0))
    return Saddle(*tilts[:2], slope[0], variances[1], variances[0], null[0], narrowing, gain)


def _tilt(atoms: Atoms, tilts: Floats) -> Floats:
    tilt = atoms.value * tilts[0]
    for exposure, u in zip(atoms.exposures, tilts[1:], strict=True):
        tilt += exposure * u
    return tilt


def _moments(atoms: Atoms, labels: Sides | Nodes, tilts: Floats | None) -> tuple[Floats, ...]:
    """The sums' means, the slopes, the variances, and the typical residual in the variance."""
    value, exposures = atoms.value, atoms.exposures
    mean, spread = labels.tilted(atoms, None if tilts is None else _tilt(atoms, tilts))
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
