"""The plan: all that was decided about an analysis, and why. It holds no data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """What becomes of the values and the labels, in every stratum alike.

    Attributes:
        aggregate: how the observations of one sample become its profile.
        values: what the values, or the profiles, are treated as.
        size_factors: the method; None unless the values are counts or intensities.
        repeats: how profiles of one sample are tied, where the model doesn't tie them. "paired"
            makes each sample a block if that is possible, and otherwise a random effect.
    """

    aggregate: Literal["none", "sum", "average"] = "none"
    values: Literal["counts of cells", "counts of samples", "intensities", "continuous"]
    size_factors: str | None = None
    repeats: Literal["ignored", "random", "paired"] = "ignored"


@dataclass(frozen=True, kw_only=True)
class Steps:
    """The steps of one stratum.

    Attributes:
        filter: "expressed" keeps the genes that enough samples count well.
        corrected: the typical gene corrects the size factors; with voom, low counts are corrected.
        fit: the groups' moments, one linear model, or the abundance in cells.
        fit_masked: genes outside `mask_var` help to estimate the prior and the centre.
    """

    filter: Literal["none", "expressed"] = "none"
    transform: Literal["none", "log", "voom"] = "none"
    corrected: bool = False
    fit: Literal["groups", "linear", "abundance"]
    fit_masked: bool = False
    test: str
    null: str = "parametric"
    trend: bool = False
    pseudocount: float | None = None


@dataclass(frozen=True)
class Plan:
    """`steps` has an entry for each level of `by`, or else one, named ""."""

    preparation: Preparation
    steps: Mapping[str, Steps] = field(default_factory=dict)
