"""The difference of means, which on logged values is the fold change."""

import numpy as np

from ..._util._typing import Floats, Ints
from .._job import Job
from ..models._relabelled import TwoSample

RANKED = False


def from_sum(job: Job, z: Floats) -> Floats:
    return np.where(np.isnan(z), z, job.fit.effect)


class MeanDifference(TwoSample):
    def __call__(self, labellings: Ints, lower_bound: bool = False) -> Floats:
        leverage = self.leverage(labellings)
        effect = self.centred_sums(labellings) * (leverage + self.if_constant)
        return self.least_magnitude(effect, leverage) if lower_bound else effect


scorer = MeanDifference
