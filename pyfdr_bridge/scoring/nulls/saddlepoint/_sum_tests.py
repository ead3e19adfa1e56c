"""Tests that depend only on the group's sum of values, or of ranks.

Under permutation the pooled t, the mean difference and the rank sum all do. Two-sided means a sum
at least as far from its mean, which is abs(score) >= abs(observed), as in the permutation engine.
"""

import math
from functools import partial

import numpy as np
from scipy import sparse, special

from ...._util._checks import some_names
from ...._util._typing import Floats, Ints
from ...._util._warnings import warn
from ....design._design import Design
from ....matrix._moments import ENTRIES_AT_ONCE, join_genes
from ....matrix._tiles import Tile
from ..._job import Job, Outcome, is_plain
from ..stratified import _named
from ._enumeration import BUDGET, lattice_tails
from ._radix import sort_labelled
from ._subset_tail import WAITING_PARTS, Scratch, permutation_tails
from ._two_clusters import cluster_without, clustered_tails, find_cut
from ._urn import (
    COARSE_ATOMS,
    COUNT,
    COUNT_BELOW,
    SUM_BELOW,
    URN_COLUMNS,
    VALUE,
    coarsen,
    kernel,
    standardise,
)

# Up to this many observations in a contrast, rank sums get their exact distribution, as in R.
_EXACT_RANKS = 50
# Sums that differ by less than this share of the urn's total are tied.
_TIE = 1e-12
# With fewer, no p-value is small enough to stand out among a few thousand genes.
_FEWEST_LABELLINGS = 1000
_DIRECTIONS = {"less": -1, "two-sided": 0, "greater": 1}


def run(job: Job, *, normal: bool = False) -> Outcome:
    """With `normal`, all but the smallest samples get the normal approximation."""
    design, statistic = job.design, job.options.row.statistic
    if not is_plain(design):
        return _named.run(job)
    direction = _DIRECTIONS[job.options.alternative]
    task = partial(
        _test_tile, design=design, ranks=statistic.RANKED, normal=normal, direction=direction
    )
    # Bounds the time between two chances for Ctrl-C.
    max_genes = ENTRIES_AT_ONCE // 4 // len(design.groups)
    z, pvalues = join_genes(job.matrix.map_genes(task, max_genes=max_genes))
    _warn_if_few_labellings(design)
    return Outcome({"statistic": statistic.from_sum(job, z), "pvalues": pvalues})


def _warn_if_few_labellings(design: Design) -> None:
    """An exact p-value is a share of the labellings, so it can't be less than one of them."""
    sizes = design.sizes
    own = sizes[list(design.groups)]
    both = sizes.sum() if design.reference is None else own + sizes[design.reference]
    labellings = np.rint(special.comb(both, own))
    if few := [design.contrasts[at] for at in np.flatnonzero(labellings < _FEWEST_LABELLINGS)]:
        shown = some_names(few, 10)
        warn(
            f"There are too few observations for an exact test of {shown}: no p-value can be below "
            f"{1 / labellings[labellings < _FEWEST_LABELLINGS].max():.2g}, so among many genes "
            "little can be discovered. Use test='moderated' on logged values, null='pooled', "
            "or more observations."
        )


def _test_tile(
    tile: Tile, genes: slice, *, design: Design, ranks: bool, normal: bool, direction: int
) -> tuple[Floats, Floats]:
    tile = tile if sparse.issparse(tile) else sparse.csc_array(tile)
    z, pvalues = np.full((2, len(design.groups), tile.shape[1]), np.nan)
    _test_genes(
        tile.data.astype(np.float64),
        tile.indices.astype(np.uint32),
        tile.indptr.astype(np.int64),
        design.codes.astype(np.int32),
        design.sizes,
        np.array(design.groups),
        -1 if design.reference is None else design.reference,
        (ranks, normal, direction),
        special.gammaln(np.arange(1.0, tile.shape[0] + 2)),
        z,
        pvalues,
    )
    return z, pvalues


@kernel()
def _test_genes(
    data: Floats,
    rows: Ints,
    starts: Ints,
    labels: Ints,
    group_sizes: Ints,
    groups: Ints,
    reference: int,
    mode: tuple[bool, bool, int],
    log_factorials: Floats,
    z: Floats,
    pvalues: Floats,
) -> None:
    longest = 0
    for gene in range(len(starts) - 1):
        longest = max(longest, starts[gene + 1] - starts[gene])
    values, codes = np.empty(longest), np.empty(longest, np.int32)
    pair_values, pair_codes = np.empty(longest), np.empty(longest, np.int32)
    sizes, pair_sizes = np.empty(len(group_sizes), np.int64), np.empty(2, np.int64)
    by_group, ends = np.empty(longest, np.int64), np.empty(len(group_sizes) + 1, np.int64)
    second = np.ones(1, np.int64)
    work = (
        np.empty((longest + 2, URN_COLUMNS)),
        np.empty((COARSE_ATOMS + 2, URN_COLUMNS)),
        (log_factorials, np.empty((WAITING_PARTS, 5)), np.empty((BUDGET + 1, 4))),
    )
    for gene in range(len(starts) - 1):
        for code in range(len(sizes)):
            sizes[code] = group_sizes[code]
        stored = 0
        for at in range(starts[gene], starts[gene + 1]):
            value, code = data[at], labels[rows[at]]
            if code >= 0 and value != value:
                sizes[code] -= 1
            elif code >= 0 and value != 0:
                values[stored], codes[stored] = value, code
                stored += 1
        sort_labelled(values[:stored], codes[:stored], by_group, pair_codes)
        if reference < 0:
            out = z[:, gene], pvalues[:, gene]
            _test_urn(values[:stored], codes[:stored], sizes, groups, mode, work, *out)
            continue
        _sort_by_group(codes[:stored], by_group, ends)
        baseline = by_group[ends[reference] : ends[reference + 1]]
        for contrast, group in enumerate(groups):
            own = by_group[ends[group] : ends[group + 1]]
            _merge(values, baseline, own, pair_values, pair_codes)
            pair_sizes[0], pair_sizes[1] = sizes[reference], sizes[group]
            both = len(baseline) + len(own)
            out = z[contrast:, gene], pvalues[contrast:, gene]
            _test_urn(pair_values[:both], pair_codes[:both], pair_sizes, second, mode, work, *out)


