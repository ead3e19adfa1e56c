"""Tests that depend only on the group's sum of values, or of ranks.

Under permutation the pooled t, the mean difference and the rank sum all do. Two-sided means a sum
at least as far from its mean, which is abs(score) >= abs(observed), as in the permutation engine.
"""

import math
from functools import partial

import numpy as np
from scipy import sparse, special

from ...._util._typing import Floats, Ints
from ....design._design import Design
from ....matrix._matrix import Matrix
from ....matrix._moments import CELLS_AT_ONCE, join_genes
from ....matrix._tiles import Block
from ._enumeration import BUDGET, lattice_tails
from ._radix import sort_labelled
from ._subset_tail import WAITING_PARTS, Scratch, permutation_tails
from ._two_clusters import cluster_without, clustered_tails, find_cut
from ._urn import (
    COARSE_ATOMS,
    COUNT,
    COUNT_BELOW,
    POOL_COLUMNS,
    SUM_BELOW,
    VALUE,
    coarsen,
    kernel,
    standardise,
)

# Up to this many observations in a contrast, rank sums get their exact distribution.
_EXACT_RANKS = 50
# Sums that differ by less than this share of the pool's total are tied.
_TIE = 1e-12
_DIRECTIONS = {"less": -1, "two-sided": 0, "greater": 1}


def sum_test(
    matrix: Matrix, design: Design, test: str, null: str, alternative: str
) -> tuple[Floats, Floats]:
    """The standardised sum and its p-value, as contrasts x genes."""
    run = partial(
        _test_block,
        design=design,
        ranks=test == "wilcoxon",
        normal=null == "parametric",
        direction=_DIRECTIONS[alternative],
    )
    # Bounds the time between two chances for Ctrl-C.
    max_genes = CELLS_AT_ONCE // 4 // len(design.groups)
    z, pvalues = join_genes(matrix.map_genes(run, max_genes=max_genes))
    return z, pvalues


def _test_block(
    block: Block, genes: slice, *, design: Design, ranks: bool, normal: bool, direction: int
) -> tuple[Floats, Floats]:
    block = block if sparse.issparse(block) else sparse.csc_array(block)
    z, pvalues = np.full((2, len(design.groups), block.shape[1]), np.nan)
    _test_genes(
        block.data.astype(np.float64),
        block.indices.astype(np.uint32),
        block.indptr.astype(np.int64),
        design.codes.astype(np.int32),
        design.sizes,
        np.array(design.groups),
        -1 if design.reference is None else design.reference,
        (ranks, normal, direction),
        special.gammaln(np.arange(1.0, block.shape[0] + 2)),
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
        np.empty((longest + 2, POOL_COLUMNS)),
        np.empty((COARSE_ATOMS + 2, POOL_COLUMNS)),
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
            _test_pool(values[:stored], codes[:stored], sizes, groups, mode, work, *out)
            continue
        _sort_by_group(codes[:stored], by_group, ends)
        baseline = by_group[ends[reference] : ends[reference + 1]]
        for contrast, group in enumerate(groups):
            own = by_group[ends[group] : ends[group + 1]]
            _merge(values, baseline, own, pair_values, pair_codes)
            pair_sizes[0], pair_sizes[1] = sizes[reference], sizes[group]
            both = len(baseline) + len(own)
            out = z[contrast:, gene], pvalues[contrast:, gene]
            _test_pool(pair_values[:both], pair_codes[:both], pair_sizes, second, mode, work, *out)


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
def _fill_pool(values: Floats, zeros: int, pool: Floats, atoms: Ints) -> tuple[int, int]:
    """Collapse sorted non-zero values, and put the zeros in. Returns the size and their atom."""
    negatives = np.searchsorted(values, 0.0)
    size = _append_atoms(values[:negatives], pool, 0, atoms[:negatives])
    zero_atom = size if zeros else -1
    if zeros:
        pool[size, VALUE], pool[size, COUNT] = 0, zeros
        size += 1
    return _append_atoms(values[negatives:], pool, size, atoms[negatives:]), zero_atom


@kernel()
def _append_atoms(values: Floats, pool: Floats, size: int, atoms: Ints) -> int:
    """Without a branch, since no processor can guess where the ties are."""
    previous, run = np.nan, 0
    for at in range(len(values)):
        new = int(values[at] != previous)
        size, run, previous = size + new, run * (1 - new) + 1, values[at]
        atom = atoms[at] = np.uint64(size - 1)
        pool[atom, VALUE], pool[atom, COUNT] = previous, run
    return size


@kernel()
def _test_pool(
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
    pool, coarse, scratch = work
    count = 0
    for group_size in sizes:
        count += group_size
    atoms = np.empty(len(values), np.int64)
    size, zero_atom = _fill_pool(values, count - len(values), pool, atoms)
    if size < 2:
        return
    lattice = standardise(pool, size, ranks)
    zero = pool[zero_atom, VALUE] if zero_atom >= 0 else 0.0
    sums = np.zeros(len(sizes))
    for at in range(len(values)):
        sums[codes[at]] += pool[atoms[at], VALUE] - zero
    whole = pool[size, SUM_BELOW]
    squares = 0.0
    for atom in range(size):
        squares += pool[atom, COUNT] * (pool[atom, VALUE] - whole / count) ** 2
    exact = ranks and lattice and count <= _EXACT_RANKS
    filled, bin_width = 0, 0.0
    if size > COARSE_ATOMS and not normal:
        filled, bin_width = coarsen(pool, size, coarse)
    tie = _TIE * whole
    cut, largest_humped = (0, 0.0) if ranks or normal else find_cut(pool, size)
    lower = upper = (pool, coarse, 0.0)
    if largest_humped >= 2:
        lower, upper = cluster_without(pool, size, cut, size), cluster_without(pool, size, 0, cut)

    for contrast, group in enumerate(groups):
        n = float(sizes[group])
        if n == 0 or n == count:
            continue
        mean = n * whole / pool[size, COUNT_BELOW]
        excess = sums[group] + n * zero - mean
        z[contrast] = excess / math.sqrt(squares * n * (count - n) / (count * (count - 1.0)))
        # The sums that count are those up to `low` and those from `high`.
        low = mean + (excess if direction else -abs(excess)) + tie if direction <= 0 else -np.inf
        high = mean + (excess if direction else abs(excess)) - tie if direction >= 0 else np.inf
        if lattice:
            low, high = np.floor(low) + 0.5, np.ceil(high) - 0.5
        if exact:
            pvalues[contrast] = lattice_tails(pool, size, int(n), low, high)
        elif normal:
            beyond = direction * z[contrast] if direction else abs(z[contrast])
            pvalues[contrast] = math.erfc(beyond / math.sqrt(2)) / (2 if direction else 1)
        else:
            p = np.nan
            if 2 <= min(n, count - n) <= largest_humped:
                p = clustered_tails(lower, upper, lattice, n, low, high, scratch)
            if p != p:
                p = permutation_tails(
                    pool, size, coarse[:filled], bin_width, lattice, n, low, high, scratch
                )
            pvalues[contrast] = p
