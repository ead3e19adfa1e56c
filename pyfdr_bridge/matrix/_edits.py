"""Other views of a matrix: edited as it is read, cut by rows, or whole in memory."""

import tempfile
from collections.abc import Iterator
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._util._typing import Floats, Ints
from ._matrix import Matrix
from ._rescaling import Rescaled
from ._tiles import Tile

_DENSE_VALUES = 2**22  # of a tile that is made dense


class _Edit(NamedTuple):
    missing: float | None
    divisors: Floats | None
    logged: bool

    def apply(self, tile: Tile, rows: slice) -> Tile:
        if self.missing == 0 and sparse.issparse(tile):
            tile = tile.toarray()
        is_sparse = sparse.issparse(tile)
        values = tile.data if is_sparse else tile
        if self.missing is not None:
            values = np.where(values == self.missing, np.nan, values)
        if self.divisors is not None:
            own = self.divisors[rows]
            if not is_sparse:
                own = own[:, None]
            else:
                by_row = tile.format == "csr"
                own = np.repeat(own, np.diff(tile.indptr)) if by_row else own[tile.indices]
            values = values / own
        values = np.log1p(values) / np.log(2) if self.logged else values
        if not is_sparse:
            return values
        changed = copy(tile)
        changed.data = values
        return changed


def edited(
    matrix: Matrix,
    *,
    missing: float | None = None,
    divisors: Floats | None = None,
    logged: bool = False,
) -> Matrix:
    """`missing` becomes NaN, each row is divided by its divisor, and log2(1 + x) may be taken."""
    edit: Any = _Edit(missing, divisors, logged)
    if isinstance(matrix, Rescaled):
        edit = _Both(matrix._rescaling, edit)
    return Rescaled(matrix, edit)


class _Both(NamedTuple):
    first: Any
    second: Any

    def apply(self, tile: Tile, rows: slice) -> Tile:
        return self.second.apply(self.first.apply(tile, rows), rows)


def dense_tile(tile: Tile, genes: slice | None = None) -> Floats:
    return np.asarray(tile.toarray() if sparse.issparse(tile) else tile, dtype=np.float64)


def dense_genes(matrix: Matrix) -> int:
    """How many genes a tile may have, if it is to be made dense."""
    return max(1, _DENSE_VALUES // matrix.shape[0])


def dense(matrix: Matrix) -> Floats:
    """All of it, as a fresh array."""
    values, filled = np.empty(matrix.shape), 0
    for part in matrix.map_genes(dense_tile, max_genes=dense_genes(matrix), label="Reading"):
        values[:, filled : (filled := filled + part.shape[1])] = part
    return values


def split_rows(matrix: Matrix, rows: list[Ints]) -> Iterator[Matrix]:
    """A matrix for each set of rows, from one pass. They wait in temporary files."""
    parts = [_SpilledColumns(own.size) for own in rows]
    for pieces in matrix.map_genes(partial(_split_tile, rows=rows), label="Splitting"):
        for part, piece in zip(parts, pieces, strict=True):
            part.append(piece)
    while parts:
        yield Matrix(parts.pop(0).read(), matrix.n_jobs)


def _split_tile(tile: Tile, genes: slice, *, rows: list[Ints]) -> list[Tile]:
    by_row = sparse.csr_array(tile)
    return [by_row[own].tocsc() for own in rows]


class _SpilledColumns:
    def __init__(self, height: int) -> None:
        self._file = tempfile.TemporaryFile(prefix="pyfdr-")  # noqa: SIM115
        self._height, self._lengths = height, [np.zeros(1, np.int64)]

    def append(self, piece: Tile) -> None:
        np.save(self._file, piece.data)
        np.save(self._file, piece.indices)
        self._lengths.append(np.diff(piece.indptr))

    def read(self) -> Tile:
        with self._file as file:
            file.seek(0)
            arrays = [np.load(file) for _ in range(2 * (len(self._lengths) - 1))]
        indptr = np.cumsum(np.concatenate(self._lengths))
        parts = np.concatenate(arrays[0::2]), np.concatenate(arrays[1::2]), indptr
        return sparse.csc_array(parts, shape=(self._height, indptr.size - 1))
