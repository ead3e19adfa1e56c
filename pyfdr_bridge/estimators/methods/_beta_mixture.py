"""The mixture of a uniform and betas of Allison et al. (2002)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc, betaln, xlog1py, xlogy

from ..._util._checks import as_choice, as_count, as_generator
from ..._util._limits import MAX_RESAMPLES
from ..._util._typing import Floats, Seed
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful
from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._shape import spread_ties, warn_if_discrete, why_no_density
from .._tail_area import bh_adjusted, monotonise
from . import _beta_fit
from ._multinomial import Fits

_MIN_TESTS = 50
_MAX_COMPONENTS = 10
_DEFAULT_MAX_COMPONENTS = 4
_DEFAULT_RESAMPLES = 99
_TEST_LEVEL = 0.05
_BATCH = 20
# Resampled statistics average about 3 and fall off exponentially; none comes near this.
_BEYOND_ANY_RESAMPLE = 60
_SMALLEST_P = 1e-300
_LARGE_P = 0.9
_LEAST_SHARE_OF_LARGE = 0.9


@dataclass(frozen=True)
class BetaMixture:
    weights: Floats  # the uniform's first
    a: Floats
    b: Floats

    def cdf(self, p: Floats) -> Floats:
        total = self.weights[0] * p
        for weight, a, b in zip(self.weights[1:], self.a, self.b, strict=True):
            total += weight * betainc(a, b, p)
        return np.minimum(total, 1.0)

    def density(self, p: Floats) -> Floats:
        total = np.full(p.shape, self.weights[0])
        p = np.maximum(p, _SMALLEST_P)
        for weight, a, b in zip(self.weights[1:], self.a, self.b, strict=True):
            total += weight * np.exp(xlogy(a - 1, p) + xlog1py(b - 1, -p) - betaln(a, b))
        return total


def beta_mixture(
    p: ArrayLike,
    *,
    n_components: int | Literal["bootstrap", "bic"] = "bootstrap",
    max_components: int | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
) -> FDRResult:
    """Fit a mixture of betas and one flat component, whose share is pi0.

    With F and f the fitted CDF and density, the FDR is pi0 p/F and the local FDR is pi0/f. Each
    beta(a, b) has b >= 1 and a <= b, so that it leans towards small p-values. If no beta is
    needed, pi0 is 1 and the q-values are Benjamini and Hochberg's. If a nearly flat beta takes
    the uniform's place, so that the uniform explains under 90% of the fitted mass above p = 0.9,
    pi0 is the mean fitted density there instead; `params["pi0_from"]` says which.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        n_components: the number of betas, or a rule. "bootstrap" adds one while a parametric
            bootstrap of the likelihood ratio rejects at 5%. "bic", which is quicker and not
            random, adds one while BIC falls.
        max_components: the most betas that a rule may choose; 4 unless given.
        n_resamples: resamples for each bootstrap test; 99 unless given.
        rng: a seed or Generator for the bootstrap.

    Returns:
        A result with a local FDR, a fitted distribution and the column `fdr`. `params` has the
        betas' `weights`, `a` and `b`, and `curves["selection"]` each model that was tried.

    References:
        Allison, Gadbury, Heo, Fernández, Lee, Prolla and Weindruch (2002). A mixture model approach
            for the analysis of microarray gene expression data. Comput Stat Data Anal 39:1-20.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = fdr.simulate.ghosh(effect="medium", pi0=0.8, rng=0).pvalues
        >>> result = fdr.beta_mixture(p, n_components="bic")
        >>> result.params["n_components"], round(result.pi0, 1)
        (1, 0.8)
    """
    pvalues = as_pvalues(p)
    rule, most, resamples = _check_options(n_components, max_components, n_resamples)
    generator = as_generator(rng)
    params: dict[str, Any] = {"rule": rule, "max_components": most, "n_resamples": resamples}
    if reason := why_no_density(pvalues, _MIN_TESTS):
        return fall_back_to_bh(pvalues, "beta_mixture", reason, params, "fdr")

    floor = _resolution(pvalues.sorted)
    counts = _beta_fit.histogram(spread_ties(pvalues.sorted), floor)[None]
    parameters, tried = _choose_model(counts, rule, most, resamples, generator)
    mixture = BetaMixture(*_beta_fit.unpack(parameters))
    pi0, source = _null_share(mixture)
    warn_if_discrete(pvalues, "beta_mixture")

    positive = np.maximum(pvalues.sorted, floor)
    rates = np.minimum(pi0 * positive / mixture.cdf(positive), 1.0)
    lfdr = np.where(positive == floor, rates, pi0 / np.maximum(mixture.density(positive), pi0))
    # A handful of tiny p-values may not earn a component, yet be plain discoveries.
    qvalues = monotonise(rates) if mixture.a.size else bh_adjusted(pvalues.sorted)
    warn_if_doubtful(pvalues, "beta_mixture", pi0, qvalues, mixture)
    params |= {
        "n_components": mixture.a.size,
        "pi0_from": source,
        "weights": mixture.weights[1:].tolist(),
        "a": mixture.a.tolist(),
        "b": mixture.b.tolist(),
    }
    return make_result(
        pvalues,
        "beta_mixture",
        pi0=pi0,
        qvalues=qvalues,
        lfdr=lfdr,
        params=params,
        columns={"fdr": rates},
        curves={"selection": tried},
        fit=mixture,
    )


def _check_options(
    n_components: int | str, max_components: int | None, n_resamples: int | None
) -> tuple[str, int, int]:
    if isinstance(n_components, str):
        rule = as_choice(n_components, "n_components", ("bootstrap", "bic"))
        most = _DEFAULT_MAX_COMPONENTS if max_components is None else max_components
        most = as_count(most, "max_components", limit=_MAX_COMPONENTS)
    elif max_components is None:
        rule, most = "given", as_count(n_components, "n_components", limit=_MAX_COMPONENTS)
    else:
        raise ValueError(
            "max_components limits a rule. Leave it out when n_components is a number."
        )
    if rule != "bootstrap":
        if n_resamples is not None:
            raise ValueError("n_resamples is for n_components='bootstrap'. Leave it out.")
        return rule, most, 0
    resamples = _DEFAULT_RESAMPLES if n_resamples is None else n_resamples
    # With fewer than 19, the test could never reject.
    return rule, most, as_count(resamples, "n_resamples", minimum=19, limit=MAX_RESAMPLES)


def _resolution(sorted_p: Floats) -> float:
    """A zero, or a tie at the smallest p-value, says only that p is at most this."""
    if sorted_p[0] not in (0, sorted_p[1]):
        return _SMALLEST_P
    return max(_SMALLEST_P, sorted_p[np.searchsorted(sorted_p, 0, side="right")])


def _choose_model(
    counts: Floats, rule: str, most: int, n_resamples: int, rng: np.random.Generator
) -> tuple[Floats, pd.DataFrame]:
    current = _beta_fit.fit(np.empty((1, 0)), counts)
    tried = []
    for n_components in range(1, most + 1):
        larger = _beta_fit.add_component(current.parameters, counts)
        statistic = _likelihood_ratio(current, larger)[0]
        if rule == "bootstrap":
            accepted = _bootstrap_rejects(current, statistic, counts, n_resamples, rng)
        else:
            accepted = rule == "given" or statistic > 3 * np.log(counts.sum())
        tried.append(
            (n_components, _beta_fit.unpack(larger.parameters[0])[0][0], statistic, accepted)
        )
        if not accepted:
            break
        current = larger
    columns = ["n_components", "pi0", "likelihood_ratio", "accepted"]
    return current.parameters[0], pd.DataFrame(tried, columns=columns)


def _likelihood_ratio(smaller: Fits, larger: Fits) -> Floats:
    return np.maximum(2 * (larger.log_likelihood - smaller.log_likelihood), 0)


def _bootstrap_rejects(
    null: Fits, observed: float, counts: Floats, n_resamples: int, rng: np.random.Generator
) -> bool:
    """Refit both models to draws from the smaller one, stopping once the answer is certain."""
    if observed > _BEYOND_ANY_RESAMPLE:
        return True
    probabilities = _beta_fit.bins(null.parameters, counts.shape[1])[0][0]
    as_extreme = 1
    for done in range(0, n_resamples, _BATCH):
        size = min(_BATCH, n_resamples - done)
        drawn = rng.multinomial(int(counts.sum()), probabilities, size).astype(float)
        smaller = _beta_fit.fit(np.repeat(null.parameters, size, axis=0), drawn)
        larger = _beta_fit.add_component(smaller.parameters, drawn)
        as_extreme += int(np.sum(_likelihood_ratio(smaller, larger) >= observed))
        if as_extreme > _TEST_LEVEL * (n_resamples + 1):
            return False
    return True


def _null_share(mixture: BetaMixture) -> tuple[float, str]:
    """The likelihood can't tell a nearly flat beta from the uniform, whose weight may go to 0."""
    among_large = float(1 - mixture.cdf(np.array([_LARGE_P]))[0]) / (1 - _LARGE_P)
    if mixture.weights[0] < _LEAST_SHARE_OF_LARGE * among_large:
        return min(1.0, among_large), "density of large p-values"
    return float(mixture.weights[0]), "uniform weight"
