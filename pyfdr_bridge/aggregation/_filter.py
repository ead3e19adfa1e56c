"""Which genes have counts enough to be tested."""

import numpy as np

from .._util._typing import Bools, Floats

# Chen, Lun and Smyth (2016) ask for about ten reads in as many samples as the smallest group has.
_MIN_COUNT, _MIN_TOTAL = 10, 15
_MIN_SAMPLES = 3


def expressed_genes(counts: Floats, library_sizes: Floats) -> Bools:
    """Genes that a few samples count well, at the median library size.

    The labels play no part, so the null p-values of the genes that pass stay uniform (Bourgon,
    Gentleman and Huber 2010). The smallest group is therefore taken to be three samples, or half
    of them if that is fewer.
    """
    needed = max(1, min(_MIN_SAMPLES, len(counts) // 2))
    least = _MIN_COUNT * (library_sizes / np.median(library_sizes))
    well_counted = np.count_nonzero(counts >= least[:, None], axis=0)
    return (well_counted >= needed) & (np.sum(counts, axis=0, where=counts > 0) >= _MIN_TOTAL)
