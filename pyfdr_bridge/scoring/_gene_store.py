"""Turns a matrix that is stored by observation into one that can be read by gene."""

import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from .._typing import Ints
from ._blocks import Block, Tile, gene_major, gene_slice, stack_rows, stored_per_gene

GeneReader = Callable[[slice], Block]


class GeneStore:
    """Gene-major copies of tiles: in memory, or in a temporary file if `spill` is set.

    Tiles may be added in any order, from any thread. Those that share their genes form a panel.
    """

    def __init__(self, spill: bool) -> None:
        self._file = _SpillFile() if spill else None
        self._lock = threading.Lock()
        self._readers: dict[int, dict[int, GeneReader]] = defaultdict(dict)
        self._stored: dict[int, Ints] = {}

    def add(self, tile: Tile) -> None:
        block = gene_major(tile.block)
        reader = partial(gene_slice, block) if self._file is None else self._file.keep(block)
        panel = tile.genes.start
        with self._lock:
            self._readers[panel][tile.rows.start] = reader
            self._stored[panel] = self._stored.get(panel, 0) + stored_per_gene(block)

    def panels(self) -> Iterator[tuple[Ints, GeneReader]]:
        """In gene order: each panel's stored values per gene, and a reader of its genes."""
        for panel, by_row in sorted(self._readers.items()):
            yield self._stored[panel], partial(_read_all, [by_row[row] for row in sorted(by_row)])


def _read_all(readers: list[GeneReader], genes: slice) -> Block:
    return stack_rows([read(genes) for read in readers])


class _SpillFile:
    """An unnamed file, so the system reclaims it however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="pyfdr-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()

    def keep(self, block: Block) -> GeneReader:
        height = block.shape[0]
        if not sparse.issparse(block):
            read = self._write(block.ravel(order="F"))
            return lambda genes: (
                read(genes.start * height, genes.stop * height).reshape(-1, height).T
            )
        indptr = block.indptr
        read_data, read_indices = self._write(block.data), self._write(block.indices)

        def read_sparse(genes: slice) -> Block:
            ends = indptr[genes.start : genes.stop + 1]
            arrays = read_data(ends[0], ends[-1]), read_indices(ends[0], ends[-1]), ends - ends[0]
            return sparse.csc_array(arrays, (height, len(ends) - 1))

        return read_sparse

    def _write(self, values: np.ndarray) -> Callable[[int, int], np.ndarray]:
        with self._lock:
            offset = self._file.seek(0, 2)
            try:
                self._file.write(np.ascontiguousarray(values).data)
                self._file.flush()
            except OSError as error:
                raise OSError(
                    f"This test needs a temporary copy of the matrix in {tempfile.gettempdir()}, "
                    f"which failed: {error}. Set TMPDIR to a disk with more room."
                ) from error
        return partial(self._read, offset, values.dtype)

    def _read(self, offset: int, dtype: np.dtype, start: int, stop: int) -> np.ndarray:
        values = np.empty(stop - start, dtype)
        with self._lock:
            self._file.seek(offset + int(start) * dtype.itemsize)
            self._file.readinto(values.data)
        return values
