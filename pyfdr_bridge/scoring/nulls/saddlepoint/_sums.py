"""The passes over a tile: its values sorted by class, their power sums, and their atoms."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...._util._compiled import compiled
from ...._util._typing import Floats, Ints
from ._plan import DISPERSIONS, Plan, dispersion_levels

# Bins on either side of 0. Their edges, in standard deviations, are sqrt(2) ** j - 1.
_BINS_A_SIDE = 24


class Sums(NamedTuple):
    """Sums of powers of the scores a and the exposures u, each as strata x sides.

    The first five are over all cells, and the others over those whose score isn't zero.
    An event is one count, or else one such cell.
    """

    n: Floats
    u: Floats
    u2: Floats
    u3: Floats
    u4: Floats
    detected: Floats
    detected_u: Floats
    events: Floats
    event_squares: Floats
    a: Floats
    a2: Floats
    a3: Floats
    a4: Floats
    au: Floats
    a2u: Floats
    a3u: Floats
    au2: Floats
    a2u2: Floats
    au3: Floats

    def residual_powers(self, rate: Floats) -> list[Floats]:
        """The sums of the squared, cubed and fourth-power residuals."""
        second = self.a2 - rate * (2 * self.au - rate * self.u2)
        third = self.a3 - rate * (3 * self.a2u - rate * (3 * self.au2 - rate * self.u3))
        fourth = 6 * self.a2u2 - rate * (4 * self.au3 - rate * self.u4)
        fourth = self.a4 - rate * (4 * self.a3u - rate * fourth)
        varies = second > 1e-12 * self.a2  # what is left of a constant is rounding error
        return [power * varies for power in (second, third, fourth)]


POWERS_OF_EXPOSURE = (0, 1, 2, 3, 4, 0, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 3)
_OVER_ALL_CELLS = 5


class Side(NamedTuple):
    """One gene's cells in one of the plan's runs of groups, weighted for a level of dispersion."""

    gene: Ints
    run: Ints
    level: Ints

    def take(self, which: Any) -> "Side":
        return Side(*(each[which] for each in self))


class AtomList(NamedTuple):
    """The atoms of several sides, one side after another and ending at `ends`."""

    ends: Ints
    stratum: Ints
    cells: Floats
    exposure: Floats
    score: Floats


class SortedTile:
    """A tile's values by gene, stratum and group. They must be positive."""

    def __init__(self, tile: sparse.csc_array, plan: Plan) -> None:
        self._plan = plan
        values, rows = tile.data, tile.indices.astype(np.int32, copy=False).view(np.uint32)
        source = values, rows, tile.indptr.astype(np.uint64), plan.classes
        # For each gene and class, the last of which holds the cells that aren't used.
        self._totals = np.zeros((4, tile.shape[1], plan.n_strata * plan.n_groups + 1))
        in_order = _add_up_classes(*source, plan.depth, self._totals)
        sizes = self._totals[0].astype(np.uint32)
        self._starts = np.cumsum(sizes, dtype=np.uint32).reshape(sizes.shape) - sizes
        self._values, self._rows = values, rows
        if not in_order:
            self._values, self._rows = np.empty_like(values), np.empty_like(rows)
            _sort_by_class(*source, self._starts.copy(), self._values, self._rows)

    def levels(self) -> Ints:
        """Genes x comparisons: where the scatter about the strata's rates lies in `DISPERSIONS`.

        A comparison's level comes from its own cells alone.
        """
        plan, n_genes = self._plan, len(self._starts)
        below = np.zeros((3, n_genes, plan.n_strata, plan.n_groups + 1))
        np.cumsum(self._totals[1:, :, :-1].reshape(*below.shape[:3], -1), 3, out=below[..., 1:])
        sides = plan.splits[:1, 1:].T if plan.inside else plan.splits.T
        runs = plan.runs[sides].swapaxes(1, 2)
        totals: Any = sum(below.take(hi, 3) - below.take(lo, 3) for lo, hi in runs)
        counts, squares, products = totals
        depths, depth_squares = plan.exposures[1:3, :, 0, sides].sum(axis=2)
        per_depth = np.where(depths > 0, 1 / depths, 0)
        rate = counts * per_depth
        scatter = (squares - rate * (2 * products - rate * depth_squares)).sum(axis=1)
        poisson = (counts * (1 - depth_squares * per_depth**2)).sum(axis=1)
        excess = (scatter / poisson - 1) * counts.sum(axis=1) / (rate * depth_squares).sum(axis=1)
        return np.broadcast_to(dispersion_levels(excess), (n_genes, len(plan.splits)))

    def sums(self, sides: Side) -> Floats:
        """The fields of `Sums` x strata x sides."""
        plan = self._plan
        sums = np.empty((len(Sums._fields), plan.n_strata, len(sides.gene)))
        places = sides.level * len(plan.runs) + sides.run
        exposures = plan.exposures.reshape(_OVER_ALL_CELLS, plan.n_strata, -1)
        exposures.take(places, axis=2, out=sums[:_OVER_ALL_CELLS], mode="clip")
        _power_sums(*self._cells(sides), sums[_OVER_ALL_CELLS:])
        return sums

    def atoms(self, sides: Side, sums: Sums) -> AtomList:
        """Cells with like residuals are one atom, and so are a stratum's zeros."""
        rate = sums.a / sums.u
        squares = sums.residual_powers(rate)[0]
        scale = np.where(squares > 0, np.sqrt(sums.n / squares), 0)
        known = np.array([rate, scale, sums.n - sums.detected, sums.u, sums.u2])
        most = int(np.minimum(sums.detected, 2 * _BINS_A_SIDE).sum()) + rate.size
        atoms, ends = np.zeros((4, most + 1)), np.empty(len(sides.gene), np.int64)
        _bin_cells(*self._cells(sides), known, np.zeros((2 * _BINS_A_SIDE, 3)), atoms, ends)
        return AtomList(ends, atoms[0].astype(np.intp), *atoms[1:])

    def _cells(self, sides: Side) -> tuple[Any, ...]:
        plan = self._plan
        first = sides.gene * self._starts.shape[1] + plan.n_groups * np.c_[: plan.n_strata]
        lo, hi = (self._starts.take(first + edge[sides.run]) for edge in plan.runs.T)
        return self._values, self._rows, plan.depth, lo, hi, DISPERSIONS[sides.level]


