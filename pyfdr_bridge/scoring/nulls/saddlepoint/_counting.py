"""Exact tails of a sum drawn without replacement, where counting is affordable."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import special

from ...._util._parallel import stop_if_abandoned
from ...._util._typing import Bools, Floats, Ints
from ._urns import Draws, Urns, ragged

# Partial subsets that may be looked at before a count is given up: about the cost of the few
# dozen saddlepoints that splitting would take.
_BUDGET = 2000
# These bound the partial subsets that are held at once.
_COUNTS_AT_ONCE, _TURNS_AT_ONCE = 2**10, 4
# With fewer in a round, NumPy's overhead outweighs the work.
_BRANCHES_AT_LEAST = 2**10


def counted_tails(urns: Urns, draws: Draws, wanted: Bools) -> Floats:
    """NaN where a tail isn't `wanted`, or takes too long."""
    tails, places = np.full(len(wanted), np.nan), np.flatnonzero(wanted)
    for first in range(0, places.size, _COUNTS_AT_ONCE):
        some = places[first : first + _COUNTS_AT_ONCE]
        tails[some] = _branch_and_bound(urns, draws.take(some))
    return tails


def _branch_and_bound(urns: Urns, draws: Draws) -> Floats:
    """A small subset is built from the top, and a large one from the bottom.

    That is where what it leaves out is. Either way few branches stay open when the tail is short.
    """
    _, lo, hi, n, target, _ = draws
    size = urns.size(lo, hi)
    from_top, log_ways = 2 * n <= size, -urns.log_choose(size, n)
    test, turn, (tails, visited) = np.arange(len(n)), np.zeros_like(n), np.zeros((2, len(n)))
    passes = np.ones(len(n), bool)  # whether a branch may go on without its first atom
    while test.size:
        stop_if_abandoned()
        top = from_top[test]
        if (most := _BRANCHES_AT_LEAST // test.size) > 1:
            # Passing over one atom a round would take too many rounds, so branches start at once.
            spare = hi - lo - 2 - np.where(top, n, urns.size(lo, hi) - n)
            copies = np.where(turn > 0, 1, np.clip(spare, 1, min(most, 64)))
            of, over = ragged(np.zeros_like(lo), copies)
            test, top, turn, log_ways = test[of], top[of], turn[of], log_ways[of]
            first, lo, hi = lo[of], lo[of] + over * ~top, hi[of] - over * top
            n, passes = n[of] - urns.size(first, lo), passes[of] & (over == copies[of] - 1)
            target = target[of] - np.where(lo > first, urns.total(first, lo), 0)
        atom, start, stop = np.where(top, hi - 1, lo), lo + ~top, hi - top
        left, count = urns.size(start, stop), urns.count[atom]
        fewest, most = np.maximum(0, n - left), np.minimum(count, n)
        # The most favourable number first: once one falls short, so do all later ones.
        of, turns = ragged(turn, np.minimum(most - fewest + 1 - turn, _TURNS_AT_ONCE))
        taken = np.where(top[of], most[of] - turns, fewest[of] + turns)
        start, stop, left, rest = start[of], stop[of], left[of], n[of] - taken
        needed = target[of] - taken * urns.value[atom[of]]
        least, greatest = urns.sum_range(start, stop, rest)
        reaches, sure = greatest >= needed, least >= needed
        ways = log_ways[of] + urns.log_choose(count[of], taken)
        found = np.where(sure, np.exp(ways + urns.log_choose(left, rest)), 0)
        single, unknown = (rest == 1) | (rest == left - 1), reaches & ~sure
        if (at := np.flatnonzero(unknown & single)).size:
            subsets = count_single(urns, start[at], stop[at], rest[at], needed[at])
            found[at] = np.exp(ways[at]) * subsets
        tails += np.bincount(test[of], found, len(tails))
        visited += np.bincount(test[of], reaches, len(tails))

        passed = taken == np.where(top, 0, count)[of]
        reaches &= visited[test[of]] <= _BUDGET
        deeper = np.flatnonzero(reaches & unknown & ~single & (passes[of] | ~passed))
        again = of[reaches & (turns == turn[of] + _TURNS_AT_ONCE - 1)]
        branches: Any = test[of], start, stop, rest, needed, ways, np.zeros_like(of), reaches
        resumed: Any = test, lo, hi, n, target, log_ways, turn + _TURNS_AT_ONCE, passes
        test, lo, hi, n, target, log_ways, turn, passes = (
            np.concatenate([new[deeper], old[again]])
            for new, old in zip(branches, resumed, strict=True)
        )
    return np.where(visited <= _BUDGET, tails, np.nan)


def count_single(urns: Urns, lo: Ints, hi: Ints, n: Ints, target: Floats) -> Ints:
    """How many subsets reach the target, if they take just one value, or all but one."""
    spare = np.nextafter(urns.total(lo, hi) - target, np.inf)
    above = urns.count_at_least(lo, hi, np.where(n == 1, target, spare))
    return np.where(n == 1, above, n + 1 - above)


def lattice_tails(urns: Urns, lo: Ints, hi: Ints, n: Ints, low: Floats, high: Floats) -> Floats:
    """P(sum <= low) + P(sum >= high) for a few ranks, from the sum's whole distribution."""
    alike = defaultdict(list)
    for test, (first, stop) in enumerate(zip(lo.tolist(), hi.tolist(), strict=True)):
        alike[urns.count[first:stop].tobytes()].append(test)
    p, steps = np.empty(len(n)), urns.step(lo)
    for tests in alike.values():
        atoms, step, own = slice(lo[tests[0]], hi[tests[0]]), steps[tests[0]], n[tests]
        ranks = np.repeat(np.rint(urns.value[atoms] / step).astype(int), urns.count[atoms])
        # ways[k, 1 + s] counts the subsets of k ranks that add up to s.
        ways = np.zeros((own.max() + 1, ranks[-own.max() :].sum() + 3))
        ways[:, 1], filled = special.binom(urns.count[atoms.start], np.arange(len(ways))), 2
        for rank in ranks[ranks > 0].tolist():
            filled = min(filled + rank, len(ways) * rank + 2, ways.shape[1])
            ways[1:, rank:filled] += ways[:-1, : filled - rank]
        limits = np.clip(np.array([low[tests], high[tests]]) / step, -0.5, ways.shape[1] - 2.5)
        at_most, at_least = np.floor(limits).astype(int) + [[1], [2]]
        below, above = ways.cumsum(axis=1), ways[:, ::-1].cumsum(axis=1)[:, ::-1]
        p[tests] = (below[own, at_most] + above[own, at_least]) / below[own, -1]
    return np.minimum(p, 1)
