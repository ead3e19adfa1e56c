"""One gene's values, sorted by group and stratum, and their power sums."""

from functools import partial

import numpy as np

from ...._util._compiled import compiled
from ...._util._typing import Floats, Ints

# These allocate nothing, and counting references to their arrays would take most of their time.
kernel = partial(compiled, error_model="numpy", _nrt=False)

# Sums over all cells: their number, and the powers of their exposures u.
N, U, U2, U3, U4 = range(5)
EXPOSURE_COLUMNS = 5
# Sums over the cells whose score a isn't zero. An event is one count, or else one such cell.
DETECTED, DETECTED_U, EVENTS, EVENT_SQUARES = range(5, 9)
A, A2, A3, A4, AU, A2U, A3U, AU2, A2U2, AU3 = range(9, 19)
COLUMNS = 19

# A count's variance is its mean times 1 + dispersion * depth. Rounding the dispersion to a grid
# costs no validity, and lets all genes share a table of the exposures' sums.
_STEPS_PER_DOUBLING = 2
_LEAST_DISPERSION = 2.0**-4
DISPERSIONS = np.r_[0, _LEAST_DISPERSION * 2 ** (np.arange(25) / _STEPS_PER_DOUBLING)]


@kernel()
def sort_by_class(
    values: Floats, rows: Ints, classes: Ints, starts: Ints, ordered: Floats, ordered_rows: Ints
) -> None:
    """Class c ends up from starts[c] to starts[c + 1]. The last one holds the unused cells."""
    for at in range(len(starts)):
        starts[at] = 0
    for row in rows:
        starts[classes[row] + np.uint32(2)] += 1
    for at in range(2, len(starts)):
        starts[at] += starts[at - 1]
    for at in range(len(rows)):
        slot = classes[rows[at]] + np.uint32(1)
        place = starts[slot]
        starts[slot] = place + 1
        ordered[place], ordered_rows[place] = values[at], rows[at]


@kernel(fastmath={"reassoc", "contract"})
def count_sums(
    counts: Floats, rows: Ints, starts: Ints, depth: Floats, depths: Floats, sums: Floats
) -> None:
    """For each class: the sums of y, y * y and y * depth. Also looks up the counts' `depths`."""
    for at in range(np.uint64(starts[len(sums)])):
        depths[at] = depth[rows[at]]
    for each in range(len(sums)):
        total = squares = products = 0.0
        for at in range(np.uint64(starts[each]), np.uint64(starts[each + 1])):
            total += counts[at]
            squares += counts[at] * counts[at]
            products += counts[at] * depths[at]
        sums[each, 0], sums[each, 1], sums[each, 2] = total, squares, products


@kernel()
def dispersion_level(sums: Floats, exposures: Floats, first: Ints, second: Ints) -> int:
    """Where in `DISPERSIONS` the scatter of two runs of groups about their strata's rates lies.

    `sums` are from `count_sums`, and `exposures` are the depths', as groups x strata x columns.
    """
    scatter = poisson = all_depth = all_squares = 0.0
    n_strata = exposures.shape[1]
    for stratum in range(n_strata):
        total = squares = products = depth = depth_squares = 0.0
        for lo, hi in (first, second):
            for group in range(lo, hi):
                each = group * n_strata + stratum
                total += sums[each, 0]
                squares += sums[each, 1]
                products += sums[each, 2]
                depth += exposures[group, stratum, U]
                depth_squares += exposures[group, stratum, U2]
        if total > 0:
            rate = total / depth
            scatter += squares - rate * (2 * products - rate * depth_squares)
            poisson += total * (1 - depth_squares / depth**2)
            all_depth += total
            all_squares += rate * depth_squares
    dispersion = (scatter / poisson - 1) * all_depth / all_squares
    if not dispersion > _LEAST_DISPERSION / 2:
        return 0
    steps = np.rint(_STEPS_PER_DOUBLING * np.log2(dispersion / _LEAST_DISPERSION))
    return 1 + int(min(max(steps, 0), len(DISPERSIONS) - 2))


@kernel(fastmath={"reassoc", "contract"})
def power_sums(
    values: Floats, depths: Floats, lo: int, hi: int, dispersion: float, whole: bool, sums: Floats
) -> None:
    """Fill in the columns for one class's non-zero values, with the negative binomial's weights."""
    u1 = events = event_squares = a1 = a2 = a3 = a4 = au = a2u = a3u = au2 = a2u2 = au3 = 0.0
    for at in range(np.uint64(lo), np.uint64(hi)):
        weight = 1 / (1 + dispersion * depths[at])
        a, u = values[at] * weight, depths[at] * weight
        aa, uu, mixed = a * a, u * u, a * u
        u1 += u
        events += values[at]
        event_squares += a * weight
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
    sums[DETECTED], sums[DETECTED_U] = hi - lo, u1
    sums[EVENTS], sums[EVENT_SQUARES] = (events, event_squares) if whole else (float(hi - lo), a2)
    sums[A], sums[A2], sums[A3], sums[A4] = a1, a2, a3, a4
    sums[AU], sums[A2U], sums[A3U] = au, a2u, a3u
    sums[AU2], sums[A2U2], sums[AU3] = au2, a2u2, au3


@kernel(forceinline=True)
def residual_powers(sums: Floats, at: int) -> tuple[float, float, float]:
    """The sums of a stratum's squared, cubed and fourth-power residuals."""
    c = sums[at, A] / sums[at, U]
    second = sums[at, A2] - c * (2 * sums[at, AU] - c * sums[at, U2])
    third = sums[at, A3] - c * (3 * sums[at, A2U] - c * (3 * sums[at, AU2] - c * sums[at, U3]))
    fourth = 6 * sums[at, A2U2] - c * (4 * sums[at, AU3] - c * sums[at, U4])
    fourth = sums[at, A4] - c * (4 * sums[at, A3U] - c * fourth)
    # What is left of a constant is rounding error.
    return (second, third, fourth) if second > 1e-12 * sums[at, A2] else (0.0, 0.0, 0.0)
