"""Runs a plan's comparisons on a tile. Arrays are strata x tests, or have an entry for each test.

A tail is given twice, with and without the target itself, since counts make the sum discrete.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ...._util._parallel import stop_if_abandoned
from ...._util._typing import Bools, Floats, Ints
from ....matrix._tiles import major_slice, spans
from ._plan import DISPERSIONS, Plan
from ._sums import POWERS_OF_EXPOSURE, AtomList, Side, SortedTile, Sums
from ._tilt import CENTRE, SMALLEST_P, Atoms, Nodes, Saddle, Sides, solve

# Which tails count. Two-sided is twice the smaller one, or the sums as far from the mean.
LESS, DOUBLED, GREATER, MIRRORED = range(4)

# Strata x groups x genes that are worked on at once.
_SUMS_AT_ONCE = 2**16
_SYMMETRIC, _JUNCTION = 0.02, 0.025
# With more events expected on either side, that one has none is too unlikely to matter.
_MANY_EVENTS = 50
# The formula for that chance needs some cells without any.
_MOST_DETECTED = 0.7
# Sums this near, in standard deviations, are tied.
_TIE = 1e-7
# The error that the series may have, in standard deviations: near the centre, and at z = 5.
_ERROR_NEAR, _ERROR_FAR = 0.04, 0.012


class _Null(NamedTuple):
    """The null distribution of each test's sum, whose mean is 0.

    Attributes:
        lumpiness: the fourth moments' share of the squared variance: 1 / the number of events.
        step: between the values that the sum can take, as far as they stand apart.
        lowest, highest: the sums where the group has no score, and all of them.
        at_lowest, at_highest: their chances, or 0 where these are unknown.
    """

    variance: Floats
    skewness: Floats
    kurtosis: Floats
    lumpiness: Floats
    step: Floats
    lowest: Floats
    highest: Floats
    at_lowest: Floats
    at_highest: Floats

    def take(self, which: Any) -> "_Null":
        return _Null(*(each[which] for each in self))


def compare_tile(
    tile: sparse.csc_array, plan: Plan, tails: int | None, fields: Sequence[str]
) -> Floats:
    """Genes x comparisons x `fields`, for values that aren't negative. Zeros mustn't be stored.

    The fields are those of `_Tests.describe`, `se`, `skewness` and, with `tails`, `_pvalues`'s.
    """
    found = np.empty((len(fields), tile.shape[1], len(plan.splits)))
    sums = np.full(tile.shape[1], plan.n_strata * plan.n_groups)
    even = sums.sum() // (1 + sums.sum() // _SUMS_AT_ONCE) + sums[0]
    for span in spans(sums, even) if found.size else ():
        part = _compare(major_slice(tile, span), plan, tails)
        for array, name in zip(found, fields, strict=True):
            array[span] = part[name].reshape(-1, len(plan.splits))
    return np.moveaxis(found, 0, 2)


@np.errstate(all="ignore")
def _compare(tile: sparse.csc_array, plan: Plan, tails: int | None) -> dict[str, Floats]:
    stop_if_abandoned()
    tests = _Tests(tile, plan)
    found, excess, weight = tests.describe()
    null = tests.null()
    if plan.labels.columns.size:
        excess = _adjust(excess, tests.excess_of_labels(tile), tests, weight, null, found)
    found |= {"se": np.sqrt(null.variance) / weight, "skewness": null.skewness}
    if tails is not None:
        found |= _pvalues(tests, null, np.where(null.variance > 0, excess, np.nan), tails)
    return found


class _Tests:
    """Each gene's comparisons, one gene after another, and the sums of their sides."""

    def __init__(self, tile: sparse.csc_array, plan: Plan) -> None:
        self.plan, self._tile = plan, SortedTile(tile, plan)
        self._grouped, n_splits = not plan.labels.nodes.size, len(plan.splits)
        gene = np.repeat(np.arange(tile.shape[1]), n_splits)
        own_run, base_run = np.tile(plan.splits.T, tile.shape[1])
        self.level = self._tile.levels().ravel() if plan.counts else np.zeros_like(gene)
        self._factor = np.tile(plan.factors, tile.shape[1])
        self._own_side = Side(gene, own_run, self.level)
        self._bases, self._base_of = _distinct(Side(gene, base_run, self.level), plan)
        self._own = own = self._tile.sums(self._own_side)
        if plan.inside and n_splits == plan.n_groups:
            self._base = np.einsum("fsgc->fsg", own.reshape(*own.shape[:2], -1, n_splits))
        else:
            self._base = self._tile.sums(self._bases)

        both = [each.take(self._base_of, axis=1) for each in self._base]
        scales = [self._factor**power - plan.inside for power in range(5)]
        for total, added, power in zip(both, own, POWERS_OF_EXPOSURE, strict=True):
            if scales[power].any():
                total += added * scales[power]
        self.both, self.own = Sums(*both), Sums(*own)._replace(u=Sums(*own).u * self._factor)
        self._whole: Any = True
        if not plan.counts:
            fractions = np.r_[0, np.cumsum(tile.data != np.rint(tile.data))]
            self._whole = (np.diff(fractions[tile.indptr]) == 0)[gene]
            self.both.events[:] = np.where(self._whole, self.both.events, self.both.detected)
            self.both.event_squares[:] = np.where(
                self._whole, self.both.event_squares, self.both.a2
            )
        self._find_labels()

    def _find_labels(self) -> None:
        """The labels' moments, and what turns scores into residuals. 0 if a stratum can't tell."""
        own, both = self.own, self.both
        if self._grouped:
            self._tells = (own.n > 0) & (own.n < both.n)
            self._share = share = np.where(self._tells, own.u / both.u, 0)
            second, self._odds = share * (1 - share), share / (1 - share)
            self._moments = second, second * (1 - 2 * share), second * (1 - 3 * second)
        else:
            labels, chances = self.plan.labels.nodes
            second, third, fourth = (
                (chances * labels**power).sum(axis=0).T[:, self.level] for power in (2, 3, 4)
            )
            self._tells, self._moments = (second > 0) & (both.n > 1), (second, third, fourth)
        per_exposure = np.where(self._tells, 1 / both.u, 0)
        self._rate, self._typical_u = both.a * per_exposure, both.u2 * per_exposure
        # Makes up for the variance that fitting the stratum's rate takes from its residuals.
        self._inflation = self._tells / (1 - self._typical_u * per_exposure)
        self._pairs = self._tells & (both.n == 2) & self._grouped
        self._gaps = None
        if self._pairs.any():
            # Two cells' residuals mirror each other, so they count as one, of this size.
            excess = own.a - share * both.a
            gaps = np.where(excess > 0, excess / (1 - share), -excess / share)
            self._gaps = np.where(self._pairs & (np.abs(excess) >= 1e-12 * both.a), gaps, 0)
            self._inflation[self._pairs] = 0

    def describe(self) -> tuple[dict[str, Floats], Floats, Floats]:
        """Also the group's excess over its share, and the labels' sum of squares.

        Rates are scores per exposure: Mantel and Haenszel's, so that they differ by the one over
        the other. `rate` is that of both sides together. A trend's are all at the mean label.
        """
        own, both, second = self.own, self.both, self._moments[0]
        weight, joint = _dot(second, both.u), _dot(second, both.a)
        excess, rate, other = np.zeros_like(weight), joint, joint
        if self._grouped:
            excess = _dot(self._tells, own.a - self._share * both.a)
            rate = _dot(self._tells * (1 - self._share), own.a)
            other = _dot(self._share, np.maximum(both.a - own.a, 0))
        cells, detected, all_cells, all_detected, scores, events = (
            each.sum(axis=0)
            for each in (own.n, own.detected, both.n, both.detected, both.a, both.events)
        )
        described = {
            "rate_group": rate / weight,
            "rate_reference": other / weight,
            "rate": joint / weight,
            # Twice the weight is the harmonic mean of the sides' exposures.
            "half_count": np.where(events > 0, scores / events, 1) / (4 * weight),
            "fraction_group": detected / cells,
            "fraction_reference": (all_detected - detected) / (all_cells - cells),
            "mean_expression": events / all_cells,
        }
        return described, excess, weight

    def null(self) -> _Null:
        (m2, m3, m4), inflation = self._moments, self._inflation
        r2, r3, r4 = self.both.residual_powers(self._rate)
        r2, r3, r4 = r2 * inflation, r3 * inflation * np.sqrt(inflation), r4 * inflation**2
        leaning, u_variance = (
            _dot(m3 * r2, self._typical_u),
            _dot(m2 * (inflation > 0), self.both.u2),
        )
        if self._gaps is not None:
            squares = self._gaps**2
            r2, r3, r4 = r2 + squares, r3 + squares * self._gaps, r4 + squares**2
        variance, lumps = _dot(m2, r2), _dot(m4, r4)
        variance[~(variance > 0)] = np.nan
        fourth = lumps - 3 * _dot(m2 * m2, r4)
        fourth -= np.where(u_variance > 0, 3 * leaning**2 / u_variance, 0)
        skewness = _dot(m3, r3) / (variance * np.sqrt(variance))
        return _Null(
            variance, skewness, fourth / variance**2, lumps / variance**2, *self._support()
        )

    def _support(self) -> Sequence[Floats]:
        both, size = self.both, len(self.level)
        if not self._grouped:
            return [np.full(size, each) for each in (0.0, -np.inf, np.inf, 0.0, 0.0)]
        share, tells = self._share, self._tells.astype(np.float64)
        scores, events, squares, cells, detected = (
            _dot(tells, each)
            for each in (both.a, both.events, both.event_squares, both.u, both.detected_u)
        )
        expected = _dot(np.minimum(share, 1 - share), both.events)
        # Events of unequal size blur the steps, as a normal error of their spread would.
        blur = (squares * events / scores**2 - 1) * np.maximum(expected, 1)
        step = np.where(blur < 1, scores / events * np.exp(-6 * blur * (blur > 1e-9)), 0)
        step *= np.where(self._whole, 1, np.fmax(1 - detected / cells, 0))
        # That the group has no event, and that the other side has none: nearly hypergeometric.
        few = np.flatnonzero((expected < _MANY_EVENTS) & (detected < _MOST_DETECTED * cells))
        seen = np.where(self._pairs, both.detected > 0, both.detected * tells)
        chance, seen, crowding = (a.take(few, 1) for a in (share, seen, both.detected_u / both.u))
        crowding *= 1 - 1 / seen
        seen *= np.where((seen > 0) & (crowding > 0), -np.log1p(-crowding) / crowding, 1)
        logs = np.array([_dot(seen, np.log(a)) for a in (1 - chance, chance + (chance == 0))])
        at_ends = np.zeros((2, size))
        at_ends[:, few] = np.where(logs > -700, np.exp(logs), 0)
        lowest = -_dot(share, both.a)
        return step, lowest, scores + lowest, *at_ends

    def excess_of_labels(self, tile: sparse.csc_array) -> Floats:
        """The sum of residual * label, in a plan of one comparison, whose group is the second."""
        labels, level = self.plan.labels, self.level
        shrinkage = np.repeat(DISPERSIONS[level], np.diff(tile.indptr))
        shrinkage *= self.plan.depth[tile.indices]
        scores = sparse.csc_array(
            (tile.data / (1 + shrinkage), tile.indices, tile.indptr), tile.shape
        )
        sums = scores.T @ labels.columns
        exposed = labels.sums[:, :, 0] + self.plan.factors[0] * labels.sums[:, :, 1:].sum(axis=2)
        expected = _dot(self.both.a / self.both.u, exposed[level].T)
        return sums[:, 0] - _dot(sums[:, 1:].T, labels.slopes[level].T) - expected

    def saddlepoints(self, tests: Ints) -> Callable[[Ints, Floats, _Null], Floats]:
        """Gathers these tests' atoms, and gives a function that finds the tails of any of them."""
        bases, base_of = np.unique(self._base_of[tests], return_inverse=True)
        sides, sums = self._bases.take(bases), self._base.take(bases, 2)
        if not self.plan.inside:
            sides = Side(*np.hstack([sides, self._own_side.take(tests)]))
            sums = np.concatenate([sums, self._own.take(tests, 2)], axis=2)
        atoms = self._tile.atoms(sides, Sums(*sums))
        ends, spans = np.r_[0, atoms.ends], np.zeros((4, len(self.level)), np.intp)
        spans[:2, tests] = ends[base_of], np.diff(ends)[base_of]
        if not self.plan.inside:
            spans[2:, tests] = ends[len(bases) : -1], np.diff(ends)[len(bases) :]
        labels: Sides | Nodes = Sides()
        if not self._grouped:
            labels = Nodes(*self.plan.labels.nodes.reshape(*self.plan.labels.nodes.shape[:2], -1))

        def tails(which: Ints, target: Floats, null: _Null) -> Floats:
            atoms_of = partial(self._centred, atoms, which, spans[:, which])
            saddle = solve(atoms_of, spans[1, which] + spans[3, which], target, labels, 1e-9)
            return _saddlepoint_tails(saddle, target, null)

        return tails

    def _centred(self, atoms: AtomList, tests: Ints, spans: Ints, batch: Ints) -> Atoms:
        """Turns the atoms' scores into residuals, and leaves out the strata that tell nothing."""
        tests, (base, in_base, own, in_own) = tests[batch], spans[:, batch]
        slots = np.c_[: max((in_base + in_own).max(), 1)]
        mine, real = slots >= in_base, slots < in_base + in_own
        at = (slots + np.where(mine, own - in_base, base)) * real
        stratum = atoms.stratum[at] if self.plan.n_strata > 1 else np.zeros((1, 1), np.intp)
        place = stratum * len(self.level) + tests
        count, exposure = atoms.cells[at] * real, atoms.exposure[at]
        if not self.plan.inside:
            exposure *= np.where(mine, self._factor[tests], 1)
        inflation = np.sqrt(self._inflation.take(place))
        value = (atoms.score[at] - self._rate.take(place) * exposure) * inflation
        count *= inflation > 0
        if self._gaps is not None:
            first = np.diff(np.broadcast_to(stratum, at.shape), axis=0, prepend=-1) != 0
            pairs = first & ~mine & self._pairs.take(place)
            count[pairs], exposure[pairs] = 1, 0
            value += pairs * self._gaps.take(place)
        if not self._grouped:
            return Atoms(count, value, exposure, self.level[tests] * len(self._rate) + stratum)
        return Atoms(count, value, exposure, self._odds.take(place))


