"""A random effect for each gene (Hoffman and Roussos 2021), with both of its variances moderated.

A gene has a variance `within` blocks, such as people, and one `between` them: that of a typical
block's mean, times its size. Their estimates are all but independent, so each is moderated by
itself. In a balanced design a contrast between people is then limma's test of their means, and
one within people is limma's with a coefficient for each. The log of the two variances' ratio is
called the `excess` here. Degrees of freedom are Satterthwaite's (1946).
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._util._typing import Floats, Ints
from ...matrix._moments import allow_undefined
from ._fit import Fit, join_fits
from ._least_squares import Basis, Equations, Streamed, map_equations
from ._linear import Hypothesis, contrast_covariance, fit_equations
from ._moderation import Moderated
from ._repeated import Likelihood, minimise

_MOST_EXCESS = 16.0  # beyond it, taking out the blocks' means would leave too few digits
_FAR_EXCESS = 12.0
_STEP, _SMALL_STEP = 0.01, 1e-4  # of the excess, for second derivatives and for first


class _Variances(NamedTuple):
    """Each gene's. `covariance` is half that of their logs, as 1 / df is half a log's variance.

    `between_rank` counts the independent differences between blocks that the model leaves.
    """

    within: Floats
    between: Floats
    within_df: Floats
    between_df: Floats
    covariance: Floats
    between_rank: Floats
    mean: Floats


@allow_undefined()
def fit_mixed(
    values: Floats | Streamed,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    weights: Floats | None,
    codes: Ints,
    squeeze: Callable[[Floats, Floats, Floats], Moderated] | None,
) -> tuple[Fit, Floats, dict[str, float]]:
    """The fit, with a df for each contrast; each gene's unmoderated sd; and what was estimated.

    `squeeze` moderates variances, given their degrees of freedom and the genes' means.
    """
    basis = Basis(model_matrix, codes, "random")
    own = variances = _Variances(*np.hstack(map_equations(_estimate, values, basis, weights)))
    shared = np.maximum(own.between - own.within, 0) / basis.sizes.mean()
    correlations = (shared / (shared + own.within))[own.within > 0]
    params = {"correlation": float(np.median(correlations))} if correlations.size else {}
    if squeeze is not None:
        # Where blocks' means happen to agree, the likelihood pools them into `within`, which
        # leaves it too low. Their share is given back.
        pooled_in = np.maximum(own.within - own.between, 0) * own.between_df
        alone = own.within + np.where(own.within_df > 0, pooled_in / own.within_df, 0)
        within = squeeze(alone, own.within_df, own.mean)
        # With unequal blocks Satterthwaite's df overstate the noise of a log variance. The genes
        # would then seem to share one variance, and loud ones would be found.
        between = squeeze(own.between, own.between_rank, own.mean)
        between = between._replace(df=between.df - own.between_rank + own.between_df)
        kept = np.nan_to_num(own.within_df / within.df * own.between_df / between.df)
        both = within.variances, between.variances, within.df, between.df
        variances = _Variances(*both, own.covariance * kept, own.between_rank, own.mean)
        params |= {"prior_df": float(between.prior_df), "prior_df_within": float(within.prior_df)}
    hypotheses = [Hypothesis.of(np.atleast_2d(contrast), basis) for contrast in contrasts]
    task = partial(_fit, hypotheses=hypotheses)
    fit = join_fits(map_equations(task, values, basis, weights, np.array(variances)))
    return fit, np.sqrt(own.within + shared), params


def _typical_size(equations: Equations) -> Floats:
    """The sum of a gene's weights in a block of the mean size, without gaps."""
    size = equations.sizes.sum(axis=1) / np.maximum(equations.count, 1)
    return np.where(size > 0, size, 1) * equations.basis.sizes.mean()


