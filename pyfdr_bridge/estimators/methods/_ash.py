"""Adaptive shrinkage and the local false sign rate (Stephens 2017)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr

from ..._util._checks import as_fraction, as_number
from ..._util._chunks import chunks
from ..._util._typing import Floats, PerTest
from ..._util._vectors import as_vector
from ..._util._warnings import warn
from .._aligned import by_rank
from .._fallback import NO_LARGE_P, looks_truncated
from .._pvalues import PValues, as_pvalues, with_index
from .._result import FDRResult, make_result
from ._ash_model import Noise, Posterior, Prior, fit_weights, half_widths, likelihoods
from ._t_df import df_behind

_WIDEST_RATIO = 1e30  # of an effect to the least se; the grid has two components for each doubling
_SHIFTED_MEDIAN = 0.5  # in standard errors
_MIN_TESTS_FOR_SHIFT = 100
_NOT_A_T_TEST = (
    "ash needs unshrunken effects with standard errors, but these p-values aren't those of effect "
    "/ se in a two-sided t-test against 0. Rank, permutation and saddlepoint tests have no se. Use "
    "a parametric t-test (for cells, with sample_key=), giving any min_effect to ash and not to "
    "the test; or use another method. ash(effect, se) itself doesn't look at p-values."
)


class AshResult(FDRResult):
    """The `FDRResult` of `ash`, whose own columns are attributes too."""

    @property
    def lfsr(self) -> PerTest:
        """The probability that each effect is 0, or has the other sign than its estimate."""
        return self._column("lfsr")

    @property
    def svalues(self) -> PerTest:
        """The expected share of wrong signs among all tests with an lfsr as small."""
        return self._column("svalue")

    @property
    def shrunken_effect(self) -> PerTest:
        """The posterior mean of each effect."""
        return self._column("shrunken_effect")

    def _shown_summary(self) -> pd.DataFrame:
        cutoffs = super()._shown_summary().columns
        counts = {
            name: [np.count_nonzero(self._columns[name] <= float(cut)) for cut in cutoffs]
            for name in ("lfsr", "svalue", "pvalue")
        }
        return pd.DataFrame(counts, index=cutoffs).T


def ash(
    effect: ArrayLike,
    se: ArrayLike,
    *,
    df: float | ArrayLike | None = None,
    min_effect: float = 0,
    level: float = 0.95,
) -> AshResult:
    """Shrunken effects, and the probability that each has the wrong sign (the lfsr).

    The true effects are taken to come from one symmetric distribution with its mode at 0,
    whatever their standard errors. It is estimated from all the tests, so noisy estimates are
    shrunk most. Rank genes by the shrunken effect, in place of cutting a list by fold change.

    From DESeq2, pass `log2FoldChange` (unshrunken) and `lfcSE`. From limma, pass `logFC`,
    `logFC / t` and the fit's `df.total`; or let the p-values give the df, with
    `estimate(table["P.Value"], "ash", effect=table["logFC"], statistic=table["t"])`.

    Args:
        effect: each test's estimate, for all tests and not only the top ones. NaN, here or in
            `se`, stays in its place and doesn't count as a test.
        se: its standard error.
        df: the degrees of freedom of `se`, one number or one for each test. None takes the
            estimates to be normal, which is too hopeful for a t-test of few samples.
        min_effect: a sign counts as right only if the effect exceeds this size.
        level: the probability within the posterior intervals.

    Returns:
        An `FDRResult` with the columns `lfsr`; `svalue`, the mean lfsr of the tests with one as
        small; `shrunken_effect` and `shrunken_sd`, the posterior mean and sd; `shrunken_lower` and
        `shrunken_upper`; `effect` and `se`. `pvalue` is that of effect / se.

        `qvalue` repeats the lfsr, which bounds the FDR of the list that it cuts. So
        `significant(0.05)` gives the tests that each have the right sign with probability 0.95.
        pi0 and `lfdr` are weakly identified, since tiny effects can't be told from none, and are
        often far below those of other methods. So on real data a list cut by s-value, or by the
        q-values of Stephens (`select(result, max_fdr=...)`), can hold several times its level of
        unchanged genes. `curves["prior"]` has each uniform component's `half_width` and `weight`.

    References:
        Stephens M (2017). False discovery rates: a new deal. Biostatistics 18, 275-294.

    Examples:
        >>> import numpy as np, pyfdr_bridge as fdr
        >>> rng = np.random.default_rng(0)
        >>> truth, se = rng.laplace(size=5000) * (rng.random(5000) < 0.3), rng.uniform(0.2, 2, 5000)
        >>> effect = rng.normal(truth, se)
        >>> result = fdr.ash(effect, se)
        >>> int((result.lfsr <= 0.05).sum())
        123
        >>> [round(float(np.std(each - truth)), 1) for each in (effect, result.shrunken_effect)]
        [1.2, 0.5]
    """
    estimates, index = as_vector(effect, "effect")
    errors, se_index = as_vector(se, "se")
    if errors.size != estimates.size:
        raise ValueError(
            f"se has {errors.size:,} values, but effect has {estimates.size:,}. "
            "Give one for each, in the same order."
        )
    if index is not None and se_index is not None and not index.equals(se_index):
        raise ValueError("effect and se have different indexes. Align them first, as with reindex.")
    present = ~(np.isnan(estimates) | np.isnan(errors))
    if not present.any():
        raise ValueError("No test has both an effect and a standard error.")
    _check_estimates(estimates[present], errors[present], np.flatnonzero(present))
    tests = PValues(with_index(np.where(present, 1.0, np.nan), index, "pvalue"))
    degrees = tests.restore(_as_df(tests, np.inf if df is None else df))
    p = PValues(with_index(2 * stdtr(degrees, -np.abs(estimates) / errors), index, "pvalue"))
    given = {"effect": estimates[p.order], "se": errors[p.order]}
    return _shrink(p, given["effect"], given["se"], degrees[p.order], min_effect, level, given)


def ash_from_pvalues(
    p: Any,
    *,
    effect: ArrayLike | None = None,
    se: ArrayLike | None = None,
    statistic: ArrayLike | None = None,
    df: float | ArrayLike | None = None,
    min_effect: float = 0,
    level: float = 0.95,
) -> AshResult:
    """`ash` as `method="ash"` runs it, on the columns of a table of two-sided t or Wald tests.

    Without `se`, it is effect / statistic. Without `df`, they are those that give `p`.
    """
    pvalues = as_pvalues(p)
    if effect is None or (se is None and statistic is None):
        raise ValueError(
            "ash needs each test's effect, and its se or its t statistic. An F test or a "
            "one-sided test doesn't give those: use a two-sided t-test, or another method."
        )
    estimates = by_rank(pvalues, effect, "effect")
    if se is None:
        errors = _se_from_statistic(estimates, by_rank(pvalues, statistic, "statistic"))
    else:
        errors = by_rank(pvalues, se, "se")
    _check_estimates(estimates, errors, pvalues.order)
    degrees = None if df is None else _as_df(pvalues, df)
    # Also where df is given, or the direction or least effect that p tests would be ignored.
    recovered = df_behind(pvalues.sorted, np.abs(estimates) / errors)
    if recovered is None:
        raise ValueError(_NOT_A_T_TEST)
    degrees = recovered if degrees is None else degrees
    return _shrink(pvalues, estimates, errors, degrees, min_effect, level, {})


def _se_from_statistic(effect: Floats, statistic: Floats) -> Floats:
    """An effect of 0 hides its se. It has an lfsr above a half whatever that is."""
    known = (effect != 0) & (statistic != 0) & np.isfinite(statistic)
    se = effect[known] / statistic[known]
    if se.size == 0 or (se < 0).any():
        raise ValueError(_NOT_A_T_TEST)
    errors = np.where(np.isinf(statistic), se.min(), np.median(se))
    errors[known] = se
    return errors


def _check_estimates(effect: Floats, se: Floats, positions: np.ndarray) -> None:
    for name, values, fine, rule in (
        ("effect", effect, np.isfinite(effect), "finite"),
        ("se", se, np.isfinite(se) & (se > 0), "positive and finite"),
    ):
        if not fine.all():
            first = np.flatnonzero(~fine)[positions[~fine].argmin()]
            raise ValueError(
                f"{name} must be {rule}, but position {positions[first]} holds {values[first]:g} "
                f"({np.count_nonzero(~fine):,} of {fine.size:,} aren't). Set those tests to NaN "
                "to leave them out."
            )
    if np.abs(effect).max() > _WIDEST_RATIO * se.min():
        raise ValueError(
            f"The se at position {positions[se.argmin()]} is {se.min():g}, which is 0 but for "
            "rounding. Set such tests to NaN to leave them out."
        )


def _as_df(p: PValues, df: Any) -> Floats:
    degrees = by_rank(p, np.full(p.full.size, df) if np.ndim(df) == 0 else df, "df")
    if degrees.min() <= 0:
        raise ValueError(f"df must be positive, not {degrees.min():g}.")
    return degrees


def _shrink(
    p: PValues,
    effect: Floats,
    se: Floats,
    df: Floats,
    min_effect: float,
    level: float,
    given: dict[str, Floats],
) -> AshResult:
    """All vectors follow `p.sorted`. `given` are further columns for the result."""
    if as_number(min_effect, "min_effect") < 0:
        raise ValueError(f"min_effect must be at least 0, not {min_effect}.")
    level = as_fraction(level, "level", one=False)
    _warn_of_broken_assumptions(p, effect / se)
    unit = float(np.median(se))  # keeps squares within range, whatever the effects' units
    size, se = np.abs(effect) / unit, se / unit
    widths = half_widths(size, se)
    table = [likelihoods(size[c], se[c], Noise(df[c]), widths) for c in chunks(p.m)]
    prior = Prior(widths, fit_weights(np.vstack(table)))
    del table

    summaries = np.empty((6, p.m))
    for chunk in chunks(p.m):
        posterior = Posterior(size[chunk], se[chunk], Noise(df[chunk]), prior)
        summaries[:, chunk] = (
            posterior.lfdr,
            posterior.at_most(min_effect / unit),
            *posterior.mean_and_sd(),
            posterior.quantile((1 - level) / 2),
            posterior.quantile((1 + level) / 2),
        )
    summaries[2:] *= unit
    lfdr, lfsr, mean, sd, lower, upper = summaries
    result = make_result(
        p,
        "ash",
        pi0=prior.weights[0],
        qvalues=lfsr,
        lfdr=lfdr,
        params={
            "df": None if np.isinf(df).all() else float(np.median(df[np.isfinite(df)])),
            "min_effect": float(min_effect),
            "level": level,
        },
        columns={
            "lfsr": lfsr,
            "svalue": _mean_of_those_as_small(lfsr),
            "shrunken_effect": np.sign(effect) * mean + 0.0,  # the sum turns -0.0 into 0.0
            "shrunken_sd": sd,
            "shrunken_lower": np.where(effect < 0, -upper, lower) + 0.0,
            "shrunken_upper": np.where(effect < 0, -lower, upper) + 0.0,
            **given,
        },
        curves={"prior": pd.DataFrame({"half_width": widths * unit, "weight": prior.weights})},
    )
    return AshResult(**vars(result))


def _mean_of_those_as_small(rates: Floats) -> Floats:
    distinct, which, counts = np.unique(rates, return_inverse=True, return_counts=True)
    return (np.cumsum(distinct * counts) / np.cumsum(counts))[which]


def _warn_of_broken_assumptions(p: PValues, z: Floats) -> None:
    if looks_truncated(p):
        warn(f"The result of ash is doubtful, and may shrink too little: {NO_LARGE_P}.")
    elif p.m >= _MIN_TESTS_FOR_SHIFT:
        positive = np.mean(z > 0) - np.mean(z < 0)
        if abs(np.median(z)) > _SHIFTED_MEDIAN and abs(positive) > 4 / np.sqrt(p.m):
            warn(
                "The result of ash is doubtful: it takes the effects to be symmetric about 0, but "
                f"the median one is {np.median(z):.2g} standard errors from it. Normalise the "
                "samples or, if the shift is real, subtract the median from the effects."
            )
