"""The F of an analysis of variance."""

from ..._util._typing import Floats
from .._job import Job, Outcome
from ..models._relabelled import Anova
from ..nulls._parametric import f_test

RANKED = False
scorer = Anova


def parametric(job: Job) -> Outcome:
    return f_test(job.fit)


def from_sum(job: Job, z: Floats) -> Floats:
    return job.fit.mean_square / job.fit.variance
