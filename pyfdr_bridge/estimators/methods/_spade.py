"""Shrunken p-values for assessing differential expression (Ghosh 2006)."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._util._checks import as_choice
from ..._util._typing import Floats, Seed
from .._pi0 import Pi0Method, resolve_pi0
from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._tail_area import bh_adjusted
from ._kernel_lfdr import LfdrOptions, kernel_lfdr


def spade(
    p: ArrayLike,
    *,
    pi0: float | Pi0Method = "smoother",
    weight: Literal["cdf", "density"] = "cdf",
    pi0_options: Mapping[str, Any] | None = None,
    rng: Seed = None,
) -> FDRResult:
    """Shrink each p-value towards the mean of the null and the mean of the alternative.

    The two James-Stein estimates are mixed by the probability that the test is null. A shrunken
    p-value is neither a p-value nor an FDR, and needn't keep the p-values' order: choose
    discoveries by the q-values, which are Storey's with the same pi0.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        pi0: the share of true nulls, or the name of a method of `estimate_pi0`. The paper's
            SPADE1, 2 and 3 are "smoother", "splosh" and "lbe".
        weight: "cdf" mixes by pi0 p/F(p), with F the empirical CDF (the paper's equation 8).
            "density" mixes by the local FDR, estimated as `qvalue` does (equation 9).
        pi0_options: options for the pi0 method.
        rng: a seed or Generator, for the pi0 methods that are random.

    Returns:
        A result with the column `shrunken_pvalue`, and a local FDR if `weight="density"`.
        `params` has the alternative's mean and variance, whether either had to be brought into
        range (`moments_clipped`), and the two shrinkage factors.

    References:
        Ghosh (2006). Shrunken p-values for assessing differential expression with applications to
            genomic data analysis. Biometrics 62:1099-1106.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> list(fdr.spade(fdr.datasets.hedenfalk(), pi0="lbe").to_frame())
        ['pvalue', 'qvalue', 'lfdr', 'fdr', 'shrunken_pvalue']
    """
    pvalues = as_pvalues(p)
    as_choice(weight, "weight", ("cdf", "density"))
    share = resolve_pi0(pvalues, pi0, rng=rng, **(pi0_options or {}))
    ascending = pvalues.sorted
    empirical_cdf = np.searchsorted(ascending, ascending, side="right") / pvalues.m
    rates = np.minimum(share.value * ascending / empirical_cdf, 1.0)
    lfdr = kernel_lfdr(ascending, share.value, LfdrOptions()) if weight == "density" else None

    shrunken, null_factor = _james_stein(ascending, mean=1 / 2, variance=1 / 12)
    params = {**share.params, "weight": weight, "null_shrinkage": null_factor}
    if share.value < 1:  # otherwise there is no alternative, and both weights are 1
        mean, variance, clipped = _alternative_moments(ascending, share.value)
        towards_alternative, factor = _james_stein(ascending, mean, variance)
        null_weight = rates if lfdr is None else lfdr
        shrunken = null_weight * shrunken + (1 - null_weight) * towards_alternative
        params |= {
            "alternative_mean": mean,
            "alternative_variance": variance,
            "alternative_shrinkage": factor,
            "moments_clipped": clipped,
        }
    return make_result(
        pvalues,
        "spade",
        pi0=share.value,
        qvalues=share.value * bh_adjusted(ascending),
        lfdr=lfdr,
        params=params,
        columns={"fdr": rates, "shrunken_pvalue": np.clip(shrunken, 0, 1)},
        curves=share.curves,
    )


def _james_stein(p: Floats, mean: float, variance: float) -> tuple[Floats, float]:
    spread = float(np.sum((p - mean) ** 2))
    expected = (p.size - 1) * variance
    factor = expected / spread if spread > expected else 1.0
    return p - factor * (p - mean), factor


def _alternative_moments(p: Floats, pi0: float) -> tuple[float, float, bool]:
    """By the method of moments, kept to what a distribution on [0, 1] can have."""
    raw_mean = float(p.mean() - pi0 / 2) / (1 - pi0)
    mean = min(max(raw_mean, 0.0), 1.0)
    raw_variance = float(np.mean(p**2) - pi0 / 3) / (1 - pi0) - mean**2
    variance = min(max(raw_variance, 0.0), mean * (1 - mean))
    return mean, variance, (mean, variance) != (raw_mean, raw_variance)
