"""Arrays on this machine, in memory or in a file, read a bounded tile at a time."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from scipy import sparse

from .._parallel import progress, thread_map
from .._typing import Bools, Ints
from ._blocks import Block, Tile, as_block, major_slice, spans
from ._gene_store import GeneReader, GeneStore

# Stored values in a tile or a block of genes.
BLOCK_VALUES = 2**21

Output = TypeVar("Output")
GeneFunction = Callable[[Block, slice], Output]


class Accumulator(Protocol):
    """Sums over observations, for some consecutive genes."""

    def add(self, block: Block, rows: slice, genes: slice) -> None: ...

    def merge(self, other: Self) -> Self: ...


Sums = TypeVar("Sums", bound=Accumulator)


class LocalStorage:
    """NumPy and SciPy arrays, HDF5 and zarr arrays, and anndata's sparse datasets."""

    def __init__(self, array: Any, n_jobs: int | None) -> None:
        if sparse.issparse(array) and array.format not in ("csr", "csc"):
            array = array.tocsr()
        self._array, self._n_jobs = array, n_jobs
        self._format = getattr(array, "format", "dense")
        self._in_memory = sparse.issparse(array) or isinstance(array, np.ndarray)

    def accumulate(self, start: Callable[[int], Sums]) -> list[Sums]:
        sums = start(self._array.shape[1])
        for tile in self._tiles("Reading"):
            sums.add(tile.block, tile.rows, tile.genes)
        return [sums]

    def map_genes(
        self, function: GeneFunction[Output], selected: Bools, max_genes: int | None, label: str
    ) -> Iterator[Output]:
        return map_panels(self._panels, function, selected, max_genes, label, self._n_jobs)

    @cached_property
    def _panels(self) -> list[tuple[Ints, GeneReader]]:
        height, width = self._array.shape
        if self._format == "csc":
            return [(self._major_costs, self._read_genes)]
        if isinstance(self._array, np.ndarray):
            return [(np.full(width, height), self._read_genes)]
        store = GeneStore(spill=not self._in_memory)
        for _ in thread_map(store.add, self._tiles("Sorting by gene"), self._n_jobs):
            pass
        return list(store.panels())

    @cached_property
    def _major_costs(self) -> Ints:
        """Stored values in each row, or in each column of a CSC matrix."""
        if self._format == "dense":
            return np.full(self._array.shape[0], self._array.shape[1])
        return np.diff(self._array.indptr if self._in_memory else self._array.group["indptr"][:])

    def _tiles(self, label: str) -> Iterator[Tile]:
        cuts = list(spans(self._major_costs, BLOCK_VALUES))
        yield from progress(thread_map(self._read_tile, cuts, self._n_jobs), len(cuts), label)

    def _read_tile(self, span: slice) -> Tile:
        height, width = self._array.shape
        if self._format == "csc":
            return Tile(slice(0, height), span, self._read_genes(span))
        rows = major_slice(self._array, span) if sparse.issparse(self._array) else self._array[span]
        return Tile(span, slice(0, width), as_block(rows))

    def _read_genes(self, genes: slice) -> Block:
        if sparse.issparse(self._array):
            return as_block(major_slice(self._array, genes))
        return as_block(self._array[:, genes])


def plan_gene_blocks(
    stored: list[Ints], selected: Bools, max_genes: int | None, budget: int
) -> Iterator[tuple[int, slice, Bools, slice]]:
    """For each block: its panel, its genes there, which are selected, and their final place."""
    first = done = 0
    for panel, costs in enumerate(stored):
        for span in spans(costs, budget, max_genes):
            keep = selected[first + span.start : first + span.stop]
            if kept := int(keep.sum()):
                yield panel, span, keep, slice(done, done + kept)
                done += kept
        first += len(costs)


def apply_to_kept(
    function: GeneFunction[Output], block: Block, keep: Bools, place: slice
) -> Output:
    return function(block if keep.all() else block[:, np.flatnonzero(keep)], place)


def map_panels(
    panels: list[tuple[Ints, GeneReader]],
    function: GeneFunction[Output],
    selected: Bools,
    max_genes: int | None,
    label: str,
    n_jobs: int | None,
) -> Iterator[Output]:
    plan = list(
        plan_gene_blocks([stored for stored, _ in panels], selected, max_genes, BLOCK_VALUES)
    )
    apply = partial(apply_to_kept, function)

    def run(step: tuple[int, slice, Bools, slice]) -> Output:
        panel, span, keep, place = step
        return apply(panels[panel][1](span), keep, place)

    yield from progress(thread_map(run, plan, n_jobs), len(plan), label)
