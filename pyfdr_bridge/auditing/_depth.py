"""How depth differs between the real groups, for shuffled groups to differ alike."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsqr

from .._util._typing import Floats
from ._call import Call
from ._coding import Coding, crossed, indicators


class DepthDifference:
    """Log depth as a linear function of the tested variables, for each stratum.

    Blocks and the factors among the covariates are fitted beside them: they stay with their
    observations in a shuffle, and so does their part of the difference.
    """

    def __init__(self, call: Call, tested: pd.DataFrame, coding: Coding, depth: Floats) -> None:
        size, self._coding = len(tested), coding
        self._strata = crossed([call.observations.strata], size)
        classes = [call.observations.block, *(x for _, x in call.adjusted_factors(tested).items())]
        codes = [crossed([each], size) for each in classes]
        own = coding(tested)
        model = sparse.hstack([own, *(indicators(x, x.max() + 1) for x in codes)], format="csr")
        self._effects = np.zeros((self._strata.max() + 1, own.shape[1]))
        for stratum, effects in enumerate(self._effects):
            if (rows := np.flatnonzero((self._strata == stratum) & (depth > 0))).size:
                logs = np.log(depth[rows])
                effects[:] = lsqr(model[rows], logs - logs.mean())[0][: own.shape[1]]

    def shares(self, tested: pd.DataFrame) -> Floats:
        """The share of its counts that each observation keeps under these labels."""
        fitted = (self._coding(tested) @ self._effects.T)[np.arange(len(tested)), self._strata]
        deepest = pd.Series(fitted).groupby(self._strata).transform("max").to_numpy()
        return np.exp(fitted - deepest)
