import numpy as np
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators._pi0 import PI0_METHODS
from pyfdr_bridge.estimators._storey import STOREY_METHODS
from tests.estimators.qvalue_cases import R, recorded_input


def mixture(m, pi0, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(m) < pi0, rng.random(m), rng.beta(0.3, 30, m))


@pytest.mark.parametrize("name", ["hedenfalk", "golub"])
def test_weighted_spline_agrees_with_rs_smoother(name):
    expected = R["results"][name]["weighted_spline"]
    assert fdr.estimate_pi0(recorded_input(name), "weighted_spline") == pytest.approx(expected)


@pytest.mark.parametrize("method", STOREY_METHODS)
def test_finds_the_truth(method):
    assert fdr.estimate_pi0(mixture(100_000, 0.7), method) == pytest.approx(0.7, abs=0.025)


def test_a_p_value_equal_to_lambda_counts():
    p = np.r_[np.full(80, 0.01), np.linspace(0.5, 1, 20)]
    assert fdr.estimate_pi0(p, "fixed") == pytest.approx(0.4)
    assert fdr.estimate_pi0(p, "fixed", lambdas=0) == 1


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
@pytest.mark.parametrize("method", [name for name in PI0_METHODS if name not in STOREY_METHODS])
def test_an_estimators_name_gives_its_pi0(method):
    p = mixture(400, 0.7)
    result = fdr.qvalue(p, pi0=method, rng=1, lfdr=False)
    assert result.pi0 == fdr.estimate(p, method, rng=1).pi0
    np.testing.assert_allclose(result.qvalues, result.pi0 * fdr.bh(p).qvalues)


@pytest.mark.parametrize("method", STOREY_METHODS)
def test_healthy_data_draws_no_warning(method):
    """An FDRWarning fails a test. The rounded values are what 1,000 permutations give."""
    for seed in range(25):
        for p in (
            mixture(500, 0.7, seed),
            mixture(5000, 0.2, seed).round(3),
            mixture(300, 1, seed),
        ):
            assert 0 < fdr.estimate_pi0(p, method) <= 1


@pytest.mark.parametrize("method", STOREY_METHODS)
@pytest.mark.parametrize(
    ("p", "message"),
    [
        (np.ceil(mixture(5000, 0.7) * 10) / 10, "discrete"),
        (np.r_[mixture(5000, 0.5), np.ones(500)], r"discrete \(500 of them equal 1\)"),
        (np.r_[np.linspace(0, 0.01, 200), 0.96, 0.97, 0.98, 0.99], "only 4 p-values"),
        (np.linspace(0, 0.6, 300), "filtered or short"),
    ],
)
def test_doubtful_estimates_warn(p, message, method):
    with pytest.warns(fdr.FDRWarning, match=message):
        fdr.estimate_pi0(p, method)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("bh", {}, "Unknown pi0 method"),
        (0.5, {}, "Unknown pi0 method"),
        ("smoother", {"lambdas": [0.1, 0.2]}, "at least 4"),
        ("bootstrap", {"lambdas": 0.5}, "at least 4"),
        ("fixed", {"lambdas": [0.1, 0.2]}, "one value"),
        ("smoother", {"lambdas": [0.1, 0.2, 0.3, 1]}, r"\[0, 1\)"),
        ("smoother", {"lambdas": [0.1, 0.2, 0.3, 0.3]}, "twice"),
        ("smoother", {"smooth_df": 20}, "number of lambdas"),
        ("smoother", {"df": 3}, "no option 'df'"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fdr.estimate_pi0(recorded_input("hedenfalk"), method, **options)
