"""Work on a long vector a chunk at a time, so that temporaries stay in the processor's cache."""

from collections.abc import Iterator

CHUNK = 2**15


def chunks(size: int) -> Iterator[slice]:
    return (slice(start, min(start + CHUNK, size)) for start in range(0, size, CHUNK))
