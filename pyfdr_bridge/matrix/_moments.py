"""Counts, means and variances for each group and gene, and how they combine."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._util._parallel import thread_map
from .._util._typing import Floats, Ints
from ..design._design import Design
from ._matrix import Matrix
from ._running_sums import AT_LOWEST, FRACTIONAL, HIGHEST, LOWEST, GroupSums
from ._tiles import Tile

# Groups x genes that are worked on at once, which bounds NumPy's temporaries.
ENTRIES_AT_ONCE = 2**17
# Above this many groups x genes, a table of sums for each Dask chunk outweighs the chunk.
_ENTRIES_PER_CHUNK = 2**21

# 0/0 is how a constant gene, or one with too few values, becomes NaN; x/0 is a real infinity.
allow_undefined = partial(np.errstate, divide="ignore", invalid="ignore")


@dataclass(frozen=True)
class Moments:
    """Arrays of groups x genes. Missing values aren't counted.

    Means are measured from the gene's lowest value, so that their differences keep every digit.
    """

    n: Floats
    nonzero: Floats
    mean: Floats
    squares: Floats  # about the mean

    def map(self, function: Callable[[Floats], Floats]) -> "Moments":
        return Moments(*map(function, vars(self).values()))

    def __getitem__(self, index: Any) -> "Moments":
        return self.map(lambda array: array[index])

    def __add__(self, other: "Moments") -> "Moments":
        """Of the union (Chan, Golub and LeVeque 1983). Equal means add no spread, exactly."""
        n = self.n + other.n
        share = other.n / np.maximum(n, 1)
        gap = other.mean - self.mean
        squares = self.squares + other.squares + gap * gap * self.n * share
        return Moments(n, self.nonzero + other.nonzero, self.mean + gap * share, squares)

    def minus(self, other: "Moments") -> Floats:
        """The difference of means, where both have one."""
        return np.where((self.n > 0) & (other.n > 0), self.mean - other.mean, np.nan)

    def rest(self) -> "Moments":
        """For each group, all the others. Taking a group from the total would lose digits."""
        count = len(self.n)
        if count == 1:
            return Moments(*np.zeros((4, *self.n.shape)))
        even = self.map(lambda array: np.pad(array, ((0, 1), (0, 0)))) if count % 2 else self
        beyond_pair = (even[0::2] + even[1::2]).rest()
        groups = np.arange(count)
        return beyond_pair[groups // 2] + even[groups ^ 1]

    def sides(self, design: Design) -> tuple["Moments", "Moments"]:
        """Each contrast's group and reference, as contrasts x genes."""
        groups = list(design.groups)
        if design.reference is None:
            return self[groups], self.rest()[groups]
        return self[groups], self[[design.reference] * len(groups)]


class GeneFacts(NamedTuple):
    """What each gene's values are like, whatever the labels."""

    n: Floats
    nonzero: Floats
    lowest: Floats
    at_lowest: Floats
    highest: Floats
    whole: np.ndarray
    mean: Floats

    def take(self, genes: Any) -> "GeneFacts":
        return GeneFacts(*(array[genes] for array in self))


def group_moments(matrix: Matrix, codes: Ints, n_groups: int) -> tuple[Moments, GeneFacts]:
    """One pass over the matrix. Observations whose code is -1 are left out."""
    if matrix.is_dask and n_groups * matrix.shape[1] > _ENTRIES_PER_CHUNK:
        summarise = partial(tile_moments, codes=codes, n_groups=n_groups)
        parts = list(matrix.map_genes(summarise, max_genes=_ENTRIES_PER_CHUNK // n_groups))
    else:
        sizes = np.bincount(codes[codes >= 0], minlength=n_groups)
        # The labels travel between workers with each partial sum.
        compact = codes.astype(np.min_scalar_type(-n_groups))
        panels = matrix.accumulate(partial(GroupSums, compact, n_groups))
        pieces = [(running, cut) for running in panels for cut in _gene_cuts(running.missing.shape)]
        parts = list(thread_map(lambda piece: _finish(*piece, sizes), pieces, matrix.n_jobs))
    moments = Moments(*join_genes(list(vars(part).values()) for part, _ in parts))
    return moments, GeneFacts(*join_genes(facts for _, facts in parts))


def tile_moments(
    tile: Tile, genes: slice, *, codes: Ints, n_groups: int
) -> tuple[Moments, GeneFacts]:
    running = GroupSums(codes, n_groups, tile.shape[1])
    running.add(tile, slice(None), slice(0, tile.shape[1]))
    return _finish(running, slice(None), np.bincount(codes[codes >= 0], minlength=n_groups))


def map_moments(
    function: Callable[[Moments], Sequence[Floats]], moments: Moments, n_jobs: int
) -> list[Floats]:
    """Apply a function to a few genes at a time, and join its arrays along their last axis."""
    cuts = _gene_cuts(moments.n.shape)
    return join_genes(thread_map(lambda cut: function(moments[:, cut]), cuts, n_jobs))


def join_genes(parts: Iterable[Sequence[np.ndarray]]) -> list[np.ndarray]:
    return [np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)]


def _gene_cuts(shape: tuple[int, ...]) -> list[slice]:
    step = max(1, ENTRIES_AT_ONCE // shape[0])
    return [slice(start, start + step) for start in range(0, shape[1], step)]


# An infinite value spoils only its own gene, which the caller refuses by `lowest` and `highest`.
@np.errstate(invalid="ignore", over="ignore")
def _finish(running: GroupSums, genes: slice, sizes: Ints) -> tuple[Moments, GeneFacts]:
    nonzero, shift, total, squares = np.moveaxis(running.sums[:, genes], 2, 0).copy()
    extremes = running.extremes[genes].T
    n = (sizes[:, None] - running.missing[:, genes]).astype(np.float64)
    zeros = n - nonzero
    all_n, all_zeros = n.sum(axis=0), zeros.sum(axis=0)
    zero_counts = (all_zeros > 0) | (all_n == 0)
    lowest = np.where(zero_counts, np.minimum(extremes[LOWEST], 0), extremes[LOWEST])
    highest = np.where(zero_counts, np.maximum(extremes[HIGHEST], 0), extremes[HIGHEST])

    offset = total / np.maximum(nonzero, 1)
    mean = np.where(nonzero > 0, shift - lowest + offset, 0)
    stored = Moments(nonzero, nonzero, mean, np.maximum(squares - total * offset, 0))
    nothing = np.zeros_like(n)
    moments = stored + Moments(zeros, nothing, nothing - lowest, nothing)
    facts = GeneFacts(
        n=all_n,
        nonzero=all_n - all_zeros,
        lowest=lowest,
        at_lowest=np.where(lowest == 0, all_zeros, extremes[AT_LOWEST]),
        highest=highest,
        whole=extremes[FRACTIONAL] == 0,
        mean=lowest + (n * moments.mean).sum(axis=0) / np.maximum(all_n, 1),
    )
    return moments, facts
