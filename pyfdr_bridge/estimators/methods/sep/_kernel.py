"""The compiled inner loop of the successive exclusion procedure.

A proposal moves one p-value out of the kept set, or back in, and is accepted if that lowers
fit + penalty. The fit is a maximum over all kept values, but is found without visiting them:

1. A few *witnesses*, values at which the maximum recently lay, bound the new fit from below.
   A witness that refutes a proposal refutes every like proposal on the same side of it, so
   until the next acceptance those are turned down by their position alone.
2. For the rest, a tree over the distinct values bounds rank - n * p from above and below, and
   only nodes that could beat the witnesses are opened.

Bounds only ever decide where to look. Each decision rests on `_deviation`, in the arithmetic
of the definition, so the search takes exactly the path of the plain quadratic loop.
"""

import math
from typing import Any

import numpy as np

from ...._util._compiled import compiled
from ...._util._splitmix import random_below
from ...._util._typing import Bools, Floats, Ints

FANOUT = 8
N_WITNESSES = 4

# Columns of the tree, a heap in which node i has the children FANOUT * i + 1, ... A node's ABOVE
# and BELOW bound rank - n * p and its negative, both counted from the node's START, at n = N_THEN.
N_COLUMNS = 6
COUNT, START, WIDTH, ABOVE, BELOW, N_THEN = range(N_COLUMNS)
# Columns of the witnesses: the index of a distinct value, and how many kept values lie below it.
VALUE, RANK = range(2)
# What a paused search remembers.
N_STATE = 5
N_KEPT, N_PROPOSED, N_FAILED, NEXT_WITNESS, FIT = range(N_STATE)

_UNKNOWN = 1e300
_ROUNDING = 1e-12

_compiled = compiled(error_model="numpy")


@_compiled
def _deviation(p: float, rank: float, count: float, n: float, two_sided: bool) -> float:
    """The fit at a value with `count` kept copies and `rank` kept values below it."""
    if count == 0 or (two_sided and rank == 0):
        return 0.0
    if two_sided:
        return max((rank + 1) / n - p, p - rank / n)
    return abs((rank + count) / n - p)


@_compiled
def _size_term(penalty: float, n: float, m: int) -> float:
    return penalty * (m - n) / m * math.log(m - n) if n < m else 0.0


@_compiled
def _recount(tree: Floats, node: int, step: int) -> None:
    """Note a value leaving (-1) or joining (+1) a leaf, and loosen the bounds that it may break."""
    while node > 0:
        tree[node, COUNT] += step
        if step < 0:
            tree[node, BELOW] += 1
        else:
            tree[node, ABOVE] = _UNKNOWN
        node = (node - 1) // FANOUT


@_compiled
def _largest_deviation(
    values: Floats,
    counts: Ints,
    tree: Floats,
    leaf_size: int,
    n: float,
    two_sided: bool,
    best: float,
) -> tuple[float, int, float, int]:
    """The fit, given that it is at least `best`. Tightens the bounds of the nodes it opens.

    Returns the fit, the value (-1 if none beats `best`) and rank where it lies, and the work done.
    """
    first_leaf = (len(tree) - 1) // FANOUT
    where: Any = -1
    where_rank, work = 0.0, 0
    bar = (best - _ROUNDING) * n
    node, rank = 1, 0.0
    siblings_above = siblings_below = -_UNKNOWN
    while True:
        offset = rank - n * tree[node, START]
        drift = (tree[node, N_THEN] - n) * tree[node, WIDTH]
        above = tree[node, ABOVE] + offset + max(drift, 0.0)
        below = tree[node, BELOW] - offset - min(drift, 0.0)
        if max(above, below) < bar:
            rank += tree[node, COUNT]
        elif node < first_leaf:
            # An open node's bounds are about to be replaced, so they serve as the stack.
            tree[node, ABOVE], tree[node, BELOW] = siblings_above, siblings_below
            siblings_above = siblings_below = -_UNKNOWN
            node = FANOUT * node + 1
            continue
        else:
            above = below = -_UNKNOWN
            first = (node - first_leaf) * leaf_size
            for value in range(np.uint64(first), np.uint64(min(first + leaf_size, len(values)))):
                count = float(counts[value])
                gap = rank - n * values[value]
                absent = (count == 0) * _UNKNOWN
                over = gap + (1.0 if two_sided else count) - absent
                under = -gap - (0.0 if two_sided else count) - absent
                above, below = max(above, over), max(below, under)
                if max(over, under) >= bar:
                    deviation = _deviation(values[value], rank, count, n, two_sided)
                    if deviation > best:
                        best, where, where_rank = deviation, np.int64(value), rank
                        bar = (best - _ROUNDING) * n
                rank += count
            tree[node, ABOVE], tree[node, BELOW] = above - offset, below + offset
            tree[node, N_THEN] = n
            work += leaf_size
        siblings_above, siblings_below = max(siblings_above, above), max(siblings_below, below)
        while node % FANOUT == 0:
            node = (node - 1) // FANOUT
            if node == 0:
                return best, where, where_rank, work
            above, below = siblings_above, siblings_below
            siblings_above = max(tree[node, ABOVE], above)
            siblings_below = max(tree[node, BELOW], below)
            offset = rank - tree[node, COUNT] - n * tree[node, START]
            tree[node, ABOVE], tree[node, BELOW] = above - offset, below + offset
            tree[node, N_THEN] = n
        node += 1


