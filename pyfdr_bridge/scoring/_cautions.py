"""Signs, in a matrix's first pass, that a test won't hold its level."""

import numpy as np

from .._util._typing import Floats
from ..design._design import Design
from ..matrix._moments import Moments, allow_undefined

# At this, a true |t| of 4 passes for 4.4, and its p-value is five times too small.
_HARMFUL_INFLATION = 1.2
# This moves the z of a gene that a third of the cells express by about 0.9.
_HARMFUL_DEPTH_SHIFT = 1.4


@allow_undefined()
def variance_inflation(moments: Moments, design: Design) -> float | None:
    """How many times Student's t understates its variance, in the worst contrast; if harmfully.

    With equal variances the mean over genes is 1, whatever the groups' sizes.
    """
    if not design.groups:
        return None
    sample = moments[:, :: max(1, moments.n.size // 2**18)]
    group, reference = sample.sides(design)
    true = sum(side.squares / (side.n - 1) / side.n for side in (group, reference))
    pooled = (group.squares + reference.squares) / (group.n + reference.n - 2)
    ratios = np.ma.masked_invalid(true / (pooled * (1 / group.n + 1 / reference.n)))
    means, errors = ratios.mean(axis=1), ratios.std(axis=1) / np.sqrt(ratios.count(axis=1))
    harmful = ((means > _HARMFUL_INFLATION) & (means - 4 * errors > 1)).filled(False)
    harmful &= ratios.count(axis=1) >= 10
    return float(means[harmful].max()) if harmful.any() else None


@allow_undefined()
def unequal_detection(moments: Moments, design: Design) -> tuple[str, float] | None:
    """The group whose cells differ most harmfully from its reference in genes detected, and how."""
    n, found = moments.n.mean(axis=1), moments.nonzero.sum(axis=1)
    groups = np.array(design.groups or range(len(n)))
    if design.reference is None:
        other_n, other_found = n.sum() - n[groups], found.sum() - found[groups]
    else:
        other_n, other_found = n[design.reference], found[design.reference]
    ratios = (found[groups] / n[groups]) / (other_found / other_n)
    shifts = np.abs(np.log(ratios)) / np.sqrt(1 / n[groups] + 1 / other_n)
    by_chance = np.sqrt(n.sum() / max(found.sum(), 1))  # matters only with few genes
    worst = int(np.nan_to_num(shifts).argmax())
    if not shifts[worst] > np.hypot(_HARMFUL_DEPTH_SHIFT, 4 * by_chance):
        return None
    return design.levels[groups[worst]], float(ratios[worst])


@allow_undefined()
def follows_trait(depth: Floats, design: Design) -> bool:
    assert design.trait is not None
    depth, trait = (each[design.codes >= 0] for each in (depth, design.trait))
    slope = np.cov(depth, trait)[0, 1] / trait.std(ddof=1) / depth.mean()
    by_chance = depth.std() / depth.mean()
    return bool(abs(slope) * np.sqrt(depth.size) > np.hypot(_HARMFUL_DEPTH_SHIFT, 3 * by_chance))
