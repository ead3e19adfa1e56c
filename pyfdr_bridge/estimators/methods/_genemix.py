"""A local beta-uniform mixture, after Scheid and Spang's description of Liao et al. (2004).

On the scale s = -log(1 - p) a null p-value has hazard 1, and the alternative has a constant hazard
theta > 1 in each bin. A row of parameters holds logit(pi0), then each bin's log(theta - 1).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit, softmax

from ..._util._checks import as_number
from ..._util._typing import Floats
from .._fallback import fall_back_to_bh
from .._fit_checks import warn_if_doubtful
from .._pvalues import as_pvalues
from .._result import FDRResult, make_result
from .._shape import spread_ties, warn_if_discrete, why_no_density
from .._tail_area import bh_adjusted
from ._multinomial import Model, maximise

_MIN_TESTS = 50
_SMOOTHING_RANGE = (0.1, 100)
_UPPER_EDGES = (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_GRID_SIZE = 16
_MAX_ZOOMS = 5
_NEGLIGIBLE = 1e-4  # of the highest posterior density of pi0


@dataclass(frozen=True)
class PosteriorMixture:
    """The average of the mixtures at a grid of pi0, weighted by their posterior."""

    starts: Floats  # each bin's lower edge, in s
    weights: Floats
    pi0: Floats
    hazards: Floats  # grid x bins

    @property
    def mean_pi0(self) -> float:
        return float(self.weights @ self.pi0)

    def cdf(self, p: Floats) -> Floats:
        return np.minimum(self.mean_pi0 * p + self._alternative(p, density=False), 1.0)

    def density(self, p: Floats) -> Floats:
        return self.mean_pi0 + self._alternative(p, density=True)

    def _alternative(self, p: Floats, *, density: bool) -> Floats:
        with np.errstate(divide="ignore"):
            s = -np.log1p(-p)
        position = np.searchsorted(self.starts[1:], s)
        into_bin = s - self.starts[position]
        total = np.zeros(p.shape)
        for share, hazard in zip(self.weights * (1 - self.pi0), self.hazards, strict=True):
            at_start = np.r_[0, np.cumsum(hazard[:-1] * np.diff(self.starts))]
            if density:
                height = share * hazard * np.exp(self.starts - at_start)
                total += height[position] * np.exp((1 - hazard)[position] * into_bin)
            else:
                total -= share * np.expm1(-at_start[position] - hazard[position] * into_bin)
        return total


def genemix(p: ArrayLike, *, smoothing: float = 1.0) -> FDRResult:
    """A Bayesian mixture of a uniform and, within each bin of p, a beta(1, theta).

    This follows a published description of GeneMix, not its code. pi0 has a uniform prior, and
    log(theta - 1) is a random walk over the bins. The posterior is integrated numerically, so no
    seed is needed. With pi0 and the density f as posterior means, the local FDR is pi0/f, and the
    q-values are Storey's.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        smoothing: how tightly neighbouring bins are tied, from 0.1 to 100. Over one unit of
            log p, the walk has a standard deviation of 1/smoothing.

    Returns:
        A result with a local FDR and a fitted distribution. `params["pi0_sd"]` is the posterior
        standard deviation of pi0, and `curves["posterior"]` its distribution.

    References:
        Liao, Lin, Selvanayagam and Shih (2004). A mixture model for estimating the local false
            discovery rate in DNA microarray analysis. Bioinformatics 20:2694-2701.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> round(fdr.genemix(fdr.datasets.hedenfalk()).pi0, 2)
        0.65
    """
    pvalues = as_pvalues(p)
    smoothing = as_number(smoothing, "smoothing")
    if not _SMOOTHING_RANGE[0] <= smoothing <= _SMOOTHING_RANGE[1]:
        raise ValueError(f"smoothing must lie in {list(_SMOOTHING_RANGE)}, not {smoothing:g}.")
    params = {"smoothing": smoothing}
    if reason := why_no_density(pvalues, _MIN_TESTS):
        return fall_back_to_bh(pvalues, "genemix", reason, params=params)

    warn_if_discrete(pvalues, "genemix")
    posterior = _posterior(spread_ties(pvalues.sorted), smoothing)
    pi0 = posterior.mean_pi0
    qvalues = pi0 * bh_adjusted(pvalues.sorted)
    warn_if_doubtful(pvalues, "genemix", pi0, qvalues)
    params["pi0_sd"] = float(np.sqrt(posterior.weights @ (posterior.pi0 - pi0) ** 2))
    return make_result(
        pvalues,
        "genemix",
        pi0=pi0,
        qvalues=qvalues,
        lfdr=pi0 / posterior.density(pvalues.sorted),
        params=params,
        curves={"posterior": pd.DataFrame({"pi0": posterior.pi0, "weight": posterior.weights})},
        fit=posterior,
    )


def _bin_edges(m: int) -> Floats:
    """Half decades, from where a null p-value is a one in a hundred event, then wider steps."""
    half_decades = np.arange(np.ceil(2 * np.log10(100 * m)), 2, -1)
    return np.r_[0, 10 ** (-half_decades / 2), _UPPER_EDGES, 1]


def _prior_precision(edges: Floats, smoothing: float) -> Floats:
    """The walk starts from a standard normal in the last bin, where theta is about 2."""
    distances = np.diff(np.log((edges[1:] + edges[:-1]) / 2))
    steps = np.diff(np.eye(edges.size - 1), axis=0) * (smoothing / np.sqrt(distances))[:, None]
    precision = steps.T @ steps
    precision[-1, -1] += 1
    return np.pad(precision, (1, 0))


def _bins(parameters: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The bins' probabilities and their derivatives. pi0 is held still, so its own is 0."""
    pi0, excess = expit(parameters[:, :1]), np.exp(parameters[:, 1:])
    widths = np.diff(-np.log1p(-edges[:-1]))
    survival = np.exp(-np.cumsum((1 + excess[:, :-1]) * widths, axis=1))
    survival = np.pad(survival, ((0, 0), (1, 1)), constant_values=(1, 0))
    probabilities = pi0 * np.diff(edges) - (1 - pi0) * np.diff(survival)
    # A bin's hazard lowers the survival at every later edge. The last bin has no later edge.
    n_bins = edges.size - 1
    later = np.triu(np.ones((n_bins, n_bins + 1)), 1)
    lowered = ((1 - pi0) * excess * np.r_[widths, 0])[:, :, None] * survival[:, None] * later
    return probabilities, np.pad(np.diff(lowered), ((0, 0), (1, 0), (0, 0)))


