"""t with a fudge factor added to its standard error (Efron et al. 2001)."""

import numpy as np

from ..._util._typing import Floats
from .._options import Options
from ..models._relabelled import Tuning, TwoSample

scorer = TwoSample


def tune(fit: Floats, options: Options) -> Tuning:
    variances, _, leverages, _ = fit
    if options.s0 is not None:
        return Tuning(s0=np.full(len(variances), float(options.s0)))
    errors = (row[~np.isnan(row)] for row in np.sqrt(variances * leverages))
    return Tuning(s0=np.array([np.median(row) if row.size else 0.0 for row in errors]))
