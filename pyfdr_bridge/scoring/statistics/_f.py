"""The F of an analysis of variance."""

from .._job import Job, Outcome
from ..models._relabelled import Anova
from ..nulls._parametric import f_test

scorer = Anova


def parametric(job: Job) -> Outcome:
    return f_test(job.fit)
