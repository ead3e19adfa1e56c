"""Runs a plan's comparisons on each gene of a tile."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._util._typing import Floats, Ints
from ._atoms import BINS_A_SIDE, EXPOSURE, gather_atoms
from ._plan import Labels, Plan
from ._pvalue import TIE, Null, both_sides, centre_atoms, describe_null, quick_tails
from ._sums import (
    A2U,
    A2U2,
    A3U,
    AU,
    AU2,
    AU3,
    COLUMNS,
    DETECTED,
    DETECTED_U,
    DISPERSIONS,
    EVENTS,
    EXPOSURE_COLUMNS,
    U2,
    U3,
    U4,
    A,
    N,
    U,
    count_sums,
    dispersion_level,
    kernel,
    power_sums,
    sort_by_class,
)
from ._tails import CHANCE, LABEL, saddlepoint_tails

# What is found for each comparison and gene. Rates are scores per exposure, on the same strata;
# for a trend, the rate at the mean label and one standard deviation above it. `se` is their
# difference's under the null, and `rate` that of both sides together.
FIELDS = (
    *("pvalues", "pvalue_below", "least_pvalue", "score", "rate_group", "rate_reference"),
    *("half_count", "fraction_group", "fraction_reference", "se", "skewness"),
    *("mean_expression", "rate"),
)
PVALUE, BELOW, LEAST, SCORE, RATE, OTHER_RATE, HALF, FRACTION, OTHER_FRACTION = range(9)
SE, SKEWNESS, MEAN, JOINT_RATE = range(9, 13)

# Which tails count. Two-sided is twice the smaller one, or the sums as far from the mean.
LESS, DOUBLED, GREATER, MIRRORED, NO_TAILS = range(5)

_POWERS_OF_EXPOSURE = np.zeros(COLUMNS, np.int64)
_POWERS_OF_EXPOSURE[[U, DETECTED_U, AU, A2U, A3U, U2, AU2, A2U2, U3, AU3, U4]] = (
    [1] * 5 + [2] * 3 + [3] * 2 + [4]
)
_SYMMETRIC, _JUNCTION = 0.02, 0.025
_SMALLEST_P = np.finfo(np.float64).tiny


class _Gene(NamedTuple):
    """A gene's non-zero values by class, and room for what is made of them."""

    values: Floats
    rows: Ints
    depths: Floats
    starts: Ints
    count_sums: Floats
    levels: Ints
    sums: Floats  # groups x strata x COLUMNS
    sums_level: Ints  # the level that each group's sums are for


class _Work(NamedTuple):
    """Room for one comparison."""

    base: Floats
    own: Floats
    both: Floats
    labels: Floats
    bins: Floats
    atoms: Floats
    centred: Floats


def compare_tile(tile: sparse.csc_array, plan: Plan, counts: bool, tails: int) -> Floats:
    """Genes x comparisons x `FIELDS`, for values that aren't negative. Zeros mustn't be stored."""
    _, n_groups, n_strata, _ = plan.exposures.shape
    longest = int(np.diff(tile.indptr).max(initial=0))
    gene = _Gene(
        np.empty(longest),
        np.empty(longest, np.uint32),
        np.ones(longest),
        np.empty(n_groups * n_strata + 3, np.uint32),
        np.empty((n_groups * n_strata, 3)),
        np.zeros(len(plan.splits), np.int64),
        np.empty((n_groups, n_strata, COLUMNS)),
        np.empty(n_groups, np.int64),
    )
    most_atoms = min(longest, 4 * BINS_A_SIDE * n_strata) + 2 * n_strata
    work = _Work(
        base=np.empty((n_strata, COLUMNS)),
        own=np.empty((n_strata, COLUMNS)),
        both=np.empty((n_strata, COLUMNS)),
        labels=np.empty((n_strata, 2, 2)),
        bins=np.zeros((2 * BINS_A_SIDE, 4)),
        atoms=np.empty((most_atoms, 4)),
        centred=np.empty((most_atoms, 4)),
    )
    out = np.full((tile.shape[1], len(plan.splits), len(FIELDS)), np.nan)
    rows = tile.indices.astype(np.int32, copy=False).view(np.uint32)
    _test_genes(tile.data, rows, tile.indptr.astype(np.int64), plan, counts, tails, gene, work, out)
    return out


