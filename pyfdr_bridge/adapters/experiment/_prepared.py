"""The samples of one stratum as the test sees them, for whatever starts from the same fit."""

from dataclasses import dataclass

import pandas as pd

from ..._util._typing import Bools, Floats, Ints
from ...design._design import Design
from ...design._model import Model
from ...design._observations import Observations


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """Every row is a sample that takes part, and every column a gene that passed the filter.

    Attributes:
        stratum: the level of `by`, if any.
        values: logged and normalised where the plan says so. NaN is missing.
        weights: the values' precisions, from voom and the samples' weights; None if all are equal.
        scale: what the values are, such as "log2"; None if that can't be told.
        model: what is fitted and tested.
        design: the same as groups or a trait, where the model is one of those.
        positions: of the genes, among all those of the data.
        tested: which genes `mask_var` lets through.
        observations: the samples' names, labels, blocks and `random`.
        unmentioned: the columns of `obs` that the call doesn't use; for profiles, those that are
            the same throughout each.
        depths: each sample's total, if the data are counts or intensities.
        size_factors: what those were divided by. Their geometric mean is 1.
        trend, robust: how the variances are moderated.
        unequal_variances: whether the plan gives each group its own.
    """

    stratum: str | None = None
    values: Floats
    weights: Floats | None = None
    scale: str | None = None
    model: Model
    design: Design | None
    genes: pd.Index
    positions: Ints | None = None
    symbols: pd.Series | None = None
    tested: Bools
    observations: Observations
    unmentioned: pd.DataFrame
    depths: Floats | None = None
    size_factors: Floats | None = None
    trend: bool = False
    robust: bool = False
    unequal_variances: bool = False
