"""An urn: the values of one gene that a permutation deals out, as distinct values with counts.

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

# The last five are totals over the atoms below, so an urn has one row more than it has atoms.
URN_COLUMNS = 7
VALUE, COUNT, COUNT_BELOW, SUM_BELOW, SQUARES_BELOW, CUBES_BELOW, FOURTHS_BELOW = range(7)

# A coarse urn keeps this many atoms at each end, where outliers are split off, and two for each
# bin between them: enough for `_STEEPEST_IN_BIN` to admit a logit that spans 30.
KEPT_AT_ENDS = 4
BINS = 12
COARSE_ATOMS = 2 * (KEPT_AT_ENDS + BINS)

# Wide enough for counts that were scaled in float32.
_LATTICE_TOLERANCE = 1e-5
# Beyond this many steps a lattice is as good as continuous, and rounding would fake one.
_LONGEST_LATTICE = 1e8


@kernel()
def standardise(urn: Floats, size: int, ranks: bool) -> bool:
    """Rescale the values, or their midranks, and fill in the totals. True if on a lattice."""
    below = 0.0
    lowest = urn[0, COUNT] if ranks else urn[0, VALUE]
    for atom in range(size):
        doubled_rank = 2 * below + urn[atom, COUNT]
        urn[atom, VALUE] = (doubled_rank if ranks else urn[atom, VALUE]) - lowest
        below += urn[atom, COUNT]
    step = _lattice_step(urn, size)
    scale = 1 / (step if step else urn[size - 1, VALUE])
    for atom in range(size):
        value = urn[atom, VALUE] * scale
        urn[atom, VALUE] = np.rint(value) if step else value
    _fill_totals(urn, size)
    return step > 0


@kernel()
def _fill_totals(urn: Floats, size: int) -> None:
    count = total = squares = cubes = fourths = 0.0
    urn[0, COUNT_BELOW:] = 0
    for atom in range(size):
        value, weight = urn[atom, VALUE], urn[atom, COUNT]
        count = urn[atom + 1, COUNT_BELOW] = count + weight
        total = urn[atom + 1, SUM_BELOW] = total + weight * value
        squares = urn[atom + 1, SQUARES_BELOW] = squares + weight * value**2
        cubes = urn[atom + 1, CUBES_BELOW] = cubes + weight * value**3
        fourths = urn[atom + 1, FOURTHS_BELOW] = fourths + weight * value**4


@kernel()
def without_atoms(urn: Floats, size: int, lo: int, hi: int) -> Floats:
    kept = size - (hi - lo)
    rest = np.empty((kept + 1, URN_COLUMNS))
    for atom in range(kept):
        source = atom if atom < lo else atom + hi - lo
        rest[atom, VALUE], rest[atom, COUNT] = urn[source, VALUE], urn[source, COUNT]
    _fill_totals(rest, kept)
    return rest


@kernel()
def _lattice_step(urn: Floats, size: int) -> float:
    """A step that every value is a multiple of, or 0: the smallest gap, or else 1."""
    gap = np.inf
    for atom in range(1, size):
        gap = min(gap, urn[atom, VALUE] - urn[atom - 1, VALUE])
    for step in (gap, 1.0):
        fits = gap >= step and urn[size - 1, VALUE] < _LONGEST_LATTICE * step
        atom = size - 1
        while fits and atom:
            multiple = urn[atom, VALUE] / step
            fits = abs(multiple - np.rint(multiple)) < _LATTICE_TOLERANCE
            atom -= 1
        if fits:
            return step
    return 0.0


@kernel(inline="always")
def total(urn: Floats, column: int, lo: int, hi: int) -> float:
    return urn[hi, column] - urn[lo, column]


@kernel()
def mean_and_variance(urn: Floats, lo: int, hi: int) -> tuple[float, float]:
    count = total(urn, COUNT_BELOW, lo, hi)
    mean = total(urn, SUM_BELOW, lo, hi) / count
    return mean, max(total(urn, SQUARES_BELOW, lo, hi) / count - mean * mean, 0.0)


@kernel()
def atom_of_rank(urn: Floats, lo: int, hi: int, rank: float) -> int:
    """The atom that holds the urn's `rank`-th value, counting from 0."""
    while hi - lo > 1:
        middle = (lo + hi) // 2
        if urn[middle, COUNT_BELOW] <= rank:
            lo = middle
        else:
            hi = middle
    return lo


@kernel()
def sum_range(urn: Floats, lo: int, hi: int, n: float) -> tuple[float, float]:
    """The least and the most that `n` of the values can add up to."""
    rank = urn[lo, COUNT_BELOW] + n
    atom = atom_of_rank(urn, lo, hi, rank)
    least = total(urn, SUM_BELOW, lo, atom) + (rank - urn[atom, COUNT_BELOW]) * urn[atom, VALUE]
    rank = urn[hi, COUNT_BELOW] - n
    atom = atom_of_rank(urn, lo, hi, rank)
    most = total(urn, SUM_BELOW, atom, hi) - (rank - urn[atom, COUNT_BELOW]) * urn[atom, VALUE]
    return least, most


@kernel()
def count_at_least(urn: Floats, lo: int, hi: int, value: float) -> float:
    end = hi
    while lo < hi:
        middle = (lo + hi) // 2
        if urn[middle, VALUE] < value:
            lo = middle + 1
        else:
            hi = middle
    return total(urn, COUNT_BELOW, lo, end)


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
def coarsen(urn: Floats, size: int, coarse: Floats) -> tuple[int, float]:
    """Fill `coarse` with a stand-in for a long urn; return its size and its bins' width.

    A bin becomes two atoms with the same count, mean, variance and skewness: Gauss quadrature.
    """
    first, stop = KEPT_AT_ENDS, size - KEPT_AT_ENDS
    width = (urn[stop - 1, VALUE] - urn[first, VALUE]) / BINS * (1 + 1e-9)
    filled = 0
    atom = 0
    while atom < size:
        start, origin = atom, urn[atom, VALUE]
        count = linear = square = cube = 0.0
        while atom == start or (
            first <= start and atom < stop and urn[atom, VALUE] - origin <= width
        ):
            offset = urn[atom, VALUE] - origin
            count += urn[atom, COUNT]
            linear += urn[atom, COUNT] * offset
            square += urn[atom, COUNT] * offset**2
            cube += urn[atom, COUNT] * offset**3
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
