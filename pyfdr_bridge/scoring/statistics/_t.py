"""Student's t, with one variance for the group and its reference; within pairs, the paired t."""

from ..._util._typing import Floats
from .._job import Job, Outcome
from ..models._relabelled import TwoSample
from ..nulls._parametric import t_test

RANKED = False
scorer = TwoSample


def parametric(job: Job) -> Outcome:
    return t_test(job, job.fit)


def from_sum(job: Job, z: Floats) -> Floats:
    return job.fit.t
