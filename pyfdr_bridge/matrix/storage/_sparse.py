"""SciPy's CSR and CSC matrices, which if their indices are sorted need no copy to be read."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._util._compiled import compiled
from ..._util._parallel import progress, thread_count, thread_map
from ..._util._prefetch import prefetch
from ..._util._typing import Bools, Floats, Ints
from .._tiles import Tile, float_type, major_slice, spans, stored_per_gene
from . import _local
from ._local import GeneFunction, LocalStorage, Output

# With fewer of a row's values in a tile of genes, finding them costs more than a sorted copy.
_SHORTEST_RUN = 6
_LINE, _ROWS_AHEAD = 16, 10  # values in a line of the cache; and how early they are asked for


class SparseStorage(LocalStorage):
    def map_genes(
        self, function: GeneFunction[Output], selected: Bools, max_genes: int | None, label: str
    ) -> Iterator[Output]:
        return self.map_ordered(function, selected, max_genes, label, None)

    def map_ordered(
        self,
        function: GeneFunction[Output],
        selected: Bools,
        max_genes: int | None,
        label: str,
        order: Ints | None,
    ) -> Iterator[Output]:
        array = self._array
        # A sorted copy of one tile takes less time than compiling would.
        small = array.nnz <= _local.TILE_VALUES
        if self._by_gene or small or not (self._sorted and selected.any()):
            return super().map_genes(function, selected, max_genes, label)
        genes, budget = np.flatnonzero(selected), _local.TILE_VALUES
        if order is None:
            order = np.arange(self._shape[0])
        else:
            # These need no second copy, so they can be larger: an even number, of equal size.
            stored = int(self._stored_per_gene[genes].sum())
            budget = stored // (2 + stored // (4 * budget) * 2) + self._shape[0]
        places = list(spans(self._stored_per_gene[genes], budget, max_genes))
        if array.nnz < _SHORTEST_RUN * self._shape[0] * len(places):
            return super().map_genes(function, selected, max_genes, label)
        edges = np.array([*(genes[place.start] for place in places), genes[-1] + 1])
        cuts = np.empty((len(edges), self._shape[0]), np.int32)
        self._over_rows(lambda rows: _cut_rows(*self._layout(rows), edges, cuts[:, rows]))
        firsts = array.indptr[order].astype(np.int64)

        def run(at: int) -> Output:
            own, runs = slice(edges[at], edges[at + 1]), firsts + cuts[at : at + 2].take(order, 1)
            return function(self._gather(own, selected[own], order, runs), places[at])

        outputs = thread_map(run, range(len(places)), self._n_jobs)
        return iter(progress(outputs, len(places), label))

    @cached_property
    def nonzero_per_gene(self) -> Ints | None:
        """None unless all that is stored is positive."""
        array = self._array
        if not self._sorted:
            return None
        lowest = self._over_rows(lambda runs: major_slice(array, runs).data.min(initial=1))
        if not np.min(lowest) > 0:
            return None
        return self._major_costs if self._by_gene else self._stored_per_gene

    def _gather(self, genes: slice, keep: Bools, rows: Ints, runs: Ints) -> Tile:
        """The kept genes as CSC, given where their run starts and stops in each of the rows."""
        array = self._array
        ends = np.cumsum(np.r_[0, self._stored_per_gene[genes][keep]])
        cursors = np.zeros(len(keep), np.uint64)
        cursors[keep] = ends[:-1]
        tile = sparse.csc_array((self._shape[0], len(ends) - 1))
        tile.data = np.empty(ends[-1], float_type(array))
        tile.indices = np.empty(ends[-1], np.int32)
        tile.indptr = ends.astype(np.int32)
        source = array.data, array.indices, rows, runs, genes.start, keep.view(np.uint8)
        kept = np.empty(0 if keep.all() else len(keep) + 1, np.uint64)
        _scatter(*source, kept, cursors, tile.data, tile.indices)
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
        return all(self._over_rows(self._ascend))

    def _ascend(self, runs: slice) -> bool:
        tile, width = major_slice(self._array, runs), self._shape[0 if self._by_gene else 1]
        filled = np.flatnonzero(np.diff(tile.indptr))
        firsts, lasts = tile.indices[tile.indptr[filled]], tile.indices[tile.indptr[filled + 1] - 1]
        return bool(tile.has_canonical_format and (firsts >= 0).all() and (lasts < width).all())

    @cached_property
    def _stored_per_gene(self) -> Ints:
        shares = self._over_rows(lambda rows: stored_per_gene(major_slice(self._array, rows)))
        return np.sum(shares, axis=0)

    def _layout(self, runs: slice) -> tuple[Ints, Ints]:
        return self._array.indices, self._array.indptr[runs.start : runs.stop + 1]

    def _over_rows(self, function: Callable[[slice], Output]) -> list[Output]:
        """A share for each thread, of the rows or, if the matrix is CSC, the genes."""
        share = max(int(self._array.indptr[-1]) // thread_count(self._n_jobs), _local.TILE_VALUES)
        shares = list(spans(self._major_costs, share + max(self._shape)))
        return list(thread_map(function, shares, self._n_jobs if len(shares) > 1 else 1))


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
    rows: Ints,
    runs: Ints,
    first: int,
    keep: Ints,
    kept: Ints,
    cursors: Ints,
    out: Floats,
    out_rows: Ints,
) -> None:
    for place in range(len(rows)):
        # Both the reads and the writes jump too far for a processor to foresee.
        ahead = place + _ROWS_AHEAD
        if ahead < len(rows):
            for soon in range(runs[0, ahead], runs[1, ahead] + _LINE, _LINE):
                prefetch(data, soon)
                prefetch(indices, soon)
        row, start, found = rows[place], np.uint64(runs[0, place]), np.uint64(0)
        if len(kept):
            for stored in range(start, np.uint64(runs[1, place])):
                kept[found] = stored
                found += keep[np.uint64(indices[stored] - first)]
        else:
            found = np.uint64(runs[1, place]) - start
        for each in range(found):
            at = kept[each] if len(kept) else start + each
            gene = np.uint64(indices[at] - first)
            cursor = cursors[gene]
            cursors[gene] = cursor + np.uint64(1)
            out[cursor], out_rows[cursor] = data[at], row
            prefetch(out, cursor + np.uint64(_LINE))
            prefetch(out_rows, cursor + np.uint64(_LINE))
