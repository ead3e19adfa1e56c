"""Which genes have counts enough to be tested."""

import numpy as np

from .._util._typing import Bools, Floats

# Chen, Lun and Smyth (2016) ask for about ten reads in as many samples as the smallest group has.
_MIN_COUNT, _MIN_TOTAL = 10, 15
_MIN_SAMPLES = 3
_SHARE_OF_GROUP = 0.7


def expressed_genes(
    counts: Floats, library_sizes: Floats, model_matrix: Floats | None = None
) -> Bools:
    """Genes that enough samples count well, at the median library size.

    Three samples are enough, or half of them if that is fewer. Of `model_matrix`, which is best
    given without blocks, only the smallest group's size is used. Two samples are enough where it
    has no more; where it is large it takes most of a group, since a gene that is zero nearly
    everywhere would only measure depth. Which sample has which label plays no part, so the null
    p-values of the genes that pass stay uniform (Bourgon, Gentleman and Huber 2010).
    """
    needed = max(1, min(_MIN_SAMPLES, len(counts) // 2))
    if model_matrix is not None:
        # An observation's leverage is one over the size of its group.
        smallest = 1 / np.square(np.linalg.qr(model_matrix).Q).sum(axis=1).max() + 1e-6
        needed = max(min(needed, max(int(smallest), 2)), int(_SHARE_OF_GROUP * smallest))
    least = _MIN_COUNT * (library_sizes / np.median(library_sizes))
    well_counted = np.count_nonzero(counts >= least[:, None], axis=0)
    return (well_counted >= needed) & (np.sum(counts, axis=0, where=counts > 0) >= _MIN_TOTAL)
