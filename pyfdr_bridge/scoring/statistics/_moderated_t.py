"""The moderated t of Smyth (2004)."""

import numpy as np

from ..._util._typing import Floats
from ...design._comparisons import Comparison
from ...matrix._tiles import Tile
from .._job import Job, Outcome
from .._options import Options
from ..models._moderation import squeeze_variances
from ..models._relabelled import Anova, Scorer, Tuning, TwoSample
from ..nulls._parametric import t_test


def parametric(job: Job) -> Outcome:
    fit, abundance = job.fit, job.facts.mean if job.options.trend else None
    rows = range(1 if job.shares_variance else len(fit.df))
    squeezed = [squeeze_variances(fit.variance[row], fit.df[row], abundance) for row in rows]
    variance = np.broadcast_to([each.variances for each in squeezed], fit.df.shape)
    df = np.broadcast_to([each.df for each in squeezed], fit.df.shape)
    outcome = t_test(job, fit._replace(variance=variance, df=df))
    return Outcome(outcome.arrays, {"prior_df": [float(each.prior_df) for each in squeezed]})


def scorer(tile: Tile, comparison: Comparison, tuning: Tuning) -> Scorer:
    return (TwoSample if comparison.reference is None else Anova)(tile, comparison, tuning)


def tune(fit: Floats, options: Options) -> Tuning:
    priors = [
        squeeze_variances(variances, df, means if options.trend else None)
        for variances, df, _, means in fit.swapaxes(0, 1)
    ]
    return Tuning(
        prior_df=np.array([prior.prior_df for prior in priors]),
        prior_variances=np.array([prior.prior_variances for prior in priors]),
    )