def _posterior(sorted_p: Floats, smoothing: float) -> PosteriorMixture:
    """Laplace's method over the hazards at each pi0 of a grid, which closes in on the peak."""
    edges = _bin_edges(sorted_p.size)
    below = np.searchsorted(sorted_p, edges[1:], side="right")
    counts = np.tile(np.diff(below, prepend=0).astype(float), (_GRID_SIZE, 1))
    model = Model(
        partial(_bins, edges=edges),
        project=lambda parameters: np.clip(parameters, -30, 40),
        precision=_prior_precision(edges, smoothing),
    )
    low, high = 0.0, 1.0
    log_excess = np.log((counts[0] + 1) / (sorted_p.size * np.diff(edges)))
    for _ in range(_MAX_ZOOMS):
        limits = np.linspace(low, high, _GRID_SIZE + 1)
        pi0 = (limits[1:] + limits[:-1]) / 2
        fits = maximise(model, np.c_[logit(pi0), np.tile(log_excess, (_GRID_SIZE, 1))], counts)
        volume = np.linalg.slogdet(fits.information[:, 1:, 1:]).logabsdet
        weights = softmax(fits.log_likelihood - volume / 2)
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())
        if kept.size >= _GRID_SIZE / 2:
            break
        low, high = limits[max(kept[0] - 1, 0)], limits[min(kept[-1] + 2, _GRID_SIZE)]
        log_excess = fits.parameters[weights.argmax(), 1:]
    return PosteriorMixture(
        starts=-np.log1p(-edges[:-1]),
        weights=weights[kept] / weights[kept].sum(),
        pi0=pi0[kept],
        hazards=1 + np.exp(fits.parameters[kept, 1:]),
    )