@allow_undefined()
def _estimate(equations: Equations) -> Floats:
    """The fields of `_Variances`, by restricted maximum likelihood."""
    likelihood = Likelihood(equations, equations.df > 0)
    size, df = _typical_size(equations)[likelihood.genes], likelihood.df

    def deviance(excess: Floats) -> Floats:
        return likelihood.deviance(np.expm1(excess) / size)

    excess = minimise(deviance, np.array([0, _MOST_EXCESS]), df.size)
    excess[deviance(0 * excess) < deviance(excess) + 1e-6] = 0
    within = np.exp(likelihood.parts(np.expm1(excess) / size)[1]) / df

    at = np.maximum(excess, _STEP)
    below, here, above = (
        np.array(likelihood.parts(np.expm1(at + step) / size)) for step in (-_STEP, 0, _STEP)
    )
    rough_df, slope = (above - below) / (2 * _STEP)
    bends = (above - 2 * here + below) / _STEP**2
    curvature = bends[0] + df * bends[1]
    pairs = (slope, slope), (slope + 1, slope + 1), (slope, slope + 1)
    spreads = np.array([1 / df + first * second / curvature for first, second in pairs])
    inside = (at == excess) & (excess < _MOST_EXCESS - _STEP) & (curvature > 0)
    inside &= (spreads[:2] < 1).all(axis=0)
    # At a bound the curvature says nothing, and the analysis of variance stands in. To count all
    # observations there, as lmerTest does, rewards a gene for an estimate that came out too low.
    dfs = np.where(inside, 1 / spreads[:2], [df - rough_df, rough_df])
    dfs[dfs < 0.5] = 0
    between = np.where(inside, within * np.exp(excess), -slope * np.exp(here[1] + at) / rough_df)

    found = np.zeros((len(_Variances._fields), likelihood.genes.size))
    between = np.where(dfs[1] > 0, np.maximum(between, 0), within)
    # Far out, each unit of excess adds one to the log determinant for each such difference.
    far, further = (likelihood.parts(np.exp(_FAR_EXCESS + step) / size)[0] for step in (0, 1))
    rank = np.rint(further - far) * (dfs[1] > 0)
    found[:-1, likelihood.genes] = within, between, *dfs, np.where(inside, spreads[2], 0), rank
    found[:2, equations.df <= 0], found[-1] = np.nan, equations.mean
    return found


@allow_undefined()
def _fit(equations: Equations, estimates: Floats, *, hypotheses: Sequence[Hypothesis]) -> Fit:
    own, size = _Variances(*estimates), _typical_size(equations)
    excess = np.clip(np.nan_to_num(np.log(own.between / own.within)), 0, _MOST_EXCESS)
    ratios = [np.expm1(excess + step) / size for step in (0, _SMALL_STEP)]
    fit = fit_equations(equations, ratio=ratios[0], hypotheses=hypotheses)
    inverses: list[Any] = [np.linalg.inv(equations.reduced(ratio)[0]) for ratio in ratios]
    df = np.empty(fit.effect.shape)
    for row, (directions, _) in enumerate(hypotheses):
        here, above = (contrast_covariance(directions, x, equations.lost)[1] for x in inverses)
        root = np.linalg.inv(np.linalg.cholesky(here))
        # How much of each dimension's variance comes from between blocks, the largest first.
        shares = np.linalg.eigvalsh(root @ (above - here) @ root.mT).T[::-1] / _SMALL_STEP
        df[row] = _satterthwaite(shares, fit.contrast_df[row], own)
    return fit._replace(variance=np.fmax(own.within, own.between / np.exp(excess)), df=df)


def _satterthwaite(shares: Floats, rank: Floats, own: _Variances) -> Floats:
    """Of the first `rank` dimensions together, by matching F's mean (Fai and Cornelius 1996)."""
    spread = shares**2 / np.maximum(own.between_df, 1e-6)
    spread += (1 - shares) ** 2 / np.maximum(own.within_df, 1e-6)
    spread += 2 * shares * (1 - shares) * own.covariance
    each = np.where(np.arange(len(shares))[:, None] < rank, 1 / spread, np.inf)
    least = each.min(axis=0)
    df = np.where(least > 2, 2 + rank / (1 / (each - 2)).sum(axis=0), least)
    return np.where(df > 0.1, df, 0)
