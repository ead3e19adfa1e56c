"""Tiles: pieces of a matrix, in memory, in the few forms that the kernels take."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._util._compiled import compiled
from .._util._typing import Floats, Ints

# Observations x genes, float32 or float64: an ndarray, a canonical csc_array, or a csr_array
# without duplicates.
Tile: TypeAlias = Any

_VALUES_AT_ONCE = 2**21
_DAMAGED = "The sparse matrix is damaged: its indices don't fit its shape."


class PlacedTile(NamedTuple):
    """A tile, and where it lies in the matrix."""

    rows: slice
    genes: slice
    tile: Tile


class Compressed(NamedTuple):
    """The parts of a CSR or CSC matrix. `data` and `indices` need only be sliceable."""

    format: str
    shape: tuple[int, int]
    data: Any
    indices: Any
    indptr: Ints


def float_type(piece: Any) -> type[np.floating[Any]]:
    return np.float32 if np.can_cast(piece.dtype, np.float32) else np.float64


def as_tile(piece: Any) -> Tile:
    """Never changes `piece`, and never makes a sparse one dense."""
    dtype = float_type(piece)
    if isinstance(piece, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(piece.astype(dtype), np.nan))
    if not sparse.issparse(piece):
        return np.asarray(piece, dtype=dtype)
    if piece.format not in ("csr", "csc"):
        piece = piece.tocsr()
    tile = major_slice(piece, slice(0, len(piece.indptr) - 1))
    tile.data = tile.data.astype(dtype, copy=False)
    width = tile.shape[1 if tile.format == "csr" else 0]
    # Compiled code trusts these indices, so a damaged file must stop here.
    if tile.nnz and (tile.indices.min() < 0 or tile.indices.max() >= width):
        raise ValueError(_DAMAGED)
    if tile.has_canonical_format:
        return tile
    # Selecting genes leaves rows unsorted, and sorting them would cost more than the test.
    if tile.format == "csr" and not _has_duplicates(tile.indices, tile.indptr, width):
        return tile
    tile = tile.copy()
    tile.sum_duplicates()
    return tile


@compiled()
def _has_duplicates(indices: Ints, indptr: Ints, width: int) -> bool:
    last_row = np.full(width, -1)
    for row in range(len(indptr) - 1):
        for index in indices[indptr[row] : indptr[row + 1]]:
            if last_row[index] == row:
                return True
            last_row[index] = row
    return False


def major_slice(matrix: Any, span: slice) -> Any:
    """Rows of a CSR matrix or columns of a CSC one, sharing its memory where it has any."""
    ends = matrix.indptr[span.start : span.stop + 1].astype(np.int64)
    stored = slice(int(ends[0]), int(ends[-1]))
    data, indices = matrix.data[stored], matrix.indices[stored]
    if (np.diff(ends) < 0).any() or not len(data) == len(indices) == ends[-1] - ends[0]:
        raise ValueError(_DAMAGED)
    if matrix.format == "csr":
        tile = sparse.csr_array((len(ends) - 1, matrix.shape[1]))
    else:
        tile = sparse.csc_array((matrix.shape[0], len(ends) - 1))
    narrow = np.can_cast(indices.dtype, np.int32) and len(data) < 2**31
    index_type = np.int32 if narrow else np.int64
    # SciPy's constructor would copy a slice of a longer array.
    tile.data, tile.indices = data, indices.astype(index_type, copy=False)
    tile.indptr = (ends - ends[0]).astype(index_type)
    return tile


def pieces(whole: PlacedTile) -> Iterator[PlacedTile]:
    """A sparse tile may be a view of most of a matrix, which is too much to copy at once."""
    tile = whole.tile
    if not sparse.issparse(tile):
        yield whole
        return
    by_row = tile.format == "csr"
    first = (whole.rows if by_row else whole.genes).start
    for span in spans(np.diff(tile.indptr), max(_VALUES_AT_ONCE, tile.shape[0])):
        own, piece = slice(first + span.start, first + span.stop), major_slice(tile, span)
        yield PlacedTile(own, whole.genes, piece) if by_row else PlacedTile(whole.rows, own, piece)


def gene_major(tile: Tile) -> Tile:
    """The same values, with each gene's lying together."""
    return tile.tocsc() if sparse.issparse(tile) else np.asfortranarray(tile)


def gene_slice(tile: Tile, genes: slice) -> Tile:
    """Some genes of a gene-major tile."""
    return major_slice(tile, genes) if sparse.issparse(tile) else tile[:, genes]


def stored_per_gene(tile: Tile) -> Ints:
    """How many values a tile holds for each gene."""
    if not sparse.issparse(tile):
        return np.full(tile.shape[1], tile.shape[0])
    if tile.format == "csc":
        return np.diff(tile.indptr).astype(np.int64)
    counts = np.zeros(tile.shape[1], np.int32)
    _tally(tile.indices, counts)
    return counts.astype(np.int64)


@compiled(_nrt=False)
def _tally(indices: Ints, counts: Ints) -> None:
    for at in range(len(indices)):
        counts[np.uint64(indices[at])] += 1


def stack_rows(tiles: Sequence[Tile]) -> Tile:
    """Gene-major tiles of the same genes, one below another."""
    if len(tiles) == 1:
        return tiles[0]
    if not any(map(sparse.issparse, tiles)):
        return np.concatenate(tiles)
    return _stack_sparse([b if sparse.issparse(b) else sparse.csc_array(b) for b in tiles])


def _stack_sparse(tiles: Sequence[Tile]) -> Tile:
    """Copies each value once, where SciPy's vstack takes four times as long."""
    rows = consecutive([tile.shape[0] for tile in tiles])
    indptr = np.array([tile.indptr for tile in tiles], dtype=np.int64).sum(axis=0)
    index_type = np.int32 if max(rows[-1].stop, indptr[-1]) < 2**31 else np.int64
    stacked = sparse.csc_array((rows[-1].stop, tiles[0].shape[1]))
    stacked.data = np.empty(indptr[-1], np.result_type(*{tile.dtype for tile in tiles}))
    stacked.indices, stacked.indptr = np.empty(indptr[-1], index_type), indptr.astype(index_type)
    filled = indptr[:-1].copy()
    for tile, span in zip(tiles, rows, strict=True):
        piece = tile.data, tile.indices, tile.indptr
        _append_rows(*piece, span.start, stacked.data, stacked.indices, filled)
    return stacked


@compiled(_nrt=False)
def _append_rows(
    data: Floats,
    indices: Ints,
    indptr: Ints,
    first_row: int,
    all_data: Floats,
    all_indices: Ints,
    filled: Ints,
) -> None:
    for gene in range(len(filled)):
        source, target = np.uint64(indptr[gene]), np.uint64(filled[gene])
        length = indptr[gene + 1] - indptr[gene]
        for at in range(np.uint64(length)):
            all_data[target + at] = data[source + at]
            all_indices[target + at] = indices[source + at] + first_row
        filled[gene] += length


def spans(costs: Ints, budget: int, longest: int | None = None) -> Iterator[slice]:
    """Cut a sequence into runs that cost about `budget` each, and hold at least one item."""
    ends = np.cumsum(costs, dtype=np.int64)
    start = 0
    while start < len(ends):
        spent = ends[start - 1] if start else 0
        stop = max(start + 1, int(np.searchsorted(ends, spent + budget, side="right")))
        stop = stop if longest is None else min(stop, start + max(1, longest))
        yield slice(start, stop)
        start = stop


def consecutive(lengths: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(lengths).tolist()])]
