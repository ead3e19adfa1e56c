"""Runs of the successive exclusion procedure, which can pause so that Ctrl-C gets through."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...._util._parallel import thread_map
from ...._util._typing import Floats
from . import _kernel as kernel

_LARGEST_LEAF = 16
_WORK_BETWEEN_PAUSES = 10_000_000  # about a tenth of a second


class Rules(NamedTuple):
    """Where the paper's search and the R package's differ."""

    two_sided: bool  # measure the fit at the foot and the top of each step, bar the first step
    unpenalised_above: float | None  # the penalty applies only once the fit is down to this


PAPER = Rules(two_sided=False, unpenalised_above=None)
PACKAGE = Rules(two_sided=True, unpenalised_above=0.25)


class Sample:
    """Sorted p-values, grouped by distinct value, as all the runs on them share them."""

    def __init__(self, sorted_p: Floats) -> None:
        self.m = sorted_p.size
        is_start = np.ones(self.m + 1, dtype=bool)
        np.not_equal(sorted_p[1:], sorted_p[:-1], out=is_start[1:-1])
        self.starts = np.flatnonzero(is_start)
        self.values = sorted_p[self.starts[:-1]]
        self.counts = (self.starts[1:] - self.starts[:-1]).astype(np.int32)
        self.value_of = np.arange(self.values.size, dtype=np.int32).repeat(self.counts)
        n_leaves = kernel.FANOUT
        while n_leaves * _LARGEST_LEAF < self.values.size:
            n_leaves *= kernel.FANOUT
        self.leaf_size = -(-self.values.size // n_leaves)
        n_nodes = (kernel.FANOUT * n_leaves - 1) // (kernel.FANOUT - 1)
        self.tree = np.zeros((n_nodes, kernel.N_COLUMNS))
        kernel.plant(self.values, self.starts, self.tree, self.leaf_size)


class Search:
    """One run, from the full set to a local minimum of fit + penalty.

    Attributes:
        kept: whether each sorted p-value is in the uniform part.
        counts: how many copies of each distinct value are.
    """

    def __init__(self, sample: Sample, rules: Rules, penalty: float, seed: int) -> None:
        self.seed = seed
        self.kept = np.ones(sample.m, dtype=bool)
        self.counts = sample.counts.copy()
        self._sample = sample
        self._two_sided = rules.two_sided
        self._tree = sample.tree.copy()
        self._witnesses = np.zeros((kernel.N_WITNESSES, 2), dtype=np.int64)
        self._state = np.zeros(kernel.N_STATE)
        self._state[kernel.N_KEPT] = sample.m
        self._phases = [(penalty, -1.0)]  # each a penalty, and a fit that ends the phase
        if rules.unpenalised_above is not None:
            self._phases.insert(0, (0.0, rules.unpenalised_above))

    @property
    def done(self) -> bool:
        return not self._phases

    @property
    def fit(self) -> float:
        return float(self._state[kernel.FIT])

    @property
    def n_proposed(self) -> int:
        return int(self._state[kernel.N_PROPOSED])

    @property
    def pi0(self) -> float:
        return float(self._state[kernel.N_KEPT]) / self._sample.m

    def advance(self, work: int = _WORK_BETWEEN_PAUSES) -> "Search":
        """Search until done, or for about this much work."""
        sample = self._sample
        while self._phases and kernel.descend(
            sample.values,
            sample.starts,
            sample.value_of,
            self.kept,
            self.counts,
            self._tree,
            sample.leaf_size,
            self._witnesses,
            self._state,
            self.seed,
            self._two_sided,
            *self._phases[0],
            work,
        ):
            del self._phases[0]
            self._state[kernel.N_FAILED] = 0
        return self

    def finish(self) -> "Search":
        while not self.done:
            self.advance()
        return self


def finish_all(searches: Iterable[Search], n_jobs: int | None) -> Iterator[Search]:
    """Yield the searches as they finish. Threads take short turns, and few searches are open."""
    fresh = iter(searches)
    paused: deque[Search] = deque()

    def turns() -> Iterator[Search]:
        while search := (paused.popleft() if paused else next(fresh, None)):
            yield search

    while True:
        for search in thread_map(Search.advance, turns(), n_jobs):
            if search.done:
                yield search
            else:
                paused.append(search)
        if not paused:
            return