def _dot(first: Any, second: Floats) -> Floats:
    """Sums the product over the strata."""
    return first[0] * second[0] if len(first) == 1 else np.einsum("st,st->t", first, second)


def _distinct(sides: Side, plan: Plan) -> tuple[Side, Ints]:
    """The run that comparisons are set against is often the same."""
    shape = (sides.gene[-1] + 1, len(plan.runs), len(DISPERSIONS))
    keys = np.ravel_multi_index(sides, shape)
    new = np.diff(keys, prepend=-1) != 0
    keys, places = np.unique(keys[new], return_inverse=True)
    return Side(*np.unravel_index(keys, shape)), places[np.cumsum(new) - 1]


def _adjust(
    excess: Floats, of_labels: Floats, tests: _Tests, weight: Floats, null: _Null, found: Any
) -> Floats:
    """The excess that is tested, where the covariates have a say within the strata too."""
    scale = tests.plan.labels.scale[tests.level]
    shift = np.where(null.variance > 0, (of_labels * scale * scale - excess) / weight, 0)
    if tests.plan.labels.nodes.size:
        found["rate_group"] += shift
        return of_labels * scale
    # Less than half a step would only move a sum off its tie.
    tied = np.abs(of_labels * scale - excess) < null.step / 2
    for name, half in (("rate_group", 0.5), ("rate_reference", -0.5)):
        found[name] = np.maximum(found[name] + np.where(tied, 0, shift * half), 0)
    return np.where(tied, excess, np.clip(of_labels * scale, null.lowest, null.highest))


