"""Zeros that stand for what wasn't measured."""

import numpy as np

from .._util._typing import Floats
from .._util._warnings import warn
from ._moments import Moments, allow_undefined

# Zeros are taken for gaps where the other values of their genes lie this many sd above zero.
_GAP_IN_SD, _LEAST_LOG_INTENSITY, _LEAST_INTENSITY = 4, 4, 1e3
_FEWEST_GAPS, _MOST_GAPS = 0.005, 0.6


def warn_of_gaps(moments: Moments, lowest: Floats) -> bool:
    if found := _zeros_look_missing(moments, lowest):
        warn(
            "These look like intensities with zeros for what wasn't measured. Taken as values, "
            "such zeros hide real changes. Pass missing=0."
        )
    return found


@allow_undefined()
def _zeros_look_missing(moments: Moments, lowest: Floats) -> bool:
    """Whether zeros stand far apart from values that are otherwise those of intensities."""
    n, nonzero = moments.n.sum(axis=0), moments.nonzero.sum(axis=0)
    mixed = (lowest == 0) & (nonzero > 1)
    if mixed.sum() < 5 or not _FEWEST_GAPS < (n - nonzero)[mixed].sum() / n.sum() < _MOST_GAPS:
        return False
    moments, nonzero = moments[:, mixed], nonzero[mixed]
    mean = (moments.n * moments.mean).sum(axis=0) / nonzero
    squares = (moments.squares + moments.n * moments.mean**2).sum(axis=0)
    sd = np.sqrt(np.maximum(squares - nonzero * mean**2, 0) / (nonzero - 1))
    typical = np.median(mean)
    return bool(
        typical > _LEAST_INTENSITY
        or (typical > _LEAST_LOG_INTENSITY and np.median(mean / sd) > _GAP_IN_SD)
    )
