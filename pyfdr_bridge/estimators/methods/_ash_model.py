"""The prior of adaptive shrinkage, a spike at 0 and nested uniforms; its fit and its posterior."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri, poch, stdtr, stdtrit

from ..._util._typing import Floats

_NULL_BIAS = 9  # Stephens's penalty: as if this many more genes were known to be null
_MAX_STEPS = 500
_TOLERANCE = 1e-10
_RIDGE = 1e-12  # neighbouring components are nearly collinear
_NEGLIGIBLE_WEIGHT = 1e-12
_AS_NORMAL = 1e12


class Noise:
    """The distribution of (estimate - effect) / se: normal, or t with each test's own df."""

    def __init__(self, df: Floats) -> None:
        self._normal = bool(np.isinf(df).all())
        # The formulas for the moments are 0 / 0 at exactly 1 and 2 df.
        singular = (np.abs(df - 1) < 1e-6) | (np.abs(df - 2) < 1e-6)
        self._df = np.minimum(df + 2e-6 * singular, _AS_NORMAL)[:, None]

    def cdf(self, x: Floats) -> Floats:
        return ndtr(x) if self._normal else stdtr(self._df, x)

    def quantile(self, q: Floats) -> Floats:
        return ndtri(q) if self._normal else stdtrit(self._df, q)

    def density(self, x: Floats) -> Floats:
        if self._normal:
            return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
        df = self._df
        return (
            poch(df / 2, 0.5) / np.sqrt(np.pi * df) * np.exp(-(df + 1) / 2 * np.log1p(x * x / df))
        )

    def partial_moments(self, x: Floats, cdf: Floats) -> tuple[Floats, Floats]:
        """Antiderivatives of x f(x) and of x² f(x)."""
        density = self.density(x)
        if self._normal:
            return -density, cdf - x * density
        df = self._df
        widened = (df + x * x) * density
        return -widened / (df - 1), (df * cdf - x * widened) / (df - 2)


class Prior(NamedTuple):
    """Uniform components on (-half_width, half_width), narrowest first. The first is the spike."""

    half_widths: Floats
    weights: Floats


def half_widths(size: Floats, se: Floats) -> Floats:
    """0, then steps of √2 from a tenth of the least se to twice the largest plausible effect."""
    least = se.min() / 10
    excess = np.max(size**2 - se**2)
    largest = 2 * np.sqrt(excess) if excess > 0 else 8 * least
    n_steps = max(0, int(np.ceil(np.log2(largest / least) / 0.5)))
    return np.r_[0, largest * np.sqrt(2) ** np.arange(-n_steps, 1)]


def likelihoods(size: Floats, se: Floats, noise: Noise, widths: Floats) -> Floats:
    """Tests x components, each row scaled to a maximum of 1. `size` is the absolute estimate."""
    z, reach = (size / se)[:, None], widths[1:] / se[:, None]
    uniforms = (noise.cdf(reach - z) - noise.cdf(-reach - z)) / (2 * reach)
    spike = noise.density(z)
    # The difference of CDFs is all rounding where a component is as narrow as the spike.
    table = np.hstack([spike, np.where(reach < 1e-7, spike, uniforms)])
    return table / table.max(axis=1, keepdims=True)


def fit_weights(table: Floats) -> Floats:
    """Maximise the penalised likelihood by Newton steps, each a non-negative least squares fit.

    The sum of the weights is subtracted from the mean log likelihood, which makes it 1 at the
    optimum without a constraint (Kim, Carbonetto, Stephens and Anitescu 2020).
    """
    n_components = table.shape[1]
    table = np.vstack([table, np.tile(np.eye(1, n_components), (_NULL_BIAS, 1))])
    weights = np.full(n_components, 1 / n_components)
    for _ in range(_MAX_STEPS):
        scaled = table / (table @ weights)[:, None]
        gradient = scaled.mean(axis=0) - 1
        if gradient.max() < _TOLERANCE and abs(gradient @ weights) < _TOLERANCE:
            break
        direction = _newton_target(scaled, gradient, weights) - weights
        step = _step_length(scaled @ direction, direction.sum())
        if step == 0:
            break
        weights = weights + step * direction
    weights[weights < _NEGLIGIBLE_WEIGHT] = 0
    return weights / weights.sum()


