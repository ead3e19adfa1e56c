"""The plan: all that was decided about an analysis, and why. It holds no data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ._wording import plan_text

ValueKind = Literal["counts of cells", "counts of samples", "intensities", "continuous"]


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """What becomes of the values and the labels, in every stratum alike.

    Attributes:
        aggregate: how the observations of one sample become its profile.
        values: what the values, or the profiles, are treated as.
        scale: what the stored values are, where that is known; `guessed`, if they only look so.
        size_factors: the method; None unless the values are counts or intensities.
        repeats: how profiles of one sample are tied, where the model doesn't tie them. "paired"
            makes each sample a block if that is possible, and otherwise a random effect.
        respell: every spelling of a model becomes the same one.
    """

    aggregate: Literal["none", "sum", "average"] = "none"
    values: ValueKind
    scale: str | None = None
    guessed: bool = False
    size_factors: str | None = None
    repeats: Literal["ignored", "random", "paired"] = "ignored"
    respell: bool = False


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The model of one stratum, in numbers.

    Attributes:
        sizes: of the groups, if it has any.
        n_unpaired: the observations whose block holds no other group.
        tied_by: how the profiles of one sample were tied: by "block" or by "random".
    """

    n_observations: int = 0
    n_genes: int = 0
    sizes: Mapping[str, int] = field(default_factory=dict)
    n_blocks: int = 0
    n_unpaired: int = 0
    tied_by: str | None = None


@dataclass(frozen=True, kw_only=True)
class Steps:
    """The steps of one stratum.

    Attributes:
        filter: "expressed" keeps the genes that enough samples count well, and "varying" those
            that aren't constant.
        corrected: the typical gene corrects the size factors; with voom, low counts are corrected.
        weights: of the samples, "given" or "quality".
        correlation: between repeated observations, "per_gene" or "shared".
        fit: the groups' moments, one linear model, or the abundance in cells.
        fit_masked: genes outside `mask_var` help to estimate the prior and the centre.
        balanced_means: the groups' means weigh the observations as the model does.
        model_columns: a test of groups also gives the linear model's columns.
        each: a group is compared with every other in turn.
        reasons: why a step is as it is, by its name, where the data decided that.
    """

    layout: Layout = Layout()
    filter: Literal["none", "expressed", "varying"] = "none"
    transform: Literal["none", "log", "voom"] = "none"
    corrected: bool = False
    weights: str | None = None
    correlation: str | None = None
    hidden: bool = False
    fit: Literal["groups", "linear", "abundance"]
    fit_masked: bool = False
    test: str
    null: str = "parametric"
    trend: bool = False
    clustered: bool = False
    each: bool = False
    pseudocount: float | None = None
    balanced_means: bool = False
    model_columns: bool = False
    check_samples: bool = False
    reasons: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """What an analysis does, step by step. Print it to read it.

    Attributes:
        preparation: what becomes of the values, before any model.
        steps: for each level of `by` that is tested; without `by`, one entry named "".
        options: those of the call that aren't at their defaults, `groupby` among them.
        unrecorded: the options that were given as values, which a plan doesn't hold.
        default_test: no test was named, so the rules chose it.
        estimator: the `method` and `family` that give the q-values, if any.
    """

    preparation: Preparation
    steps: Mapping[str, Steps]
    options: Mapping[str, Any]
    unrecorded: tuple[str, ...] = ()
    default_test: bool = False
    estimator: tuple[str, str] | None = None

    def __repr__(self) -> str:
        return plan_text(self)