def _pvalues(tests: _Tests, null: _Null, excess: Floats, tails: int) -> dict[str, Floats]:
    """The p-value, the chance of something more extreme, the least possible, and a normal score.

    A tail above the junction is added to its mirror image, and any other is doubled or one-sided.
    Doubling gives a skewed sum's short side its power. But it ranks a discrete sum's values
    loosely, which hides changed genes from pi0, so it is kept to where it is needed.
    """
    junction = np.full(len(excess), -1.0 if tails == MIRRORED else 1.0)
    if tails == DOUBLED:
        junction[null.step > 0] = _JUNCTION
        junction[np.abs(null.skewness) < _SYMMETRIC] = -1
    # The nearest sum on the other side that is as far from the mean, and whether just as far.
    steps = 2 * np.abs(excess) / null.step
    whole = np.ceil(steps - 10 * _TIE)
    mirror = np.where(null.step > 0, excess - np.copysign(whole * null.step, excess), -excess)
    tied = ~(whole - steps >= 10 * _TIE)

    near, far = _quick_tails(null, excess), np.zeros((3, len(excess)))
    tested = ~np.isnan(excess)
    mirrored = tested & (junction < 1) & ~(near[0] <= junction)
    nearest = ~tied & ~np.isnan(near[0]) & (steps < 1)
    far[:, nearest] = 1 - near[0, nearest]
    some = np.flatnonzero(mirrored & ~nearest)
    far[:, some] = _quick_tails(null.take(some), mirror[some])
    if (hard := np.flatnonzero(tested & np.isnan(near[0] + far[0]))).size:
        saddlepoint_tails = tests.saddlepoints(hard)
        some = hard[np.isnan(near[0, hard])]
        near[:, some] = saddlepoint_tails(some, excess[some], null.take(some))
        mirrored &= near[0] > junction
        some = np.flatnonzero(mirrored & np.isnan(far[0]))
        far[:, some] = saddlepoint_tails(some, mirror[some], null.take(some))

    rising = excess > 0
    own_least = np.where(rising, null.at_highest, null.at_lowest)
    other_least = np.where(rising, null.at_lowest, null.at_highest)
    # No approximation may pass the ends of the support.
    inclusive = np.minimum(np.maximum(near[0], own_least), 1 - other_least)
    strict = np.minimum(near[1], inclusive)
    strict = np.where(strict > 0, np.maximum(strict, own_least), strict)
    own, other = (inclusive, strict, own_least), (1 - strict, 1 - inclusive, other_least)
    if tails in (LESS, GREATER):
        p, below, least = np.where(rising == (tails == GREATER), own, other)
    else:
        least = np.minimum(own_least, other_least)
        doubled = np.where(other_least <= junction, junction, 0)  # the other side's come first
        central = np.abs(excess) < _TIE * np.sqrt(null.variance)
        p = np.where(central, 1, inclusive + np.maximum(far[0], doubled))
        below = strict + np.maximum(np.where(tied, far[1], far[0]), doubled)
        some = np.flatnonzero(~mirrored)
        sides = [each[some] for each in (*own, other_least, *other, own_least)]
        p[some], below[some] = _doubled(*np.where(sides[0] + sides[1] <= 1, sides[:4], sides[4:]))
    p = np.where(tested, np.clip(p, SMALLEST_P, 1), np.nan)
    return {
        "pvalues": p,
        "pvalue_below": np.minimum(below, p),
        "least_pvalue": np.minimum(least, p),
        "score": np.where(tested, np.copysign(np.maximum(near[2], 0), excess), np.nan),
    }


