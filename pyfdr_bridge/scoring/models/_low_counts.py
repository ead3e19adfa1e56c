"""What voom gets wrong in a sample that expects only a count or two of a gene.

There log(count + 0.5) is too high on average, so a shallow group seems to express the gene more.
It is also noisier than the trend says, which was fitted to genes' averages over all samples. Both
are mended from the Poisson distribution at the expected count, which doesn't involve the labels.
"""

from functools import cache

import numpy as np
from scipy import special

from ..._util._typing import Floats

# From this expected count on, the bias is under 1e-4 and the delta method gives the variance.
_WELL_COUNTED = 32


def low_count_corrections(counts: Floats, library_sizes: Floats) -> tuple[Floats, Floats]:
    """For each log2 count: its bias, and the most weight that counting noise allows it."""
    with np.errstate(invalid="ignore"):
        shares = np.nansum(counts, axis=0) / (library_sizes @ ~np.isnan(counts))
    expected = np.outer(library_sizes, shares)
    bias, precision = np.zeros(expected.shape), expected * np.log(2) ** 2
    low = expected < _WELL_COUNTED
    grid, biases, variances = _poisson_logs()
    logs = np.log2(np.maximum(expected[low], 2 ** grid[0]))
    bias[low], precision[low] = np.interp(logs, grid, biases), 1 / np.interp(logs, grid, variances)
    return bias, precision


@cache
def _poisson_logs() -> tuple[Floats, Floats, Floats]:
    """Log2 means, and at each the bias and variance of log2(count + 0.5)."""
    grid, counts = np.linspace(-12, np.log2(_WELL_COUNTED), 171), np.arange(4 * _WELL_COUNTED)
    chances = np.exp(np.outer(grid * np.log(2), counts) - 2 ** grid[:, None])
    chances /= special.factorial(counts)
    logs = np.log2(counts + 0.5)
    means = chances @ logs
    variances = chances @ logs**2 - means**2
    # Below its peak the variance falls only because the counts are all zero, and say nothing.
    return grid, means - grid, np.maximum.accumulate(variances[::-1])[::-1]
