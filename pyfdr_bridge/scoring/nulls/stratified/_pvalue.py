"""One comparison of one gene: from its sums and atoms to a p-value."""

import math
from typing import NamedTuple

from ...._util._typing import Floats
from ._atoms import COUNT, EXPOSURE, STRATUM, VALUE
from ._sums import (
    DETECTED,
    DETECTED_U,
    EVENT_SQUARES,
    EVENTS,
    U2,
    A,
    N,
    U,
    kernel,
    residual_powers,
)
from ._tails import CENTRE, CHANCE, LABEL, normal_score, normal_tail, series_holds

# With more events expected on either side, that one has none is too unlikely to matter.
_MANY_EVENTS = 50
# The formula for that chance needs some cells without any.
_MOST_DETECTED = 0.7
# Sums this near, in standard deviations, are tied.
TIE = 1e-7


class Null(NamedTuple):
    """The null distribution of a comparison's sum, whose mean is 0.

    Attributes:
        lumpiness: the fourth moments' share of the squared variance: 1 / the number of events.
        step: between the values that the sum can take, as far as they stand apart.
        lowest, highest: the sums where the group has no score, and all of them.
        at_lowest, at_highest: their chances, or 0 where these are unknown.
    """

    variance: float
    skewness: float
    kurtosis: float
    lumpiness: float
    step: float
    lowest: float
    highest: float
    at_lowest: float
    at_highest: float


@kernel(forceinline=True)
def _pair_gap(own: Floats, both: Floats, stratum: int) -> float:
    """Two cells' residuals mirror each other, so they count as one, of this size."""
    share = own[stratum, U] / both[stratum, U]
    excess = own[stratum, A] - share * both[stratum, A]
    if abs(excess) < 1e-12 * both[stratum, A]:
        return 0.0
    return excess / (1 - share) if excess > 0 else -excess / share


@kernel(forceinline=True)
def _inflation(both: Floats, stratum: int) -> float:
    """Makes up for the variance that fitting the stratum's rate takes from its residuals."""
    return 1 / (1 - both[stratum, U2] / both[stratum, U] ** 2)


@kernel()
def describe_null(own: Floats, both: Floats, labels: Floats, grouped: bool, whole: bool) -> Null:
    """From the sums of the group and of both sides, by stratum. `grouped` is False for a trend."""
    variance = third = fourth = lumps = leaning = u_variance = 0.0
    lowest = highest = scores = events = event_squares = expected = cells = detected = 0.0
    for stratum in range(len(both)):
        m2 = m3 = m4 = 0.0
        for node in range(labels.shape[1]):
            label = labels[stratum, node, LABEL]
            term = labels[stratum, node, CHANCE] * label * label
            m2, m3, m4 = m2 + term, m3 + term * label, m4 + term * label * label
        if not (m2 > 0 and both[stratum, N] > 1):
            continue
        if grouped and both[stratum, N] == 2:
            gap = _pair_gap(own, both, stratum)
            r2, r3, r4 = gap**2, gap**3, gap**4
        else:
            r2, r3, r4 = residual_powers(both, stratum)
            inflation = _inflation(both, stratum)
            r2, r3, r4 = r2 * inflation, r3 * inflation * math.sqrt(inflation), r4 * inflation**2
            leaning += m3 * r2 * both[stratum, U2] / both[stratum, U]
            u_variance += m2 * both[stratum, U2]
        variance += m2 * r2
        third += m3 * r3
        fourth += (m4 - 3 * m2 * m2) * r4
        lumps += m4 * r4
        if grouped:
            share = labels[stratum, 1, CHANCE]
            lowest -= share * both[stratum, A]
            highest += (1 - share) * both[stratum, A]
            scores += both[stratum, A]
            events += both[stratum, EVENTS]
            event_squares += both[stratum, EVENT_SQUARES]
            expected += min(share, 1 - share) * both[stratum, EVENTS]
            cells += both[stratum, U]
            detected += both[stratum, DETECTED_U]
    if u_variance > 0:
        fourth -= 3 * leaning * leaning / u_variance
    step = at_lowest = at_highest = 0.0
    if not grouped:
        lowest, highest = -math.inf, math.inf
    elif events > 0:
        # Events of unequal size blur the steps, as a normal error of their spread would.
        blur = (event_squares * events / scores**2 - 1) * max(expected, 1.0)
        step = scores / events * (math.exp(-6 * blur) if blur > 1e-9 else 1.0) if blur < 1 else 0.0
        step *= 1.0 if whole else max(1 - detected / cells, 0.0)
        if expected < _MANY_EVENTS and detected < _MOST_DETECTED * cells:
            at_lowest, at_highest = _chances_of_none(both, labels)
    skewness = third / (variance * math.sqrt(variance))
    kurtosis, lumpiness = fourth / variance**2, lumps / variance**2
    return Null(
        variance, skewness, kurtosis, lumpiness, step, lowest, highest, at_lowest, at_highest
    )


