"""Other views of a matrix: edited as it is read, cut by rows, or whole in memory."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial, reduce
from itertools import pairwise
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import sparse

from .._util._typing import Bools, Floats, Ints
from ._matrix import Matrix
from ._rescaling import Rescaled
from ._tiles import Tile, spans

_DENSE_VALUES = 2**22  # of a tile that is made dense
_BATCH_VALUES = 2**20  # stored in the rows that are read together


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
    """A matrix for each set of rows, from one pass. They wait in a temporary file."""
    with tempfile.TemporaryFile(prefix="pyfdr-") as file:
        for part in _Parts(file, matrix, rows).each():
            yield Matrix(part, matrix.n_jobs)


@contextmanager
def dense_rows(matrix: Matrix, used: Bools) -> Iterator[Iterable[Floats]]:
    """The rows that are used, to be gone through one by one, as often as needed."""
    if matrix.shape[0] * matrix.shape[1] <= _DENSE_VALUES:
        yield dense(matrix)[used]
        return
    rows = np.flatnonzero(used)
    stored = reduce(np.add, matrix.map_genes(_stored_in_rows, label="Reading"))
    with tempfile.TemporaryFile(prefix="pyfdr-") as file:
        yield _Parts(file, matrix, [rows[span] for span in spans(stored[rows], _BATCH_VALUES)])


def _stored_in_rows(tile: Tile, genes: slice) -> Any:
    if sparse.issparse(tile):
        return np.bincount(tile.indices, minlength=tile.shape[0])
    return np.count_nonzero(tile, axis=1)


def _split_tile(tile: Tile, genes: slice, *, rows: list[Ints]) -> list[Tile]:
    by_row = sparse.csr_array(tile)
    return [by_row[own].tocsc() for own in rows]


class _Parts:
    """Sets of a matrix's rows, kept in one file however many there are. Iterating gives rows."""

    def __init__(self, file: IO[bytes], matrix: Matrix, rows: list[Ints]) -> None:
        self._file, self._heights = file, [own.size for own in rows]
        self._offsets: list[list[int]] = [[] for _ in rows]
        for pieces in matrix.map_genes(partial(_split_tile, rows=rows), label="Splitting"):
            for offsets, piece in zip(self._offsets, pieces, strict=True):
                offsets.append(file.tell())
                for array in (piece.data, piece.indices, np.diff(piece.indptr)):
                    np.save(file, array)

    def each(self) -> Iterator[Tile]:
        return map(self._read, self._heights, self._offsets)

    def _read(self, height: int, offsets: list[int]) -> Tile:
        pieces = []
        for offset in offsets:
            self._file.seek(offset)
            pieces.append([np.load(self._file) for _ in range(3)])
        data, indices, lengths = map(np.concatenate, zip(*pieces, strict=True))
        indptr = np.r_[0, np.cumsum(lengths, dtype=np.int64)]
        return sparse.csc_array((data, indices, indptr), shape=(height, lengths.size))

    def __iter__(self) -> Iterator[Floats]:
        for part in map(sparse.csr_array, self.each()):
            for start, stop in pairwise(part.indptr):
                row = np.zeros(part.shape[1])
                row[part.indices[start:stop]] = part.data[start:stop]
                yield row
