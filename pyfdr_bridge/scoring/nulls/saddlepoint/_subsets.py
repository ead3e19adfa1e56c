"""Tails of the sum of n values that are drawn from an urn without replacement.

Edgeworth's series gives a first answer, and a saddlepoint a second, each with an estimate of its
error. Where both are too large, the problem is counted exactly if it is small, or else split by
how many of the lowest or highest value are drawn (the zeros, or an outlier), which is
hypergeometric. The parts are treated alike.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...._util._parallel import stop_if_abandoned
from ...._util._typing import Bools, Floats, Ints
from ._counting import count_single, counted_tails
from ._tilt import CENTRE, SMALLEST_P, Atoms, Saddle, Sides, solve
from ._urns import STAND_IN_ATOMS, Draws, Urns, ragged

# The estimated error that one part may have, as a share of the p-value. Sampling would need
# 2,500 / p permutations to match it.
_ACCURACY = 0.02
# A part with less than this share of the p-value is taken to reach its target.
_NEGLIGIBLE = 1e-3 / 8
# Each split multiplies the parts, and the values left are no longer extreme.
_MOST_SPLITS = 8
# The quadrature of a bin holds while the logit changes by no more than this across it.
_STEEPEST_IN_BIN = 2.5
# A sum is all but sure to come this many standard deviations short of its mean.
_SURE = 5.0
# An outlier is this many standard deviations of the tilted sum away from the next value.
_APART = 2.0
# With more values than this expected from outside a heavy atom, the sum is smooth.
_FEW_DRAWS = 15
# Beyond this many standard deviations, Edgeworth's series only bounds the tail.
_REACH = 3.0
# With fewer values beside the zeros, counting and splitting serve better than clusters do.
_FEWEST_VALUES, _FEWEST_ATOMS = 40, 9
# Humps merge once their variance passes this share of the squared distance between them.
_BLURRED = 0.12
# Below this, a p-value rests on the clusters' very edges, which their stand-ins don't keep.
_LEAST_OF_CLUSTERS = 1e-9
# An outlier may hold nearly all of the variance, so little is too narrow for a saddlepoint.
_NARROWEST = 1e-24


class Tests(NamedTuple):
    """Each asks for P(sum <= low) + P(sum >= high), of `n` values from the atoms `lo` up to `hi`.

    The limits lie just short of the sums that count: by half a step, on a lattice.
    """

    lo: Ints
    hi: Ints
    n: Ints
    low: Floats
    high: Floats

    def take(self, which: Any) -> "Tests":
        return Tests(*(each[which] for each in self))

    def of_others(self, urns: Urns) -> "Tests":
        """A low sum in the group is a high one in the others."""
        size, whole = urns.size(self.lo, self.hi), urns.total(self.lo, self.hi)
        return self._replace(n=size - self.n, low=whole - self.high, high=whole - self.low)

    def of_smaller_side(self, urns: Urns) -> "Tests":
        small = 2 * self.n <= urns.size(self.lo, self.hi)
        sides = zip(self, self.of_others(urns), strict=True)
        return Tests(*(np.where(small, own, other) for own, other in sides))


def subset_tails(urns: Urns, tests: Tests, clusters: bool = False) -> Floats:
    """Never 0. With `clusters`, a small group's sum is looked at for humps."""
    p = np.where(tests.low >= tests.high, 1.0, np.nan)
    if clusters:
        some = np.flatnonzero(np.isnan(p))
        p[some] = _clustered_tails(urns, tests.take(some).of_smaller_side(urns))
    lo, hi, n, _, _ = tests
    size = urns.size(lo, hi)
    median = urns.atom_of_rank(lo, hi, size // 2)
    others = size - urns.count[median]
    # The zeros of signed data lie in mid-range, where no split at an end reaches them.
    heavy = np.isnan(p) & (lo < median) & (median < hi - 1) & (2 * others < size)
    if (
        some := np.flatnonzero(heavy & (np.minimum(n, size - n) * others < _FEW_DRAWS * size))
    ).size:
        p[some] = _tails_around(urns, tests.take(some).of_smaller_side(urns), median[some])
    some = np.flatnonzero(np.isnan(p))
    p[some] = _both_tails(urns, tests.take(some), np.zeros(some.size))
    return np.clip(p, SMALLEST_P, 1)


def _both_tails(urns: Urns, tests: Tests, p: Floats) -> Floats:
    """`p` and the two tails, each to within a small share of that total."""
    for side in (tests, tests.of_others(urns)):
        draws = Draws(np.arange(len(p)), side.lo, side.hi, side.n, side.high, np.ones(len(p)))
        found, scale = np.zeros(len(p)), np.full(len(p), np.nan)
        while draws.test.size:
            found[draws.test], parts, splits = 0, draws, 0
            while parts.test.size:
                stop_if_abandoned()
                parts, splits = _settle(urns, parts, splits, p, scale, found), splits + 1
            # A first answer that was far too large has let too large errors pass.
            draws = draws.take((found + p < scale / 2)[draws.test])
            scale[draws.test] = (found + p)[draws.test]
        p = p + np.minimum(found, 1)
    return p


def _tails_around(urns: Urns, tests: Tests, atom: Ints) -> Floats:
    """Split by how many values come from outside `atom`."""
    rest, lo, hi = urns.without(atom, tests.lo, tests.hi)
    size, others = urns.size(tests.lo, tests.hi), rest.size(lo, hi)
    p, going = np.zeros(len(atom)), np.arange(len(atom))
    for drawn in range(tests.n.max() + 1):
        going = going[drawn <= np.minimum(tests.n, others)[going]]
        share = urns.chance(np.full(going.size, drawn), others[going], size[going], tests.n[going])
        kept = share > (1e-4 * p[going] if drawn > _FEW_DRAWS else 0)  # the rest fall off quickly
        if not (going := going[kept]).size:
            break
        fixed = (tests.n - drawn) * urns.value[atom]
        left = Tests(lo, hi, np.full_like(lo, drawn), tests.low - fixed, tests.high - fixed)
        p[going] = share[kept] * _both_tails(rest, left.take(going), p[going] / share[kept])
    return p


def _settle(
    urns: Urns, parts: Draws, splits: int, other: Floats, scale: Floats, found: Floats
) -> Draws:
    """Adds the parts that are known well enough to `found`, and returns the parts of the others.

    `other` is what each p-value holds already, and `scale` its size, from the first saddlepoint.
    """

    def keep_unknown(parts: Draws, tails: Floats) -> Draws:
        unknown = np.isnan(tails)
        np.add.at(found, parts.test, np.where(unknown, 0, parts.weight * tails))
        return parts.take(np.flatnonzero(unknown))

    tails = _plain_tails(urns, parts)
    tails[np.isnan(tails) & (parts.weight <= _NEGLIGIBLE * scale[parts.test])] = 1
    parts = keep_unknown(parts, tails)
    parts = keep_unknown(parts, counted_tails(urns, parts, _spare_one_at_most(urns, parts)))
    if not parts.test.size:
        return parts
    estimate, error = _edgeworth(urns, parts)
    size = np.where(np.isnan(scale[parts.test]), estimate + other[parts.test], scale[parts.test])
    parts = keep_unknown(
        parts, np.where(parts.weight * error <= _ACCURACY * size, estimate, np.nan)
    )
    if not parts.test.size:
        return parts

    estimate, counting_error, splitting_error, *where = _saddlepoint(urns, parts)
    first = np.isnan(scale[parts.test])
    scale[parts.test[first]] = (estimate + other[parts.test])[first]
    size = np.maximum(scale[parts.test], SMALLEST_P)
    allowed = _ACCURACY * np.maximum(size / parts.weight, estimate)
    rough, may_split = splitting_error > allowed, splits < _MOST_SPLITS
    tails = counted_tails(urns, parts, (counting_error > allowed) | (rough & (not may_split)))
    tails = np.where(np.isnan(tails) & ~(rough & may_split), estimate, tails)
    split = np.isnan(tails)
    places: list[Any] = [each[split] for each in where]
    return _split(urns, keep_unknown(parts, tails), size[split], *places)


def _plain_tails(urns: Urns, parts: Draws) -> Floats:
    """The tails that need no approximation, otherwise NaN."""
    _, lo, hi, n, target, _ = parts
    least, most = urns.sum_range(lo, hi, n)
    size, (mean, variance) = urns.size(lo, hi), urns.mean_and_variance(lo, hi)
    # Values bounded below by their own scale can't have a long lower tail.
    sure = n * mean - target > _SURE * np.maximum(np.sqrt(variance * n), mean - urns.value[lo])
    tails = np.where(sure, 1, np.nan)
    one = np.flatnonzero((n == 1) | (n == size - 1))
    tails[one] = count_single(urns, lo[one], hi[one], n[one], target[one]) / size[one]
    return np.where(most < target, 0, np.where(least >= target, 1, tails))


def _spare_one_at_most(urns: Urns, parts: Draws) -> Bools:
    """Whether a large subset needs all the values above the lowest, or all but one.

    That is the lower tail of a small group that is all zeros: quick to count, and slow to tilt to.
    """
    _, lo, hi, n, target, _ = parts
    others, lowest = urns.size(lo + 1, hi), urns.value[lo]
    most = urns.total(lo + 1, hi) + (n - others) * lowest
    large = (n >= others) & (2 * n > others + urns.count[lo])
    return large & (most - target < 2 * (urns.value[lo + 1] - lowest))


def _edgeworth(urns: Urns, parts: Draws) -> tuple[Floats, Floats]:
    """The series for a finite population (Robinson 1978), and a generous estimate of its error."""
    _, lo, hi, n, target, _ = parts
    size, step = urns.size(lo, hi), urns.step(lo)
    mean, squares, cubes, fourths = (urns.total(lo, hi, power) / size for power in (1, 2, 3, 4))
    second = squares - mean * mean
    third = cubes - mean * (3 * squares - 2 * mean * mean)
    fourth = fourths - mean * (4 * cubes - mean * (6 * squares - 3 * mean * mean))

    share = n / size
    spread, lean = share * (1 - share), 1 - 2 * share
    variance = size * spread * second * size / (size - 1)
    deviation = np.sqrt(variance)
    skewness = size * spread * lean * third / (variance * deviation)
    tails = size * spread * fourth / variance**2
    kurtosis = (1 - 6 * spread) * tails - 3 * lean * lean / (size * spread)

    distance = (target - n * mean) / deviation
    z = np.clip(distance, -_REACH, _REACH)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    series = skewness / 6 * (z * z - 1) + kurtosis / 24 * z * (z * z - 3)
    series += skewness**2 / 72 * z * (z * z * (z * z - 10) + 15)
    estimate = np.clip(special.ndtr(-z) + density * series, 0, 1)

    # The last terms' envelopes, without the roots where they happen to vanish.
    wide = 2 + z * z
    error = ((np.abs(kurtosis) + tails / 4) / 24 + skewness**2 / 72 * wide) * wide
    error = (error + step * step / (24 * variance)) * np.sqrt(wide)
    ends = np.array([lo, hi - 1])
    offsets, held = urns.value[ends] - mean, size * spread
    stairs = _roughness(urns.count[ends], share, offsets, held, held * second, step)[0]
    beyond = np.minimum(estimate, 1 - estimate) * (z != distance)
    error = density * (error + stairs.sum(axis=0) / (2 * deviation)) + beyond
    estimate -= np.copysign(beyond * -np.expm1(_REACH * (np.abs(z) - np.abs(distance))), z)
    # Few values are too far from normal, and without variation rounding spoils the moments.
    fit = (np.minimum(n, size - n) >= 4) & (size >= 16) & (second > 1e-5 * mean * mean)
    return estimate, np.where(fit, error, np.inf)


def _roughness(
    count: Ints, drawn: Floats, offset: Floats, held: Floats, variance: Floats, lattice: Floats
) -> tuple[Floats, Floats]:
    """How much one atom makes the sum's distribution a staircase, which no saddlepoint sees.

    Its values are `drawn` with this chance; `held` is the variance of the subset's size. Returns
    the steps' visible width, and the standard deviation of how many are drawn, given the sum.
    """
    own = count * drawn * (1 - drawn)
    others = held - own
    # Drawing one more of this atom, and one less of the others, moves the sum by `step`.
    step = np.abs(offset) * held / others
    draws_variance = own * others / held
    explained = np.minimum(1, draws_variance * step * step / variance)
    blur = variance * (1 - explained) / (step * step)
    # The others blur the steps like a normal, unless only a few of them are drawn. A normal
    # would fade them by 2 pi^2 blur; the factors are smaller, so as to overstate what is left.
    fading = np.where(step < 1.5 * lattice, np.inf, np.where(count > 1, 6, 10) * blur)
    fading = np.where(own > others, np.minimum(fading, 1.5 * others), fading)
    visible = step * np.exp(-fading) * np.minimum(1, 5 * explained)
    alone = others <= 1e-12 * held
    spread = np.where(alone, 1, np.sqrt(draws_variance * (1 - explained)))
    return np.where(alone, np.sqrt(variance), visible), spread


def _tilt(urns: Urns, lo: Ints, hi: Ints, n: Ints, target: Floats, exact: bool = False) -> Saddle:
    """With the values measured from their mean, and unless `exact`, from their stand-in."""
    size = urns.size(lo, hi)
    mean = urns.total(lo, hi) / size

    def atoms_of(batch: Ints) -> Atoms:
        own = lo[batch], hi[batch]
        longest = int((own[1] - own[0]).max())
        count, value = urns.atoms(*own, longest) if exact else urns.stand_in(*own)
        odds = n[batch] / (size[batch] - n[batch])
        return Atoms(count, value - mean[batch], np.ones((1, len(batch))), odds[None])

    sizes = hi - lo if exact else np.minimum(hi - lo, STAND_IN_ATOMS)
    return solve(atoms_of, sizes, target - n * mean, Sides(), _NARROWEST)


def _saddlepoint(urns: Urns, parts: Draws) -> tuple[Floats, Floats, Floats, Bools, Floats, Floats]:
    """The tails by Barndorff-Nielsen's r*; the errors that counting and splitting would mend.

    Then where to split: whether at the low end; how many of that atom are drawn, and how surely.
    """
    _, lo, hi, n, target, _ = parts
    saddle, width = _tilt(urns, lo, hi, n, target), urns.bin_width(lo, hi)
    holds = (saddle.variance > 0) & (np.abs(saddle.t) * width <= _STEEPEST_IN_BIN)
    some = np.flatnonzero((width > 0) & ~holds)
    again = _tilt(urns, lo[some], hi[some], n[some], target[some], exact=True)
    for old, new in zip(saddle, again, strict=True):
        old[some] = new
    t, u, slope, held, variance, _, narrowing, gain = saddle
    size, step, (mean, second) = urns.size(lo, hi), urns.step(lo), urns.mean_and_variance(lo, hi)
    share, ends = n / size, np.array([lo, hi - 1])
    values = urns.value[ends] - mean

    r = np.copysign(np.sqrt(np.maximum(2 * gain, 1e-300)), t)
    q = np.where(step > 0, 2 * np.sinh(t * step / 2) / step, t) * np.sqrt(variance) * narrowing
    # The variance also vanishes at the edge of the support, but there the tilt is steep.
    central = (t * t * variance < CENTRE**2) & (np.abs(t) * (values[1] - values[0]) < 1)
    third = urns.total(lo, hi, 3) - size * mean * (3 * second + mean * mean)
    skewness = third * share * (1 - share) * (1 - 2 * share) / variance**1.5
    r = np.where(central, t * np.sqrt(variance), r)
    estimate = special.ndtr(-r - np.where(central, np.clip(skewness / 6, -1, 1), np.log(q / r) / r))

    drawn = special.expit(special.logit(share) + u + t * values)
    stairs, spread = _roughness(urns.count[ends], drawn, values - slope, held, variance, step)
    splitting_error = stairs.max(axis=0) * np.exp(-r * r / 2) / np.sqrt(8 * np.pi * variance)
    low = stairs[0] >= stairs[1]
    # Few subsets in the tail make it lumpy: N are counted to about 1 / sqrt(N), and 0.4 is the
    # normal density's peak. So are sums of two or three among few values.
    shorter = np.maximum(np.minimum(estimate, 1 - estimate), 1e-300)
    lumpiness = 0.4 * np.exp(-(urns.log_choose(size, n) + np.log(shorter)) / 2)
    fewer = np.minimum(n, size - n)
    least = np.where(fewer == 2, 0.3, 0.08) * ((fewer <= 3) & (hi - lo <= 64))
    counting_error = np.maximum(lumpiness, least) * shorter

    # Near the edge of the support r* runs wild, and only Chernoff's bound can be trusted.
    failed = variance == 0
    wild = failed | (t * t * variance < np.minimum(6, r * r / 2))
    bound = np.minimum(0.5, np.exp(-r * r / 2) * np.sqrt(2 * np.pi * n * (1 - share)))
    bounded = np.where(r > 0, np.fmin(estimate, bound), np.fmax(estimate, 1 - bound))
    # An outlier that is sure to be drawn, or left out, has the same effect.
    apart = (urns.value[ends] - urns.value[[lo + 1, hi - 2]]) ** 2 > _APART**2 * variance
    outlier = wild & apart.any(axis=0)
    low = np.where(failed, urns.count[lo] > urns.count[hi - 1], np.where(outlier, ~apart[1], low))
    return (
        np.where(wild, bounded, estimate),
        np.where(wild, np.maximum(bound, 1e-300), counting_error),
        np.where(outlier, bound, splitting_error),
        low,
        np.where(low, *(urns.count[ends] * drawn)),
        np.where(failed, np.inf, np.where(low, *spread)),
    )


def _split(
    urns: Urns, parts: Draws, scale: Floats, low: Bools, drawn: Floats, spread: Floats
) -> Draws:
    """A part for each number that may be drawn of an end atom."""
    test, lo, hi, n, target, weight = parts
    atom, size, way = np.where(low, lo, hi - 1), urns.size(lo, hi), np.where(low, -1, 1)
    count = urns.count[atom]
    fewest, most = np.maximum(0, n - (size - count)), np.minimum(count, n)
    # Start well beyond the numbers that can still reach the target, and go where it gets easier:
    # by four standard deviations, and two more for a skewed count.
    start = np.clip(way * np.ceil(way * drawn - 2 - 4 * spread), fewest, most).astype(np.intp)
    going, turns, found = np.arange(len(n)), np.c_[:8], [parts.take(slice(0))]
    while going.size:
        wanted = start[going] + way[going] * turns
        taken = np.clip(wanted, fewest[going], most[going])
        share = weight[going] * urns.chance(taken, count[going], size[going], n[going])
        past_mode = way[going] * (taken - (n * count / size)[going]) > 1
        last = (taken != wanted) | (past_mode & (share <= _NEGLIGIBLE * scale[going]))
        kept = (taken == wanted) & (np.cumsum(last, axis=0) == last)
        of, taken = going[np.nonzero(kept)[1]], taken[kept]
        left = n[of] - taken, target[of] - taken * urns.value[atom[of]]
        found.append(Draws(test[of], (lo + low)[of], (hi - ~low)[of], *left, share[kept]))
        going, turns = going[~last.any(axis=0)], turns[-1] + 1 + np.c_[: 2 * len(turns)]
    return Draws(*map(np.concatenate, zip(*found, strict=True)))


def _clustered_tails(urns: Urns, tests: Tests) -> Floats:
    """NaN unless the values form two clusters, as a marker's do, and the group is small.

    The sum then has a hump for each number drawn from the upper cluster, and one saddlepoint would
    smooth them away. That number is hypergeometric, and each hump gets a saddlepoint of its own.
    """
    _, first, urn = np.unique(tests.lo, return_index=True, return_inverse=True)
    cut, largest = _find_cut(urns, tests.lo[first], tests.hi[first])
    cut, largest = cut[urn], largest[urn]
    below, above = urns.size(tests.lo, cut), urns.size(cut, tests.hi)
    fewest, most = np.maximum(0, tests.n - below), np.minimum(tests.n, above)
    of, drawn = ragged(fewest, (most - fewest + 1) * ((tests.n >= 2) & (tests.n <= largest)))
    share = urns.chance(drawn, above[of], (below + above)[of], tests.n[of])
    kept = share > 1e-3 * _LEAST_OF_CLUSTERS
    if not kept.any():
        return np.full(len(urn), np.nan)
    of, drawn, share = of[kept], drawn[kept], share[kept]
    (lo, hi, n, low, high), cut, tails = tests.take(of), cut[of], np.zeros(len(of))
    upper, lower = (drawn > 0) & (drawn < above[of]), (drawn < n) & (n - drawn < below[of])

    # If none or all of one cluster is drawn, only the other's sum varies.
    fixed = np.where(upper, urns.total(lo, cut) * (n > drawn), urns.total(cut, hi) * (drawn > 0))
    start, stop, size = np.where(upper, [cut, hi, drawn], [lo, cut, n - drawn])
    one = ~(upper & lower)
    tails[one] = subset_tails(urns, Tests(start, stop, size, low - fixed, high - fixed).take(one))
    clusters = np.array([[lo, cut, n - drawn], [cut, hi, drawn]])[:, :, ~one]
    below_low, above_high = (
        _hump_scores(urns, clusters, low[~one]),
        _hump_scores(urns, clusters, high[~one]),
    )
    tails[~one] = special.ndtr(below_low) + special.ndtr(-above_high)
    p = np.bincount(of, share * tails, len(urn))
    return np.where(p > _LEAST_OF_CLUSTERS, p, np.nan)


def _hump_scores(urns: Urns, clusters: Ints, target: Floats) -> Floats:
    """r* of `target`, for the sum of n values from each of two clusters (lo, hi, n).

    The target is shared out between the clusters so that both have the same tilt.
    """
    (a_least, a_most), (b_least, b_most) = (urns.sum_range(*each) for each in clusters)
    means = np.array([n * urns.total(lo, hi) / urns.size(lo, hi) for lo, hi, n in clusters])
    least, most = np.maximum(a_least, target - b_most), np.minimum(a_most, target - b_least)
    scores, share = np.copysign(np.inf, target - means.sum(axis=0)), means[0].copy()
    at = np.flatnonzero(least < most)
    for _ in range(40):  # in which bisection alone would settle the share to 1e-12
        if not at.size:
            break
        share = np.where((least < share) & (share < most), share, (least + most) / 2)
        sums = np.array([share[at], (target - share)[at]])
        lo, hi, n = np.hstack([*clusters[:, :, at]])
        both = _tilt(urns, lo, hi, n, sums.ravel())
        tilts, _, _, _, variances, _, narrowings, gains = np.reshape(both, (len(both), 2, -1))
        # Beyond the reach of a stand-in, the tilt is as good as infinite.
        tilts = np.where(variances > 0, tilts, np.copysign(np.inf, sums - means[:, at]))
        gap, variance = tilts[1] - tilts[0], variances.sum(axis=0)
        least[at], most[at] = np.where(gap > 0, [share[at], most[at]], [least[at], share[at]])
        step, t = (
            gap * variances.prod(axis=0) / variance,
            (tilts * variances).sum(axis=0) / variance,
        )
        r = np.copysign(np.sqrt(np.maximum(2 * gains.sum(axis=0), 0)), t)
        # r* is 0/0 at the centre, where no p-value matters, and runs wild at the edge.
        q_over_r = np.maximum(t * np.sqrt(variance) * narrowings.prod(axis=0) / r, 0.25)
        r += np.where(np.abs(r) < 0.05, 0, np.log(q_over_r) / r)
        solved = step * gap < 1e-4 * np.minimum(1, t * t * variance + 1e-3)
        scores[at[solved]] = r[solved]
        share[at] += step
        at = at[~solved & ~np.isnan(gap)]
    return scores


def _find_cut(urns: Urns, lo: Ints, hi: Ints) -> tuple[Ints, Floats]:
    """The upper cluster's first atom, and the largest group whose sum has humps (0 if none)."""
    size = urns.size(lo, hi)
    median = urns.atom_of_rank(lo, hi, size // 2)
    others = size - urns.count[median]
    # Mid-range zeros make a cluster too lumpy, and have a split of their own.
    fit = (others >= _FEWEST_VALUES) & (hi - lo >= _FEWEST_ATOMS)
    fit &= (median == lo) | (2 * others >= size)
    low, high = urns.value[lo], urns.value[hi - 1]
    for _ in range(3):  # of 2-means
        cut = urns.first_at_least(lo + 1, hi - 1, (low + high) / 2)
        fit &= np.minimum(cut - lo, hi - cut) >= 2
        low, low_variance = urns.mean_and_variance(lo, cut)
        high, high_variance = urns.mean_and_variance(cut, hi)
    above = urns.size(cut, hi)
    within = (size - above) * low_variance + above * high_variance
    between = urns.count_at_least(lo, hi, (2 * low + high) / 3)
    between -= urns.count_at_least(lo, hi, (low + 2 * high) / 3)
    # Unless a few values stand well clear, setting the zeros (or a cap) apart may do as well.
    clear = (10 * between <= above) & (above <= urns.size(lo + 1, cut))
    for rest in ((lo + 1, hi), (lo, hi - 1)):
        fit &= clear | (4 * within <= urns.size(*rest) * urns.mean_and_variance(*rest)[1])
    widest = _BLURRED * (high - low) ** 2
    fit &= np.maximum(low_variance, high_variance) < widest
    return cut, np.where(fit, widest * size / within, 0)
