"""The nonparametric Bayesian mixture of Do, Müller and Tang (2005), reconstructed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._util._checks import as_count, as_generator, as_number
from ..._util._typing import Floats, Ints, Seed
from ..._util._vectors import as_vector
from ..._util._warnings import warn
from .._aligned import by_rank
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful, why_filtered
from .._pvalues import PValues, as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import bh_adjusted, monotonise
from ._dirichlet_sampler import BIN_WIDTH, N_CHAINS, Draws, sample
from ._z_values import lower_tail_z

_MIN_TESTS = 100
_HEAVY_TIE = 0.05
_MAX_STEPS = 1_000_000
_NULL_REACH = 6.0  # N(0, 1) has 2e-9 beyond
_MAX_REACH = 20.0
_CHAINS_APART = 0.1
_NORMAL_IQR = 1.349


def dirichlet(
    p: ArrayLike,
    *,
    statistic: ArrayLike | None = None,
    null_statistic: ArrayLike | None = None,
    min_shift: float = 1.0,
    n_steps: int = 1000,
    rng: Seed = None,
) -> FDRResult:
    """The posterior of pi0 and the local FDR, under a mixture of two Dirichlet process mixtures.

    This is a reconstruction of Do, Müller and Tang's method from accounts of it. The paper's text
    and a reference program weren't available, so it can't be said to give their numbers.

    The scores' density is pi0 f0 + (1 - pi0) f1, and pi0 is uniform a priori. Each f mixes
    normals of one width, at most the null's, by a Dirichlet process of mass 1. Four Gibbs chains
    draw from the posterior. Working from p-values, with f0 = N(0, 1), is our addition, as is
    `min_shift`. Scores over 6 null standard deviations out count as effects without being fitted.

    Args:
        p: p-values, at least 100. NaN stays in its place and doesn't count as a test.
        statistic: each test's signed statistic, for two-sided p-values. It gives the normal
            scores their signs; without it, the two directions are taken to be alike.
        null_statistic: statistics known to be null, such as those of one permuted labelling; not
            of many, which would overstate what is known. f0 is then learnt from these, and
            `statistic` is itself the score.
        min_shift: the least distance of an effect's mean from the null's, in null standard
            deviations. Weaker effects count partly as null. 0 is the published model, in which f1
            can imitate f0, so that pi0 is barely identified and tends to be too small.
        n_steps: the length of each chain. The first half is discarded.
        rng: a seed or Generator.

    Returns:
        An `FDRResult` of posterior means. `pi0_interval` holds 95% of the posterior, given the
        model; it is in `params` too, with each chain's mean, "chain_pi0". A q-value is pi0
        times Benjamini-Hochberg's or, with `null_statistic`, the mean `lfdr` of the tests with a
        p-value as small. `curves["density"]` has each bin's `score`, `count`, `fitted`, `null`
        and `lfdr`, and `curves["chains"]` the draws of pi0.

    References:
        Do KA, Müller P, Tang F (2005). A Bayesian mixture model for differential gene
        expression. Journal of the Royal Statistical Society C 54, 627-644.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.dirichlet(fdr.simulate.scheid_spang(pi0=0.7, rng=0).pvalues, rng=0)
        >>> round(result.pi0, 1)
        0.7
    """
    pvalues = as_pvalues(p)
    if not 0 <= as_number(min_shift, "min_shift") < _NULL_REACH:
        raise ValueError(f"min_shift must be from 0 to under {_NULL_REACH:g}, not {min_shift}.")
    n_steps = as_count(n_steps, "n_steps", minimum=20, limit=_MAX_STEPS)
    generator = as_generator(rng)
    scores, null_scores, kind = _scores(pvalues, statistic, null_statistic)
    params: dict[str, Any] = {"scores": kind, "min_shift": float(min_shift), "n_steps": n_steps}
    if reason := _why_unfit(pvalues):
        return fall_back_to_bh(pvalues, "dirichlet", reason, params=params)

    reach = _NULL_REACH
    if null_scores is not None:
        reach = float(np.clip(np.ceil(np.abs(null_scores).max() + 1), reach, _MAX_REACH))
    edges = np.arange(-reach, reach + BIN_WIDTH / 2, BIN_WIDTH)
    x = edges[1:] - BIN_WIDTH / 2
    counts = np.histogram(scores, edges)[0]
    if counts.sum() < _MIN_TESTS / 2:
        return fall_back_to_bh(
            pvalues, "dirichlet", "hardly any score is near the null", params=params
        )
    null_counts = None if null_scores is None else np.histogram(null_scores, edges)[0]
    draws = sample(x, counts, null_counts, min_shift, n_steps, generator)

    curve = _density_curve(x, counts, draws, folded=kind == "folded")
    n_outside = pvalues.m - int(counts.sum())
    lfdr = _lfdr_at(np.abs(scores) if kind == "folded" else scores, curve, n_outside)
    pi0 = draws.pi0 * counts.sum() / pvalues.m
    if null_scores is None:
        qvalues = pi0.mean() * bh_adjusted(pvalues.sorted)
    else:
        n_called = np.searchsorted(pvalues.sorted, pvalues.sorted, side="right")
        qvalues = monotonise(np.cumsum(lfdr)[n_called - 1] / n_called)
    low, high = np.quantile(pi0, [0.025, 0.975]).tolist()
    by_chain = pi0.mean(axis=0)
    if np.ptp(by_chain) > _CHAINS_APART:
        warn(
            f"The result of dirichlet is doubtful: its chains put pi0 between {by_chain.min():.2f} "
            f"and {by_chain.max():.2f}. Raise n_steps, or min_shift."
        )
    elif null_scores is None:
        warn_if_doubtful(pvalues, "dirichlet", float(pi0.mean()), qvalues)
    result = make_result(
        pvalues,
        "dirichlet",
        pi0=pi0.mean(),
        qvalues=qvalues,
        lfdr=lfdr,
        params={**params, "pi0_interval": [low, high], "chain_pi0": by_chain.tolist()},
        curves={"density": curve, "chains": pd.DataFrame(pi0, columns=range(N_CHAINS))},
    )
    return replace(result, pi0_interval=(low, high))


def _scores(p: PValues, statistic: Any, null_statistic: Any) -> tuple[Floats, Floats | None, str]:
    """The scores in the order of `p.sorted` and the null scores, standardised; their kind."""
    signed = None if statistic is None else by_rank(p, statistic, "statistic")
    if null_statistic is not None:
        if signed is None:
            raise ValueError("null_statistic needs statistic, each test's own score, beside it.")
        null = as_vector(null_statistic, "null_statistic")[0]
        null = null[np.isfinite(null)]
        if null.size < _MIN_TESTS:
            raise ValueError(f"null_statistic needs {_MIN_TESTS} values, and has {null.size}.")
        lower, centre, upper = np.quantile(null, [0.25, 0.5, 0.75])
        if lower == upper:
            raise ValueError("Over half of null_statistic is one value, so it has no density.")
        sd = (upper - lower) / _NORMAL_IQR
        return (signed - centre) / sd, (null - centre) / sd, "statistic"
    size = -lower_tail_z(p.sorted / 2)
    if signed is None or signed.min() >= 0 or signed.max() <= 0:
        return size * np.resize([1, -1], p.m), None, "folded"
    return np.where(signed < 0, -size, size), None, "signed"


def _why_unfit(p: PValues) -> str | None:
    if reason := why_filtered(p):
        return reason
    if p.m < _MIN_TESTS:
        return f"it needs at least {_MIN_TESTS} p-values"
    ties = np.unique(p.sorted[p.sorted >= 0.01], return_counts=True)[1]
    if ties.max() > _HEAVY_TIE * p.m:
        return f"over {_HEAVY_TIE:.0%} of the p-values are equal, so they have no density"
    return None


def _density_curve(x: Floats, counts: Ints, draws: Draws, folded: bool) -> pd.DataFrame:
    null, fitted = draws.null, draws.null + draws.alternative
    if folded:
        fitted = (fitted + fitted[..., ::-1]) / 2
    scale = counts.sum() * BIN_WIDTH
    return pd.DataFrame(
        {
            "score": x,
            "count": counts,
            "fitted": fitted.mean(axis=(0, 1)) * scale,
            "null": null.mean(axis=(0, 1)) * scale,
            "lfdr": np.minimum((null / fitted).mean(axis=(0, 1)), 1),
        }
    )


def _lfdr_at(scores: Floats, curve: pd.DataFrame, n_beyond: int) -> Floats:
    """Beyond the bins, the scores there are spread over one unit, and the null goes on falling."""
    x = curve["score"].to_numpy()
    lfdr = np.exp(np.interp(scores, x, np.log(curve["lfdr"])))
    beyond = np.abs(scores) > x[-1] + BIN_WIDTH / 2
    null_at_edge = np.where(scores[beyond] < 0, *curve["null"].iloc[[0, -1]]) / BIN_WIDTH
    fall = np.exp((x[-1] ** 2 - np.minimum(np.abs(scores[beyond]), 100) ** 2) / 2)
    lfdr[beyond] = np.minimum(lfdr[beyond], null_at_edge / max(n_beyond, 1)) * fall
    return lfdr