def _doubled(
    inclusive: Floats, strict: Floats, own_least: Floats, other_least: Floats
) -> tuple[Floats, Floats]:
    """From the smaller tail, the two-sided p-value and the chance of something more extreme.

    The tail is doubled, unless the other side has nothing as unlikely (as in Blaker 2000).
    """
    alone: Bools = inclusive < other_least * (1 - _TIE)
    # What the other side has that is less likely was not doubled, and so comes first.
    last = (strict == 0) & (inclusive > other_least * (1 + _TIE))
    cases = [alone, 2 * inclusive >= 1, last]
    below = np.select(cases, [strict, strict + 1 - inclusive, own_least], 2 * strict)
    return np.where(alone, inclusive, 2 * inclusive), below


def _quick_tails(null: _Null, target: Floats) -> Floats:
    """As `_saddlepoint_tails`, or NaN where only that will do."""
    rising, deviation, distance = target > 0, np.sqrt(null.variance), np.abs(target)
    z, half = distance / deviation, null.step / 2 / deviation
    skewness = np.where(rising, null.skewness, -null.skewness)
    # Whether the first term that the series leaves out is small, judging by a Poisson's.
    wide = 2 + z * z
    reach = np.maximum(skewness * skewness, null.lumpiness) * wide
    allowed = np.where(z < 2, _ERROR_NEAR, _ERROR_FAR * np.maximum(1, z * z / 25))
    holds = (reach < 1) & (0.05**2 * reach * reach * reach * wide < allowed * allowed)
    central = np.where(z < CENTRE, np.clip(skewness / 6, -1, 1), np.nan)
    scores = np.array([z - half, z + half])
    # The normal deviates with the same tails (Cornish and Fisher 1938).
    squares = scores * scores
    second_order = skewness**2 / 36 * (4 * squares - 7) - null.kurtosis / 24 * (squares - 3)
    scores += np.where(holds, scores * second_order - skewness / 6 * (squares - 1), central)
    tails = np.array([*_normal_tails(scores), scores[0]])

    short = np.where(rising, null.highest, -null.lowest) - distance
    ends = np.flatnonzero(short < _TIE * deviation)
    chance = np.where(rising[ends], null.at_highest[ends], null.at_lowest[ends])
    ends, chance = ends[chance > 0], chance[chance > 0]
    tails[:, ends] = chance, 0 * chance, np.maximum(-special.ndtri(chance), 0)
    tails[:, short < -null.step / 2 - _TIE * deviation] = np.c_[[0, 0, np.inf]]
    return tails


