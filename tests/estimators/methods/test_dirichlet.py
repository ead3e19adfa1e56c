import numpy as np
import pytest
from scipy import stats

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators.methods._dirichlet_sampler import N_CHAINS, _Process


def two_sided(z):
    return 2 * stats.norm.sf(abs(z))


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_recovers_the_mixture_of_scheid_and_spang():
    truth = fdr.simulate.scheid_spang(20_000, rng=0)
    result = fdr.dirichlet(truth.pvalues, rng=0)
    low, high = result.pi0_interval
    assert 0.6 < low < 0.7 < high < 0.8
    assert rms(result.lfdr - truth.lfdr) < 0.07
    assert truth.is_null[result.significant(0.1)].mean() == pytest.approx(0.1, abs=0.025)


def test_signs_let_the_two_directions_differ():
    z = np.random.default_rng(0).normal(np.repeat([0, 2.5], [4000, 1000]))
    null = 0.8 * stats.norm.pdf(z)
    truth = null / (null + 0.2 * stats.norm.pdf(z, 2.5))
    signed = fdr.dirichlet(two_sided(z), statistic=z, n_steps=300, rng=0)
    folded = fdr.dirichlet(two_sided(z), n_steps=300, rng=0)
    assert rms(signed.lfdr - truth) < 0.05 < rms(folded.lfdr - truth)


def test_null_scores_teach_it_a_shifted_and_wide_null():
    rng = np.random.default_rng(0)
    z = rng.normal(np.repeat([0, -3, 3], [3200, 400, 400]))
    null = 0.8 * stats.norm.pdf(z)
    truth = null / (null + 0.1 * stats.norm.pdf(z, 3) + 0.1 * stats.norm.pdf(z, -3))
    options = {"statistic": 1 + 2 * z, "null_statistic": rng.normal(1, 2, 4000)}
    result = fdr.dirichlet(two_sided(z), **options, n_steps=400, rng=0)
    assert result.pi0 == pytest.approx(0.8, abs=0.04)
    assert rms(result.lfdr - truth) < 0.05


def test_nothing_is_found_where_all_is_null():
    result = fdr.dirichlet(np.random.default_rng(0).random(5000), n_steps=300, rng=0)
    assert result.pi0 > 0.97
    assert not result.significant(0.2).any()


def test_effects_beyond_the_bins_count_against_pi0():
    p = np.r_[np.zeros(100), np.logspace(-300, -12, 400), np.random.default_rng(0).random(2000)]
    result = fdr.dirichlet(p, n_steps=300, rng=0)
    assert result.pi0 == pytest.approx(0.8, abs=0.02)
    assert result.lfdr[:500].max() < 1e-8


@pytest.mark.parametrize("min_shift", [0.0, 1.0])
def test_an_atom_is_drawn_from_its_conditional_distribution(min_shift):
    """One score of 0.4 with a variance of 1, and a base of N(2, 1) and its mirror image."""
    process = _Process(np.random.default_rng(0), min_shift)
    full = np.ones((N_CHAINS, 5000))
    signs, sizes = process._draw_mirrored(full * 2 / 2, full * 0.4 / 2, full / np.sqrt(2))
    grid = np.linspace(-8, 8, 16_001)
    base = (
        (stats.norm.pdf(abs(grid), 2) * (abs(grid) >= 1))
        if min_shift
        else (stats.norm.pdf(grid, 2) + stats.norm.pdf(grid, -2))
    )
    cdf = np.cumsum(base * stats.norm.pdf(0.4, grid))
    fit = stats.kstest((signs * sizes).ravel(), lambda x: np.interp(x, grid, cdf / cdf[-1]))
    assert fit.pvalue > 0.001


def test_chains_that_disagree_warn():
    with pytest.warns(fdr.FDRWarning, match="its chains put pi0 between"):
        fdr.dirichlet(np.random.default_rng(0).random(50_000), min_shift=0, n_steps=20, rng=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null_statistic": np.arange(200)}, "needs statistic"),
        ({"statistic": np.arange(200), "null_statistic": [1, 2]}, "needs 100 values"),
        ({"statistic": np.arange(200), "null_statistic": np.ones(200)}, "one value"),
        ({"min_shift": -1}, "min_shift"),
        ({"n_steps": 1}, "n_steps"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.dirichlet(np.linspace(0, 1, 200), **options)
