"""Dask arrays with dense or sparse tiles, on threads or on the active Client's workers."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import dask
import numpy as np
from scipy import sparse

from ..._util._parallel import active_client, progress, thread_count
from ..._util._typing import Bools, Ints
from .._tiles import (
    PlacedTile,
    Tile,
    as_tile,
    consecutive,
    gene_major,
    gene_slice,
    spans,
    stack_rows,
    stored_per_gene,
)
from . import _local as _storage
from ._by_gene import GeneReader, GeneStore
from ._local import GeneFunction, Output, Sums, apply_to_kept, map_panels, plan_gene_tiles

# A task costs the scheduler about a millisecond, so workers get bigger tiles than threads do.
_CLUSTER_TILE_FACTOR = 4
_MERGE_FAN_IN = 4


class DaskStorage:
    """Each column of chunks is a panel. Short chunks of a panel are joined into bands."""

    def __init__(self, array: Any, n_jobs: int | None) -> None:
        self._array, self._n_jobs = array, n_jobs
        self._client = active_client()
        self._genes = consecutive(array.chunks[1])

    def head(self, height: int) -> Tile:
        chunks = self._array[:height].to_delayed()
        panels = self._compute([dask.delayed(_join)(list(column)) for column in chunks.T])
        return sparse.hstack([sparse.csr_array(panel) for panel in panels], format="csr")

    def accumulate(self, start: Callable[[int], Sums]) -> list[Sums]:
        totals, shipped = [], _ship(start)
        for genes, bands in self._bands:
            width = genes.stop - genes.start
            parts = [dask.delayed(_sum_band)(shipped, width, *band) for band in bands]
            while len(parts) > 1:
                parts = [
                    dask.delayed(_merge)(parts[first : first + _MERGE_FAN_IN])
                    for first in range(0, len(parts), _MERGE_FAN_IN)
                ]
            totals += parts
        return self._compute(totals)

    def map_genes(
        self, function: GeneFunction[Output], selected: Bools, max_genes: int | None, label: str
    ) -> Iterator[Output]:
        if self._client is None:
            return map_panels(self._spilled, function, selected, max_genes, label, self._n_jobs)
        return self._map_on_workers(function, selected, max_genes, label)

    def _map_on_workers(
        self, function: GeneFunction[Output], selected: Bools, max_genes: int | None, label: str
    ) -> Iterator[Output]:
        panels, stored = self._on_workers
        budget = _storage.TILE_VALUES * _CLUSTER_TILE_FACTOR
        shipped = _ship(function)
        tasks = [
            dask.delayed(_apply)(
                shipped, [dask.delayed(_cut)(band, span) for band in panels[panel]], keep, place
            )
            for panel, span, keep, place in plan_gene_tiles(stored, selected, max_genes, budget)
        ]
        futures = self._client.compute(tasks)[::-1]
        for _ in progress(range(len(futures)), len(futures), label):
            yield futures.pop().result()

    def _compute(self, tasks: Sequence[Any]) -> list[Any]:
        if self._client is not None:
            return self._client.gather(self._client.compute(list(tasks)))
        threads = thread_count(self._n_jobs)
        return list(dask.compute(*tasks, scheduler="threads", num_workers=threads))

    @cached_property
    def _bands(self) -> list[tuple[slice, list[tuple[list[slice], list[Any]]]]]:
        """For each panel, its genes and its bands: the rows and the delayed value of each chunk."""
        chunks = self._array.to_delayed()
        heights = np.array(self._array.chunks[0])
        rows = consecutive(self._array.chunks[0])
        widest = int(np.argmax(self._array.chunks[1]))
        density = self._compute([dask.delayed(_density)(chunks[np.argmax(heights), widest])])[0]
        panels = []
        for column, genes in enumerate(self._genes):
            if width := genes.stop - genes.start:
                costs = np.ceil(heights * width * density).astype(np.int64)
                filled = [np.flatnonzero(heights[cut]) + cut.start for cut in self._cuts(costs)]
                bands = [([rows[i] for i in band], list(chunks[band, column])) for band in filled]
                panels.append((genes, [band for band in bands if band[0]]))
        return panels

    def _cuts(self, costs: Ints) -> Iterator[slice]:
        factor = 1 if self._client is None else _CLUSTER_TILE_FACTOR
        return spans(costs, _storage.TILE_VALUES * factor, longest=16)

    @cached_property
    def _spilled(self) -> list[tuple[Ints, GeneReader]]:
        """Dask's threads can't spill, so its own rechunk would hold the whole matrix."""
        store = GeneStore(spill=True)

        def keep(rows: list[slice], chunks: list[Any], genes: slice) -> None:
            store.add(PlacedTile(slice(rows[0].start, rows[-1].stop), genes, _join(chunks)))

        self._compute(
            [dask.delayed(keep)(*band, genes) for genes, bands in self._bands for band in bands]
        )
        return list(store.panels())

    @cached_property
    def _on_workers(self) -> tuple[list[list[Any]], list[Ints]]:
        """Gene-major bands that stay on the workers, which remake any that they lose."""
        joined = [[dask.delayed(_join)(chunks) for _, chunks in bands] for _, bands in self._bands]
        kept = iter(self._client.persist([band for panel in joined for band in panel]))
        panels = [[next(kept) for _ in panel] for panel in joined]
        counts = [dask.delayed(sum)(list(map(dask.delayed(stored_per_gene), p))) for p in panels]
        return panels, self._compute(counts)


class _Opaque:
    """Keeps Dask from taking a function's arguments apart in search of tasks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function


def _ship(function: Callable[..., Any]) -> Any:
    """One task that holds the function and its labels, so that each worker gets them once."""
    return dask.delayed(_Opaque(function), traverse=False)


def _density(chunk: Any) -> float:
    return max(chunk.nnz / np.prod(chunk.shape), 0.01) if sparse.issparse(chunk) else 1.0


def _sum_band(start: _Opaque, width: int, rows: list[slice], chunks: list[Any]) -> Any:
    sums = start.function(width)
    for chunk_rows, chunk in zip(rows, chunks, strict=True):
        sums.add(as_tile(chunk), chunk_rows, slice(0, width))
    return sums


def _merge(parts: list[Sums]) -> Sums:
    return reduce(lambda total, part: total.merge(part), parts)


def _join(chunks: list[Any]) -> Tile:
    return gene_major(stack_rows([gene_major(as_tile(chunk)) for chunk in chunks]))


def _cut(band: Tile, genes: slice) -> Tile:
    # A view would keep the whole band alive.
    return gene_slice(band, genes).copy()


def _apply(shipped: _Opaque, pieces: list[Tile], keep: Bools, place: slice) -> Any:
    return apply_to_kept(shipped.function, stack_rows(pieces), keep, place)
