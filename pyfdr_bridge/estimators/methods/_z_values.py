"""P-values on the normal scale."""

import numpy as np
from scipy.special import ndtri

from ..._util._typing import Floats

_FLOAT = np.finfo(np.float64)


def lower_tail_z(p: Floats) -> Floats:
    """Φ⁻¹(p), with 0 and 1 taken as the nearest floats, whose z are -38.5 and 8.2."""
    return ndtri(np.clip(p, _FLOAT.smallest_subnormal, 1 - _FLOAT.epsneg))
