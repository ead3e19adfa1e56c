"""Sizes past which a request is refused before memory is taken. See docs/limits.md."""

MAX_PERMUTATIONS = 10_000_000
MAX_RESAMPLES = 100_000
MAX_TESTS = 500_000_000  # contrasts x genes
MAX_LINE_BYTES = 64 * 2**20
MAX_DECOMPRESSED_BYTES = 8 * 2**30
# A compressed file may also expand only this many times, once it is past SMALL_FILE_BYTES.
MAX_EXPANSION = 500
SMALL_FILE_BYTES = 256 * 2**20
