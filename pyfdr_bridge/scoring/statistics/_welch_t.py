"""Welch's t, with a variance for each side."""

from functools import partial

import numpy as np

from ..._util._typing import Floats, Ints
from ...design._design import Design
from ...matrix._moments import Moments, allow_undefined, map_moments
from .._job import Job, Outcome
from ..models._fit import Fit
from ..models._relabelled import UnequalVariances
from ..nulls._parametric import t_test


def parametric(job: Job) -> Outcome:
    fit = map_moments(partial(_fit, design=job.design), job.moments, job.matrix.n_jobs)
    return t_test(job, Fit(*fit))


@allow_undefined()
def _fit(moments: Moments, design: Design) -> Fit:
    group, reference = moments.sides(design)
    own, other = (side.squares / (side.n - 1) / side.n for side in (group, reference))
    variance = own + other
    df = 1 / ((own / variance) ** 2 / (group.n - 1) + (other / variance) ** 2 / (reference.n - 1))
    # Without any variance the statistic is infinite or undefined, whatever the df.
    df = np.where(variance == 0, 1, df)
    return Fit(group.minus(reference), np.ones_like(variance), variance, df)


class WelchT(UnequalVariances):
    def __call__(self, labellings: Ints, lower_bound: bool = False) -> Floats:
        n, sums, squares = self.sums(labellings)
        counts = self.data.counts[0]
        mean, rest = 0.0 if self.data.leftover is None else self.data.leftover[0], counts - n
        rest_squares = self.data.squares + counts * mean**2 - squares
        means, own = self.moments(n, sums, squares, lower_bound)
        rest_means, other = self.moments(rest, counts * mean - sums, rest_squares, lower_bound)
        effect = means - rest_means
        if lower_bound:
            effect = self.least_magnitude(effect, 1 / n + 1 / rest)
        variance = own / (n * (n - 1)) + other / (rest * (rest - 1))
        return effect / np.sqrt(variance) + self.if_constant


scorer = WelchT
