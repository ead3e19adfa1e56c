"""The one view of an expression matrix that the tests get, wherever it is stored."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

import numpy as np

from .._util._parallel import thread_count
from .._util._typing import Bools, Ints
from ._tiles import Tile
from .storage._local import GeneFunction, Output, Sums
from .storage._table import is_dask, storage_of


class Matrix:
    """Observations x genes. Storage lies behind this class; kernels only ever see tiles."""

    def __init__(self, array: Any, n_jobs: int | None = None) -> None:
        self.n_jobs = thread_count(n_jobs)
        self.is_dask = is_dask(array)
        self._n_observations = int(array.shape[0])
        self._selected = np.ones(array.shape[1], dtype=bool)
        self._storage = storage_of(array, n_jobs)
        self._heads: dict[int, Tile] = {}  # which a matrix stored by gene takes a pass to read

    @property
    def shape(self) -> tuple[int, int]:
        return self._n_observations, int(self._selected.sum())

    def select_genes(self, keep: Bools) -> "Matrix":
        """The same storage, of which `map_genes` shows only these genes."""
        selection = copy(self)
        selection._selected = self._selected.copy()
        selection._selected[self._selected] = keep
        return selection

    def head(self, height: int) -> Tile:
        """The first rows, over every gene, selected or not. It must not be written to."""
        if height not in self._heads:
            self._heads[height] = self._storage.head(height)
        return self._heads[height]

    def known_nonzero(self) -> Ints | None:
        """How many of each stored gene's values aren't zero, if the storage counts them anyway."""
        return getattr(self._storage, "nonzero_per_gene", None)

    def accumulate(self, start: Callable[[int], Sums]) -> list[Sums]:
        """One pass in storage order over every gene, selected or not.

        `start(n_genes)` makes an empty accumulator. Those returned cover the genes in order.
        """
        return self._storage.accumulate(start)

    def map_genes(
        self,
        function: GeneFunction[Output],
        *,
        max_genes: int | None = None,
        label: str = "Testing",
        row_order: Ints | None = None,
    ) -> Iterator[Output]:
        """Yield `function(tile, genes)` in gene order, from threads or Dask workers.

        A tile holds every observation of the genes in the slice `genes`, as an ndarray or a
        canonical csc_array, and must not be written to. `function` must pickle.
        With `row_order`, a storage that can do so for free lists a gene's values in that order.
        """
        if row_order is not None and hasattr(self._storage, "map_ordered"):
            return self._storage.map_ordered(function, self._selected, max_genes, label, row_order)
        return self._storage.map_genes(function, self._selected, max_genes, label)
