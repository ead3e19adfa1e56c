"""Efron's (2004, 2007) fits to z-values: their histogram, and the normal at its centre."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..._util._typing import Floats
from ...smoothing._spline import natural_spline_basis

_FAR = 8  # robust standard deviations; z-values beyond would stretch the bins over empty space
_HUGE_FAMILY = 500_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NOT_NORMAL = "the middle of the z-values doesn't look normal"


class NoFit(Exception):
    """The z-values can't support the fit. The message says why."""


class Normal(NamedTuple):
    delta: float
    sigma: float
    share: float  # of all z-values, which can come out above 1

    def log_shape(self, z: Floats) -> Floats:
        return -0.5 * ((z - self.delta) / self.sigma) ** 2


class Histogram(NamedTuple):
    centres: Floats
    counts: Floats
    fitted: Floats


def _log_linear_fit(design: Floats, totals: Floats, exposure: Floats, start: Floats) -> Floats:
    """Coefficients at which design.T @ (exposure exp(design b)) = totals: a Poisson regression."""

    def loss(coefficients: Floats) -> float:
        means = np.exp(np.minimum(design @ coefficients, 500))
        return float(exposure @ means - totals @ coefficients)

    current = start
    for _ in range(200):
        means = exposure * np.exp(design @ current)
        gradient = totals - design.T @ means
        step = np.linalg.lstsq((design.T * means) @ design, gradient)[0]
        if gradient @ step < 1e-12 * means.sum():
            return current + step
        before = loss(current)
        while loss(current + step) > before:
            step /= 2
        current = current + step
    raise NoFit("the fit to the z-values doesn't converge")


def _median_and_spread(z: Floats) -> tuple[float, float]:
    lower, median, upper = np.quantile(z, [0.25, 0.5, 0.75])
    if upper - lower < 1e-6:
        raise NoFit("half of the z-values are equal")
    return median, (upper - lower) / (2 * ndtri(0.75))


def smoothed_histogram(z: Floats, bins: int, df: int) -> Histogram:
    """Equal bins, and Poisson regression of their counts on a natural spline."""
    median, spread = _median_and_spread(z)
    tallies, edges = np.histogram(-z[np.abs(z - median) <= _FAR * spread], bins)
    counts, edges = tallies[::-1].astype(np.float64), -edges[::-1]  # so bins close on the right
    centres = (edges[:-1] + edges[1:]) / 2
    design = np.column_stack([np.ones(bins), natural_spline_basis(centres, df)(centres)])
    start = np.linalg.lstsq(design, np.log(counts + 0.5))[0]
    coefficients = _log_linear_fit(design, design.T @ counts, np.ones(bins), start)
    return Histogram(centres, counts, np.exp(np.maximum(design @ coefficients, -500)))


def _from_log_quadratic(linear: float, quadratic: float) -> tuple[float, float]:
    if not quadratic < 0:
        raise NoFit(_NOT_NORMAL)
    return -linear / (2 * quadratic), np.sqrt(-0.5 / quadratic)


def _truncated_normal(z: Floats, centre: float, reach: float) -> Normal:
    """Maximum likelihood within centre ± reach, which matches the first two moments there."""
    inside = (z[np.abs(z - centre) <= reach] - centre) / reach
    if inside.size < 10 or inside.std() < 0.05:
        raise NoFit(_NOT_NORMAL)
    moments = np.array([1, inside.mean(), inside @ inside / inside.size])
    design = np.vander(_NODES, 3, increasing=True)
    mean, sd = _from_log_quadratic(*_log_linear_fit(design, moments, _WEIGHTS, np.zeros(3))[1:])
    if abs(mean) > 1:
        raise NoFit(_NOT_NORMAL)
    covered = ndtr((1 - mean) / sd) - ndtr((-1 - mean) / sd)
    return Normal(centre + reach * mean, reach * sd, inside.size / z.size / covered)


def maximum_likelihood(z: Floats) -> Normal:
    # locfdr's window, which narrows as the family grows.
    width = 1.0 if z.size > _HUGE_FAMILY else 4.3 * np.exp(-0.26 * np.log10(z.size))
    median, spread = _median_and_spread(z)
    first = _truncated_normal(z, median, width * spread)
    return _truncated_normal(z, first.delta, width * first.sigma)


def central_matching(z: Floats, histogram: Histogram) -> Normal:
    """A quadratic through the smoothed log counts between the quartiles."""
    lower, upper = np.quantile(z, [0.25, 0.75])
    x = histogram.centres
    middle = (x > lower) & (x < upper)
    if middle.sum() < 3:
        raise NoFit("fewer than three bins lie between the quartiles of the z-values")
    quadratic = np.polyfit(x[middle], np.log(histogram.fitted[middle]), 2)
    delta, sigma = _from_log_quadratic(quadratic[1], quadratic[0])
    if not x[0] < delta < x[-1]:
        raise NoFit(_NOT_NORMAL)
    return Normal(delta, sigma, np.exp(np.polyval(quadratic, x)).sum() / z.size)
