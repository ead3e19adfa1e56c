"""Arrays in this machine's memory, read a bounded tile at a time."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from scipy import sparse

from ..._util._parallel import progress, thread_count, thread_map
from ..._util._typing import Bools, Ints
from .._tiles import PlacedTile, Tile, as_tile, major_slice, spans
from ._by_gene import GeneReader, GeneStore

# Stored values in a tile or a tile of genes.
TILE_VALUES = 2**21
# Tiles that are mere views take no memory, and longer ones keep a group's sums in the cache longer.
_VIEW_FACTOR = 32

Output = TypeVar("Output")
GeneFunction = Callable[[Tile, slice], Output]


class Accumulator(Protocol):
    """Sums over observations, for some consecutive genes."""

    def add(self, tile: Tile, rows: slice, genes: slice, n_jobs: int = 1) -> None: ...

    def merge(self, other: Self) -> Self: ...


Sums = TypeVar("Sums", bound=Accumulator)


class LocalStorage:
    """NumPy and SciPy arrays. A subclass may hand in anything that can be sliced like them."""

    spill = False  # whether a copy by gene must stay out of memory

    def __init__(self, array: Any, n_jobs: int | None, transposed: bool = False) -> None:
        self._n_jobs, self._transposed = n_jobs, transposed
        self._shape = array.shape[::-1] if transposed else array.shape
        self._sparse = hasattr(array, "format")
        self._array = (
            array.tocsr() if self._sparse and array.format not in ("csr", "csc") else array
        )
        self._by_gene = (self._sparse and self._array.format == "csc") != transposed

    def head(self, height: int) -> Tile:
        if not self._by_gene:
            return self._read_major(slice(0, height))
        tiles = self._tiles("Reading", TILE_VALUES)
        return sparse.hstack([sparse.csr_array(each.tile[:height]) for each in tiles], format="csr")

    def accumulate(self, start: Callable[[int], Sums]) -> list[Sums]:
        sums = start(self._shape[1])
        views = sparse.issparse(self._array) and self._array.dtype.kind == "f"
        # Other tiles keep the threads busy with reading or converting them.
        n_jobs = thread_count(self._n_jobs) if views else 1
        for placed in self._tiles("Reading", TILE_VALUES * (_VIEW_FACTOR if views else 1)):
            sums.add(placed.tile, placed.rows, placed.genes, n_jobs)
        return [sums]

    def map_genes(
        self, function: GeneFunction[Output], selected: Bools, max_genes: int | None, label: str
    ) -> Iterator[Output]:
        return map_panels(self._panels, function, selected, max_genes, label, self._n_jobs)

    @cached_property
    def _panels(self) -> list[tuple[Ints, GeneReader]]:
        height, width = self._shape
        if self._by_gene:
            return [(self._major_costs, self._read_major)]
        if isinstance(self._array, np.ndarray):
            return [(np.full(width, height), lambda genes: as_tile(self._array[:, genes]))]
        store = GeneStore(self.spill)
        for _ in thread_map(store.add, self._tiles("Sorting by gene", TILE_VALUES), self._n_jobs):
            pass
        return list(store.panels())

    @cached_property
    def _major_costs(self) -> Ints:
        """Stored values in each row, or in each column of a CSC matrix."""
        if self._sparse:
            return np.diff(self._array.indptr.astype(np.int64))
        return np.full(*self._array.shape)

    def _tiles(self, label: str, budget: int) -> Iterator[PlacedTile]:
        cuts = list(spans(self._major_costs, budget))
        yield from progress(thread_map(self._read_tile, cuts, self._n_jobs), len(cuts), label)

    def _read_tile(self, span: slice) -> PlacedTile:
        rows, genes = (slice(0, size) for size in self._shape)
        tile = self._read_major(span)
        return PlacedTile(rows, span, tile) if self._by_gene else PlacedTile(span, genes, tile)

    def _read_major(self, span: slice) -> Tile:
        piece = major_slice(self._array, span) if self._sparse else self._array[span]
        return as_tile(piece.T if self._transposed else piece)


def plan_gene_tiles(
    stored: list[Ints], selected: Bools, max_genes: int | None, budget: int
) -> Iterator[tuple[int, slice, Bools, slice]]:
    """For each tile: its panel, its genes there, which are selected, and their final place."""
    first = done = 0
    for panel, costs in enumerate(stored):
        for span in spans(costs, budget, max_genes):
            keep = selected[first + span.start : first + span.stop]
            if kept := int(keep.sum()):
                yield panel, span, keep, slice(done, done + kept)
                done += kept
        first += len(costs)


def apply_to_kept(function: GeneFunction[Output], tile: Tile, keep: Bools, place: slice) -> Output:
    return function(tile if keep.all() else tile[:, np.flatnonzero(keep)], place)


def map_panels(
    panels: list[tuple[Ints, GeneReader]],
    function: GeneFunction[Output],
    selected: Bools,
    max_genes: int | None,
    label: str,
    n_jobs: int | None,
) -> Iterator[Output]:
    plan = list(plan_gene_tiles([stored for stored, _ in panels], selected, max_genes, TILE_VALUES))
    apply = partial(apply_to_kept, function)

    def run(step: tuple[int, slice, Bools, slice]) -> Output:
        panel, span, keep, place = step
        return apply(panels[panel][1](span), keep, place)

    yield from progress(thread_map(run, plan, n_jobs), len(plan), label)
