import numpy as np
import pytest
from scipy import integrate, optimize, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators.methods import _beta_fit


def draw(seed, n_null, *betas):
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.random(n_null), *(rng.beta(a, b, n) for n, a, b in betas)])


@pytest.mark.parametrize("beta", [(1500, 0.4, 6), (1000, 3, 50), (2000, 0.05, 2), (2500, 3, 4)])
def test_binning_reaches_the_maximum_of_the_exact_likelihood(beta):
    p = draw(0, 3000, beta)
    result = fdr.beta_mixture(p, n_components=1)

    def deviance(x):
        return -np.log(x[0] + (1 - x[0]) * stats.beta.pdf(p, *x[1:])).sum()

    start = [3000 / p.size, *beta[1:]]
    bounds = [(0.01, 0.99), (0.01, 50), (1, 200)]
    exact = optimize.minimize(deviance, start, method="Nelder-Mead", bounds=bounds)
    # A twentieth of a log-likelihood unit is a third of a standard error.
    assert np.log(result.density(p)).sum() == pytest.approx(-exact.fun, abs=0.05)
    assert result.pi0 == pytest.approx(exact.x[0], abs=0.003)


def test_derivatives():
    point = np.array([[-1.0, -2.0, 1.0, -2.0, -1.0, 2.5]])
    steps = 1e-6 * np.eye(6)
    numeric = (_beta_fit.bins(point + steps)[0] - _beta_fit.bins(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(_beta_fit.bins(point)[1][0], numeric, atol=1e-9)


@pytest.mark.parametrize("rule", ["bootstrap", "bic"])
@pytest.mark.parametrize("betas", [[], [(3000, 0.5, 8)], [(2000, 0.5, 200), (2000, 6, 20)]])
def test_each_rule_finds_the_components(rule, betas):
    p = draw(0, 8000, *betas)
    result = fdr.beta_mixture(p, n_components=rule, rng=0)
    assert result.params["n_components"] == len(betas)
    assert result.pi0 == pytest.approx(8000 / p.size, abs=0.02)
    assert result.curves["selection"]["accepted"].tolist() == [True] * len(betas) + [False]


def test_bootstrap_test_holds_its_level_and_beats_bic_on_a_weak_component():
    def share_with_a_beta(rule, *betas):
        options = {"n_resamples": 19} if rule == "bootstrap" else {}
        fits = (
            fdr.beta_mixture(
                draw(s, 1000, *betas), n_components=rule, max_components=1, rng=s, **options
            )
            for s in range(60)
        )
        return np.mean([fit.params["n_components"] for fit in fits])

    assert share_with_a_beta("bootstrap") <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 60)
    weak = (50, 0.7, 8)
    assert share_with_a_beta("bootstrap", weak) > share_with_a_beta("bic", weak) + 0.2


def test_rates_follow_from_the_fitted_distribution():
    p = np.sort(draw(0, 3000, (1000, 0.5, 8)))
    result = fdr.beta_mixture(p, n_components="bic")
    area = integrate.quad(lambda x: result.density([x])[0], 0.01, 0.3)[0]
    assert np.diff(result.cdf([0.01, 0.3]))[0] == pytest.approx(area)
    np.testing.assert_allclose(result.qvalues, result.pi0 * p / result.cdf(p))
    np.testing.assert_allclose(result.lfdr, result.pi0 / result.density(p))


def test_a_flat_beta_does_not_take_pi0_to_zero():
    draws = (fdr.simulate.scheid_spang(rng=seed).pvalues for seed in range(10))
    fits = [fdr.beta_mixture(p, n_components="bic") for p in draws]
    assert any(sum(fit.params["weights"]) > 0.9 for fit in fits)
    assert all(fit.pi0 > 0.6 for fit in fits)


def test_a_pile_of_large_pvalues_is_no_discovery():
    with pytest.warns(fdr.FDRWarning, match="fitted CDF"):
        result = fdr.beta_mixture(draw(0, 2000, (1000, 8, 1)), n_components="bic")
    assert result.pi0 == 1


def test_without_a_component_the_qvalues_are_bh():
    p = np.r_[np.linspace(0.001, 1, 2000), 1e-6]
    result = fdr.beta_mixture(p, n_components="bic")
    assert result.params["n_components"] == 0
    np.testing.assert_array_equal(result.qvalues, fdr.bh(p).qvalues)


def test_ties_on_a_grid_are_not_taken_for_components():
    p = draw(0, 4000, (1000, 0.5, 8))
    exact, rounded = (fdr.beta_mixture(x, n_components="bic") for x in (p, np.ceil(p * 500) / 500))
    assert rounded.params["n_components"] == 1
    assert rounded.pi0 == pytest.approx(exact.pi0, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": "aic"}, "Unknown n_components"),
        ({"n_components": 0}, "at least 1"),
        ({"n_components": 2, "max_components": 3}, "limits a rule"),
        ({"n_components": "bic", "n_resamples": 50}, "n_resamples is for"),
        ({"n_resamples": 5}, "at least 19"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.beta_mixture([0.5], **options)
