"""A pool: the values of one gene that a permutation deals out, as distinct values with counts.

It is one array with a row for each atom, in ascending order, so that compiled calls are cheap.
Functions take the atoms from `lo` up to `hi`. Values run from 0 to 1, or, on a lattice, are
whole multiples of its step.
"""

import math
from functools import partial

import numpy as np

from ...._util._compiled import compiled
from ...._util._typing import Floats

kernel = partial(compiled, error_model="numpy")

# The last five are totals over the atoms below, so a pool has one row more than it has atoms.
POOL_COLUMNS = 7
VALUE, COUNT, COUNT_BELOW, SUM_BELOW, SQUARES_BELOW, CUBES_BELOW, FOURTHS_BELOW = range(7)

# A coarse pool keeps this many atoms at each end, and two for each bin between them.
KEPT_AT_ENDS = 4
BINS = 12
COARSE_ATOMS = 2 * (KEPT_AT_ENDS + BINS)

# Wide enough for counts that were scaled in float32.
_LATTICE_TOLERANCE = 1e-5
_LONGEST_LATTICE = 1e8


@kernel()
def standardise(pool: Floats, size: int, ranks: bool) -> bool:
    """Rescale the values, or their midranks, and fill in the totals. True if on a lattice."""
    below = 0.0
    lowest = pool[0, COUNT] if ranks else pool[0, VALUE]
    for atom in range(size):
        doubled_rank = 2 * below + pool[atom, COUNT]
        pool[atom, VALUE] = (doubled_rank if ranks else pool[atom, VALUE]) - lowest
        below += pool[atom, COUNT]
    step = _lattice_step(pool, size)
    scale = 1 / (step if step else pool[size - 1, VALUE])
    for atom in range(size):
        value = pool[atom, VALUE] * scale
        pool[atom, VALUE] = np.rint(value) if step else value
    _fill_totals(pool, size)
    return step > 0


@kernel()
def _fill_totals(pool: Floats, size: int) -> None:
    count = total = squares = cubes = fourths = 0.0
    pool[0, COUNT_BELOW:] = 0
    for atom in range(size):
        value, weight = pool[atom, VALUE], pool[atom, COUNT]
        count = pool[atom + 1, COUNT_BELOW] = count + weight
        total = pool[atom + 1, SUM_BELOW] = total + weight * value
        squares = pool[atom + 1, SQUARES_BELOW] = squares + weight * value**2
        cubes = pool[atom + 1, CUBES_BELOW] = cubes + weight * value**3
        fourths = pool[atom + 1, FOURTHS_BELOW] = fourths + weight * value**4


@kernel()
def without_atoms(pool: Floats, size: int, lo: int, hi: int) -> Floats:
    kept = size - (hi - lo)
    rest = np.empty((kept + 1, POOL_COLUMNS))
    for atom in range(kept):
        source = atom if atom < lo else atom + hi - lo
        rest[atom, VALUE], rest[atom, COUNT] = pool[source, VALUE], pool[source, COUNT]
    _fill_totals(rest, kept)
    return rest


@kernel()
def _lattice_step(pool: Floats, size: int) -> float:
    """A step that every value is a multiple of, or 0: the smallest gap, or else 1."""
    gap = np.inf
    for atom in range(1, size):
        gap = min(gap, pool[atom, VALUE] - pool[atom - 1, VALUE])
    for step in (gap, 1.0):
        fits = gap >= step and pool[size - 1, VALUE] < _LONGEST_LATTICE * step
        atom = size - 1
        while fits and atom:
            multiple = pool[atom, VALUE] / step
            fits = abs(multiple - np.rint(multiple)) < _LATTICE_TOLERANCE
            atom -= 1
        if fits:
            return step
    return 0.0


@kernel(inline="always")
def total(pool: Floats, column: int, lo: int, hi: int) -> float:
    return pool[hi, column] - pool[lo, column]


