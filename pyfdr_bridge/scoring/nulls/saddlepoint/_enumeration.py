"""Exact tails of a sum drawn without replacement, where counting is affordable."""

import math

import numpy as np

from ...._util._typing import Floats
from ._urn import (
    COUNT,
    COUNT_BELOW,
    SUM_BELOW,
    VALUE,
    count_at_least,
    kernel,
    log_choose,
    sum_range,
    total,
)

# Partial subsets that `enumerate_tail` may look at before it gives up: about the cost of the
# few dozen saddlepoints that splitting would take.
BUDGET = 2000


@kernel()
def enumerate_tail(
    urn: Floats, lo: int, hi: int, n: float, target: float, log_factorials: Floats, stack: Floats
) -> float:
    """P(sum of n >= target) by branch and bound, or NaN if that takes too long.

    A small subset is built from the top. A large one is built from the bottom, where what it
    leaves out is. Either way few branches stay open when the tail is short.
    """
    size = total(urn, COUNT_BELOW, lo, hi)
    from_top = 2 * n <= size
    stack[0, 0], stack[0, 1], stack[0, 2] = hi if from_top else lo, n, target
    stack[0, 3] = -log_choose(log_factorials, size, n)
    depth, visited, probability = 1, 0, 0.0
    while depth:
        depth -= 1
        edge, n, target, log_ways = (
            int(stack[depth, 0]),
            stack[depth, 1],
            stack[depth, 2],
            stack[depth, 3],
        )
        atom = edge - 1 if from_top else edge
        start, stop = (lo, atom) if from_top else (atom + 1, hi)
        left, count = total(urn, COUNT_BELOW, start, stop), urn[atom, COUNT]
        fewest, most = max(0.0, n - left), min(count, n)
        for turn in range(int(most - fewest) + 1):
            # The most favourable number first: once one falls short, so do all later ones.
            taken = most - turn if from_top else fewest + turn
            rest, needed = n - taken, target - taken * urn[atom, VALUE]
            least, greatest = sum_range(urn, start, stop, rest) if rest else (0.0, 0.0)
            if greatest < needed:
                break
            visited += 1
            if visited > BUDGET:
                return np.nan
            ways = log_ways + log_choose(log_factorials, count, taken)
            if least >= needed:
                probability += math.exp(ways + log_choose(log_factorials, left, rest))
            elif rest == 1 or rest == left - 1:
                probability += math.exp(ways) * count_single(urn, start, stop, rest, needed)
            else:
                stack[depth, 0] = stop if from_top else start
                stack[depth, 1], stack[depth, 2], stack[depth, 3] = rest, needed, ways
                depth += 1
    return probability


@kernel()
def count_single(urn: Floats, lo: int, hi: int, n: float, target: float) -> float:
    """How many subsets reach the target, if they take just one value, or all but one."""
    if n == 1:
        return count_at_least(urn, lo, hi, target)
    spare = total(urn, SUM_BELOW, lo, hi) - target
    return n + 1 - count_at_least(urn, lo, hi, np.nextafter(spare, np.inf))


@kernel()
def lattice_tails(urn: Floats, size: int, n: int, low: float, high: float) -> float:
    """P(sum of n <= low) + P(sum of n >= high) on a short lattice, from the whole distribution."""
    longest = int(sum_range(urn, 0, size, float(n))[1])
    ways = np.zeros((n + 1, longest + 1))
    ways[0, 0] = 1
    seen, remaining = 0, int(urn[size, COUNT_BELOW])
    for atom in range(size):
        value = int(urn[atom, VALUE])
        for _ in range(int(urn[atom, COUNT])):
            seen, remaining = seen + 1, remaining - 1
            for k in range(min(n, seen), max(0, n - remaining - 1), -1):
                source, destination = ways[k - 1], ways[k, value:]
                for at in range(min((k - 1) * value + 1, destination.size)):
                    destination[at] += source[at]
    inside = outside = 0.0
    for at in range(longest + 1):
        if at <= low or at >= high:
            outside += ways[n, at]
        else:
            inside += ways[n, at]
    return outside / (inside + outside)
