"""Moderated tests that adjust for factors which nobody recorded.

A factor that moves an effect also moves the residuals, of the same genes. So each effect is
regressed on the residuals, across genes and robustly, and what they predict is taken off. This is
the family of RUV-4 and CATE (Gagnon-Bartsch, Jacob and Speed 2013; Wang et al. 2017; Gerard and
Stephens 2021), without a count of factors to choose. An adjusted effect is still a combination of
the samples, and is tested with a moderated sandwich variance. That last step has no proof.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ..._util._typing import Bools, Floats, Ints
from ..._util._warnings import collect_warnings
from ._fit import Fit
from ._linear import fit_linear
from ._moderated_model import Alternative, ModelTests, tests_of_fit
from ._moderation import squeeze_variances

FEWEST_GENES, FEWEST_DF = 300, 4
_MOST_GENES = 6000  # to learn the factors from
_GENES_PER_FACTOR, _MOST_FACTORS = 20, 100
_MOST_MISSING = 0.25  # of a gene's values, if factors are to be learnt from it
_ROUNDS = 3
# A direction with less than this share of the median variance was shrunk by an earlier correction.
_QUIET = 0.4
# The biweight ignores effects that noise would exceed this rarely: beyond three standard errors.
_OUTLYING = 0.0027
_TOLERANCE, _MAX_STEPS = 1e-3, 100


class _Factors(NamedTuple):
    """How the samples vary together, in units of each gene's own variance.

    Attributes:
        whitening: samples x residual df. Its combinations are uncorrelated, the loudest first.
        shrunk: samples x directions that were shrunk beforehand, long enough to be avoided.
        spread: the covariance of the samples' whitened residuals, `precision @ values`.
        variances: of the genes that all this was learnt from.
    """

    whitening: Floats
    shrunk: Floats
    spread: Floats
    variances: Floats


def hidden_tests(
    values: Floats,
    weights: Floats | None,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    *,
    trend: bool = False,
    robust: bool = False,
    min_effect: float = 0.0,
    alternative: Alternative = "two-sided",
) -> ModelTests:
    """Test contrasts in every gene, allowing for whatever else moves many genes together.

    Args:
        values: logged, samples x genes. NaN is missing.
        weights: their precisions, or None.
        model_matrix: samples x coefficients, of full rank.
        contrasts: matrices with a column for each coefficient. One row gives t, several give F.
        trend, robust, min_effect, alternative: as for `moderated_tests`. With weights the prior
            always has a trend, since they describe the variance before the factors are taken out.
    """
    contrasts = [np.atleast_2d(each) for each in contrasts]
    plain = fit_linear(values, model_matrix, contrasts)
    missing = ~np.isfinite(values)
    learners = _learners(plain, missing, model_matrix.shape[1])
    abundance = plain.mean if trend or weights is not None else None

    # The weights are split into a sample's, a gene's and the rest, which only the variances see.
    of_sample, of_gene, rest = _split_weights(weights, missing, learners)
    scaled = np.where(missing, 0, values) * of_sample[:, None] * of_gene
    matrix = model_matrix * of_sample[:, None]
    estimators = [np.linalg.pinv(matrix).T @ linalg.orth(rows.T) if len(rows) > 1
                  else np.linalg.pinv(matrix).T @ rows.T for rows in contrasts]  # fmt: skip
    residual_space = linalg.null_space(matrix.T)
    sample = scaled[:, learners]
    _fill(sample, missing[:, learners], residual_space @ residual_space.T)
    factors = _learn(
        sample, residual_space, estimators, None if abundance is None else abundance[learners]
    )

    precision = factors.whitening @ factors.whitening.T
    reach = np.square(precision).sum(axis=1)
    informative = np.diag(precision) > 1e-8
    reach[~informative] = np.inf
    noise = np.diag(precision) / reach  # each sample's own, apart from the factors
    noise[~informative] = np.median(noise[informative])
    gaps = _fill(scaled, missing, precision)
    squares = np.square(precision @ scaled)
    expected = np.diag(factors.spread)[:, None] * rest
    for genes, rows, filling in gaps:
        left = np.diag(precision) + (filling * precision[rows]).sum(axis=0)
        expected[:, genes] *= (left.clip(0) / np.diag(precision).clip(1e-8))[:, None]
    df_share = plain.df / residual_space.shape[1]

    def variance(shares: Floats) -> tuple[Floats, Floats]:
        """Each gene's, with that much say for each sample, and Satterthwaite's df."""
        say = shares / reach
        df = (say @ np.diag(factors.spread)) ** 2 / (say @ np.square(factors.spread) @ say)
        own = (say @ squares) / (say @ expected).clip(1e-300)
        return np.where(plain.variance > 0, own, plain.variance), df * df_share

    pooled, pooled_df = variance(np.diag(precision))
    prior = squeeze_variances(pooled, pooled_df, abundance, robust=robust)
    prior_df = prior.df - np.where(np.isfinite(pooled), pooled_df, 0)

    tests = []
    for row, estimator in enumerate(estimators):
        is_difference = np.abs(of_sample @ estimator).max() < 1e-6 * np.abs(estimator).max()
        offset = of_gene[learners] * is_difference
        adjusted, centre = _adjust(estimator, sample, offset, factors, noise)
        effects = adjusted.T @ scaled - np.outer(centre, of_gene)
        covariance = _covariances(adjusted, noise[:, None] * rest, gaps)
        leverage = (adjusted @ np.linalg.inv((adjusted.T * noise) @ adjusted) * adjusted).sum(1)
        own, df = variance(leverage)
        rank = estimator.shape[1]
        known = np.where(plain.contrast_df[row] == rank, 1, np.nan)
        covariance[np.isnan(known)] = np.eye(rank)
        explained = (effects.T * np.linalg.solve(covariance, effects.T[:, :, None])[:, :, 0]).sum(1)
        single = known / of_gene if rank == 1 else np.nan
        fit = plain._replace(
            effect=(effects[0] * single)[None],
            leverage=(covariance[:, 0, 0] * single**2)[None],
            mean_square=(explained / rank * known)[None],
            contrast_df=np.nan_to_num(rank * known)[None],
            variance=(prior_df * prior.prior_variances + df * np.nan_to_num(own)) / (prior_df + df),
            df=prior_df + df,
        )
        tests.append(
            tests_of_fit(fit, min_effect=min_effect, alternative=alternative, moderate=False)
        )
    joined = {
        name: np.vstack([getattr(each, name) for each in tests])
        for name in ("effect", "se", "df", "statistic", "pvalues")
    }
    return tests[0]._replace(
        **joined, residual_sd=np.sqrt(pooled), params={"prior_df": float(prior.prior_df)}
    )


def _learners(plain: Fit, missing: Bools, n_coefficients: int) -> Ints:
    """The genes to learn the factors from: the most complete of those that vary."""
    n_samples = len(missing)
    if n_samples - n_coefficients < FEWEST_DF:
        raise ValueError(
            f"hidden=True learns from the residuals, and {n_samples} samples with {n_coefficients} "
            f"coefficients leave them {n_samples - n_coefficients} degree(s) of freedom; it needs "
            f"{FEWEST_DF}. Leave hidden out."
        )
    n_missing = missing.sum(axis=0)
    usable = (plain.variance > 0) & (n_missing <= _MOST_MISSING * n_samples)
    if usable.sum() < FEWEST_GENES:
        raise ValueError(
            f"hidden=True learns from many genes, and needs {FEWEST_GENES} that vary and are "
            f"measured in {1 - _MOST_MISSING:.0%} of the samples; there are {usable.sum()}. Pass "
            "all genes, and choose among them with mask_var, or leave hidden out."
        )
    enough = np.sort(n_missing[usable])[: _GENES_PER_FACTOR * _MOST_FACTORS][-1]
    genes = np.flatnonzero(usable & (n_missing <= enough))
    return genes[np.linspace(0, genes.size - 1, min(genes.size, _MOST_GENES)).astype(int)]


def _split_weights(
    weights: Floats | None, missing: Bools, learners: Ints
) -> tuple[Floats, Floats, Floats]:
    """The roots of a weight for each sample and for each gene, and the variances that are left."""
    if weights is None:
        return np.ones(len(missing)), np.ones(missing.shape[1]), np.ones(missing.shape)
    logs = np.ma.masked_array(np.log(np.where(missing, 1, weights)), missing)
    of_sample = (logs[:, learners] - logs[:, learners].mean(axis=0)).mean(axis=1).filled(0)
    logs = logs - of_sample[:, None]
    of_gene = logs.mean(axis=0).filled(0)
    return np.exp(of_sample / 2), np.exp(of_gene / 2), np.exp((of_gene - logs).filled(0))


def _fill(values: Floats, missing: Bools, precision: Floats) -> list[tuple[Ints, Ints, Floats]]:
    """Put in place of the missing values those that fit best, which is as if they were left out.

    Returns:
        For each pattern: its genes, its missing samples, and how those follow from all samples.
    """
    patterns: dict[bytes, list[int]] = {}
    for gene in np.flatnonzero(missing.any(axis=0)):
        patterns.setdefault(missing[:, gene].tobytes(), []).append(int(gene))
    gaps: list[Any] = []
    for genes in map(np.array, patterns.values()):
        rows = np.flatnonzero(missing[:, genes[0]])
        # The ridge settles the values of a group that is missing altogether.
        block = precision[np.ix_(rows, rows)] + 1e-10 * np.eye(rows.size)
        filling = -np.linalg.solve(block, precision[rows])
        values[np.ix_(rows, genes)] = 0
        values[np.ix_(rows, genes)] = filling @ values[:, genes]
        gaps.append((genes, rows, filling))
    return gaps


def _learn(
    values: Floats, residual_space: Floats, estimators: list[Floats], abundance: Floats | None
) -> _Factors:
    """The samples' covariance and the genes' variances, each in turn given the other."""
    n_genes, df = values.shape[1], residual_space.shape[1]
    space = np.hstack([residual_space, linalg.orth(np.hstack(estimators))])
    coordinates = space.T @ values
    whitening, share = np.eye(df), float(df)
    for _ in range(_ROUNDS):
        variances = _moderated(whitening.T @ coordinates[:df], share, abundance)
        standard = coordinates / np.sqrt(variances)
        covariance = standard @ standard.T / n_genes
        shrunk = _shrunk_directions(covariance, n_genes)
        residual = covariance[:df, :df]
        sizes, directions = np.linalg.eigh(residual + shrunk[:df] @ shrunk[:df].T)
        sizes, directions = sizes[::-1], directions[:, ::-1]
        if (tail := sizes[_n_factors(n_genes) + shrunk.shape[1] :]).size:
            tail[:] = tail.mean()  # the genes are too few to tell these apart
        whitening = directions / np.sqrt(sizes)
        share = float(((residual @ whitening) * whitening).sum())
    variances = _moderated(whitening.T @ coordinates[:df], share, abundance)
    to_samples = residual_space @ whitening @ whitening.T
    spread = to_samples @ residual @ to_samples.T
    return _Factors(residual_space @ whitening, space @ shrunk, spread, variances)


def _n_factors(n_genes: int) -> int:
    return min(n_genes // _GENES_PER_FACTOR, _MOST_FACTORS)


def _moderated(whitened: Floats, df: float, abundance: Floats | None) -> Floats:
    with collect_warnings():  # the tests themselves give them
        return squeeze_variances(np.square(whitened).sum(axis=0) / df, df, abundance).variances


def _shrunk_directions(covariance: Floats, n_genes: int) -> Floats:
    """What to add to the covariance, as a root, so that a batch correction can't mislead.

    A direction whose variance was removed would pass for a precise one. It is made as much louder
    than the noise as it is quieter, so that a batch that was removed is in effect in the model.
    """
    sizes, directions = np.linalg.eigh(covariance)
    by_chance = max(1 - np.sqrt(len(sizes) / n_genes), 0) ** 2  # Marchenko and Pastur's lower edge
    floor = _QUIET * by_chance * np.median(sizes[sizes > 1e-8 * sizes[-1]])
    quiet = (sizes < floor) & (floor > 0)
    sizes = sizes[quiet].clip(1e-4 * floor)
    return directions[:, quiet] * np.sqrt(floor**2 / sizes - sizes)


def _adjust(
    estimator: Floats, values: Floats, offset: Floats, factors: _Factors, noise: Floats
) -> tuple[Floats, Floats]:
    """The combinations of the samples that leave the least in unchanged genes, and their centre.

    Tukey's biweight, from a start without adjustment, so that changed genes have no say.
    """
    n_genes, rank = values.shape[1], estimator.shape[1]
    loudest = factors.whitening[:, : _n_factors(n_genes) + factors.shrunk.shape[1]]
    scales = 1 / np.sqrt(factors.variances)
    effects = estimator.T @ values * scales
    predictors = np.vstack([loudest.T @ values, offset]) * scales
    directions = np.column_stack([loudest, np.zeros(len(loudest))])
    avoided, to_avoid = directions.T @ factors.shrunk, factors.shrunk.T @ estimator
    limit = special.chdtri(rank, _OUTLYING)
    slopes = np.zeros((len(predictors), rank))
    for _ in range(_MAX_STEPS):
        adjusted = estimator - directions @ slopes
        left = effects - slopes.T @ predictors
        distances = (np.linalg.inv((adjusted.T * noise) @ adjusted) @ left * left).sum(axis=0)
        weights = np.square((1 - distances / limit).clip(0))
        weighted, total = predictors * weights, weights.sum()
        gram = weighted @ predictors.T + total * avoided @ avoided.T
        products = weighted @ effects.T + total * avoided @ to_avoid
        previous, slopes = slopes, np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), products)
        if np.abs(slopes - previous).max() < _TOLERANCE * np.linalg.norm(estimator):
            break
    return estimator - directions @ slopes, slopes[-1]


def _covariances(
    adjusted: Floats, variances: Floats, gaps: list[tuple[Ints, Ints, Floats]]
) -> Floats:
    """Genes x rank x rank: those of the adjusted effects, given each value's variance."""

    def of(combinations: Floats, variances: Floats) -> Floats:
        return np.tensordot(variances, combinations[:, :, None] * combinations[:, None], (0, 0))

    covariances = of(adjusted, variances)
    for genes, rows, filling in gaps:
        covariances[genes] = of(adjusted + filling.T @ adjusted[rows], variances[:, genes])
    return covariances