@compiled(_nrt=False)
def _add_up_classes(
    values: Floats, rows: Ints, indptr: Ints, classes: Ints, depth: Floats, totals: Floats
) -> bool:
    """The sums of 1, y, y * y and y * depth; and whether the classes are in order already."""
    in_order = True
    for gene in range(len(indptr) - 1):
        at, stop, previous = indptr[gene], indptr[gene + 1], np.uint32(0)
        while at < stop:
            first, own = at, classes[rows[at]]
            total = squares = products = 0.0
            while at < stop and classes[rows[at]] == own:
                value = np.float64(values[at])
                total += value
                squares += value * value
                products += value * depth[rows[at]]
                at += np.uint64(1)
            totals[0, gene, own] += at - first
            totals[1, gene, own] += total
            totals[2, gene, own] += squares
            totals[3, gene, own] += products
            in_order &= own >= previous
            previous = own
    return in_order


@compiled(_nrt=False)
def _sort_by_class(
    values: Floats,
    rows: Ints,
    indptr: Ints,
    classes: Ints,
    places: Ints,
    ordered: Floats,
    ordered_rows: Ints,
) -> None:
    for gene in range(len(places)):
        for at in range(indptr[gene], indptr[gene + 1]):
            own = classes[rows[at]]
            place = places[gene, own]
            places[gene, own] = place + 1
            ordered[place] = values[at]
            ordered_rows[place] = rows[at]


@compiled(_nrt=False, error_model="numpy", fastmath={"reassoc", "contract"})
def _power_sums(
    values: Floats, rows: Ints, depth: Floats, lo: Ints, hi: Ints, dispersions: Floats, out: Floats
) -> None:
    """With the negative binomial's weights."""
    for stratum in range(len(lo)):
        for side in range(len(dispersions)):
            u1 = events = squares = a1 = a2 = a3 = a4 = au = a2u = a3u = au2 = a2u2 = au3 = 0.0
            first, stop = np.uint64(lo[stratum, side]), np.uint64(hi[stratum, side])
            for at in range(first, stop):
                value, u = values[at], depth[rows[at]]
                weight = 1 / (1 + dispersions[side] * u)
                a, u = value * weight, u * weight
                aa, uu, mixed = a * a, u * u, a * u
                u1 += u
                events += value
                squares += a * weight
                a1 += a
                a2 += aa
                a3 += aa * a
                a4 += aa * aa
                au += mixed
                a2u += aa * u
                a3u += aa * mixed
                au2 += a * uu
                a2u2 += aa * uu
                au3 += mixed * uu
            n = float(stop - first)
            sums = (n, u1, events, squares, a1, a2, a3, a4, au, a2u, a3u, au2, a2u2, au3)
            for field in range(len(sums)):
                out[field, stratum, side] = sums[field]


@compiled(_nrt=False, error_model="numpy")
def _bin_cells(
    values: Floats,
    rows: Ints,
    depth: Floats,
    lo: Ints,
    hi: Ints,
    dispersions: Floats,
    known: Floats,
    bins: Floats,
    atoms: Floats,
    ends: Ints,
) -> None:
    filled = 0
    for side in range(len(dispersions)):
        for stratum in range(len(lo)):
            rate, scale = known[0, stratum, side], known[1, stratum, side]
            zeros_u, zeros_u2 = known[3, stratum, side], known[4, stratum, side]
            first, last = len(bins), -1
            for at in range(np.uint64(lo[stratum, side]), np.uint64(hi[stratum, side])):
                u = depth[rows[at]]
                weight = 1 / (1 + dispersions[side] * u)
                a, u = values[at] * weight, u * weight
                z = (a - rate * u) * scale
                # The exponent of a float is a logarithm that costs nothing.
                outward: Any = (np.float64((1 + abs(z)) * (1 + abs(z))).view(np.int64) >> 52) - 1023
                outward = outward if outward < _BINS_A_SIDE else _BINS_A_SIDE - 1
                slot = _BINS_A_SIDE + outward if z > 0 else _BINS_A_SIDE - 1 - outward
                first = slot if slot < first else first
                last = slot if slot > last else last
                bins[np.uint64(slot), 0] += 1
                bins[np.uint64(slot), 1] += u
                bins[np.uint64(slot), 2] += a
                zeros_u -= u
                zeros_u2 -= u * u
            for slot in range(first, last + 1):
                count = bins[slot, 0]
                if count > 0:
                    atoms[0, filled], atoms[1, filled] = stratum, count
                    atoms[2, filled], atoms[3, filled] = (
                        bins[slot, 1] / count,
                        bins[slot, 2] / count,
                    )
                    bins[slot, 0] = bins[slot, 1] = bins[slot, 2] = 0.0
                    filled += 1
            if known[2, stratum, side] > 0 and zeros_u > 0 and zeros_u2 > 0:
                # Kish's effective number of cells has the same total exposure, and total square.
                atoms[0, filled], atoms[1, filled] = stratum, zeros_u * zeros_u / zeros_u2
                atoms[2, filled] = zeros_u2 / zeros_u
                filled += 1
        ends[side] = filled