@kernel()
def _test_genes(
    data: Floats,
    rows: Ints,
    starts: Ints,
    plan: Plan,
    counts: bool,
    tails: int,
    gene: _Gene,
    work: _Work,
    out: Floats,
) -> None:
    for at in range(len(out)):
        own = slice(starts[at], starts[at + 1])
        sort_by_class(data[own], rows[own], plan.classes, gene.starts, gene.values, gene.rows)
        _test_gene(plan, counts, tails, gene, work, out[at])


@kernel()
def _test_gene(plan: Plan, counts: bool, tails: int, gene: _Gene, work: _Work, out: Floats) -> None:
    whole = counts or _are_whole(gene.values[: gene.starts[len(gene.count_sums)]])
    least, most = _choose_levels(plan, gene) if counts else (0, 0)
    for group in range(len(gene.sums)):
        gene.sums_level[group] = -1
    for level in range(least, most + 1):
        # The run that comparisons are set against is often the same, and so are its atoms.
        base, base_atoms = (0, 0), -1
        for at in range(len(plan.splits)):
            if gene.levels[at] != level:
                continue
            own = plan.splits[at, 0], plan.splits[at, 1]
            if base != (plan.splits[at, 2], plan.splits[at, 3]):
                base, base_atoms = (plan.splits[at, 2], plan.splits[at, 3]), -1
                _add_up(gene, plan.exposures[level], base, level, whole, work.base)
            _add_up(gene, plan.exposures[level], own, level, whole, work.own)
            inside = base[0] <= own[0] < base[1]
            _join_sides(work.base, work.own, plan.factors[at], inside, work.both)
            grouped = len(plan.labels.nodes) == 0
            labels = work.labels if grouped else plan.labels.nodes[level]
            excess, weight = _compare(work.own, work.both, labels, grouped, out[at])
            null = describe_null(work.own, work.both, labels, grouped, whole)
            if not null.variance > 0:
                continue
            if len(plan.labels.values):
                shifted = _excess_of_labels(plan.labels, gene, work.both, level, plan.factors[at])
                excess = _adjust(excess, shifted, plan.labels.scale[level], weight, null, out[at])
            out[at, SE], out[at, SKEWNESS] = math.sqrt(null.variance) / weight, null.skewness
            if tails == NO_TAILS or excess != excess:
                continue

            near = quick_tails(null, excess)
            mirror, tied = _mirror(excess, null)
            junction = _junction(null, tails)
            mirrored = junction < 1 and not near[0] <= junction
            far = 0.0, 0.0, 0.0
            if not tied and near[0] == near[0] and 2 * abs(excess) < null.step:
                far = 1 - near[0], 1 - near[0], 0.0  # no sum is nearer the mean
            elif mirrored:
                far = quick_tails(null, mirror)
            if near[0] != near[0] or far[0] != far[0]:
                if base_atoms < 0:
                    base_atoms = _gather(gene, base, level, work.base, work, np.int64(0))
                size = base_atoms
                if not inside:
                    _add_up(gene, plan.exposures[level], own, level, whole, work.own)
                    size = _gather(gene, own, level, work.own, work, base_atoms)
                    for atom in range(base_atoms, size):
                        work.atoms[atom, EXPOSURE] *= plan.factors[at]
                    _join_sides(work.base, work.own, plan.factors[at], inside, work.both)
                atoms = work.centred
                size = centre_atoms(work.atoms, size, work.own, work.both, labels, grouped, atoms)
                width = 1.0 if grouped else 2.0
                if near[0] != near[0]:
                    near = _tails(atoms, size, labels, width, excess, null)
                mirrored = mirrored and near[0] > junction
                if mirrored and far[0] != far[0]:
                    far = _tails(atoms, size, labels, width, mirror, null)
            far_tails = far[0], far[1] if tied else far[0]
            _record(
                excess, near, far_tails, junction, null, MIRRORED if mirrored else tails, out[at]
            )


@kernel(forceinline=True)
def _tails(
    atoms: Floats, size: int, labels: Floats, width: float, target: float, null: Null
) -> tuple[float, float, float]:
    return saddlepoint_tails(atoms, size, labels, width, target, null.variance, null.step)


@kernel()
def _gather(
    gene: _Gene, groups: tuple[int, int], level: int, sums: Floats, work: _Work, filled: int
) -> int:
    values, dispersion = gene.values, DISPERSIONS[level]
    return gather_atoms(
        values, gene.depths, gene.starts, groups, dispersion, sums, work.bins, work.atoms, filled
    )


