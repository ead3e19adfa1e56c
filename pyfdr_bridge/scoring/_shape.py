"""The shape of the values: whether a parametric null holds, and whether variances have a trend."""

import numpy as np

from ..design._design import Design
from ..matrix._moments import allow_undefined
from ..matrix._scale import is_zero_heavy
from ..matrix._skewness import gene_skewness
from ..matrix._survey import Survey

# With fewer observations, an exact p-value's floor costs more than a parametric one's error.
_FEWEST_OBSERVATIONS = 40
# A quarter of the genes must be more skewed than this, as logged arrays' never are.
_SKEWED = 2.0
# A statistic with this skewness has about 15% too many two-sided p-values below 1e-4.
_HARMLESS = 0.05
# A prior that is off by less than this factor, between tenths of the genes, loses next to nothing.
_FLAT, _FEWEST_FOR_TREND = 1.5, 100


def flaw_of(survey: Survey, design: Design, ranked: bool) -> str | None:
    """What the values are, "zero-heavy" or "skewed"; None if a parametric null holds."""
    if survey.averaged:
        return None
    if is_zero_heavy(survey.facts):
        return "zero-heavy"
    used = design.codes >= 0
    if ranked or used.sum() < _FEWEST_OBSERVATIONS:
        return None
    of_labels = _label_skewness(design) / np.sqrt(used.sum())

    def matters(skewness: np.ndarray) -> bool:
        skewness = np.abs(skewness[np.isfinite(skewness)])
        common, high = np.quantile(skewness, [0.75, 0.9]) if skewness.size else (0, 0)
        return bool(common > _SKEWED and high * of_labels > _HARMLESS)

    # The bound spares most data the second pass.
    if matters(_most_skewness(survey)) and matters(
        gene_skewness(survey.matrix, used)[survey.tested]
    ):
        return "skewed"
    return None


def variance_follows_mean(sd: np.ndarray, means: np.ndarray) -> bool:
    """Whether the typical variance differs between tenths of the genes, by more than chance."""
    usable = (sd > 0) & np.isfinite(means)
    if usable.sum() < _FEWEST_FOR_TREND:
        return False
    tenths = np.array_split(2 * np.log(sd[usable])[np.argsort(means[usable], kind="stable")], 10)
    error = 1.25 * np.mean([each.std() for each in tenths]) / np.sqrt(usable.sum() / 10)
    return bool(np.ptp([np.median(each) for each in tenths]) > np.log(_FLAT) + 4 * error)


@allow_undefined()
def _most_skewness(survey: Survey) -> np.ndarray:
    """No distribution is more skewed than one of two values, of which one is its extreme."""
    moments, facts = survey.moments, survey.facts
    between = moments.n * (moments.mean + facts.lowest - facts.mean) ** 2
    deviation = np.sqrt((moments.squares + between).sum(axis=0) / facts.n)
    reach = np.maximum(facts.highest - facts.mean, facts.mean - facts.lowest) / deviation
    return reach - 1 / reach


def _label_skewness(design: Design) -> float:
    """Of the least balanced comparison, as if it used every observation.

    A sum of value * label has the product of their skewnesses, over the root of their number.
    """
    used = design.codes >= 0
    if design.trait is not None:
        trait = design.trait[used]
        standard = (trait - trait.mean()) / trait.std()
        # Long tails on both sides do the same harm.
        return float(max(abs(np.mean(standard**3)), np.sqrt(max(np.mean(standard**4) - 3, 0))))
    sizes = design.sizes
    own = sizes[list(design.groups)] if design.groups else sizes[sizes > 0]
    both = used.sum() if design.reference is None else own + sizes[design.reference]
    share = own / both
    return float(np.max(np.abs(1 - 2 * share) / np.sqrt(share * (1 - share) * both / used.sum())))