@kernel()
def _sort_by_group(codes: Ints, positions: Ints, ends: Ints) -> None:
    """A stable counting sort: group g's positions end up in positions[ends[g] : ends[g + 1]]."""
    ends[:] = 0
    for code in codes:
        ends[code] += 1
    for code in range(1, len(ends)):
        ends[code] += ends[code - 1]
    for at in range(len(codes) - 1, -1, -1):
        ends[codes[at]] -= 1
        positions[ends[codes[at]]] = at


@kernel()
def _merge(values: Floats, first: Ints, second: Ints, merged: Floats, sides: Ints) -> None:
    i = j = 0
    for at in range(len(first) + len(second)):
        if j == len(second) or (i < len(first) and first[i] < second[j]):
            merged[at], sides[at] = values[first[i]], 0
            i += 1
        else:
            merged[at], sides[at] = values[second[j]], 1
            j += 1


@kernel()
def _fill_urn(values: Floats, zeros: int, urn: Floats, atoms: Ints) -> tuple[int, int]:
    """Collapse sorted non-zero values, and put the zeros in. Returns the size and their atom."""
    negatives = np.searchsorted(values, 0.0)
    size = _append_atoms(values[:negatives], urn, 0, atoms[:negatives])
    zero_atom = size if zeros else -1
    if zeros:
        urn[size, VALUE], urn[size, COUNT] = 0, zeros
        size += 1
    return _append_atoms(values[negatives:], urn, size, atoms[negatives:]), zero_atom


@kernel()
def _append_atoms(values: Floats, urn: Floats, size: int, atoms: Ints) -> int:
    """Without a branch, since no processor can guess where the ties are."""
    previous, run = np.nan, 0
    for at in range(len(values)):
        new = int(values[at] != previous)
        size, run, previous = size + new, run * (1 - new) + 1, values[at]
        atom = atoms[at] = np.uint64(size - 1)
        urn[atom, VALUE], urn[atom, COUNT] = previous, run
    return size


@kernel()
def _test_urn(
    values: Floats,
    codes: Ints,
    sizes: Ints,
    groups: Ints,
    mode: tuple[bool, bool, int],
    work: tuple[Floats, Floats, Scratch],
    z: Floats,
    pvalues: Floats,
) -> None:
    """Test each of `groups` against all the other values."""
    ranks, normal, direction = mode
    urn, coarse, scratch = work
    count = 0
    for group_size in sizes:
        count += group_size
    atoms = np.empty(len(values), np.int64)
    size, zero_atom = _fill_urn(values, count - len(values), urn, atoms)
    if size < 2:
        return
    lattice = standardise(urn, size, ranks)
    zero = urn[zero_atom, VALUE] if zero_atom >= 0 else 0.0
    sums = np.zeros(len(sizes))
    for at in range(len(values)):
        sums[codes[at]] += urn[atoms[at], VALUE] - zero
    whole = urn[size, SUM_BELOW]
    squares = 0.0
    for atom in range(size):
        squares += urn[atom, COUNT] * (urn[atom, VALUE] - whole / count) ** 2
    exact = ranks and lattice and count <= _EXACT_RANKS
    filled, bin_width = 0, 0.0
    if size > COARSE_ATOMS and not normal:
        filled, bin_width = coarsen(urn, size, coarse)
    tie = _TIE * whole
    cut, multimodal_up_to = (0, 0.0) if ranks or normal else find_cut(urn, size)
    lower = upper = (urn, coarse, 0.0)
    if multimodal_up_to >= 2:
        lower, upper = cluster_without(urn, size, cut, size), cluster_without(urn, size, 0, cut)

    for contrast, group in enumerate(groups):
        n = float(sizes[group])
        if n == 0 or n == count:
            continue
        mean = n * whole / urn[size, COUNT_BELOW]
        excess = sums[group] + n * zero - mean
        z[contrast] = excess / math.sqrt(squares * n * (count - n) / (count * (count - 1.0)))
        # The sums that count are those up to `low` and those from `high`.
        low = mean + (excess if direction else -abs(excess)) + tie if direction <= 0 else -np.inf
        high = mean + (excess if direction else abs(excess)) - tie if direction >= 0 else np.inf
        if lattice:
            low, high = np.floor(low) + 0.5, np.ceil(high) - 0.5
        if exact:
            pvalues[contrast] = lattice_tails(urn, size, int(n), low, high)
        elif normal:
            beyond = direction * z[contrast] if direction else abs(z[contrast])
            pvalues[contrast] = math.erfc(beyond / math.sqrt(2)) / (2 if direction else 1)
        else:
            p = np.nan
            if 2 <= min(n, count - n) <= multimodal_up_to:
                p = clustered_tails(lower, upper, lattice, n, low, high, scratch)
            if p != p:
                p = permutation_tails(
                    urn, size, coarse[:filled], bin_width, lattice, n, low, high, scratch
                )
            pvalues[contrast] = p
