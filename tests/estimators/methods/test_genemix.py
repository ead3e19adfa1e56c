import numpy as np
import pytest
from scipy import integrate
from scipy.special import expit, log_expit, logit

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators.methods import _genemix


def one_hazard(m, pi0=0.7, theta=8):
    """A member of the model: beta(1, theta) has the hazard theta/(1 - p)."""
    rng = np.random.default_rng(0)
    p = np.where(rng.random(m) < pi0, rng.random(m), rng.beta(1, theta, m))
    return p, pi0 / (pi0 + (1 - pi0) * theta * (1 - p) ** (theta - 1))


def test_recovers_a_member_of_its_model():
    p, lfdr = one_hazard(200_000)
    result = fdr.genemix(p)
    assert result.pi0 == pytest.approx(0.7, abs=0.01)
    assert np.mean(np.abs(result.lfdr - lfdr)) < 0.015


def test_numerical_integration_agrees_with_sampling_the_posterior():
    p, _ = one_hazard(1000)
    result = fdr.genemix(p)
    edges = _genemix._bin_edges(p.size)
    counts, precision = np.histogram(p, edges)[0], _genemix._prior_precision(edges, 1.0)

    def log_likelihood(x):
        drop = ((1 - edges[1:]) / (1 - edges[:-1])) ** (1 + np.exp(x[:, 1:]))
        alternative = np.cumprod(np.c_[np.ones(len(x)), drop[:, :-1]], axis=1) * (1 - drop)
        pi0 = expit(x[:, :1])
        mass = pi0 * np.diff(edges) + (1 - pi0) * alternative
        return np.log(mass) @ counts + log_expit(x[:, 0]) + log_expit(-x[:, 0])

    # Metropolis chains whose proposals leave the hazards' prior as it is.
    rng = np.random.default_rng(0)
    root = np.linalg.cholesky(np.linalg.inv(precision[1:, 1:]))
    x = np.c_[np.full(300, logit(0.5)), np.ones((300, counts.size))]
    current = log_likelihood(x)
    for _ in range(2500):
        size = rng.choice([0.05, 0.2])
        noise = size * rng.normal(size=x.shape)
        trial = np.c_[
            x[:, 0] + noise[:, 0], np.sqrt(1 - size**2) * x[:, 1:] + noise[:, 1:] @ root.T
        ]
        proposed = log_likelihood(trial)
        moves = np.log(rng.random(len(x))) < proposed - current
        x[moves], current[moves] = trial[moves], proposed[moves]
    sampled = expit(x[:, 0])
    assert result.pi0 == pytest.approx(sampled.mean(), abs=sampled.std() / 3)
    assert result.params["pi0_sd"] == pytest.approx(sampled.std(), rel=0.3)


def test_derivatives():
    edges = _genemix._bin_edges(1000)
    point = np.random.default_rng(0).normal(size=(1, edges.size))
    steps = 1e-6 * np.eye(edges.size)[1:]
    above, below = (_genemix._bins(point + step, edges)[0] for step in (steps, -steps))
    slopes = _genemix._bins(point, edges)[1][0, 1:]
    np.testing.assert_allclose(slopes, (above - below) / 2e-6, atol=1e-9)


def test_cdf_is_the_integral_of_the_density():
    result = fdr.genemix(fdr.datasets.hedenfalk())
    x = np.geomspace(1e-9, 1, 50_000)
    area = integrate.cumulative_trapezoid(result.density(x), x, initial=0)
    np.testing.assert_allclose(result.cdf(x), area, atol=1e-4)
    np.testing.assert_allclose(result.cdf([0, 1]), [0, 1])


def test_smoothing_ties_the_bins():
    p = np.sort(fdr.datasets.hedenfalk())
    rough, smooth = (fdr.genemix(p, smoothing=s).lfdr for s in (0.1, 10))
    assert np.abs(np.diff(smooth)).sum() < np.abs(np.diff(rough)).sum()
    with pytest.raises(ValueError, match="smoothing must lie"):
        fdr.genemix(p, smoothing=0)


def test_very_strong_effects():
    p = np.r_[np.logspace(-200, -20, 500), (np.arange(1500) + 0.5) / 1500]
    result = fdr.genemix(p)
    assert result.pi0 == pytest.approx(0.75, abs=0.03)
    assert result.lfdr[:500].max() < 1e-3
    assert np.median(result.lfdr[500:]) > 0.95