def _saddlepoint_tails(saddle: Saddle, target: Floats, null: _Null) -> Floats:
    """The chances of a sum as far out as `target`, and further; and the first's normal score.

    Barndorff-Nielsen's r* for Skovgaard's (1987) conditional tail, on a lattice of the null's step.
    """
    t, gain, narrowing = saddle.t, saddle.gain, saddle.narrowing
    r = np.sqrt(2 * gain * np.minimum(saddle.null_variance / null.variance, 1))
    chernoff = np.minimum(np.exp(-r * r / 2) / narrowing, 1)
    lattice = np.minimum(np.abs(t) * null.step, 50)
    q_over_r = np.abs(t) * np.sqrt(saddle.variance / (2 * gain)) * narrowing
    score = r + np.log(q_over_r * special.exprel(-lattice)) / r
    inclusive, strict = _normal_tails(np.array([score, score + lattice / r]))
    edge = saddle.variance == 0
    bounded = edge | (inclusive > chernoff)
    strict = np.where(edge, 0, np.minimum(strict, chernoff))
    score = np.where(bounded | ~np.isfinite(score), r, score)
    tails = np.array([np.where(bounded, chernoff, inclusive), strict, score])
    return np.where((gain > 0) & (t * target > 0), tails, np.c_[[1, 0, 0]])


def _normal_tails(scores: Floats) -> tuple[Floats, Floats]:
    """Of two rows, which are the same unless there is a lattice."""
    first = special.ndtr(-scores[0])
    second, differ = first.copy(), np.flatnonzero(scores[0] != scores[1])
    second[differ] = special.ndtr(-scores[1, differ])
    return first, second
