"""Tests that depend only on the group's sum of values, or of ranks.

Under permutation the pooled t, the mean difference and the rank sum all do. Two-sided means a sum
at least as far from its mean, which is abs(score) >= abs(observed), as in the permutation engine.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse, special

from ...._util._typing import Floats, Ints
from ....design._design import Design
from ....matrix._tiles import Tile, spans
from ._counting import lattice_tails
from ._subsets import Tests, subset_tails
from ._urns import Urns

# The urns' arrays take about 150 bytes for each.
VALUES_AT_ONCE = 2**20
# Up to this many observations in a contrast, rank sums get their exact distribution, as in R.
_EXACT_RANKS = 50
# Sums that differ by less than this share of the urn's total are tied.
_TIE = 1e-12
# Wide enough for counts that were scaled in float32.
_LATTICE_TOLERANCE = 1e-5
# Beyond this many steps a lattice is as good as continuous, and rounding would fake one.
_LONGEST_LATTICE = 1e8


@dataclass(frozen=True)
class SumTest:
    """With `normal`, all but the smallest samples get the normal approximation."""

    design: Design
    ranks: bool
    normal: bool
    alternative: str

    @np.errstate(all="ignore")
    def __call__(self, tile: Tile, genes: slice) -> tuple[Floats, Floats]:
        """The standardised sums and their p-values, as contrasts x genes."""
        design, groups = self.design, np.array(self.design.groups)
        values, gene, codes, sizes = _sorted_by_gene(sparse.csc_array(tile), design)
        if design.reference is None:
            z, p = self._test_urns(values, gene, codes, sizes, groups)
            return z.T, p.T
        stored = np.bincount(codes, minlength=sizes.shape[1])
        places = np.split(np.argsort(codes, kind="stable"), np.cumsum(stored)[:-1])
        found = []
        for span in spans(stored[groups] + stored[design.reference], VALUES_AT_ONCE):
            pairs = [np.r_[places[design.reference], places[group]] for group in groups[span]]
            at = np.concatenate([np.sort(pair, kind="stable") for pair in pairs])
            urn = gene[at] + np.repeat(np.arange(len(pairs)) * len(sizes), [*map(len, pairs)])
            both = np.vstack([sizes[:, [design.reference, group]] for group in groups[span]])
            sides = codes[at] != design.reference
            found.append(self._test_urns(values[at], urn, sides, both, np.array([1])))
        z, p = np.concatenate(found, axis=1).reshape(2, len(groups), -1)
        return z, p

    def _test_urns(
        self, values: Floats, urn: Ints, codes: Ints, sizes: Ints, groups: Ints
    ) -> Floats:
        """Each of `groups` against the others, as 2 x urns x groups. `sizes` is urns x codes."""
        total, slots = sizes.sum(axis=1), urn * sizes.shape[1] + codes
        value, count, lengths, of_values, of_zero = _atoms(values, urn, total)
        lo = np.cumsum(lengths) - lengths
        if self.ranks:
            value = 2.0 * np.cumsum(count) - count
        value, lattice = _standardised(value, lo, lengths)
        zero = np.where(of_zero >= 0, value[of_zero], 0)
        sums = np.bincount(slots, value[of_values] - zero[urn], sizes.size).reshape(sizes.shape)
        whole = np.add.reduceat(value * count, lo)
        squares = np.add.reduceat((value - np.repeat(whole / total, lengths)) ** 2 * count, lo)

        n = sizes[:, groups]
        tested = (lengths > 1)[:, None] & (n > 0) & (n < total[:, None])
        of, n, found = np.nonzero(tested)[0], n[tested], np.full((2, *n.shape), np.nan)
        size, mean = total[of], n * whole[of] / total[of]
        excess = sums[:, groups][tested] + n * zero[of] - mean
        z = excess / np.sqrt(squares[of] * n * (size - n) / (size * (size - 1.0)))
        # The sums that count are those up to `low` and those from `high`.
        way, tie = {"less": -1, "two-sided": 0, "greater": 1}[self.alternative], _TIE * whole[of]
        low = mean + (excess if way else -np.abs(excess)) + (tie if way <= 0 else -np.inf)
        high = mean + (excess if way else np.abs(excess)) - (tie if way >= 0 else -np.inf)
        limits = np.where(lattice[of], [np.floor(low) + 0.5, np.ceil(high) - 0.5], [low, high])

        p = special.ndtr(-way * z) if way else 2 * special.ndtr(-np.abs(z))
        exact = lattice[of] & (size <= _EXACT_RANKS) & self.ranks
        if exact.any() or not self.normal:
            top = np.where(lengths > 1, value[lo + lengths - 1], 1)
            urns = Urns(value / np.repeat(top, lengths), count, lengths, lattice / top)
            tests = Tests(lo[of], (lo + lengths)[of], n, *(limits / top[of]))
            p[exact] = lattice_tails(urns, *tests.take(exact).of_smaller_side(urns))
            if not self.normal:
                p[~exact] = subset_tails(urns, tests.take(~exact), clusters=not self.ranks)
        found[:, tested] = z, p
        return found


def _sorted_by_gene(tile: sparse.csc_array, design: Design) -> tuple[Floats, Ints, Ints, Ints]:
    """Labelled values but the zeros, their genes and codes, and each gene's sizes of the groups."""
    values, codes = tile.data, design.codes.astype(np.min_scalar_type(-len(design.levels)))
    codes, gene = codes[tile.indices], np.repeat(np.arange(tile.shape[1]), np.diff(tile.indptr))
    sizes, missing = np.tile(design.sizes, (tile.shape[1], 1)), np.isnan(values) & (codes >= 0)
    np.subtract.at(sizes, (gene[missing], codes[missing]), 1)
    if not (kept := (codes >= 0) & (values != 0) & ~missing).all():
        values, gene, codes = values[kept], gene[kept], codes[kept]
    order, starts = np.arange(len(values)), gene.searchsorted(np.arange(tile.shape[1] + 1))
    for first, stop in pairwise(starts.tolist()):
        if stop - first > 1:
            order[first:stop] = values[first:stop].argsort()
    order += np.repeat(starts[:-1] * (np.diff(starts) > 1), np.diff(starts))
    return values[order], gene, codes[order], sizes


