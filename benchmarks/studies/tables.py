"""Seeds, Monte Carlo errors and Markdown tables."""

import numpy as np


def seeds(study: int, replicates: int) -> list[np.random.Generator]:
    """A stream for each replicate, so that a longer run extends a shorter one."""
    return [np.random.default_rng([study, replicate]) for replicate in range(replicates)]


def standard_error(values):
    """Of the mean over the first axis."""
    return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))


def with_error(values, digits: int = 3) -> str:
    return f"{np.mean(values):.{digits}f} ± {standard_error(values):.{digits}f}"


def table(caption: str, header, rows) -> str:
    def line(cells):
        texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"| {' | '.join(texts)} |"

    return "\n".join([caption, "", line(header), "|" + "---|" * len(header), *map(line, rows)])