@kernel()
def mean_and_variance(pool: Floats, lo: int, hi: int) -> tuple[float, float]:
    count = total(pool, COUNT_BELOW, lo, hi)
    mean = total(pool, SUM_BELOW, lo, hi) / count
    return mean, max(total(pool, SQUARES_BELOW, lo, hi) / count - mean * mean, 0.0)


@kernel()
def atom_of_rank(pool: Floats, lo: int, hi: int, rank: float) -> int:
    """The atom that holds the pool's `rank`-th value, counting from 0."""
    while hi - lo > 1:
        middle = (lo + hi) // 2
        if pool[middle, COUNT_BELOW] <= rank:
            lo = middle
        else:
            hi = middle
    return lo


@kernel()
def sum_range(pool: Floats, lo: int, hi: int, n: float) -> tuple[float, float]:
    """The least and the most that `n` of the values can add up to."""
    rank = pool[lo, COUNT_BELOW] + n
    atom = atom_of_rank(pool, lo, hi, rank)
    least = total(pool, SUM_BELOW, lo, atom) + (rank - pool[atom, COUNT_BELOW]) * pool[atom, VALUE]
    rank = pool[hi, COUNT_BELOW] - n
    atom = atom_of_rank(pool, lo, hi, rank)
    most = total(pool, SUM_BELOW, atom, hi) - (rank - pool[atom, COUNT_BELOW]) * pool[atom, VALUE]
    return least, most


@kernel()
def count_at_least(pool: Floats, lo: int, hi: int, value: float) -> float:
    end = hi
    while lo < hi:
        middle = (lo + hi) // 2
        if pool[middle, VALUE] < value:
            lo = middle + 1
        else:
            hi = middle
    return total(pool, COUNT_BELOW, lo, end)


@kernel(inline="always")
def log_choose(log_factorials: Floats, size: float, n: float) -> float:
    return log_factorials[int(size)] - log_factorials[int(n)] - log_factorials[int(size - n)]


@kernel(inline="always")
def chance_of_drawing(
    log_factorials: Floats, taken: float, count: float, size: float, n: float
) -> float:
    """The hypergeometric chance that `n` of `size` values include `taken` of a given `count`."""
    log_ways = log_choose(log_factorials, count, taken)
    log_ways += log_choose(log_factorials, size - count, n - taken)
    return math.exp(log_ways - log_choose(log_factorials, size, n))


@kernel()
def coarsen(pool: Floats, size: int, coarse: Floats) -> tuple[int, float]:
    """Fill `coarse` with a stand-in for a long pool; return its size and its bins' width.

    A bin becomes two atoms with the same count, mean, variance and skewness: Gauss quadrature.
    """
    first, stop = KEPT_AT_ENDS, size - KEPT_AT_ENDS
    width = (pool[stop - 1, VALUE] - pool[first, VALUE]) / BINS * (1 + 1e-9)
    filled = 0
    atom = 0
    while atom < size:
        start, origin = atom, pool[atom, VALUE]
        count = linear = square = cube = 0.0
        while atom == start or (
            first <= start and atom < stop and pool[atom, VALUE] - origin <= width
        ):
            offset = pool[atom, VALUE] - origin
            count += pool[atom, COUNT]
            linear += pool[atom, COUNT] * offset
            square += pool[atom, COUNT] * offset**2
            cube += pool[atom, COUNT] * offset**3
            atom += 1
        mean = linear / count
        variance = square / count - mean**2
        if atom - start == 1 or variance <= 0:
            coarse[filled, VALUE], coarse[filled, COUNT] = origin + mean, count
            filled += 1
            continue
        lean = (cube / count - 3 * mean * variance - mean**3) / (2 * variance)
        reach = np.sqrt(lean**2 + variance)
        for side in (-1.0, 1.0):
            coarse[filled, VALUE] = origin + mean + lean + side * reach
            coarse[filled, COUNT] = count * (reach - side * lean) / (2 * reach)
            filled += 1
    return filled, width
