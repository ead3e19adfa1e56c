"""Empirical Bayes moderation of gene-wise variances (Smyth 2004).

Where the paper is silent this follows limma's behaviour, so as to give its numbers: the floor under
variances of zero, the flexibility of the trend, the prior when its degrees of freedom are infinite,
and the cap on the total degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ..._util._typing import Bools, Floats
from ..._util._warnings import warn

# A variance of zero has no logarithm, so the fit raises it to this share of the median.
_FLOOR = 1e-5
# Each hundredth of the genes at that floor adds 1.3 to the variance of the logarithms.
_HARMFUL_SHARE, _HARMFUL_COUNT = 0.01, 10


class Moderated(NamedTuple):
    """Posterior variances and their degrees of freedom, a value for each gene, and the prior."""

    variances: Floats
    df: Floats
    prior_df: float
    prior_variances: Floats


def squeeze_variances(
    variances: Floats,
    df: Floats | float,
    abundance: Floats | None = None,
    *,
    robust: bool = False,
) -> Moderated:
    """Shrink variances towards a scaled inverse chi-square prior that is fitted to them all.

    A gene with a NaN variance or no degrees of freedom takes no part in the fit, and gets the
    prior. With each gene's `abundance`, the prior's location is a smooth function of it. If
    `robust`, outlying variances don't move the prior, and are shrunk less; `prior_df` is then that
    of the other genes.
    """
    variances = np.asarray(variances, dtype=np.float64)
    df = np.broadcast_to(np.asarray(df, dtype=np.float64), variances.shape)
    fitted = np.isfinite(variances) & (df > 0)
    if abundance is not None:
        fitted &= np.isfinite(abundance)
    own = np.where(fitted, np.maximum(variances, 0), 0.0)
    df = np.where(fitted, df, 0.0)
    if np.count_nonzero(own[fitted] == 0) >= max(_HARMFUL_COUNT, _HARMFUL_SHARE * fitted.sum()):
        warn(
            f"{_HARMFUL_SHARE:.0%} or more of the genes don't vary within the groups. As in limma, "
            "they distort the prior, and the other genes' variances are moderated too little. "
            "Leave them out with mask_var."
        )
    prior_df, prior = _fit_prior(own, df, fitted, abundance)
    if robust and np.count_nonzero(fitted) > 2:
        from ._robust_prior import fit_robust_prior

        prior_df, gene_df, prior = fit_robust_prior(own, df, fitted, abundance, prior_df, prior)
        with np.errstate(invalid="ignore"):
            shrunk = np.where(
                np.isinf(gene_df), prior, (own * df + gene_df * prior) / (df + gene_df)
            )
        return Moderated(shrunk, np.minimum(df + gene_df, df.sum()), prior_df, prior)
    return Moderated(
        variances=posterior_variances(own * df, df, prior_df, prior),
        df=np.minimum(df + prior_df, df.sum()),
        prior_df=prior_df,
        prior_variances=prior,
    )


def posterior_variances(squares: Floats, df: Floats, prior_df: float, prior: Floats) -> Floats:
    """The prior combined with residual sums of squares on `df` degrees of freedom."""
    if np.isinf(prior_df):
        return prior + np.zeros_like(squares)
    with np.errstate(invalid="ignore"):
        return (squares + prior_df * prior) / (df + prior_df)


def _fit_prior(
    variances: Floats, df: Floats, fitted: Bools, abundance: Floats | None
) -> tuple[float, Floats]:
    """Match the mean and variance of the log variances: Smyth's section 6.2."""
    values, half_df = variances[fitted], df[fitted] / 2
    if values.size < 2:
        return 0.0, np.full(variances.shape, values[0] if values.size else np.nan)
    values = np.maximum(values, _FLOOR * (np.median(values) or 1.0))
    logs = np.log(values) - _log_bias(half_df)

    basis = _trend_basis(abundance, fitted)
    coefficients, _, rank, _ = np.linalg.lstsq(basis[fitted], logs, rcond=None)
    location = basis @ coefficients
    spread = np.sum((logs - location[fitted]) ** 2) / (values.size - rank)
    distinct, counts = np.unique(half_df, return_counts=True)
    excess = spread - np.average(special.polygamma(1, distinct), weights=counts)

    if excess > 0:
        half_prior_df = _inverse_trigamma(excess)
        return 2 * half_prior_df, np.exp(location + _log_bias(half_prior_df))
    # The variances differ no more than chance allows, so all genes share the prior's.
    if basis.shape[1] == 1:
        return np.inf, np.full(variances.shape, values.mean())
    return np.inf, np.exp(location)


def _trend_basis(abundance: Floats | None, fitted: Bools) -> Floats:
    """An intercept and a natural spline, as flexible as limma's for this many genes."""
    intercept = np.ones((fitted.size, 1))
    if abundance is None:
        return intercept
    n_genes = int(fitted.sum())
    spline_df = min(sum(n_genes >= n for n in (3, 6, 30)), np.unique(abundance[fitted]).size - 1)
    # Where many genes share one abundance, as at a detection floor, knots would coincide.
    while not np.diff(np.quantile(abundance[fitted], np.linspace(0, 1, spline_df + 1))).all():
        spline_df -= 1
    if spline_df == 0:
        return intercept
    from ...smoothing._spline import natural_spline_basis

    known = np.isfinite(abundance)
    spline = np.full((fitted.size, spline_df), np.nan)
    spline[known] = natural_spline_basis(abundance[fitted], spline_df)(abundance[known])
    return np.hstack([intercept, spline])


def _log_bias(half_df: Floats | float) -> Floats:
    """The mean of log(chi-square / df)."""
    return special.digamma(half_df) - np.log(half_df)


def _inverse_trigamma(value: float) -> float:
    # 1/y < trigamma(y) < 1/y + 1/y², which brackets the root.
    low, high = 0.5 / value, 2 * max(1 / value, 1 / np.sqrt(value)) + 1
    return optimize.brentq(lambda y: special.polygamma(1, y) - value, low, high, xtol=1e-300)
