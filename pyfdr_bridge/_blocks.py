"""Work on a long vector a block at a time, so that temporaries stay in the processor's cache."""

from collections.abc import Iterator

BLOCK = 2**15


def blocks(size: int) -> Iterator[slice]:
    return (slice(start, min(start + BLOCK, size)) for start in range(0, size, BLOCK))
