"""Cubic smoothing splines and natural spline bases that agree with R's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util._typing import Floats
from ._brent import last_point_tried
from ._bsplines import cubic_basis

# R integrates the squared curvature with 0.333 in place of 1/3. It shows in the fifth decimal.
_THIRD = 0.333
_SPAR_RANGE = (-1.5, 1.5)


@dataclass(frozen=True, eq=False)
class Spline:
    """A piecewise cubic that goes on as a straight line beyond its first and last break.

    Attributes:
        breaks: where the pieces meet.
        pieces: a column for each piece, the two lines included: its origin, then the
            coefficients of the powers 0 to 3 of the distance from there.
        df: the trace of the smoother.
    """

    breaks: Floats
    pieces: Floats
    df: float

    def __call__(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=np.float64)
        origin, constant, linear, quadratic, values = self._pieces_at(points.reshape(-1))
        distance = np.subtract(points.reshape(-1), origin, out=origin)
        for coefficient in (quadratic, linear, constant):
            values *= distance
            values += coefficient
        return values.reshape(points.shape)

    def _pieces_at(self, x: Floats) -> list[Floats]:
        if x.size > self.breaks.size and (x[1:] >= x[:-1]).all():
            counts = np.diff(np.searchsorted(x, self.breaks), prepend=0, append=x.size)
            return [np.repeat(row, counts) for row in self.pieces]
        piece = np.searchsorted(self.breaks, x, side="right")
        return [row[piece] for row in self.pieces]


class _Smoother(NamedTuple):
    """Directions in which fit and roughness are both diagonal (Demmler and Reinsch 1975).

    A penalty shrinks each direction on its own, so trying one costs a few vector operations.
    """

    breaks: Floats
    directions: Floats  # points x directions, orthonormal
    fit: Floats  # each direction's weighted sum of squares
    roughness: Floats
    taylor: Floats  # 4 x breaks x directions: each one's value and scaled derivatives

    def gains(self, spar: float) -> Floats:
        return 1 / (self.fit + 256 ** (3 * spar - 1) * self.roughness)


def _knot_count(n: int) -> int:
    """R's rule: every point up to 49, then ever fewer."""
    if n < 50:
        return n
    if n >= 3200:
        return int(200 + (n - 3200) ** 0.2)
    return int(2 ** np.interp(n, [50, 200, 800, 3200], np.log2([50, 100, 140, 200])))


def _roughness_root(breaks: Floats) -> Floats:
    """D such that |D c|² integrates the squared second derivative, which is piecewise linear."""
    curvature = cubic_basis(breaks, breaks, derivative=2)
    root_width = np.sqrt(np.diff(breaks))[:, None]
    mean, rise = (curvature[1:] + curvature[:-1]) / 2, np.diff(curvature, axis=0)
    return np.vstack([root_width * mean, root_width * math.sqrt(_THIRD - 1 / 4) * rise])


@lru_cache(maxsize=8)
def _smoother(x_bytes: bytes, weight_bytes: bytes) -> _Smoother:
    """Depends on x and the weights alone, so repeated fits on one grid share it."""
    x, weights = np.frombuffer(x_bytes), np.frombuffer(weight_bytes)
    breaks = x[np.linspace(1, x.size, _knot_count(x.size)).astype(int) - 1]
    design = np.sqrt(weights)[:, None] * cubic_basis(breaks, x)
    root = _roughness_root(breaks)
    # R's unit of penalty balances the two terms over the interior B-splines.
    root *= np.linalg.norm(design[:, 2:-3]) / np.linalg.norm(root[:, 2:-3])
    orthonormal, triangle = np.linalg.qr(np.vstack([design, root]))
    directions, singular, rotation = np.linalg.svd(orthonormal[: x.size], full_matrices=False)
    roughness = np.square(orthonormal[x.size :] @ rotation.T).sum(axis=0)
    coefficients = np.linalg.solve(triangle, rotation.T) * singular
    taylor = [cubic_basis(breaks, breaks, k) @ coefficients / math.factorial(k) for k in range(4)]
    return _Smoother(breaks, directions, singular**2, roughness, np.array(taylor))


@lru_cache(maxsize=8)
def _spar_for(x_bytes: bytes, weight_bytes: bytes, df: float) -> float:
    smoother = _smoother(x_bytes, weight_bytes)
    # The 3 is R's offset, which decides what rounds to a tie.
    return last_point_tried(
        lambda spar: 3 + (float(smoother.gains(spar) @ smoother.fit) - df) ** 2, *_SPAR_RANGE
    )


