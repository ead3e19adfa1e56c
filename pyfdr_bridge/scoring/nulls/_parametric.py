"""t and F statistics from group moments, and their tail probabilities."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._util._parallel import thread_map
from ..._util._typing import Floats
from ...design._design import Design
from ...matrix._moments import CELLS_AT_ONCE, Moments, map_moments
from ..models._moderation import squeeze_variances

# 0/0 is how a constant gene, or one with too few values, becomes NaN; x/0 is a real infinity.
quietly = partial(np.errstate, divide="ignore", invalid="ignore")


class Fit(NamedTuple):
    """A linear model's contrast, as contrasts x genes: its variance is `variance * leverage`."""

    difference: Floats
    leverage: Floats
    variance: Floats
    df: Floats

    @property
    def t(self) -> Floats:
        with quietly():
            return self.difference / np.sqrt(self.variance * self.leverage)


def fit_contrasts(moments: Moments, design: Design, test: str, n_jobs: int) -> Fit:
    fit = {"t": _pooled, "welch": _welch, "moderated": _one_way}[test]
    return Fit(*map_moments(partial(fit, design=design), moments, n_jobs))


@quietly()
def _pooled(moments: Moments, design: Design) -> Fit:
    group, reference = moments.sides(design)
    df = group.n + reference.n - 2
    variance = (group.squares + reference.squares) / df
    return Fit(difference(group, reference), 1 / group.n + 1 / reference.n, variance, df)


@quietly()
def _one_way(moments: Moments, design: Design) -> Fit:
    """Against a reference level, every group informs the variance, as in limma's lmFit."""
    fit = _pooled(moments, design)
    if design.reference is None:
        return fit
    variance, df = (np.broadcast_to(row, fit.df.shape) for row in _within(moments))
    return fit._replace(variance=variance, df=df)


@quietly()
def _welch(moments: Moments, design: Design) -> Fit:
    sides = moments.sides(design)
    errors = [side.squares / (side.n - 1) / side.n for side in sides]
    variance = errors[0] + errors[1]
    df = 1 / sum(
        (error / variance) ** 2 / (side.n - 1) for error, side in zip(errors, sides, strict=True)
    )
    # Without any variance the statistic is infinite or undefined, whatever the df.
    return Fit(difference(*sides), np.ones_like(variance), variance, np.where(variance == 0, 1, df))


def difference(group: Moments, reference: Moments) -> Floats:
    return np.where((group.n > 0) & (reference.n > 0), group.mean - reference.mean, np.nan)


def moderate(fit: Fit, covariate: Floats | None, shared: bool) -> tuple[Fit, list[float]]:
    """The fit with posterior variances, and each prior's df. `shared`: rows share a variance."""
    rows = range(1 if shared else len(fit.df))
    squeezed = [squeeze_variances(fit.variance[row], fit.df[row], covariate) for row in rows]
    variance = np.broadcast_to([each.variances for each in squeezed], fit.df.shape)
    df = np.broadcast_to([each.df for each in squeezed], fit.df.shape)
    return fit._replace(variance=variance, df=df), [float(each.prior_df) for each in squeezed]


def t_pvalues(t: Floats, df: Floats, alternative: str, n_jobs: int) -> Floats:
    lower = {"two-sided": -np.abs(t), "greater": -t, "less": t}[alternative].ravel()
    df = np.broadcast_to(df, t.shape).ravel()
    step = CELLS_AT_ONCE // 4
    cuts = [slice(start, start + step) for start in range(0, lower.size, step)]
    tails = thread_map(lambda cut: special.stdtr(df[cut], lower[cut]), cuts, n_jobs)
    return np.concatenate(list(tails)).reshape(t.shape) * (2 if alternative == "two-sided" else 1)


def f_test(
    moments: Moments,
    test: str,
    covariate: Floats | None,
    n_jobs: int,
    squares: tuple[Floats, ...] | None = None,
) -> tuple[Floats, Floats, dict[str, Any]]:
    """Statistics and p-values as 1 x genes, and what was fitted.

    `squares` are another model's mean squares and their df, in place of the one-way model's.
    """
    ratio = _welch_ratio if test == "welch_f" else _variance_ratio
    between, within, df_between, df_within = squares or map_moments(ratio, moments, n_jobs)
    params = {}
    if test == "moderated_f":
        squeezed = squeeze_variances(within, df_within, covariate)
        # limma caps the df of its t, but not of its F.
        within, df_within = squeezed.variances, np.maximum(df_within, 0) + squeezed.prior_df
        params["prior_df"] = [float(squeezed.prior_df)]
    with quietly():
        statistic = between / within
    pvalues = np.where(
        np.isinf(df_within),
        special.chdtrc(df_between, df_between * statistic),
        special.fdtrc(df_between, df_within, statistic),
    )
    return statistic[None], np.where(np.isposinf(statistic), 0, pvalues)[None], params


@quietly()
def _within(moments: Moments) -> tuple[Floats, Floats]:
    df = moments.n.sum(axis=0) - (moments.n > 0).sum(axis=0)
    return moments.squares.sum(axis=0) / df, df


@quietly()
def _spread(means: Floats, weights: Floats) -> Floats:
    centre = (weights * means).sum(axis=0) / weights.sum(axis=0)
    return (weights * (means - centre) ** 2).sum(axis=0)


@quietly()
def _variance_ratio(moments: Moments) -> tuple[Floats, ...]:
    df_between = np.asarray((moments.n > 0).sum(axis=0) - 1.0)
    within, df_within = _within(moments)
    between = np.where(df_between > 0, _spread(moments.mean, moments.n) / df_between, np.nan)
    return between, within, df_between, df_within


@quietly()
def _welch_ratio(moments: Moments) -> tuple[Floats, ...]:
    """Welch (1951). A group without variance has infinite weight, so the test is undefined."""
    present = moments.n > 0
    k = present.sum(axis=0).astype(np.float64)
    weights = np.where(present, moments.n * (moments.n - 1) / moments.squares, 0)
    imbalance = np.where(present, (1 - weights / weights.sum(axis=0)) ** 2 / (moments.n - 1), 0)
    imbalance = imbalance.sum(axis=0) / (k * k - 1)
    between = np.where(k > 1, _spread(moments.mean, weights) / (k - 1), np.nan)
    correction = 1 + 2 * (k - 2) * imbalance
    # Unless no group has any: then means that differ are infinitely far apart, as in the plain F.
    plain, within, _, _ = _variance_ratio(moments)
    between, correction = (
        np.where(within == 0, plain, between),
        np.where(within == 0, 0, correction),
    )
    return between, correction, k - 1, 1 / (3 * imbalance)
