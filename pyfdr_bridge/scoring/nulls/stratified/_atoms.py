"""Stands a few atoms, each of many like cells, in for a gene's cells."""

import math

import numpy as np

from ...._util._typing import Floats, Ints
from ._sums import DETECTED, U2, A, N, U, kernel, residual_powers

# An atom's number of cells, the exposure and the score (or residual) of each, and its stratum.
COUNT, EXPOSURE, VALUE, STRATUM = range(4)
# Bins on either side of 0. Their edges, in standard deviations, are sqrt(2) ** j - 1.
BINS_A_SIDE = 24


@kernel(forceinline=True)
def bin_of(z: float) -> int:
    # The exponent of a float is a logarithm that costs nothing.
    outward = int(np.float64((1 + abs(z)) ** 2).view(np.int64) >> 52) - 1023
    outward = min(outward, BINS_A_SIDE - 1)
    return BINS_A_SIDE + outward if z > 0 else BINS_A_SIDE - 1 - outward


@kernel()
def gather_atoms(
    values: Floats,
    depths: Floats,
    starts: Ints,
    groups: tuple[int, int],
    dispersion: float,
    sums: Floats,
    bins: Floats,
    atoms: Floats,
    filled: int,
) -> int:
    """Append the atoms of a run of groups, whose `sums` are by stratum. `bins` stay all zero."""
    n_strata = len(sums)
    for stratum in range(n_strata):
        if sums[stratum, N] == 0:
            continue
        rate, squares = sums[stratum, A] / sums[stratum, U], residual_powers(sums, stratum)[0]
        scale = math.sqrt(sums[stratum, N] / squares) if squares else 0.0
        zeros_u, zeros_u2 = sums[stratum, U], sums[stratum, U2]
        first, last = len(bins), -1
        for each in range(groups[0] * n_strata + stratum, groups[1] * n_strata, n_strata):
            for at in range(np.uint64(starts[each]), np.uint64(starts[each + 1])):
                weight = 1 / (1 + dispersion * depths[at])
                a, u = values[at] * weight, depths[at] * weight
                slot = bin_of((a - rate * u) * scale)
                first, last = min(first, slot), max(last, slot)
                bins[np.uint64(slot), COUNT] += 1
                bins[np.uint64(slot), EXPOSURE] += u
                bins[np.uint64(slot), VALUE] += a
                zeros_u -= u
                zeros_u2 -= u * u
        for slot in range(first, last + 1):
            count = bins[slot, COUNT]
            if count > 0:
                atoms[filled, COUNT], atoms[filled, STRATUM] = count, stratum
                atoms[filled, EXPOSURE] = bins[slot, EXPOSURE] / count
                atoms[filled, VALUE] = bins[slot, VALUE] / count
                bins[slot, COUNT] = bins[slot, EXPOSURE] = bins[slot, VALUE] = 0
                filled += 1
        if sums[stratum, N] > sums[stratum, DETECTED] and min(zeros_u, zeros_u2) > 0:
            # Kish's effective number of cells has the same total exposure, and total square.
            atoms[filled, COUNT], atoms[filled, STRATUM] = zeros_u**2 / zeros_u2, stratum
            atoms[filled, EXPOSURE], atoms[filled, VALUE] = zeros_u2 / zeros_u, 0.0
            filled += 1
    return filled
