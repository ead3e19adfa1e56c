"""The moderated F of Smyth (2004)."""

import numpy as np

from .._job import Job, Outcome
from ..models._moderation import squeeze_variances
from ..models._relabelled import Anova
from ..nulls._parametric import f_test
from ._moderated_t import tune as tune

scorer = Anova


def parametric(job: Job) -> Outcome:
    fit, abundance = job.fit, job.facts.mean if job.options.trend else None
    squeezed = squeeze_variances(fit.variance[0], fit.df[0], abundance)
    # limma caps the df of its t, but not of its F.
    df = np.maximum(fit.df, 0) + squeezed.prior_df
    outcome = f_test(fit._replace(variance=squeezed.variances, df=df))
    return Outcome(outcome.arrays, {"prior_df": [float(squeezed.prior_df)]})
