"""twilight against the R package: recorded always, and live where it is installed."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import mannwhitneyu

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from tests.estimators.sep_inputs import rebuild
from tests.recordings import recording

RECORDED = recording("twilight")


def name(case):
    return "input {seed}".format(**case["input"])


def assert_within_the_spread(p, penalty, theirs):
    """Each of R's calls averages 10 runs. Allows four standard errors, and one p-value."""
    ours = fdr.twilight(p, penalty=penalty, n_runs=100, rng=0)
    variance = ours.params["pi0_sd"] ** 2 / 100 + np.var(theirs, ddof=1) / len(theirs)
    difference, error = ours.pi0 - np.mean(theirs), np.sqrt(variance)
    print(f"pi0 minus R's: {difference:.2g}, standard error {error:.2g}, 1/m {1 / p.size:.2g}")
    assert abs(difference) <= 4 * error + 1 / p.size
    return ours


def test_hedenfalk():
    p = np.sort(fdr.datasets.hedenfalk())
    result = fdr.twilight(p, penalty=0.015, rng=0)
    lfdr = np.interp([0.001, 0.01, 0.05, 0.2, 0.5], p, result.lfdr)
    print(f"pi0 {result.pi0:.5f}, local FDR {lfdr.round(4)}")
    assert result.pi0 == pytest.approx(0.68297, abs=1e-4)
    np.testing.assert_allclose(lfdr, [0.0391, 0.1103, 0.3481, 0.6223, 0.9572], atol=1e-4)


@pytest.mark.parametrize("case", RECORDED["fixed"], ids=name)
def test_recorded_inputs(case):
    p, rows = np.sort(rebuild(case["input"])), np.array(case["ranks"]) - 1
    np.testing.assert_allclose(p[rows], case["pvalue"], rtol=1e-8)
    with collect_warnings():
        ours = assert_within_the_spread(p, case["input"]["penalty"], case["pi0"])

    # Given pi0 the rest isn't random, but for the cap at 1.
    for column, values, tolerance in (("qvalue", ours.qvalues, 1e-8), ("lfdr", ours.lfdr, 1e-4)):
        rescaled, theirs = values[rows] * case["pi0"][0] / ours.pi0, np.array(case[column])
        expected = np.where(values[rows] < 1, theirs, np.minimum(theirs, rescaled))
        np.testing.assert_allclose(np.minimum(rescaled, 1), expected, atol=tolerance)


@pytest.mark.parametrize("case", RECORDED["calibrated"], ids=name)
def test_calibrated_penalties_are_distributed_as_rs(case):
    p = rebuild(case["input"])
    ours = [fdr.twilight(p, n_runs=1, rng=seed).params["penalty"] for seed in range(12)]
    assert mannwhitneyu(ours, case["penalty"]).pvalue > 0.01


@pytest.mark.r("twilight")
def test_live():
    p = fdr.simulate.scheid_spang(1000, rng=3).pvalues
    theirs = [fdr.r.twilight(p, penalty=0.01) for _ in range(5)]
    ours = assert_within_the_spread(p, 0.01, [result.pi0 for result in theirs])
    below_cap = (ours.lfdr < 1) & (theirs[0].lfdr < 1)
    np.testing.assert_allclose(
        ours.lfdr[below_cap] / ours.pi0, theirs[0].lfdr[below_cap] / theirs[0].pi0, atol=1e-4
    )


@pytest.mark.parametrize(
    "real",
    [np.zeros(900), np.logspace(-300, -20, 900), np.arange(900) * 5e-324, np.full(900, 1e-5)],
    ids=["zeros", "tiny", "denormal", "smallest permutation p"],
)
def test_a_spike_on_which_r_stops(real):
    p = np.r_[real, np.random.default_rng(0).random(2100)]
    with pytest.warns(fdr.FDRWarning, match="merged"):
        result = fdr.twilight(p, rng=0)
    assert result.params["bin_percent"] is None
    assert result.curves["histogram"]["count"].sum() == p.size
    assert result.pi0 == pytest.approx(0.7, abs=0.04)
    assert result.lfdr[:900].max() < 0.01 and result.lfdr[p > 0.2].min() > 0.8


@pytest.mark.parametrize("shift", [3, 8, 15, 30])
def test_mostly_real_effects(shift):
    z = np.random.default_rng(0).normal(np.repeat([shift, 0], [4500, 500]))
    with collect_warnings():
        result = fdr.twilight(2 * ndtr(-abs(z)), penalty=0.01, rng=0)
    assert result.pi0 == pytest.approx(0.1, abs=0.03)
    assert np.median(result.lfdr[:4500]) < 0.01 and np.median(result.lfdr[4500:]) > 0.7


@pytest.mark.parametrize("pi0", [0.1, 0.3])
def test_weak_effects_that_reach_large_pvalues_raise_no_doubt(pi0):
    rng = np.random.default_rng(0)
    p = np.where(rng.random(10_000) < pi0, rng.random(10_000), rng.beta(0.3, 2, 10_000))
    result = fdr.twilight(p, penalty=0.02, n_runs=1, rng=0)
    assert result.to_frame()["excluded"][p > 0.5].mean() > 0.15
    assert result.pi0 == pytest.approx(pi0, abs=0.05)