@_compiled
def plant(values: Floats, starts: Ints, tree: Floats, leaf_size: int) -> None:
    """Fill the tree for the full set, with bounds still unknown."""
    first, nodes, span = (len(tree) - 1) // FANOUT, len(tree), leaf_size
    while first > 0:
        for node in range(first, nodes):
            low = min((node - first) * span, len(values))
            high = min(low + span, len(values))
            tree[node, COUNT] = starts[high] - starts[low]
            tree[node, START] = values[min(low, len(values) - 1)]
            tree[node, WIDTH] = values[high - 1] - tree[node, START]
            tree[node, ABOVE] = tree[node, BELOW] = _UNKNOWN
        first, nodes, span = (first - 1) // FANOUT, first, span * FANOUT


@_compiled
def descend(
    values: Floats,
    starts: Ints,
    value_of: Ints,
    kept: Bools,
    counts: Ints,
    tree: Floats,
    leaf_size: int,
    witnesses: Ints,
    state: Floats,
    seed: int,
    two_sided: bool,
    penalty: float,
    good_enough: float,
    budget: int,
) -> bool:
    """Search until 2m proposals fail in a row or the fit is `good_enough`, and return True.

    Returns False once `budget` units of work are spent; the next call carries on from there.
    """
    m, first_leaf = len(kept), (len(tree) - 1) // FANOUT
    n, proposed, failed = state[N_KEPT], int(state[N_PROPOSED]), int(state[N_FAILED])
    slot = int(state[NEXT_WITNESS])
    fit = _largest_deviation(values, counts, tree, leaf_size, n, two_sided, state[FIT])[0]
    objective = fit + _size_term(penalty, n, m)
    leave_term, join_term = _size_term(penalty, n - 1, m), _size_term(penalty, n + 1, m)
    # Positions that are not yet known to fail. The last kept value may not leave.
    leave_from, leave_to, join_from, join_to = 0, m * (n > 1), 0, m

    while failed < 2 * m and fit > good_enough and budget > 0:
        proposed, failed, budget = proposed + 1, failed + 1, budget - 1
        position = random_below(seed, proposed, m)
        leaves = kept[np.uint64(position)]
        may_leave = leaves & (position >= leave_from) & (position < leave_to)
        may_join = (not leaves) & (position >= join_from) & (position < join_to)
        if not (may_leave | may_join):
            continue

        step, term = (-1, leave_term) if leaves else (1, join_term)
        # Without ties the look-up, often a cache miss, is not needed.
        moved = position if len(values) == m else np.int64(value_of[position])
        new_fit, where = 0.0, moved
        for i in range(N_WITNESSES):
            value = witnesses[i, VALUE]
            rank = witnesses[i, RANK] + step * (moved < value)
            count = counts[value] + step * (moved == value)
            deviation = _deviation(values[value], float(rank), float(count), n + step, two_sided)
            if deviation > new_fit:
                new_fit, where = deviation, value

        if new_fit + term < objective:
            leaf = first_leaf + moved // leaf_size
            counts[moved] += step
            _recount(tree, leaf, step)
            new_fit, found, found_rank, work = _largest_deviation(
                values, counts, tree, leaf_size, n + step, two_sided, new_fit
            )
            budget -= work
            if found >= 0:
                where, slot = found, (slot + 1) % N_WITNESSES
                witnesses[slot, VALUE] = found
                witnesses[slot, RANK] = int(found_rank) - step * (moved < found)
            if new_fit + term < objective:
                kept[position] = not leaves
                for i in range(N_WITNESSES):
                    witnesses[i, RANK] += step * (moved < witnesses[i, VALUE])
                n, fit, objective, failed = n + step, new_fit, new_fit + term, 0
                leave_term, join_term = _size_term(penalty, n - 1, m), _size_term(penalty, n + 1, m)
                leave_from, leave_to, join_from, join_to = 0, m * (n > 1), 0, m
                continue
            counts[moved] -= step
            _recount(tree, leaf, -step)

        if leaves and moved < where:
            leave_from = starts[where]
        elif leaves and moved > where:
            leave_to = starts[where + 1]
        elif moved < where:
            join_from = starts[where]
        elif moved > where:
            join_to = starts[where + 1]

    state[N_KEPT], state[N_PROPOSED], state[N_FAILED] = n, proposed, failed
    state[NEXT_WITNESS], state[FIT] = slot, fit
    return failed >= 2 * m or fit <= good_enough
