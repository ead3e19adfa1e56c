"""SciPy's CSR and CSC matrices, which if their indices are sorted need no copy to be read."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._util._compiled import compiled
from ..._util._parallel import progress, thread_count, thread_map
from ..._util._prefetch import prefetch
from ..._util._typing import Bools, Floats, Ints
from .._tiles import Tile, float_type, major_slice, spans
from . import _local
from ._local import GeneFunction, LocalStorage, Output

# With fewer of a row's values in a tile of genes, finding them costs more than a sorted copy.
_SHORTEST_RUN = 6
_LINE, _ROWS_AHEAD = 16, 4  # values in a line of the cache; and how early they are asked for


class SparseStorage(LocalStorage):
    def map_genes(
        self, function: GeneFunction[Output], selected: Bools, max_genes: int | None, label: str
    ) -> Iterator[Output]:
        if self._by_gene or not (self._sorted and selected.any()):
            return super().map_genes(function, selected, max_genes, label)
        genes = np.flatnonzero(selected)
        places = list(spans(self._stored_per_gene[genes], _local.TILE_VALUES, max_genes))
        if self._array.indptr[-1] < _SHORTEST_RUN * self._shape[0] * len(places):
            return super().map_genes(function, selected, max_genes, label)
        edges = np.array([*(genes[place.start] for place in places), genes[-1] + 1])
        cuts = np.empty((len(edges), self._shape[0]), np.int32)
        self._over_rows(lambda rows: _cut_rows(*self._layout(rows), edges, cuts[:, rows]))

        def run(at: int) -> Output:
            own = slice(edges[at], edges[at + 1])
            return function(self._gather(own, selected[own], cuts[at], cuts[at + 1]), places[at])

        outputs = thread_map(run, range(len(places)), self._n_jobs)
        return iter(progress(outputs, len(places), label))

    def _gather(self, genes: slice, keep: Bools, starts: Ints, stops: Ints) -> Tile:
        """The kept genes as CSC, given where their run starts and stops within each row."""
        array = self._array
        ends = np.cumsum(np.r_[0, self._stored_per_gene[genes][keep]])
        # Genes that aren't kept are written to one spare place, which saves a branch.
        cursors = np.full(len(keep), ends[-1], np.uint64)
        cursors[keep] = ends[:-1]
        data, rows = np.empty(ends[-1] + 1, float_type(array)), np.empty(ends[-1] + 1, np.int32)
        source = array.data, array.indices, array.indptr, starts, stops
        _scatter(*source, genes.start, keep.view(np.uint8), cursors, data, rows)
        tile = sparse.csc_array((self._shape[0], len(ends) - 1))
        tile.data, tile.indices, tile.indptr = data[:-1], rows[:-1], ends.astype(np.int32)
        tile.has_canonical_format = True
        return tile

    def _read_major(self, span: slice) -> Tile:
        if not self._sorted:
            return super()._read_major(span)
        tile = major_slice(self._array, span)
        tile.data = tile.data.astype(float_type(tile), copy=False)
        tile.has_canonical_format = True
        return tile

    @cached_property
    def _sorted(self) -> bool:
        """Whether the indices ascend and fit the shape, so that no tile need be checked."""
        array = self._array
        if array.indptr[0] or (self._major_costs < 0).any():
            return False
        if array.indptr[-1] > min(len(array.data), len(array.indices)):
            return False
        width = self._shape[0 if self._by_gene else 1]
        return all(self._over_rows(lambda runs: _ascend(*self._layout(runs), width)))

    @cached_property
    def _stored_per_gene(self) -> Ints:
        return np.sum(self._over_rows(lambda rows: _tally(*self._layout(rows), self._shape[1])), 0)

    def _layout(self, runs: slice) -> tuple[Ints, Ints]:
        return self._array.indices, self._array.indptr[runs.start : runs.stop + 1]

    def _over_rows(self, function: Callable[[slice], Output]) -> list[Output]:
        """A share for each thread, of the rows or, if the matrix is CSC, the genes."""
        share = max(int(self._array.indptr[-1]) // thread_count(self._n_jobs), _local.TILE_VALUES)
        shares = list(spans(self._major_costs, share + max(self._shape)))
        return list(thread_map(function, shares, self._n_jobs if len(shares) > 1 else 1))


@compiled(_nrt=False)
def _ascend(indices: Ints, indptr: Ints, width: int) -> bool:
    for run in range(len(indptr) - 1):
        own, disorder = indices[indptr[run] : indptr[run + 1]], False
        for at in range(len(own) - 1):
            disorder |= own[at + 1] <= own[at]
        if disorder or (len(own) and (own[0] < 0 or own[-1] >= width)):
            return False
    return True


@compiled()
def _tally(indices: Ints, indptr: Ints, width: int) -> Ints:
    counts = np.zeros(width, np.int32)
    for at in range(np.uint64(indptr[0]), np.uint64(indptr[-1])):
        counts[np.uint64(indices[at])] += 1
    return counts


@compiled(_nrt=False)
def _cut_rows(indices: Ints, indptr: Ints, edges: Ints, cuts: Ints) -> None:
    """cuts[e, row] becomes how many of the row's indices are below edges[e]."""
    for row in range(len(indptr) - 1):
        own, at = indices[indptr[row] : indptr[row + 1]], 0
        for edge in range(len(edges)):
            for stride in (64, 8, 1):
                while at + stride <= len(own) and own[np.uint64(at + stride - 1)] < edges[edge]:
                    at += stride
            cuts[edge, row] = at


@compiled(_nrt=False)
def _scatter(
    data: Floats,
    indices: Ints,
    indptr: Ints,
    starts: Ints,
    stops: Ints,
    first: int,
    steps: Ints,
    cursors: Ints,
    out: Floats,
    out_rows: Ints,
) -> None:
    for row in range(len(starts)):
        # Both the reads and the writes jump too far for a processor to foresee.
        ahead = min(row + _ROWS_AHEAD, len(starts) - 1)
        for at in range(starts[ahead], stops[ahead] + _LINE - 1, _LINE):
            prefetch(data, indptr[ahead] + at)
            prefetch(indices, indptr[ahead] + at)
        for at in range(np.uint64(indptr[row] + starts[row]), np.uint64(indptr[row] + stops[row])):
            gene = np.uint64(indices[at] - first)
            place = cursors[gene]
            cursors[gene] = place + steps[gene]
            out[place], out_rows[place] = data[at], row
            prefetch(out, place + np.uint64(_LINE))
            prefetch(out_rows, place + np.uint64(_LINE))
