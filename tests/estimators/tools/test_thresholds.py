import numpy as np
import pytest

import pyfdr_bridge as fdr
from tests.estimators.density_cases import P


@pytest.mark.parametrize("method", ["splosh", "bum", "cheng_spline", "beta_mixture"])
def test_regions_partition_the_tests_and_give_the_fdr(method):
    p = P["hedenfalk"]
    result = fdr.estimate(p, method, rng=0)
    regions = fdr.error_regions(result, np.r_[0, p, 1])
    assert (regions >= 0).all(axis=None)
    np.testing.assert_allclose(regions.sum(axis=1), 1)
    np.testing.assert_allclose(regions.iloc[0], [0, 0, 1 - result.pi0, result.pi0], atol=1e-12)
    np.testing.assert_allclose(regions.iloc[-1], [1 - result.pi0, result.pi0, 0, 0], atol=1e-12)
    rates = (regions["FP"] / (regions["FP"] + regions["TP"])).iloc[1:-1]
    np.testing.assert_allclose(rates, result.to_frame().get("fdr", result.qvalues))


@pytest.mark.parametrize("method", ["bum", "beta_mixture", "genemix"])
def test_regions_match_the_true_counts(method):
    rng = np.random.default_rng(0)
    nulls, effects = rng.random(80_000), rng.beta(0.05, 1, 20_000)
    regions = fdr.error_regions(fdr.estimate(np.r_[nulls, effects], method, rng=0), 0.01).loc[0.01]
    counts = [effects <= 0.01, nulls <= 0.01, effects > 0.01, nulls > 0.01]
    np.testing.assert_allclose(regions, [c.sum() / 100_000 for c in counts], atol=0.015)


def test_regions_need_a_fitted_cdf():
    with pytest.raises(ValueError, match="no fitted distribution"):
        fdr.error_regions(fdr.bh(P["short"]), 0.05)
    with pytest.raises(TypeError, match="must be an FDRResult"):
        fdr.error_regions(P["short"], 0.05)
    with pytest.warns(fdr.FDRWarning), pytest.raises(ValueError, match="fell back"):
        fdr.error_regions(fdr.bum([0.1, 0.2]), 0.05)


@pytest.mark.parametrize("pfdr", [False, True])
def test_the_least_rate_from_each_p_on_is_its_qvalue(pfdr):
    p = np.sort(P["hedenfalk"])
    least = np.minimum.accumulate(fdr.fdr_at(p, p, pfdr=pfdr)[::-1])[::-1]
    np.testing.assert_allclose(least, fdr.qvalue(p, pfdr=pfdr, lfdr=False).qvalues)


def test_fdr_at_by_hand():
    p = [0.01, np.nan, 0.02, 0.5, 0.9]
    rates = fdr.fdr_at(p, [[0.005, 0.02], [0.49, 0.5]], pi0=0.5)
    np.testing.assert_allclose(rates, [[0.01, 0.02], [0.49, 1 / 3]])
    assert fdr.fdr_at(p, 0.02, pi0=0.5, pfdr=True) == pytest.approx(0.02 / (1 - 0.98**4))
    assert fdr.fdr_at(p, 0.89, pi0=1) == 1


def test_pfdr_tends_to_pi0_at_both_ends():
    np.testing.assert_allclose(fdr.fdr_at(P["short"], [0, 1e-300, 1], pi0=0.7, pfdr=True), 0.7)


@pytest.mark.parametrize("threshold", [-0.1, 5, np.nan, [0.1, 2]])
def test_bad_thresholds(threshold):
    with pytest.raises(ValueError, match="threshold is a p-value"):
        fdr.fdr_at(P["short"], threshold)
    with pytest.raises(ValueError, match="threshold is a p-value"):
        fdr.error_regions(fdr.bum(P["short"]), threshold)
