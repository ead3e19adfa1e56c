"""An argsort for p-values, which saves a quarter of `qvalue`'s time on several million.

A radix pass puts the values in narrow buckets, and what is left to do is local. A sort of the
whole would be simpler, but NumPy's is several times slower than usual on AMD's AVX-512.
"""

from itertools import pairwise

import numpy as np

from .._util._chunks import CHUNK, chunks
from .._util._typing import Floats, Ints

_SHORT = 4096
_WINDOW = 256  # NumPy sorts this many integers in registers


def _buckets(p: Floats) -> Ints:
    """16 bits that rise with p: a linear part for the nulls, and a logarithmic one for the rest."""
    buckets = np.empty(p.size, dtype=np.uint16)
    for chunk in chunks(p.size):
        buckets[chunk] = p[chunk] * (3 * 2**14)
        buckets[chunk] += (p[chunk].view(np.uint64) >> np.uint64(48)).astype(np.uint16) & 0x3FFF
    return buckets


def _nearly_sorting_order(values: Floats) -> Ints:
    """Sorts overlapping windows, on keys made of a value's leading bits and then its position."""
    position_mask = 2 ** (values.size - 1).bit_length() - 1
    keys = values.view(np.int64) & ~position_mask
    keys |= np.arange(values.size)
    for shifted in (keys, keys[_WINDOW // 2 :]):
        whole = shifted.size - shifted.size % _WINDOW
        shifted[:whole].reshape(-1, _WINDOW).sort()
        shifted[whole:].sort()
    keys &= position_mask
    return keys


def sort_with_order(p: Floats) -> tuple[Floats, Ints]:
    """Values in [0, 1] in ascending order, and the position that each came from."""
    if p.size < _SHORT:
        order = np.argsort(p)
        return p[order], order
    buckets = _buckets(p)
    order = np.argsort(buckets, kind="stable")
    ascending = p.take(order)
    bucket_starts = np.searchsorted(buckets, buckets[order[::CHUNK]], sorter=order)
    for start, stop in pairwise([*dict.fromkeys(bucket_starts.tolist()), p.size]):
        values, positions = ascending[start:stop], order[start:stop]
        local = _nearly_sorting_order(values)
        values[:] = values.take(local)
        if (values[1:] < values[:-1]).any():  # a crowded bucket, or values very close together
            rest = np.argsort(values, kind="stable")
            values[:], local = values.take(rest), local.take(rest)
        positions[:] = positions.take(local)
    return ascending, order
