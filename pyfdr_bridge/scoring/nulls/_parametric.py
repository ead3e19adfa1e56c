"""P-values from the distributions of t and F."""

import numpy as np
from scipy import special

from ..._util._chunks import chunks
from ..._util._parallel import thread_map
from ..._util._typing import Floats
from ...matrix._moments import allow_undefined
from .._job import Job, Outcome
from ..models._correlation import correlate
from ..models._fit import Fit

_MANY_DF, _HILL_REACH = 150, 0.05


def run(job: Job) -> Outcome:
    return job.options.row.statistic.parametric(job)


def t_test(job: Job, fit: Fit) -> Outcome:
    t = fit.t
    pvalues = t_pvalues(t, fit.df, job.options.alternative, job.matrix.n_jobs)
    return Outcome({"statistic": t, "pvalues": pvalues, "se": fit.se, "df": fit.df})


def t_pvalues(t: Floats, df: Floats, alternative: str, n_jobs: int) -> Floats:
    lower = (t if alternative == "less" else -t if alternative == "greater" else -np.abs(t)).ravel()
    df = np.broadcast_to(df, t.shape).ravel()
    tails = thread_map(lambda cut: _t_cdf(df[cut], lower[cut]), chunks(lower.size), n_jobs)
    return np.concatenate(list(tails)).reshape(t.shape) * (2 if alternative == "two-sided" else 1)


@np.errstate(all="ignore")
def _t_cdf(df: Floats, t: Floats) -> Floats:
    """With many df, Hill's (1970) normal deviate, which is right to 1e-12 and far quicker."""
    if not (df > _MANY_DF).any():
        return special.stdtr(df, t)
    half_less = df - 0.5
    y, b = half_less * np.log1p(t * t / df), 48 * half_less**2
    series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    cdf = special.ndtr(np.copysign((series / b + 1) * np.sqrt(y), t))
    rest = np.flatnonzero(~((df > _MANY_DF) & (y < _HILL_REACH * df)))
    cdf[rest] = special.stdtr(df[rest], t[rest])
    return cdf


@allow_undefined()
def f_test(fit: Fit) -> Outcome:
    between, df_between, within, df_within = fit.mean_square, fit.contrast_df, fit.variance, fit.df
    f = between / within
    pvalues = np.where(
        np.isinf(df_within),
        special.chdtrc(df_between, df_between * f),
        special.fdtrc(df_between, df_within, f),
    )
    return Outcome({"statistic": f, "pvalues": np.where(np.isposinf(f), 0, pvalues)})


@allow_undefined()
def correlation_test(job: Job, *, ranked: bool) -> Outcome:
    r, df = correlate(job.matrix, job.design, ranked=ranked)
    t = r * np.sqrt(df / ((1 - r) * (1 + r)))
    pvalues = t_pvalues(t, df, job.options.alternative, job.matrix.n_jobs)
    return Outcome({"statistic": r, "pvalues": pvalues})
