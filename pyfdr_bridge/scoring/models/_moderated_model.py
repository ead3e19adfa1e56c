"""Moderated t and F tests of a linear model's contrasts: weigh, fit, moderate, test."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np
from scipy import special, stats

from ..._util._typing import Floats, Ints
from ..._util._warnings import warn
from ._fit import Fit
from ._least_squares import Correlation, Streamed
from ._linear import fit_linear
from ._low_counts import low_count_corrections
from ._mixed import fit_mixed
from ._moderation import Moderated, squeeze_variances
from ._recentring import size_corrections
from ._repeated import consensus_correlation
from ._sample_weights import quality_weights, warn_if_genes_move_together
from ._voom import log_cpm, voom_weights

Alternative = Literal["two-sided", "greater", "less"]
CorrelationKind = Literal["shared", "per_gene"]
SampleWeights = Floats | Literal["quality"] | None

_NEAR_LIMIT = 0.98
_TESTING = ("trend", "robust", "min_effect", "alternative", "moderate")


class ModelTests(NamedTuple):
    """The first five arrays are contrasts x genes; the other two have a value for each gene.

    Attributes:
        effect: the contrast's estimate, in log2 for counts. NaN for an F test.
        se: its standard error.
        df: the degrees of freedom of t, or of F's denominator.
        statistic: t or F.
        pvalues: NaN where missing values leave the contrast inestimable.
        mean_expression: the mean value; for counts, of log2 counts per million.
        residual_sd: before moderation.
        params: where they were estimated, `prior_df`, `correlation`, `sample_weights`, and
            `size_correction`: the most that recentring moved one sample against another, in log2.
            With a correlation for each gene, `correlation` is their median, `prior_df` is that of
            the variance between levels, and `prior_df_within` that within them.
    """

    effect: Floats
    se: Floats
    df: Floats
    statistic: Floats
    pvalues: Floats
    mean_expression: Floats
    residual_sd: Floats
    params: dict[str, Any]


class Weighed(NamedTuple):
    """What the fit is given.

    Attributes:
        values: observations x genes; logged and corrected, if they were counts.
        weights: precisions, in the shape of `values`; None if all are equal.
        correlation: between the observations of one level of `random`.
        params: what was estimated, as `ModelTests` describes.
    """

    values: Any
    weights: Floats | None
    correlation: Correlation | None
    params: dict[str, Any]


def weigh(
    values: Floats | Streamed,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    *,
    library_sizes: Floats | None = None,
    recentre: bool = False,
    low_counts: bool = False,
    random: Ints | None = None,
    correlation: CorrelationKind = "shared",
    sample_weights: SampleWeights = None,
) -> Weighed:
    """Estimate how precise the values are, and how correlated.

    Args:
        values: observations x genes. NaN is missing. Counts can't be `Streamed`.
        model_matrix: observations x coefficients, of full rank.
        contrasts: matrices with a column for each coefficient. One row gives t, several give F.
        library_sizes: if given, the values are counts, and are logged and weighted by voom.
        recentre: correct the sizes, so that the genes that don't change have effects around zero.
            limma has no such step.
        low_counts: allow for the bias and noise of log counts where few are expected, which
            voom doesn't.
        random: a code for each observation; those with the same code are correlated.
        correlation: whether each gene has its own, or all share one, as in limma.
        sample_weights: a precision for each observation, or "quality" to estimate them.
    """
    own = _given_weights(sample_weights, len(model_matrix))
    most: Floats | float = np.inf
    if library_sizes is not None:
        assert not isinstance(values, Streamed)
        bias, most = low_count_corrections(values, library_sizes) if low_counts else (0.0, most)
        values = log_cpm(values, library_sizes) - bias

    def precisions(own: Floats | None, within: Correlation | None = None) -> Floats | None:
        """Voom's, from a fit with the samples' `own` weights; None unless these are counts."""
        if library_sizes is None or isinstance(values, Streamed):
            return None
        weights = _times(None, own, values)
        return np.minimum(voom_weights(values, library_sizes, model_matrix, within, weights), most)

    # Voom's weights, the samples' and the correlation depend on each other. As in limma, two
    # rounds settle them.
    voom, within = precisions(own), None
    if isinstance(sample_weights, str):
        own = quality_weights(values, model_matrix, voom)
        if voom is not None:
            voom = precisions(own)
            own = quality_weights(values, model_matrix, voom)
        warn_if_genes_move_together(values, model_matrix, _times(voom, own, values))
    if random is not None:
        estimate = partial(
            consensus_correlation, values, model_matrix, random, per_gene=correlation == "per_gene"
        )
        within = estimate(_times(voom, own, values))
        if voom is not None and not within.per_gene:
            voom = precisions(own, within)
            within = estimate(_times(voom, own, values))
        if not within.per_gene and within.value > _NEAR_LIMIT:
            warn(
                f"The levels of random are correlated by {within.value:.3f}, as technical "
                "replicates are. A shared correlation stops at 0.99, as limma's does, so p-values "
                "between the levels may be far too small. Use correlation='per_gene'."
            )
    weights = _times(voom, own, values)
    params: dict[str, Any] = {} if within is None else {"correlation": within.value}
    if own is not None:
        params["sample_weights"] = own.tolist()
    if recentre:
        assert not isinstance(values, Streamed)
        corrections = size_corrections(values, model_matrix, contrasts, weights, within)
        values = values - corrections[:, None]
        params["size_correction"] = float(np.ptp(corrections))
    return Weighed(values, weights, within, params)


def _given_weights(given: SampleWeights, n_samples: int) -> Floats | None:
    if given is None or (isinstance(given, str) and given == "quality"):
        return None
    weights = np.asarray(given)
    if weights.shape != (n_samples,) or weights.dtype.kind not in "iuf":
        raise ValueError(f"weights must be 'quality', or a number for each of {n_samples} samples.")
    if (wrong := ~(np.isfinite(weights) & (weights > 0))).any():
        raise ValueError(
            f"weights must be positive and finite, but one is {weights[wrong][0]}. To give a "
            "sample no weight, leave it out."
        )
    return weights.astype(np.float64)


def _times(voom: Floats | None, own: Floats | None, values: Floats | Streamed) -> Floats | None:
    """Only the ratios of the samples' weights matter, so equal ones change nothing."""
    if own is None or np.ptp(own) == 0:
        return voom
    column = (own / stats.gmean(own))[:, None]
    if voom is not None:
        return voom * column
    return column if isinstance(values, Streamed) else np.broadcast_to(column, values.shape)


