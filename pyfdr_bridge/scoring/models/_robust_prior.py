"""A prior for the variances that outlying genes don't move (Phipson et al. 2016)."""

import numpy as np
from scipy import optimize, special, stats

from ..._util._typing import Bools, Floats
from ...smoothing._lowess import lowess

_TAILS = np.array([0.05, 0.1])  # winsorised, below and above
_SPAN = 0.4
_FLOOR = 1e-12  # of the median, for variances of zero
_NODES = 128
_LARGE_DF = 1e7  # stands for infinity, which scipy's F distribution doesn't take


def fit_robust_prior(
    variances: Floats,
    df: Floats,
    fitted: Bools,
    abundance: Floats | None,
    plain_df: float,
    plain_prior: Floats,
) -> tuple[float, Floats, Floats]:
    """The prior df of ordinary genes, and each gene's own prior df and prior variance.

    `plain_df` and `plain_prior` are the usual estimates, from the genes that are `fitted`.
    """
    values, common_df = variances[fitted], df.max()
    values = np.maximum(values, _FLOOR * (np.median(values) or 1.0))
    scale = plain_prior[fitted]
    values = scale * _with_common_df(values / scale, df[fitted], common_df, plain_df)
    logs = np.log(values)
    if abundance is None:
        location = np.full(variances.shape, stats.trim_mean(logs, _TAILS[1]))
    else:
        location = np.interp(abundance, *lowess(abundance[fitted], logs, _SPAN))
    residuals = logs - location[fitted]
    winsorised = np.clip(residuals, *np.quantile(residuals, [_TAILS[0], 1 - _TAILS[1]]))

    prior_df = _matching_df(winsorised.var(ddof=1), common_df, plain_df)
    location += winsorised.mean() - _winsorised_moments(common_df, prior_df)[0]
    gene_df = np.full(variances.shape, prior_df)
    gene_df[fitted] = _gene_df(np.exp(logs - location[fitted]), common_df, prior_df)
    return prior_df, gene_df, np.exp(location)


def _f(df: Floats | float, prior_df: float) -> stats.rv_continuous:
    """The distribution of a variance over the prior's."""
    return stats.chi2(df, scale=1 / df) if np.isinf(prior_df) else stats.f(df, prior_df)


def _with_common_df(ratios: Floats, df: Floats, common_df: float, prior_df: float) -> Floats:
    """The ratios that would be as extreme on `common_df` degrees of freedom."""
    fewer = df < common_df
    own, common = _f(df[fewer], prior_df), _f(common_df, prior_df)
    below, above = own.cdf(ratios[fewer]), own.sf(ratios[fewer])
    moved = np.where(below < above, common.ppf(below), common.isf(above))
    ratios = ratios.copy()
    ratios[fewer] = np.where(np.isfinite(moved) & (moved > 0), moved, ratios[fewer])
    return ratios


def _winsorised_moments(df: float, prior_df: float) -> tuple[float, float]:
    """The mean and variance of log F, once winsorised."""
    distribution = _f(df, prior_df)
    ends = np.log(distribution.ppf([_TAILS[0], 1 - _TAILS[1]]))
    nodes, weights = special.roots_legendre(_NODES)
    half = (ends[1] - ends[0]) / 2
    inner = ends.mean() + half * nodes
    points = np.r_[ends, inner]
    masses = np.r_[_TAILS, half * weights * np.exp(distribution.logpdf(np.exp(inner)) + inner)]
    mean = masses @ points
    return mean, masses @ (points - mean) ** 2


def _matching_df(variance: float, df: float, plain_df: float) -> float:
    """The prior df that gives this winsorised variance. Robustness never lowers it."""

    def excess(log_prior_df: float) -> float:
        return _winsorised_moments(df, np.exp(log_prior_df))[1] - variance

    if np.isinf(plain_df) or excess(np.log(_LARGE_DF)) >= 0:
        return np.inf
    if excess(np.log(plain_df)) <= 0:
        return plain_df
    return float(np.exp(optimize.brentq(excess, np.log(plain_df), np.log(_LARGE_DF))))


def _gene_df(ratios: Floats, df: float, prior_df: float) -> Floats:
    """Between the prior's df and an outlier's, by the chance that the gene is no outlier."""
    order = np.argsort(-ratios)
    tails = _f(df, prior_df).sf(ratios[order])
    ordinary = np.minimum(tails / ((np.arange(ratios.size) + 0.5) / ratios.size), 1)
    if ordinary.min() == 1:
        return np.full(ratios.size, prior_df)
    if np.isinf(prior_df):
        ordered = np.where(ordinary < 1, ordinary * df * ratios.size, np.inf)
    else:
        ordered = ordinary * prior_df + (1 - ordinary) * _outlier_df(ratios.max(), df, prior_df)
        # The very largest variances are ranked noisily, so they share their least running mean.
        means = np.cumsum(ordered) / np.arange(1, ordered.size + 1)
        ordered[: means.argmin() + 1] = means.min()
    gene_df = np.empty(ratios.size)
    gene_df[order] = np.maximum.accumulate(ordered)
    return gene_df


def _outlier_df(largest: float, df: float, prior_df: float) -> float:
    """The prior df under which the largest variance would be the median."""

    def excess(candidate: float) -> float:
        return special.fdtrc(df, candidate, largest) - 0.5

    return prior_df if excess(prior_df) >= 0 else optimize.brentq(excess, 1e-8, prior_df)
