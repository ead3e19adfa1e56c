"""Pearson's correlation with a trait."""

from functools import partial

from ..._util._typing import Floats
from .._job import Job
from ..models._correlation import Correlation, correlate
from ..nulls._parametric import correlation_test

RANKED = False
parametric = partial(correlation_test, ranked=RANKED)
scorer = partial(Correlation, ranked=RANKED)


def from_sum(job: Job, z: Floats) -> Floats:
    return correlate(job.matrix, job.design, ranked=RANKED)[0]
