"""Sets of labellings, any of which can be made from its number alone. Number 0 is observed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import special

from ...._util._compiled import compiled
from ...._util._splitmix import random_below, random_bits
from ...._util._typing import Ints

MAX_HELD_LABELS = 2**28  # labellings x observations, wherever a whole set is kept in memory

_COUNTLESS = 2**40  # stands for any count far above the limit on permutations
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Labellings:
    """`take(numbers)` gives those labellings, a row of codes each."""

    size: int
    take: Callable[[Ints], Ints]
    complete: bool = False

    @classmethod
    def of(cls, rows: Ints) -> "Labellings":
        return cls(len(rows), partial(np.take, rows, axis=0))

    def stretch(self, start: int, stop: int) -> Ints:
        """Part of an order whose every beginning is spread evenly over an enumeration."""
        stride = round(_GOLDEN * self.size)
        while math.gcd(stride, self.size) != 1:
            stride += 1
        return self.take(np.arange(start, min(stop, self.size)) * stride % self.size)


class Scheme(Protocol):
    """The labellings that a design allows; there are `count` of them."""

    count: int

    def enumerated(self, numbers: Ints) -> Ints: ...

    def drawn(self, numbers: Ints, seed: int) -> Ints: ...


def choose_labellings(scheme: Scheme, budget: int, seed: int) -> Labellings:
    """All of them if they fit the budget; otherwise the observed one and independent draws."""
    if scheme.count <= budget:
        return Labellings(scheme.count, scheme.enumerated, complete=True)
    return Labellings(budget, partial(scheme.drawn, seed=seed))


class Rearrangements:
    """Every distinct way to move codes about within exchange_sets."""

    def __init__(self, codes: Ints, exchange_sets: Ints) -> None:
        self.codes, self.exchange_sets = codes, exchange_sets
        sizes = np.unique(exchange_sets, return_counts=True)[1]
        self.starts = np.r_[0, np.cumsum(sizes)]
        n_codes = int(codes.max()) + 1
        slots, repeats = np.unique(
            exchange_sets.astype(np.int64) * n_codes + codes, return_counts=True
        )
        self.log_count = special.gammaln(sizes + 1).sum() - special.gammaln(repeats + 1).sum()
        self.count = _COUNTLESS
        if self.log_count < math.log(_COUNTLESS):
            by_set = np.split(repeats, np.flatnonzero(np.diff(slots // n_codes)) + 1)
            self.counts = np.array([_multinomial(part) for part in by_set])
            self.count = int(self.counts.prod())

    def enumerated(self, numbers: Ints) -> Ints:
        # In this order the observed codes are sorted, so they come first lexicographically.
        order = np.lexsort((self.codes, self.exchange_sets))
        rows = np.tile(self.codes[order], (numbers.size, 1))
        _unrank(rows, numbers, self.starts, self.counts)
        return np.take(rows, np.argsort(order), axis=1)

    def drawn(self, numbers: Ints, seed: int) -> Ints:
        order = np.argsort(self.exchange_sets, kind="stable")
        rows = np.tile(self.codes[order], (numbers.size, 1))
        _shuffle(rows, numbers, self.starts, np.uint64(seed))
        return rows if self.starts.size == 2 else np.take(rows, np.argsort(order), axis=1)


class Balanced:
    """The observed 0/1 codes, then those where half the smaller class, or half the pairs, swap.

    Half of an odd number is either of its neighbours.
    """

    def __init__(self, codes: Ints, exchange_sets: Ints) -> None:
        self.codes = codes
        exchange_sets = np.unique(exchange_sets, return_inverse=True)[1]
        sizes, ones = np.bincount(exchange_sets), np.bincount(exchange_sets, codes)
        mixed = (ones > 0) & (ones < sizes)
        self.movable = mixed[exchange_sets]
        if mixed.sum() == 1:
            self.units = np.arange(self.movable.sum())
            classes = codes[self.movable]
        elif mixed.any() and np.all(sizes[mixed] == 2):
            self.units = np.unique(exchange_sets[self.movable], return_inverse=True)[1]
            classes = np.zeros(mixed.sum(), dtype=codes.dtype)
        else:
            raise ValueError(
                "Balanced permutations are defined for two groups or for pairs, and these "
                "blocks aren't pairs. Leave out balanced=True to permute within the blocks."
            )
        place = np.where(classes == 1, np.cumsum(classes == 1), np.cumsum(classes == 0))
        smaller = int(np.bincount(classes).min())
        self.swaps = [
            Rearrangements((place <= half).astype(codes.dtype), classes)
            for half in sorted({smaller // 2, (smaller + 1) // 2} - {0})
        ]
        self.count = 1 + sum(swaps.count for swaps in self.swaps)

    def enumerated(self, numbers: Ints) -> Ints:
        rows, first = np.tile(self.codes, (numbers.size, 1)), 1
        for swaps in self.swaps:
            chosen = np.flatnonzero((numbers >= first) & (numbers < first + swaps.count))
            self._swap(rows, chosen, swaps.enumerated(numbers[chosen] - first))
            first += swaps.count
        return rows

    def drawn(self, numbers: Ints, seed: int) -> Ints:
        rows = np.tile(self.codes, (numbers.size, 1))
        first_share = special.softmax([swaps.log_count for swaps in self.swaps])[0]
        kinds = numbers * _GOLDEN % 1 >= first_share
        for kind, swaps in enumerate(self.swaps):
            chosen = np.flatnonzero((numbers > 0) & (kinds == kind))
            self._swap(rows, chosen, swaps.drawn(numbers[chosen], seed))
        return rows

    def _swap(self, rows: Ints, chosen: Ints, swapped: Ints) -> None:
        rows[np.ix_(chosen, np.flatnonzero(self.movable))] ^= swapped[:, self.units]


def _multinomial(repeats: Ints) -> int:
    return math.prod(map(math.comb, np.cumsum(repeats).tolist(), repeats.tolist()))


@compiled()
def _unrank(rows: Any, numbers: Any, starts: Any, counts: Any) -> None:
    """Turn sorted codes into their `numbers`-th arrangements, lexicographically by exchange_set."""
    for index in range(numbers.size):
        row, number = rows[index], numbers[index]
        for exchange_set in range(counts.size):
            count, stop = counts[exchange_set], starts[exchange_set + 1]
            rank, number = number % count, number // count
            position = starts[exchange_set]
            while rank:
                # Each remaining code leads a share of the arrangements equal to its own share.
                left = stop - position
                code = row[position + rank * left // count]
                first = _bisect(row, position, stop, code - 1)
                rank -= count * (first - position) // left
                count = count * (_bisect(row, first, stop, code + 0) - first) // left
                for later in range(first, position, -1):
                    row[later] = row[later - 1]
                row[position] = code
                position += 1


@compiled()
def _bisect(row: Any, low: int, high: int, code: int) -> int:
    """The first position that holds more than `code`."""
    while low < high:
        middle = (low + high) // 2
        if row[middle] > code:
            high = middle
        else:
            low = middle + 1
    return low


@compiled()
def _shuffle(rows: Any, numbers: Any, starts: Any, seed: Any) -> None:
    """Fisher-Yates, with a SplitMix64 stream for each number, so that batching can't matter."""
    for index in range(numbers.size):
        if numbers[index] == 0:
            continue
        stream, draws = random_bits(seed, numbers[index]), 0
        for exchange_set in range(starts.size - 1):
            codes = rows[index, starts[exchange_set] : starts[exchange_set + 1]]
            for last in range(codes.size - 1, 0, -1):
                draws += 1
                other = random_below(stream, draws, last + 1)
                codes[last], codes[other] = codes[other], codes[last]