@kernel()
def _are_whole(values: Floats) -> bool:
    for value in values:  # noqa: SIM110 (numba has no generators in `all`)
        if value != np.rint(value):
            return False
    return True


@kernel()
def _choose_levels(plan: Plan, gene: _Gene) -> tuple[int, int]:
    """A comparison's level comes from its own cells alone. Returns the least and the greatest."""
    count_sums(gene.values, gene.rows, gene.starts, plan.depth, gene.depths, gene.count_sums)
    none = np.int64(0), np.int64(0)
    least, most, level, last = len(DISPERSIONS), 0, 0, (none, none)
    depths = plan.exposures[0]
    for at in range(len(plan.splits)):
        own, base = (
            (plan.splits[at, 0], plan.splits[at, 1]),
            (plan.splits[at, 2], plan.splits[at, 3]),
        )
        runs = none if base[0] <= own[0] < base[1] else own, base
        if runs != last:
            level, last = dispersion_level(gene.count_sums, depths, *runs), runs
        gene.levels[at] = level
        least, most = min(least, level), max(most, level)
    return least, most


@kernel(forceinline=True)
def _add_up(
    gene: _Gene, exposures: Floats, groups: tuple[int, int], level: int, whole: bool, total: Floats
) -> None:
    n_strata = len(total)
    for group in range(groups[0], groups[1]):
        if gene.sums_level[group] != level:
            gene.sums_level[group] = level
            for stratum in range(n_strata):
                each, sums = group * n_strata + stratum, gene.sums[group, stratum]
                lo, hi = gene.starts[each], gene.starts[each + 1]
                power_sums(gene.values, gene.depths, lo, hi, DISPERSIONS[level], whole, sums)
                for column in range(EXPOSURE_COLUMNS):
                    sums[column] = exposures[group, stratum, column]
        for stratum in range(n_strata):
            for column in range(COLUMNS):
                before = total[stratum, column] if group > groups[0] else 0.0
                total[stratum, column] = before + gene.sums[group, stratum, column]


@kernel(forceinline=True)
def _join_sides(base: Floats, own: Floats, factor: float, inside: bool, both: Floats) -> None:
    """Scale the group's exposures, and add up both sides."""
    powers = (1.0, factor, factor**2, factor**3, factor**4)
    for stratum in range(len(both)):
        for column in range(COLUMNS):
            before = own[stratum, column]
            own[stratum, column] *= powers[_POWERS_OF_EXPOSURE[column]]
            both[stratum, column] = base[stratum, column] + (own[stratum, column] - before * inside)


@kernel()
def _compare(
    own: Floats, both: Floats, labels: Floats, grouped: bool, out: Floats
) -> tuple[float, float]:
    """The group's excess over its share, and the labels' sum of squares; fills in `labels`.

    The rates are Mantel and Haenszel's, so that they differ by the one over the other.
    """
    excess = weight = rate = other_rate = joint_rate = scores = events = 0.0
    cells = detected = all_cells = all_detected = 0.0
    for stratum in range(len(both)):
        cells, detected = cells + own[stratum, N], detected + own[stratum, DETECTED]
        all_cells += both[stratum, N]
        all_detected += both[stratum, DETECTED]
        scores, events = scores + both[stratum, A], events + both[stratum, EVENTS]
        if not grouped:
            for node in range(labels.shape[1]):
                spread = labels[stratum, node, CHANCE] * labels[stratum, node, LABEL] ** 2
                weight += spread * both[stratum, U]
                rate += spread * both[stratum, A]
            other_rate = joint_rate = rate
            continue
        mixed = 0 < own[stratum, N] < both[stratum, N]
        share = own[stratum, U] / both[stratum, U] if mixed else 0.0
        labels[stratum, 0, LABEL], labels[stratum, 0, CHANCE] = -share, 1 - share
        labels[stratum, 1, LABEL], labels[stratum, 1, CHANCE] = 1 - share, share
        if mixed:
            excess += own[stratum, A] - share * both[stratum, A]
            weight += (1 - share) * own[stratum, U]
            rate += (1 - share) * own[stratum, A]
            joint_rate += (1 - share) * share * both[stratum, A]
            other_rate += share * max(both[stratum, A] - own[stratum, A], 0.0)
    out[RATE], out[OTHER_RATE] = rate / weight, other_rate / weight
    out[JOINT_RATE] = joint_rate / weight
    # Twice the weight is the harmonic mean of the sides' exposures.
    out[HALF] = (scores / events if events else 1.0) / (4 * weight)
    out[FRACTION], out[MEAN] = detected / cells, events / all_cells
    out[OTHER_FRACTION] = (all_detected - detected) / (all_cells - cells)
    return excess, weight


