"""A fitted linear model, whichever way it was computed."""

from typing import NamedTuple

import numpy as np

from ..._util._typing import Floats
from ...matrix._moments import allow_undefined


class Fit(NamedTuple):
    """Arrays of contrasts x genes. An effect's variance is `variance * leverage`.

    For an F test, `effect` is the mean square between groups, and `leverage` their df.
    """

    effect: Floats
    leverage: Floats
    variance: Floats
    df: Floats

    @property
    def se(self) -> Floats:
        with allow_undefined():
            return np.sqrt(self.variance * self.leverage)

    @property
    def t(self) -> Floats:
        with allow_undefined():
            return self.effect / self.se
