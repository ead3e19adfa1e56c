import numpy as np
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from tests.estimators.density_cases import RECORDED, P


def quietly(p):
    with collect_warnings():
        return fdr.bum(p)


def log_likelihood(p, a, weight):
    return np.log(weight + (1 - weight) * a * p ** (a - 1)).sum(axis=-1)


@pytest.mark.parametrize("name", RECORDED["bum"])
def test_agrees_with_classcomparison(name):
    expected, result = RECORDED["bum"][name], quietly(P[name])
    # R's optimiser stops on a relative change of 2e-9 in the likelihood, which is flat at its top.
    assert result.params["a"] == pytest.approx(expected["a"], abs=1e-4)
    assert result.params["lambda"] == pytest.approx(expected["lambda"], abs=1e-4)
    assert result.pi0 == pytest.approx(expected["pi0"], abs=1e-4)
    if name != "zeros":  # R fits zeros as we do, but then calls them at any level
        assert result.significant(0.05).sum() == expected["discoveries"]
    regions = fdr.error_regions(result, expected["regions"]["tau"])
    for column in regions:
        np.testing.assert_allclose(regions[column], expected["regions"][column], atol=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_grid_is_likelier(seed):
    rng = np.random.default_rng(seed)
    p = np.r_[rng.random(200), rng.beta(rng.uniform(0.1, 1), 1, rng.integers(100)), 0.99]
    p[: seed % 3] = 10 ** -rng.uniform(3, 200, seed % 3)  # outliers make a second peak
    fit = quietly(p).params
    shapes, weights = np.geomspace(1e-3, 1, 70)[:, None, None], np.linspace(0, 0.999, 70)[:, None]
    best = log_likelihood(p, shapes, weights).max()
    assert log_likelihood(p, fit["a"], fit["lambda"]) >= best - 1e-4


def test_rates_follow_from_the_fitted_distribution():
    p = P["hedenfalk"]
    result = fdr.bum(p)
    np.testing.assert_allclose(result.qvalues, result.pi0 * p / result.cdf(p))
    np.testing.assert_allclose(result.lfdr, result.pi0 / result.density(p))
    assert result.density(1.0) == pytest.approx(result.pi0)


def test_a_zero_counts_as_half_the_smallest_positive_value():
    p = P["zeros"]
    result, replaced = fdr.bum(p), fdr.bum(np.where(p == 0, 0.0005, p))
    assert result.params["n_zeros"] == np.sum(p == 0) > 0
    np.testing.assert_allclose(result.qvalues, replaced.qvalues, rtol=1e-5)


def test_warns_where_the_model_cannot_fit():
    rng = np.random.default_rng(0)
    with pytest.warns(fdr.FDRWarning, match="fitted CDF is up to"):
        fdr.bum(np.r_[rng.random(1000), rng.beta(20, 60, 1000)])