def _checked(x: ArrayLike, y: ArrayLike, weights: ArrayLike | None) -> list[Floats]:
    given = (x, y, np.ones(np.shape(x)) if weights is None else weights)
    xs, ys, ws = (np.asarray(values, dtype=np.float64) for values in given)
    if xs.ndim != 1 or not xs.shape == ys.shape == ws.shape:
        raise ValueError("x, y and the weights must be vectors of one length.")
    if not np.isfinite([xs, ys, ws]).all():
        raise ValueError("A smoothing spline needs finite x, y and weights.")
    if (ws < 0).any() or np.count_nonzero(ws) < 2:
        raise ValueError("Weights can't be negative, and at least two must be positive.")
    order = np.argsort(xs, kind="stable")
    return [xs[order], ys[order], ws[order] * (np.count_nonzero(ws) / ws.sum())]


def _merge_ties(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Distinct x, the mean y and total weight at each, and the sum of squares within ties."""
    lower, upper = np.interp([0.25, 0.75], np.linspace(0, 1, x.size), x)
    resolution = 1e-6 * (upper - lower)
    rounded = np.round((x - x.mean()) / resolution) if resolution > 0 else x
    is_first = np.r_[True, rounded[1:] > rounded[:-1]]
    if is_first.all():
        return x, y, weights, 0.0
    group = np.cumsum(is_first) - 1
    totals = np.bincount(group, weights).astype(np.float64)
    means = np.bincount(group, weights * y) / np.where(totals > 0, totals, 1)
    return x[is_first], means, totals, float(weights @ (y - means[group]) ** 2)


def _unit_scaled(x: Floats) -> Floats:
    """x on [0, 1]. Even grids lose their rounding errors, and so share one smoother."""
    scaled, even = (x - x[0]) / (x[-1] - x[0]), np.linspace(0, 1, x.size)
    return even if np.abs(scaled - even).max() < 1e-13 else scaled


def _as_spline(breaks: Floats, taylor: Floats, df: float) -> Spline:
    pieces = np.vstack([breaks, taylor])
    pieces = np.hstack([pieces[:, :1], pieces])
    pieces[3:, [0, -1]] = 0
    return Spline(breaks, pieces, df)


def smoothing_spline(
    x: ArrayLike, y: ArrayLike, *, weights: ArrayLike | None = None, df: float | None = None
) -> Spline:
    """R's `smooth.spline`, with its knots and its search. Meant for up to thousands of points.

    Args:
        x: at least four distinct values, in any order.
        y: the response.
        weights: of the squared residuals.
        df: the trace of the smoother; None chooses it by generalised cross-validation.
    """
    xs, ys, ws, within_ties = _merge_ties(*_checked(x, y, weights))
    if xs.size < 4:
        raise ValueError(f"A smoothing spline needs four distinct x values, not {xs.size}.")
    if df is not None and not 1 < df <= xs.size:
        raise ValueError(f"df must be above 1 and at most {xs.size}, the distinct x; not {df}.")
    grid = _unit_scaled(xs).tobytes(), ws.tobytes()
    smoother = _smoother(*grid)
    response = np.sqrt(ws) * ys
    scores = response @ smoother.directions
    unexplained = within_ties + np.square(response - smoother.directions @ scores).sum()
    total_weight = ws.sum()

    def cross_validation(spar: float) -> float:
        gain = smoother.gains(spar)
        trace = float(gain @ smoother.fit)
        lost = scores * gain * smoother.roughness * 256 ** (3 * spar - 1)
        spare = max(1 - trace / total_weight, 1e-16)
        return float((unexplained + lost @ lost) / total_weight / spare**2)

    spar = last_point_tried(cross_validation, *_SPAR_RANGE) if df is None else _spar_for(*grid, df)
    gain = smoother.gains(spar)
    span = xs[-1] - xs[0]
    taylor = smoother.taylor @ (gain * scores) / span ** np.arange(4)[:, None]
    return _as_spline(xs[0] + span * smoother.breaks, taylor, float(gain @ smoother.fit))


def _natural_basis(breaks: Floats, combinations: Floats, x: Floats) -> Floats:
    points = np.atleast_1d(np.asarray(x, dtype=np.float64))
    inside = np.clip(points, breaks[0], breaks[-1])
    beyond = (points - inside)[:, None] * cubic_basis(breaks, inside, derivative=1)
    return (cubic_basis(breaks, inside) + beyond)[:, 1:] @ combinations


def natural_spline_basis(x: ArrayLike, df: int) -> Callable[[Floats], Floats]:
    """R's `ns(x, df)`, as a function of any points: `df` columns, without the intercept."""
    breaks = np.quantile(np.asarray(x, dtype=np.float64), np.linspace(0, 1, df + 1))
    if df < 1 or not (np.diff(breaks) > 0).all():
        raise ValueError(f"x has too few distinct values for a natural spline with {df} df.")
    end_curvature = cubic_basis(breaks, breaks[[0, -1]], derivative=2)[:, 1:]
    straight_at_ends = np.linalg.qr(end_curvature.T, mode="complete").Q[:, 2:]
    return partial(_natural_basis, breaks, straight_at_ends)
