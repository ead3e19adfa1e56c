"""A fitted linear model, whichever way it was computed."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._util._typing import Floats
from ...matrix._moments import allow_undefined, join_genes

_UNUSED = np.empty(0)


class Fit(NamedTuple):
    """Arrays of contrasts x genes. Those that all contrasts share may have only the genes' axis.

    Attributes:
        effect: NaN for a joint contrast, and where a gene's missing values leave it inestimable.
        leverage: the effect's variance, over the residual variance.
        variance: the residual variance; NaN without degrees of freedom.
        df: the gene's observations, less the rank of the model on them.
        mean_square: the sum of squares that the contrast explains, over `contrast_df`.
        contrast_df: how many of the contrast's dimensions are estimable.
        mean: the plain mean of the gene's values. A fit from moments leaves these last three
            empty, unless its test needs them.
    """

    effect: Floats
    leverage: Floats
    variance: Floats
    df: Floats
    mean_square: Floats = _UNUSED
    contrast_df: Floats = _UNUSED
    mean: Floats = _UNUSED

    @classmethod
    def joint(cls, mean_square: Floats, contrast_df: Floats, variance: Floats, df: Floats) -> "Fit":
        """For an F test, which has no single effect."""
        nothing = np.full(mean_square.shape, np.nan)
        return cls(nothing, nothing, variance, df, mean_square, contrast_df)

    @property
    def se(self) -> Floats:
        with allow_undefined():
            return np.sqrt(self.variance * self.leverage)

    @property
    def t(self) -> Floats:
        with allow_undefined():
            return self.effect / self.se


def join_fits(fits: Iterable[Fit]) -> Fit:
    """The fits of consecutive tiles of genes, as one."""
    return Fit(*join_genes(fits))
