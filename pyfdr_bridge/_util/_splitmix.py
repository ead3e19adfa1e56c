"""SplitMix64 (Steele et al. 2014), for compiled loops: any draw follows from its number alone."""

from typing import Any

import numpy as np

from ._compiled import compiled


@compiled(inline="always")
def random_bits(seed: Any, number: Any) -> Any:
    """The 64 bits at this place in the seed's stream."""
    bits = np.uint64(seed) + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled()
def random_below(seed: Any, number: Any, bound: int) -> int:
    """The same draw, as an integer from 0 to `bound` - 1."""
    return int(np.int64(random_bits(seed, number) >> np.uint64(12)) * (bound * 2.0**-52))
