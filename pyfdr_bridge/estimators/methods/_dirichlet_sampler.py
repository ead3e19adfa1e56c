"""A blocked Gibbs sampler for a null and an alternative density, each a Dirichlet process mixture.

The scores are binned, so a step's cost doesn't grow with their number. The chains advance together,
along the first axis of every array.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammainc, gammaincinv, log_ndtr, ndtri_exp

from ..._util._typing import Floats, Ints

N_CHAINS = 4
BIN_WIDTH = 0.125
_N_STICKS = 20  # with a mass of 1, the sticks beyond hold a millionth of the weight
_CENTRE_VARIANCE = 16.0
_SPREAD_RATE = 0.2
_NARROWEST = 2 * BIN_WIDTH  # a kernel that the bins still resolve
_FIRST_SAMPLE = 200
_MAX_DRAWS = 250


class Draws(NamedTuple):
    """From the second half of each chain.

    Attributes:
        pi0: draws x chains.
        null, alternative: draws x chains x bins; the two densities, times their shares.
    """

    pi0: Floats
    null: Floats
    alternative: Floats


def normal_density(x: Floats) -> Floats:
    return np.exp(-np.minimum(x * x, 1000) / 2) / np.sqrt(2 * np.pi)


class _Process:
    """One random mixing distribution: its atoms, their weights, and its base distribution.

    The base is N(centre, spread) for the null. For the alternative it is that and its mirror
    image, and no atom lies within `min_shift` of 0.
    """

    def __init__(self, rng: np.random.Generator, min_shift: float | None) -> None:
        self._rng, self._min_shift = rng, min_shift
        self._prior_centre = 0.0 if min_shift is None else 1.0
        self._centre = np.full((N_CHAINS, 1), 2 * self._prior_centre)
        self._spread = np.ones((N_CHAINS, 1))
        self.atoms = self._centre + rng.normal(size=(N_CHAINS, _N_STICKS))
        if min_shift is not None:
            self.atoms = np.maximum(self.atoms, min_shift) * np.resize([1, -1], _N_STICKS)
        self.weights = np.full((N_CHAINS, _N_STICKS), 1 / _N_STICKS)

    def densities(self, x: Floats, variance: Floats) -> Floats:
        """Chains x bins x atoms."""
        sd = np.sqrt(variance)[:, None]
        return normal_density((x[:, None] - self.atoms[:, None]) / sd) * (
            self.weights[:, None] / sd
        )

    def update(self, x: Floats, members: Ints, variance: Floats) -> Floats:
        """Redraw all, given each atom's count in each bin. Returns the residual sum of squares."""
        rng = self._rng
        counts, sums = members.sum(axis=1), x @ members
        later = counts.sum(axis=1, keepdims=True) - counts.cumsum(axis=1)
        sticks = rng.beta(1 + counts, 1 + later)
        sticks[:, -1] = 1
        self.weights = sticks.copy()
        self.weights[:, 1:] *= np.cumprod(1 - sticks[:, :-1], axis=1)

        precision = counts / variance + 1 / self._spread
        pull, own = self._centre / self._spread / precision, sums / variance / precision
        if self._min_shift is None:
            self.atoms = unsigned = own + pull + rng.normal(size=own.shape) / np.sqrt(precision)
        else:
            signs, unsigned = self._draw_mirrored(pull, own, 1 / np.sqrt(precision))
            self.atoms = signs * unsigned
        self._update_base(unsigned)
        return ((x * x) @ members - 2 * self.atoms * sums + counts * self.atoms**2).sum(axis=1)

    def _draw_mirrored(self, pull: Floats, own: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Each atom's half of the base distribution, and its place along that half."""
        floor = self._min_shift or -np.inf
        means = pull + np.array([own, -own])
        log_mass = log_ndtr((means - floor) / sd)
        evidence = (means / sd) ** 2 / 2 + log_mass
        upper = self._rng.random(own.shape) < expit(evidence[0] - evidence[1])
        tail = np.where(upper, *log_mass) - self._rng.exponential(size=own.shape)
        return np.where(upper, 1.0, -1.0), np.where(upper, *means) - sd * ndtri_exp(tail)

    def _update_base(self, atoms: Floats) -> None:
        """The conjugate draws. The prior is cut off jointly, which leaves them as they are."""
        rng = self._rng
        precision = _N_STICKS / self._spread + 1 / _CENTRE_VARIANCE
        total = atoms.sum(axis=1, keepdims=True)
        mean = (total / self._spread + self._prior_centre / _CENTRE_VARIANCE) / precision
        centre = mean + rng.normal(size=mean.shape) / np.sqrt(precision)
        if self._min_shift is not None:  # a Metropolis step, which keeps it positive
            centre = np.where(centre > 0, centre, self._centre)
        self._centre = centre
        squares = ((atoms - centre) ** 2).sum(axis=1, keepdims=True)
        self._spread = (_SPREAD_RATE + squares / 2) / rng.gamma(1 + _N_STICKS / 2, size=mean.shape)


def _draw_variance(rng: np.random.Generator, n: Ints, squares: Floats, widest: float) -> Floats:
    """The precision is gamma(2, 1) a priori, within limits."""
    shape, rate = 2 + n / 2, 1 + squares / 2
    low, high = gammainc(shape, rate / widest**2), gammainc(shape, rate / _NARROWEST**2)
    precision = gammaincinv(shape, low + rng.random(N_CHAINS) * (high - low)) / rate
    beyond = np.clip(shape / rate, 1 / widest**2, 1 / _NARROWEST**2)
    return 1 / np.where(high - low > 1e-12, precision, beyond)[:, None]


def _allocate(rng: np.random.Generator, counts: Ints, densities: Floats) -> Ints:
    return rng.multinomial(counts, densities / densities.sum(axis=2, keepdims=True))


def sample(
    x: Floats,
    counts: Ints,
    null_counts: Ints | None,
    min_shift: float,
    n_steps: int,
    rng: np.random.Generator,
) -> Draws:
    """`counts` and `null_counts` are the scores in the bins at `x`. Without the latter, N(0, 1)."""
    alternative = _Process(rng, min_shift)
    null = None if null_counts is None else _Process(rng, None)
    standard = np.broadcast_to(normal_density(x)[:, None], (N_CHAINS, x.size, 1))
    pi0, variance = np.linspace(0.5, 0.95, N_CHAINS), np.full((N_CHAINS, 1), 0.5)
    burn_in = n_steps // 2
    # A step moves by about 1 / sqrt(scores), so the burn-in starts with few and takes in the rest.
    shares = np.ones(n_steps)
    shares[:burn_in] = np.geomspace(min(1, _FIRST_SAMPLE / counts.sum()), 1, burn_in)
    kept = []
    for step, share in enumerate(shares):
        f0 = pi0[:, None, None] * (standard if null is None else null.densities(x, variance))
        f1 = (1 - pi0[:, None, None]) * alternative.densities(x, variance)
        if step >= burn_in and (step - burn_in) % -(-burn_in // _MAX_DRAWS) == 0:
            kept.append((pi0, f0.sum(axis=2), f1.sum(axis=2)))
        members = _allocate(rng, _thinned(counts, share, rng), np.concatenate([f0, f1], axis=2))
        nulls, others = members[..., :-_N_STICKS], members[..., -_N_STICKS:]
        n = others.sum(axis=(1, 2))
        pi0 = rng.beta(1 + nulls.sum(axis=(1, 2)), 1 + n)
        squares = alternative.update(x, others, variance)
        if null is not None and null_counts is not None:
            nulls = nulls + _allocate(rng, _thinned(null_counts, share, rng), f0)
            squares += null.update(x, nulls, variance)
            n += nulls.sum(axis=(1, 2))
        variance = _draw_variance(rng, n, squares, widest=1.0)
    return Draws(*map(np.array, zip(*kept, strict=True)))


def _thinned(counts: Ints, share: float, rng: np.random.Generator) -> Ints:
    return counts if share == 1 else (counts * share + rng.random(counts.size)).astype(np.int64)