@kernel(forceinline=True)
def _chances_of_none(both: Floats, labels: Floats) -> tuple[float, float]:
    """That the group has no event, and that the other side has none: nearly hypergeometric."""
    in_group = in_others = 0.0
    for stratum in range(len(both)):
        share, cells = labels[stratum, 1, CHANCE], both[stratum, DETECTED]
        if 0 < share < 1 and cells:
            if both[stratum, N] == 2:
                cells = 1.0
            crowding = both[stratum, DETECTED_U] / both[stratum, U] * (1 - 1 / cells)
            cells *= -math.log(1 - crowding) / crowding if crowding > 0 else 1.0
            in_group += cells * math.log(1 - share)
            in_others += cells * math.log(share)
    return math.exp(in_group), math.exp(in_others) if in_others > -700 else 0.0


@kernel()
def centre_atoms(
    atoms: Floats, size: int, own: Floats, both: Floats, labels: Floats, grouped: bool, out: Floats
) -> int:
    """Turn the atoms' scores into residuals, and leave out the strata that tell nothing."""
    filled, current, rate, inflation, skipped = 0, -1, 0.0, 0.0, False
    for atom in range(size):
        stratum = int(atoms[atom, STRATUM])
        if stratum != current:
            current, rate = stratum, both[stratum, A] / both[stratum, U]
            inflation = math.sqrt(_inflation(both, stratum))
            skipped = both[stratum, N] <= 1 + grouped or not 0 < labels[stratum, 0, CHANCE] < 1
        if not skipped:
            out[filled, COUNT], out[filled, STRATUM] = atoms[atom, COUNT], stratum
            out[filled, EXPOSURE] = atoms[atom, EXPOSURE]
            out[filled, VALUE] = (atoms[atom, VALUE] - rate * atoms[atom, EXPOSURE]) * inflation
            filled += 1
    for stratum in range(len(both) * grouped):
        if both[stratum, N] == 2 and own[stratum, N] == 1 and both[stratum, A]:
            out[filled, COUNT], out[filled, STRATUM] = 1.0, stratum
            out[filled, EXPOSURE], out[filled, VALUE] = 0.0, _pair_gap(own, both, stratum)
            filled += 1
    return filled


@kernel()
def quick_tails(null: Null, target: float) -> tuple[float, float, float]:
    """As `saddlepoint_tails`, or NaN where only that will do."""
    sign = 1.0 if target > 0 else -1.0
    deviation = math.sqrt(null.variance)
    edge, at_edge = (
        (null.highest, null.at_highest) if target > 0 else (-null.lowest, null.at_lowest)
    )
    short = edge - abs(target)
    if short < -null.step / 2 - TIE * deviation:
        return 0.0, 0.0, math.inf
    if at_edge and short < TIE * deviation:
        return at_edge, 0.0, _rough_score(at_edge)
    z, skewness, half = abs(target) / deviation, sign * null.skewness, null.step / 2 / deviation
    if series_holds(z, skewness, null.lumpiness):
        score = normal_score(z - half, skewness, null.kurtosis)
        inclusive = normal_tail(score)
        strict = normal_tail(normal_score(z + half, skewness, null.kurtosis)) if half else inclusive
        return inclusive, strict, score
    if z < CENTRE:
        score = z + min(max(skewness / 6, -1.0), 1.0)
        return normal_tail(score - half), normal_tail(score + half), score - half
    return math.nan, math.nan, math.nan


@kernel(forceinline=True)
def _rough_score(tail: float) -> float:
    """The normal deviate with this upper tail, to 0.003 (Abramowitz and Stegun, 26.2.22)."""
    if tail >= 0.5:
        return 0.0
    t = math.sqrt(-2 * math.log(tail))
    return t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))


@kernel(forceinline=True)
def both_sides(
    inclusive: float, strict: float, own_least: float, other_least: float
) -> tuple[float, float]:
    """From the smaller tail, the two-sided p-value and the chance of something more extreme.

    The tail is doubled, unless the other side has nothing as unlikely (as in Blaker 2000).
    """
    if inclusive < other_least * (1 - TIE):
        return inclusive, strict
    if 2 * inclusive >= 1:
        return 1.0, strict + 1 - inclusive
    if strict == 0 and inclusive > other_least * (1 + TIE):
        # What the other side has that is less likely was not doubled, and so comes first.
        return 2 * inclusive, own_least
    return 2 * inclusive, 2 * strict
