"""Turns a matrix that is stored by observation into one that can be read by gene."""

import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..._util._typing import Ints
from .._tiles import (
    Compressed,
    PlacedTile,
    Tile,
    gene_major,
    gene_slice,
    major_slice,
    stack_rows,
    stored_per_gene,
)

GeneReader = Callable[[slice], Tile]


class GeneStore:
    """Gene-major copies of tiles: in memory, or in a temporary file if `spill` is set.

    Tiles may be added in any order, from any thread. Those that share their genes form a panel.
    """

    def __init__(self, spill: bool) -> None:
        self._file = _SpillFile() if spill else None
        self._lock = threading.Lock()
        self._readers: dict[int, dict[int, GeneReader]] = defaultdict(dict)
        self._stored: dict[int, Ints] = {}

    def add(self, placed: PlacedTile) -> None:
        tile = gene_major(placed.tile)
        reader = partial(gene_slice, tile) if self._file is None else self._file.keep(tile)
        panel = placed.genes.start
        with self._lock:
            self._readers[panel][placed.rows.start] = reader
            self._stored[panel] = self._stored.get(panel, 0) + stored_per_gene(tile)

    def panels(self) -> Iterator[tuple[Ints, GeneReader]]:
        """In gene order: each panel's stored values per gene, and a reader of its genes."""
        for panel, by_row in sorted(self._readers.items()):
            yield self._stored[panel], partial(_read_all, [by_row[row] for row in sorted(by_row)])


def _read_all(readers: list[GeneReader], genes: slice) -> Tile:
    return stack_rows([read(genes) for read in readers])


class _SpillFile:
    """An unnamed file, so the system reclaims it however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="pyfdr-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()

    def keep(self, tile: Tile) -> GeneReader:
        if sparse.issparse(tile):
            arrays = self._write(tile.data), self._write(tile.indices)
            return partial(major_slice, Compressed("csc", tile.shape, *arrays, tile.indptr))
        height, values = tile.shape[0], self._write(tile.ravel(order="F"))
        return lambda genes: (
            values[genes.start * height : genes.stop * height].reshape(-1, height).T
        )

    def _write(self, values: np.ndarray) -> "_SpilledVector":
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
        return _SpilledVector(self, offset, values.dtype)

    def read_into(self, values: np.ndarray, offset: int) -> None:
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(values.data)


class _SpilledVector:
    def __init__(self, file: _SpillFile, offset: int, dtype: np.dtype) -> None:
        self._file, self._offset, self._dtype = file, offset, dtype

    def __getitem__(self, span: slice) -> np.ndarray:
        values = np.empty(span.stop - span.start, self._dtype)
        self._file.read_into(values, self._offset + span.start * self._dtype.itemsize)
        return values
