"""Midranks within each gene, for dense and sparse tiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._util._compiled import compiled
from .._util._typing import Floats, Ints

_BATCH_KEYS = 2**16  # sorted at a time, so that they stay in the cache
_SIGN = np.uint64(2**63)
_PADDING = np.uint64(2**64 - 1)
_SPARE_BITS = 29  # a float32 leaves the low bits of a float64 empty


def shifted_ranks(tile: Any) -> Any:
    """Midranks down each column, as float64 and in the tile's own form. NaN stays NaN.

    In a `csc_array` the zeros' midrank is subtracted, so that zeros stay zeros; the result
    shares the tile's `indices` and `indptr`.
    """
    n_rows, n_genes = tile.shape
    if sparse.issparse(tile):
        ranks = _rank_runs(tile.data, tile.indptr.astype(np.int64), n_rows, shift=True)
        return sparse.csc_array((ranks, tile.indices, tile.indptr), shape=tile.shape)
    values = np.ravel(tile, order="F")
    ranks = _rank_runs(values, np.arange(n_genes + 1) * n_rows, n_rows, shift=False)
    return ranks.reshape(tile.shape, order="F")


def _rank_runs(values: Any, starts: Ints, n_rows: int, *, shift: bool) -> Floats:
    """Sort keys that hold a value's leading bits and its position: far faster than argsort."""
    ranks = np.empty(values.size)
    for genes, width in _batches(np.diff(starts)):
        bits = width.bit_length()
        keys = np.empty((genes.size, width), dtype=np.uint64)
        _pack(values, starts, genes, bits, keys)
        keys.sort(axis=1)
        lossless = values.dtype == np.float32 and bits <= _SPARE_BITS
        if not lossless:
            _order_near_ties(values, starts, genes, bits, keys)
        _unpack(values, starts, genes, bits, keys, n_rows, shift, ranks)
    return ranks


def _batches(lengths: Ints) -> Iterator[tuple[Ints, int]]:
    """Genes of about the same length, and the longest's, so that little padding is sorted."""
    order = np.argsort(lengths, kind="stable")
    ordered = lengths[order]
    stop = order.size
    while stop and (width := int(ordered[stop - 1])):
        similar = int(np.searchsorted(ordered, 0.8 * width))
        start = max(similar, stop - max(1, _BATCH_KEYS // width))
        yield order[start:stop], width
        stop = start


def _order_near_ties(values: Any, starts: Ints, genes: Ints, bits: int, keys: Any) -> None:
    """Sort afresh the rare genes with values that differ only in the bits that keys give up."""
    for row in np.flatnonzero(_out_of_order(values, starts, genes, bits, keys)):
        own = values[starts[genes[row]] : starts[genes[row] + 1]]
        order = np.argsort(own)[: np.count_nonzero(~np.isnan(own))]
        keys[row, : order.size] = order


@compiled()
def _out_of_order(values: Any, starts: Any, genes: Any, bits: int, keys: Any) -> Any:
    trailing, found = ~(_PADDING << np.uint64(bits)), np.zeros(genes.size, np.bool_)
    for row, gene in enumerate(genes):
        own, packed = values[starts[gene] :], keys[row]
        for at in range(1, packed.size):
            if packed[at] != _PADDING and (packed[at] ^ packed[at - 1]) <= trailing:
                found[row] |= own[packed[at - 1] & trailing] > own[packed[at] & trailing]
    return found


@compiled()
def _pack(values: Any, starts: Any, genes: Any, bits: int, keys: Any) -> None:
    leading = _PADDING << np.uint64(bits)
    for row, gene in enumerate(genes):
        own, packed = values[starts[gene] : starts[gene + 1]], keys[row]
        for position in range(own.size):
            value = np.float64(own[position]) + 0.0  # -0.0 is 0.0
            raw = np.float64(value).view(np.uint64)
            ordered = ~raw if raw & _SIGN else raw | _SIGN
            packed[position] = (
                (ordered & leading) | np.uint64(position) if value == value else _PADDING
            )
        packed[own.size :] = _PADDING


@compiled()
def _unpack(
    values: Any,
    starts: Any,
    genes: Any,
    bits: int,
    keys: Any,
    n_rows: int,
    shift: bool,
    ranks: Any,
) -> None:
    trailing = ~(_PADDING << np.uint64(bits))
    for row, gene in enumerate(genes):
        own, out = values[starts[gene] : starts[gene + 1]], ranks[starts[gene] : starts[gene + 1]]
        size = own.size
        while size and keys[row, size - 1] == _PADDING:
            size -= 1
        packed = keys[row, :size]
        if packed.size < own.size:
            out[:] = np.nan
        unstored, zero_rank = n_rows - own.size, 0.0
        if shift:
            for value in own:
                zero_rank += (value < 0) + 0.5 * (value == 0)
            zero_rank += (unstored + 1) / 2
        first = 0
        while first < packed.size:
            value = own[packed[first] & trailing]
            stop = first + 1
            while stop < packed.size and own[packed[stop] & trailing] == value:
                stop += 1
            rank = (first + stop + 1) / 2 - zero_rank
            if value > 0:
                rank += unstored
            elif value == 0:
                rank += unstored / 2
            for index in range(first, stop):
                out[packed[index] & trailing] = rank
            first = stop
