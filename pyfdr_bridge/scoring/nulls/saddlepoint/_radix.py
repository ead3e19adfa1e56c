"""A radix sort of one gene's values, with their labels, on only the bits that differ.

With NumPy's argsort in its place, a whole test of sparse cells takes a third longer.
"""

import numpy as np

from ...._util._typing import Floats, Ints
from ._urn import kernel

_WIDEST_DIGIT = 11  # its counts fit the first-level cache
_MAGNITUDE = 2**63 - 1


@kernel(inline="always")
def _flip(bits: int) -> int:
    """From a non-zero float's bits to an integer in the same order, and back."""
    return bits if bits >= 0 else -(bits & _MAGNITUDE)


@kernel()
def sort_labelled(values: Floats, labels: Ints, spare_keys: Ints, spare_labels: Ints) -> None:
    """Sort finite, non-zero `values` in place, and `labels` with them."""
    keys = values.view(np.int64)
    if len(keys) < 2:
        return
    lowest, highest, any_bit = _MAGNITUDE, -_MAGNITUDE, 0
    for at in range(len(keys)):
        key = keys[at] = _flip(keys[at])
        lowest, highest, any_bit = min(lowest, key), max(highest, key), any_bit | key
    # float32 values and counts end in many zero bits.
    start = 0
    while not any_bit >> start & 1:
        start += 1
    bits, span = 0, (np.uint64(highest) - np.uint64(lowest)) >> np.uint64(start)
    while span:
        bits, span = bits + 1, span >> np.uint64(1)
    passes = -(-bits // min(_WIDEST_DIGIT, 3 + int(np.log2(len(keys)))))
    width = -(-bits // max(passes, 1))
    mask = (1 << width) - 1
    places = np.empty(mask + 1, np.uint32)

    source: Ints = keys
    source_labels = labels
    target, target_labels = spare_keys[: len(keys)], spare_labels[: len(keys)]
    for shift in range(start, start + passes * width, max(width, 1)):
        places[:] = 0
        for key in source:
            places[_digit(key, lowest, shift, mask)] += 1
        filled = 0
        for digit in range(mask + 1):
            places[digit], filled = filled, filled + places[digit]
        for at in range(len(keys)):
            bucket = _digit(source[at], lowest, shift, mask)
            place = places[bucket]
            target[place], target_labels[place] = source[at], source_labels[at]
            places[bucket] = place + 1
        source, source_labels, target, target_labels = target, target_labels, source, source_labels
    for at in range(len(keys)):
        keys[at], labels[at] = _flip(source[at]), source_labels[at]


@kernel(inline="always")
def _digit(key: int, lowest: int, shift: int, mask: int) -> np.uint64:
    return (np.uint64(key) - np.uint64(lowest)) >> np.uint64(shift) & np.uint64(mask)
