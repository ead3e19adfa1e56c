"""Blocks: pieces of a matrix, in memory, in the few forms that the kernels take."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._typing import Ints

# Observations x genes, float32 or float64: an ndarray, or a canonical csr_array or csc_array.
Block: TypeAlias = Any


class Tile(NamedTuple):
    """A block, and where it lies in the matrix."""

    rows: slice
    genes: slice
    block: Block


def as_block(piece: Any) -> Block:
    """Never changes `piece`, and never makes a sparse one dense."""
    dtype = np.float32 if np.can_cast(piece.dtype, np.float32) else np.float64
    if isinstance(piece, np.ma.MaskedArray):
        return np.asarray(piece.astype(dtype).filled(np.nan))
    if not sparse.issparse(piece):
        return np.asarray(piece, dtype=dtype)
    if piece.format not in ("csr", "csc"):
        piece = piece.tocsr()
    kind = sparse.csr_array if piece.format == "csr" else sparse.csc_array
    block = kind((piece.data.astype(dtype, copy=False), piece.indices, piece.indptr), piece.shape)
    _check_structure(block)
    if not block.has_canonical_format:
        block = block.copy()
        block.sum_duplicates()
    return block


def _check_structure(block: Block) -> None:
    """Compiled code trusts these indices, so a damaged file must stop here."""
    width = block.shape[1 if block.format == "csr" else 0]
    inside = block.nnz == 0 or (block.indices.min() >= 0 and block.indices.max() < width)
    if not inside or (np.diff(block.indptr) < 0).any():
        raise ValueError("The sparse matrix is damaged: its indices don't fit its shape.")


def major_slice(matrix: Any, span: slice) -> Any:
    """Rows of a CSR matrix or columns of a CSC one. Twice as fast as scipy's indexing."""
    indptr = matrix.indptr[span.start : span.stop + 1]
    stored = slice(indptr[0], indptr[-1])
    arrays = (matrix.data[stored], matrix.indices[stored], indptr - indptr[0])
    if matrix.format == "csr":
        return sparse.csr_array(arrays, (len(indptr) - 1, matrix.shape[1]))
    return sparse.csc_array(arrays, (matrix.shape[0], len(indptr) - 1))


def gene_major(block: Block) -> Block:
    """The same values, with each gene's lying together."""
    return block.tocsc() if sparse.issparse(block) else np.asfortranarray(block)


def gene_slice(block: Block, genes: slice) -> Block:
    """Some genes of a gene-major block."""
    return major_slice(block, genes) if sparse.issparse(block) else block[:, genes]


def stored_per_gene(block: Block) -> Ints:
    """How many values a gene-major block holds for each gene."""
    if sparse.issparse(block):
        return np.diff(block.indptr).astype(np.int64)
    return np.full(block.shape[1], block.shape[0])


def stack_rows(blocks: Sequence[Block]) -> Block:
    """Gene-major blocks of the same genes, one below another."""
    if len(blocks) == 1:
        return blocks[0]
    if not any(map(sparse.issparse, blocks)):
        return np.concatenate(blocks)
    return sparse.vstack([sparse.csc_array(block) for block in blocks], format="csc")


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