def _newton_target(scaled: Floats, gradient: Floats, weights: Floats) -> Floats:
    hessian = scaled.T @ scaled / len(scaled)
    units = np.sqrt(np.maximum(np.diag(hessian), _RIDGE))
    values, vectors = np.linalg.eigh(hessian / np.outer(units, units))
    roots = np.sqrt(np.maximum(values, _RIDGE))
    factor = roots[:, None] * vectors.T
    target = factor @ (weights * units) + vectors.T @ (gradient / units) / roots
    return nnls(factor, target, maxiter=100 * weights.size)[0] / units


def _step_length(relative_change: Floats, change_of_sum: float) -> float:
    """Backtracks. No likelihood may fall over tenfold, since a step can only double it again."""
    slope = relative_change.mean() - change_of_sum
    step = 0.9 / max(0.9, -relative_change.min())
    while slope > 0 and step > _TOLERANCE:
        if np.log1p(step * relative_change).mean() - step * change_of_sum >= step * slope / 100:
            return float(step)
        step /= 2
    return 0.0


class Posterior:
    """Of each effect, signed so that its estimate is positive.

    The prior's density is a step function. So apart from the spike, the posterior is the
    likelihood cut into pieces, each with a height of its own, and everything has a closed form.
    """

    def __init__(self, size: Floats, se: Floats, noise: Noise, prior: Prior) -> None:
        used = np.flatnonzero(prior.weights[1:]) + 1
        used = used if used.size else np.array([1])
        widths = prior.half_widths[used]
        steps = np.cumsum((prior.weights[used] / (2 * widths))[::-1])
        self._size, self._se, self._noise = size[:, None], se[:, None], noise
        self._edges = np.r_[-widths[::-1], 0, widths]
        self._x = (self._edges - self._size) / self._se
        self._cdf = noise.cdf(self._x)
        heights = np.r_[steps, steps[::-1]]
        spike = prior.weights[0] * noise.density(self._size / self._se)[:, 0] / se
        total = spike + np.diff(self._cdf) @ heights
        self.lfdr = spike / total
        self._heights = heights / total[:, None]
        self._masses = np.diff(self._cdf) * self._heights

    def at_most(self, bound: float) -> Floats:
        """P(effect <= bound), for a bound of 0 or more."""
        cdf = self._noise.cdf((bound - self._size) / self._se)
        below = np.diff(np.minimum(self._cdf, cdf)) * self._heights
        return np.minimum(self.lfdr + below.sum(axis=1), 1)

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        first, second = (
            (np.diff(moment) * self._heights).sum(axis=1)
            for moment in self._noise.partial_moments(self._x, self._cdf)
        )
        size, se = self._size[:, 0], self._se[:, 0]
        z = size / se
        first -= self.lfdr * z
        second += self.lfdr * z * z
        widest = self._edges[-1]
        sd = se * np.sqrt(np.maximum(second - first**2, 0))
        return np.clip(size + se * first, 0, widest), np.minimum(sd, widest)

    def quantile(self, q: float) -> Floats:
        middle = self._masses.shape[1] // 2
        negative = self._masses[:, :middle].sum(axis=1)
        in_spike = (negative <= q) & (q <= negative + self.lfdr)
        wanted = np.where(q > negative, q - self.lfdr, q)
        ends = np.cumsum(self._masses, axis=1)
        piece = np.minimum((ends < wanted[:, None]).sum(axis=1), 2 * middle - 1)
        at = np.arange(piece.size), piece
        into = wanted - (ends[at] - self._masses[at])
        cdf = self._cdf[at] + into / np.where(in_spike, 1, self._heights[at])
        x = self._noise.quantile(np.where(in_spike, 0.5, cdf.clip(0, 1))[:, None])
        value = (self._size + self._se * x)[:, 0].clip(self._edges[piece], self._edges[piece + 1])
        return np.where(in_spike, 0.0, value)