@kernel()
def _excess_of_labels(
    labels: Labels, gene: _Gene, both: Floats, level: int, factor: float
) -> float:
    """The sum of residual * label, in a plan of one comparison, whose own group is the second."""
    excess = 0.0
    for at in range(gene.starts[len(gene.count_sums)]):
        row = gene.rows[at]
        label = labels.values[row]
        for column in range(labels.slopes.shape[1]):
            label -= labels.covariates[row, column] * labels.slopes[level, column]
        excess += label * gene.values[at] / (1 + DISPERSIONS[level] * gene.depths[at])
    for group in range(labels.sums.shape[1]):
        for stratum in range(len(both)):
            expected = both[stratum, A] / both[stratum, U] * labels.sums[level, group, stratum]
            excess -= expected * (factor if group else 1.0)
    return excess


@kernel(forceinline=True)
def _adjust(
    excess: float, of_labels: float, scale: float, weight: float, null: Null, out: Floats
) -> float:
    """The excess that is tested, where the covariates have a say within the strata too."""
    shift = (of_labels * scale * scale - excess) / weight
    if math.isinf(null.highest):
        out[RATE] += shift
        return of_labels * scale
    # Less than half a step would only move a sum off its tie.
    if abs(of_labels * scale - excess) < null.step / 2:
        return excess
    out[RATE] = max(out[RATE] + shift / 2, 0.0)
    out[OTHER_RATE] = max(out[OTHER_RATE] - shift / 2, 0.0)
    return min(max(of_labels * scale, null.lowest), null.highest) if scale == scale else math.nan


@kernel(forceinline=True)
def _junction(null: Null, tails: int) -> float:
    """A tail above this is added to its mirror image, and any other is doubled or one-sided.

    Doubling gives a skewed sum's short side its power. But it ranks a discrete sum's values
    loosely, which hides changed genes from pi0, so it is kept to where it is needed.
    """
    if tails == MIRRORED or (tails == DOUBLED and abs(null.skewness) < _SYMMETRIC):
        return -1.0
    return _JUNCTION if tails == DOUBLED and null.step else 1.0


@kernel(forceinline=True)
def _mirror(excess: float, null: Null) -> tuple[float, bool]:
    """The nearest sum on the other side that is as far from the mean, and whether just as far."""
    if null.step == 0:
        return -excess, True
    steps = 2 * abs(excess) / null.step
    whole = np.ceil(steps - 10 * TIE)
    return excess - math.copysign(whole * null.step, excess), whole - steps < 10 * TIE


@kernel(forceinline=True)
def _record(
    excess: float,
    near: tuple[float, float, float],
    far: tuple[float, float],
    junction: float,
    null: Null,
    tails: int,
    out: Floats,
) -> None:
    rising = excess > 0
    own_least, other_least = null.at_highest, null.at_lowest
    if not rising:
        own_least, other_least = other_least, own_least
    # No approximation may pass the ends of the support.
    inclusive = min(max(near[0], own_least), 1 - other_least)
    strict = min(near[1], inclusive)
    strict = max(strict, own_least) if strict else strict
    least = min(own_least, other_least)
    if tails == MIRRORED:
        central = abs(excess) < TIE * math.sqrt(null.variance)
        doubled = junction if other_least <= junction else 0.0  # the other side's, which come first
        p = 1.0 if central else inclusive + max(far[0], doubled)
        below = strict + max(far[1], doubled)
    elif tails == DOUBLED and inclusive + strict <= 1:
        p, below = both_sides(inclusive, strict, own_least, other_least)
    elif tails == DOUBLED:
        p, below = both_sides(1 - strict, 1 - inclusive, other_least, own_least)
    elif rising == (tails == GREATER):
        p, below, least = inclusive, strict, own_least
    else:
        p, below, least = 1 - strict, 1 - inclusive, other_least
    out[PVALUE] = p = min(max(p, _SMALLEST_P), 1.0)
    out[BELOW], out[LEAST] = min(below, p), min(least, p)
    out[SCORE] = math.copysign(max(near[2], 0.0), excess)
