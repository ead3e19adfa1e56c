"""Urns: the values of a gene that a permutation deals out, as distinct values with counts."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...._util._typing import Floats, Ints

# A stand-in keeps this many atoms at each end, where outliers are split off, and has two for each
# bin between them.
_KEPT_AT_ENDS, _BINS = 4, 12
STAND_IN_ATOMS = 2 * (_KEPT_AT_ENDS + _BINS)


class Draws(NamedTuple):
    """Each asks whether `n` values from the atoms `lo` up to `hi` add up to `target` at least.

    The chance of that, times `weight`, is a part of the tail that `test` numbers.
    """

    test: Ints
    lo: Ints
    hi: Ints
    n: Ints
    target: Floats
    weight: Floats

    def take(self, which: Any) -> "Draws":
        return Draws(*(each[which] for each in self))


class Urns:
    """The atoms of many urns, one urn after another, each ascending from 0 to 1.

    Methods take arrays of ranges, `lo` up to `hi`, of which each lies within one urn.
    `steps` are those of the urns' lattices, or 0.
    """

    def __init__(self, value: Floats, count: Ints, sizes: Ints, steps: Floats) -> None:
        self._starts, self._sizes, self._steps = np.cumsum(sizes) - sizes, sizes, steps
        # A spare atom lets an empty range lie at the very end.
        self.value, self.count = np.append(value, 0), np.append(count, 0)
        self.below = np.r_[0, np.cumsum(count)]
        largest = self.size(self._starts, self._starts + sizes).max(initial=0)
        self._log_factorials = special.gammaln(np.arange(1.0, largest + 2))
        # The running sums of the first four powers start afresh in each urn, to keep their digits.
        self._upto, term = np.empty((4, len(self.value))), self.count.astype(np.float64)
        for upto in self._upto:
            term *= self.value
            upto[:] = term
            upto[self._starts[1:]] -= np.add.reduceat(term, self._starts)[:-1]
            np.cumsum(upto, out=upto)

    def without(self, atom: Ints, lo: Ints, hi: Ints) -> tuple["Urns", Ints, Ints]:
        """New urns of these ranges less one atom, and their ranges there."""
        _, first, places = np.unique(lo * len(self.value) + hi, True, True)
        sizes = (hi - lo - 1)[first]
        urn, atoms = ragged(lo[first], sizes)
        atoms += atoms >= atom[first][urn]
        urns = Urns(self.value[atoms], self.count[atoms], sizes, self.step(lo[first]))
        return urns, urns._starts[places], (urns._starts + sizes)[places]

    def step(self, lo: Ints) -> Floats:
        return self._steps[self._urn(lo)]

    def size(self, lo: Ints, hi: Ints) -> Ints:
        return self.below[hi] - self.below[lo]

    def total(self, lo: Ints, hi: Ints, power: int = 1) -> Floats:
        upto = self._upto[power - 1]
        return upto[hi - 1] - upto[lo] + self.count[lo] * self.value[lo] ** power

    def mean_and_variance(self, lo: Ints, hi: Ints) -> tuple[Floats, Floats]:
        size = self.size(lo, hi)
        mean = self.total(lo, hi) / size
        return mean, np.maximum(self.total(lo, hi, 2) / size - mean * mean, 0)

    def atom_of_rank(self, lo: Ints, hi: Ints, rank: Ints) -> Ints:
        """The atom that holds a range's `rank`-th value, counting from 0."""
        place = self.below[lo] + rank
        # This is right unless values above the lowest are tied, and far quicker than a search.
        atom = np.maximum(np.minimum(hi - (self.below[hi] - place), hi - 1), lo)
        tied = self.below[atom + 1] <= place
        atom[tied] = self.below.searchsorted(place[tied], "right") - 1
        return np.minimum(atom, hi - 1)

    def first_at_least(self, lo: Ints, hi: Ints, value: Floats) -> Ints:
        # Complex numbers sort by their real part first.
        wanted = self._keys[lo].real + 1j * np.minimum(np.maximum(value, -1), 2)
        return np.minimum(np.maximum(self._keys.searchsorted(wanted), lo), hi)

    def count_at_least(self, lo: Ints, hi: Ints, value: Floats) -> Ints:
        return self.size(self.first_at_least(lo, hi, value), hi)

    def sum_range(self, lo: Ints, hi: Ints, n: Ints) -> Floats:
        """The least and the most that `n` of the values can add up to."""
        ranks = np.array([n, self.size(lo, hi) - n])
        atoms, upto = self.atom_of_rank(lo, hi, ranks), self._upto[0]
        sums = upto[atoms] - (self.size(lo, atoms + 1) - ranks) * self.value[atoms]
        sums[0] -= upto[lo] - self.count[lo] * self.value[lo]
        sums[1] = upto[hi - 1] - sums[1]
        return sums * (n > 0)

    def log_choose(self, size: Ints, n: Ints) -> Floats:
        return self._log_factorials[size] - self._log_factorials[n] - self._log_factorials[size - n]

    def chance(self, taken: Ints, count: Ints, size: Ints, n: Ints) -> Floats:
        """The hypergeometric chance that `n` of `size` values include `taken` of `count`."""
        ways = self.log_choose(count, taken) + self.log_choose(size - count, n - taken)
        return np.exp(ways - self.log_choose(size, n))

    def atoms(self, lo: Ints, hi: Ints, height: int) -> tuple[Floats, Floats]:
        """Counts and values, as `height` x ranges."""
        at = lo + np.c_[:height]
        own = np.minimum(at, hi - 1)
        return self.count[own] * (at < hi).astype(np.float64), self.value[own]

    def bin_width(self, lo: Ints, hi: Ints) -> Floats:
        """Of the stand-in: 0 if it is the range itself, and infinite if rounding would spoil it."""
        long = hi - lo > STAND_IN_ATOMS
        first, last = lo + _KEPT_AT_ENDS * long, hi - 1 - _KEPT_AT_ENDS * long
        width = (self.value[last] - self.value[first]) / _BINS
        return np.where(long, np.where(width**3 > 1e-14 * self._upto[2, last], width, np.inf), 0)

    def stand_in(self, lo: Ints, hi: Ints) -> tuple[Floats, Floats]:
        """As `atoms`. A bin becomes two with its count, mean, variance and skewness (Gauss)."""
        same: Any
        _, one, same = np.unique(lo * len(self.value) + hi, True, True)
        lo, hi = lo[one], hi[one]
        count, value = self.atoms(lo, hi, min(int((hi - lo).max()), STAND_IN_ATOMS))
        width = self.bin_width(lo, hi)
        if not (long := np.flatnonzero(width)).size:
            return count.take(same, 1), value.take(same, 1)
        first, stop = lo[long] + _KEPT_AT_ENDS, hi[long] - _KEPT_AT_ENDS
        top, middle = slice(-_KEPT_AT_ENDS, None), slice(_KEPT_AT_ENDS, -_KEPT_AT_ENDS)
        count[top, long], value[top, long] = self.atoms(stop, hi[long], _KEPT_AT_ENDS)
        cuts = np.linspace(self.value[first], self.value[stop - 1], _BINS, endpoint=False)
        edges = np.vstack([self.first_at_least(first, stop, cuts), stop])
        size = np.diff(self.below[edges], axis=0)
        mean, squares, cubes = np.diff(self._upto[:3, edges - 1], axis=1) / np.maximum(size, 1)
        variance = squares - mean * mean
        spread = variance > 1e-4 * width[long] ** 2
        lean = np.where(spread, (cubes - mean * (3 * variance + mean * mean)) / (2 * variance), 0)
        lean = np.clip(lean, -width[long], width[long])  # where rounding has spoilt it
        reach = np.where(spread, np.sqrt(lean * lean + variance), 0)
        lower = size * np.where(spread, (reach + lean) / (2 * reach), 1)
        count[middle, long] = np.vstack([lower, size - lower])
        value[middle, long] = np.vstack([mean + lean - reach, mean + lean + reach])
        return count.take(same, 1), value.take(same, 1)

    def _urn(self, atom: Ints) -> Ints:
        return self._starts.searchsorted(atom, "right") - 1

    @cached_property
    def _keys(self) -> Any:
        keys = np.empty(len(self.value), np.complex128)
        keys.real = np.repeat(np.arange(len(self._sizes) + 1), np.append(self._sizes, 1))
        keys.imag = self.value
        return keys


def ragged(firsts: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, one after another; and before that, which run each is of."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) + (firsts - np.cumsum(sizes) + sizes)[run]