def _atoms(values: Floats, urn: Ints, total: Ints) -> tuple[Floats, Ints, Ints, Ints, Ints]:
    """Distinct values with the zeros put in, their counts, and how many each urn has: one at least.

    Then the atom of each value, and of each urn's zeros or else -1.
    """
    starts = urn.searchsorted(np.arange(len(total) + 1))
    new = np.ones(len(values) + 1, bool)
    new[1:-1] = values[1:] != values[:-1]
    new[starts] = True
    firsts = np.flatnonzero(new)
    zeros = total - np.diff(starts)
    with_zeros, edges = (zeros > 0) | (total == 0), firsts.searchsorted(starts)
    places = edges[:-1] + np.bincount(urn[new[:-1] & (values < 0)], minlength=len(total))
    places = places[with_zeros]
    of_zero = np.full(len(total), -1)
    of_zero[with_zeros] = places + np.arange(len(places))
    stored = np.insert(np.diff(firsts), places, 0)
    of_values, count = np.repeat(np.arange(len(stored)), stored), stored
    count[of_zero[with_zeros]] = zeros[with_zeros]
    value = np.insert(values[firsts[:-1]], places, 0).astype(np.float64)
    return value, count, np.diff(edges) + with_zeros, of_values, of_zero


def _standardised(value: Floats, lo: Ints, lengths: Ints) -> tuple[Floats, np.ndarray]:
    """Measured from each urn's lowest, in whole steps if there is a lattice; and whether there is.

    Its step is the smallest gap, or else 1.
    """
    value = value - np.repeat(value[lo], lengths)
    gaps = np.diff(value, prepend=0)
    gaps[lo] = np.inf
    gap, top = np.minimum.reduceat(gaps, lo), value[lo + lengths - 1]
    lattice = np.zeros(len(lo), bool)
    for step in (gap, np.ones_like(gap)):
        fits = ~lattice & (gap >= step) & (top < _LONGEST_LATTICE * step)
        fits &= np.abs(top / step - np.rint(top / step)) < _LATTICE_TOLERANCE
        at = slice(None) if fits.all() else np.flatnonzero(np.repeat(fits, lengths))
        multiples = value[at] / np.repeat(step[fits], lengths[fits])
        whole, own = np.rint(multiples), lengths[fits]
        misfit = np.maximum.reduceat(np.abs(multiples - whole), np.cumsum(own) - own)
        lattice[fits] = misfit < _LATTICE_TOLERANCE
        value[at] = np.where(np.repeat(lattice[fits], own), whole, value[at])
    return value, lattice
