"""Welch's (1951) F, with a variance for each group.

As a group loses its variance, F has a limit, which for two groups is the square of Welch's t. It
is infinite if two such groups differ.
"""

import numpy as np

from ..._util._typing import Floats, Ints
from ...matrix._moments import Moments, allow_undefined, map_moments
from .._job import Job, Outcome
from ..models._fit import Fit
from ..models._relabelled import UnequalVariances
from ..nulls._parametric import f_test

# A sum of squares of this share of the gene's gives the limit to the last digit.
_NEGLIGIBLE = 1e-16


@allow_undefined()
def _ratio(
    n: Floats,
    means: Floats,
    squares: Floats,
    total: Floats,
    same_within: Floats | float = 0.0,
    slack: Floats | float = 0.0,
) -> Fit:
    """Means count as equal if they are the `same_within`; each deviation is cut by `slack`."""
    present, n = n > 0, np.where(n > 1, n, np.nan)
    k = present.sum(axis=0).astype(np.float64)
    constant = np.where(present & (squares == 0), means, np.nan)
    separated = np.fmax.reduce(constant) - np.fmin.reduce(constant) > same_within
    weights = np.where(present, n * (n - 1) / np.maximum(squares, _NEGLIGIBLE * total), 0)
    imbalance = np.where(present, (1 - weights / weights.sum(axis=0)) ** 2 / (n - 1), 0)
    imbalance = imbalance.sum(axis=0) / (k * k - 1)
    means = np.where(present, means, 0)
    deviations = np.abs(means - (weights * means).sum(axis=0) / weights.sum(axis=0))
    between = (weights * np.maximum(deviations - slack, 0) ** 2).sum(axis=0) / (k - 1)
    between = np.where(separated, np.inf, np.where(k > 1, between, np.nan))
    return Fit.joint(between, k - 1, 1 + 2 * (k - 2) * imbalance, 1 / (3 * imbalance))


def parametric(job: Job) -> Outcome:
    def ratio(moments: Moments) -> Fit:
        whole = moments[:1] + moments.rest()[:1]
        return _ratio(moments.n, moments.mean, moments.squares, whole.squares)

    return f_test(Fit(*(row[None] for row in map_moments(ratio, job.moments, job.matrix.n_jobs))))


class WelchF(UnequalVariances):
    def __call__(self, labellings: Ints, lower_bound: bool = False) -> Floats:
        n, sums, squares = self.sums(labellings)
        noise = self.data.noise * np.sqrt(self.data.squares)
        slack = noise * np.sqrt(4 / np.maximum(n, 1)) if lower_bound else 0.0
        moments = self.moments(n, sums, squares, lower_bound)
        fit = _ratio(n, *moments, self.data.squares, 4 * noise, slack)
        return (fit.mean_square / fit.variance)[None] + self.if_constant


scorer = WelchF
