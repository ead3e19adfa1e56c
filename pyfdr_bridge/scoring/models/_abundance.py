"""A gene's share of a cell's counts, compared between groups or along a trait.

Counts are weighted as in the score test of a negative binomial whose mean is proportional to the
cell's depth. Being linear in the counts, the score has a mean of 0 at any depth; the mean of a
logarithm, or of a rank, rises with it (Lun 2018).
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._util._typing import Bools, Floats, Ints
from ...design._design import Design
from ...matrix._matrix import Matrix
from ...matrix._moments import allow_undefined
from ..nulls.saddlepoint._plan import Plan, make_plans
from ..nulls.saddlepoint._run import compare_counts

# The typical ratio is that of so many of the most detected genes, and of so many of the others.
_MOST_DETECTED, _OTHERS = 200, 1000
# A gene is well counted if its ratio is known to this relative error.
_WELL_COUNTED = 0.4
_FEWEST_WELL_COUNTED = 20
# Genes further than this from the typical ratio, in standard errors, are taken to have changed.
_CHANGED = 2.0
_ROUNDS = 4
_MEDIAN_OF_ABS_NORMAL = 0.6745
# A trait's outliers have their depths corrected only as far as this, in standard deviations.
_FURTHEST = 3.0


def expressed_genes(detected: Ints) -> Bools:
    """The genes whose ratios correct the depths, chosen by how many cells each is detected in.

    The most detected are the most precise, but genes that rose are too many among them.
    """
    counted = detected > 1 / _WELL_COUNTED**2
    # A sample that doesn't depend on the genes' order.
    sampled = detected % (1 + counted.sum() // _OTHERS) == 0
    return counted & (sampled | (detected >= np.sort(detected)[-_MOST_DETECTED:][0]))


@dataclass(frozen=True)
class Abundance:
    """`depth` is relative to the median cell's, so rates are that cell's counts.

    The typical ratio of the `common` genes corrects each group's depths, as size factors do
    (Anders and Huber 2010): otherwise a few strong changes would shift every other gene's share.
    """

    counts: Matrix
    depth: Floats
    design: Design
    tested: Bools
    common: Bools | None

    def compare(self, tails: int, fields: Sequence[str]) -> dict[str, Floats]:
        """The `fields`, as comparisons x all genes."""
        plans: Iterable[Plan] = self._plans()
        if self.common is not None and self.common.any():
            shifts = self._typical_log_ratios(self.common)
            if self._first.labels.nodes.size:
                trait = self._first.labels.columns[:, 0].clip(-_FURTHEST, _FURTHEST)
                plans = make_plans(self.design, self.depth * np.exp(shifts[0] * trait))
            else:
                plans = _with_factors(plans, np.exp(shifts))
        return compare_counts(self.counts, self.tested, plans, tails, fields)

    @property
    def trait_unit(self) -> float:
        """How far apart in the trait a trend's two rates are."""
        return self._first.labels.unit

    @cached_property
    def _first(self) -> Plan:
        return next(make_plans(self.design, self.depth))

    def _plans(self) -> Iterable[Plan]:
        if self.design.covariates is None or self.design.trait is not None:
            return [self._first]
        return make_plans(self.design, self.depth)

    @allow_undefined()
    def _typical_log_ratios(self, common: Bools) -> Floats:
        """For each comparison, the median over the well-counted genes that seem not to change."""
        fields = ("rate_group", "rate_reference", "rate", "se", "skewness")
        genes = self.counts.select_genes(common)
        found = compare_counts(genes, common[common], self._plans(), None, fields)
        group, reference, rate, se, skewness = found.values()
        errors = se / rate
        # A skewed sum's median lies below its mean.
        ratios = np.log(group / reference) + skewness * errors / 6
        usable = (errors < _WELL_COUNTED) & np.isfinite(ratios)
        typical, weights = _medians(ratios, usable), np.where(usable, 1 / errors, 0)
        for _ in range(_ROUNDS):
            distances = np.abs(ratios - typical) / errors
            spread = np.maximum(_medians(distances, usable) / _MEDIAN_OF_ABS_NORMAL, 1)
            typical = _medians(ratios, weights * (distances < _CHANGED * spread))
        # A shift that is no larger than its own error would only add noise.
        shifts, count = typical[:, 0], usable.sum(axis=1)
        variances = np.pi / 2 * count / weights.sum(axis=1) ** 2
        clear = (count >= _FEWEST_WELL_COUNTED) & (shifts**2 > variances)
        return np.where(clear, shifts - variances / shifts, 0.0)


def _medians(values: Floats, weights: np.ndarray) -> Floats:
    """Each row's weighted median, as a column."""
    order = np.argsort(values)
    below = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    half = below[:, -1:] / 2
    middle = np.column_stack([(below >= half).argmax(axis=1), (below > half).argmax(axis=1)])
    places = np.take_along_axis(order, middle, axis=1)
    return np.take_along_axis(values, places, axis=1).mean(axis=1, keepdims=True)


def _with_factors(plans: Iterable[Plan], factors: Floats) -> Iterator[Plan]:
    for plan in plans:
        yield plan._replace(factors=factors[: len(plan.splits)].copy())
        factors = factors[len(plan.splits) :]