def fit_and_test(
    weighed: Weighed,
    model_matrix: Floats,
    contrasts: Sequence[Floats],
    *,
    trend: bool = False,
    robust: bool = False,
    moderate: bool = True,
    **hypothesis: Any,
) -> ModelTests:
    """Fit each gene, and test its contrasts. The options are those of `tests_of_fit`."""
    values, weights, within, params = weighed
    if within is None or not within.per_gene:
        fit = fit_linear(values, model_matrix, contrasts, weights, correlation=within)
        tests = tests_of_fit(fit, trend=trend, robust=robust, moderate=moderate, **hypothesis)
        return tests._replace(params=tests.params | params)

    def squeeze(variances: Floats, df: Floats, means: Floats) -> Moderated:
        return squeeze_variances(variances, df, means if trend else None, robust=robust)

    fit, sd, estimated = fit_mixed(
        values, model_matrix, contrasts, weights, within.codes, squeeze if moderate else None
    )
    tests = tests_of_fit(fit, moderate=False, **hypothesis)
    return tests._replace(residual_sd=sd, params=params | estimated)


def moderated_tests(
    values: Floats | Streamed, model_matrix: Floats, contrasts: Sequence[Floats], **settings: Any
) -> ModelTests:
    """`weigh`, then `fit_and_test`, as limma does (Smyth 2004; Ritchie et al. 2015)."""
    testing = {name: settings.pop(name) for name in _TESTING if name in settings}
    weighed = weigh(values, model_matrix, contrasts, **settings)
    return fit_and_test(weighed, model_matrix, contrasts, **testing)


def tests_of_fit(
    fit: Fit,
    *,
    trend: bool = False,
    robust: bool = False,
    min_effect: float = 0.0,
    alternative: Alternative = "two-sided",
    moderate: bool = True,
) -> ModelTests:
    """Moderate and test a fit of all genes, perhaps joined from tiles.

    Args:
        fit: of every gene, since the prior is learnt from them all.
        trend: let the prior variance follow the mean expression.
        robust: keep outlying variances from moving the prior.
        min_effect: test that the effect exceeds this size (TREAT; McCarthy and Smyth 2009).
        alternative: the direction of a t test.
        moderate: False gives the ordinary t and F.
    """
    joint = np.isnan(fit.effect) & (fit.contrast_df > 0)
    if joint.any() and (min_effect or alternative != "two-sided"):
        refuse_for_f_tests("min_effect" if min_effect else "alternative")
    variance, df, params = fit.variance, fit.df, {}
    if moderate:
        prior = squeeze_variances(variance, df, fit.mean if trend else None, robust=robust)
        variance, df, params = prior.variances, prior.df, {"prior_df": float(prior.prior_df)}
        # As in limma, t's df are capped at those of all residuals together, and F's aren't.
        df = np.where(joint & (df == fit.df.sum()), fit.df + prior.prior_df, df)
    se = np.sqrt(fit.leverage * variance)
    df = np.where((fit.contrast_df > 0) & (df > 0), df, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        statistic, pvalues = _t_test(fit.effect, se, df, min_effect, alternative)
        statistic[joint] = (fit.mean_square / variance)[joint]
    pvalues[joint] = _f_tail(statistic[joint], fit.contrast_df[joint], df[joint])
    return ModelTests(
        fit.effect, se, df, statistic, pvalues, fit.mean, np.sqrt(fit.variance), params
    )


def refuse_for_f_tests(option: str) -> NoReturn:
    raise ValueError(
        f"{option} applies to a single effect, and an F test has several. Name one coefficient, "
        "or one comparison, as the contrast."
    )


def _f_tail(f: Floats, rank: Floats, df: Floats) -> Floats:
    return np.where(np.isinf(df), special.chdtrc(rank, rank * f), special.fdtrc(rank, df, f))


def _t_test(
    effect: Floats, se: Floats, df: Floats, min_effect: float, alternative: Alternative
) -> tuple[Floats, Floats]:
    """t measures how far the effect lies beyond `min_effect`."""
    if alternative != "two-sided":
        sign = 1 if alternative == "greater" else -1
        t = (effect - sign * min_effect) / se
        return t, special.stdtr(df, -sign * t)
    beyond = (np.abs(effect) - min_effect) / se
    near = special.stdtr(df, -beyond)
    far = special.stdtr(df, -(np.abs(effect) + min_effect) / se) if min_effect else near
    return np.sign(effect) * np.maximum(beyond, 0), np.minimum(near + far, 1)
