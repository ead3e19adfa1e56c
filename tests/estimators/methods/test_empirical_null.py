import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyfdr_bridge as fdr
from tests.estimators.density_cases import RECORDED, P, Z, two_sided


@pytest.mark.parametrize(
    "case", RECORDED["locfdr"], ids="{0[input]}-{0[kind]}-{0[options][null_fit]}".format
)
def test_agrees_with_locfdr(case):
    z = Z[case["input"]]
    signs = z if case["kind"] == "signed" else None
    result = fdr.empirical_null(two_sided(z), statistic=signs, **case["options"])
    assert result.params["z"] == case["kind"]
    # locfdr's damped iteration stops at a step of 1e-5.
    assert result.params["delta"] == pytest.approx(case["delta"], abs=1e-5)
    assert result.params["sigma"] == pytest.approx(case["sigma"], abs=1e-5)
    assert result.pi0 == pytest.approx(min(1, case["p0"]), abs=1e-5)
    np.testing.assert_allclose(result.lfdr[case["at"]], case["lfdr"], rtol=1e-4)


def test_qvalues_are_bh_under_the_fitted_null():
    z = Z["wide"]
    result = fdr.empirical_null(two_sided(z), statistic=z)
    null = norm(result.params["delta"], result.params["sigma"])
    corrected = null.sf(np.abs(z)) + null.cdf(-np.abs(z))
    np.testing.assert_allclose(result.qvalues, result.pi0 * fdr.bh(corrected).qvalues, rtol=1e-9)


@pytest.mark.parametrize("signed", [True, False])
def test_holds_the_fdr_where_the_theoretical_null_fails(signed):
    rng = np.random.default_rng(0)
    z = rng.normal(0.3, 1.4, 100_000)
    z[:4000] += rng.choice([-6, 6], 4000)
    p = two_sided(z)
    found = fdr.empirical_null(p, statistic=z if signed else None).significant(0.1)
    assert found[4000:].sum() / found.sum() == pytest.approx(0.1, abs=0.03)
    assert fdr.bh(p).significant(0.1)[4000:].sum() > 4000


def test_statistics_of_one_sign_give_no_sign():
    result = fdr.empirical_null(P["plain"], statistic=Z["plain"] ** 2)
    np.testing.assert_array_equal(result.lfdr, fdr.empirical_null(P["plain"]).lfdr)


def test_bare_signs_serve_as_the_statistic():
    by_sign = fdr.empirical_null(P["plain"], statistic=np.sign(Z["plain"]))
    assert by_sign.params == fdr.empirical_null(P["plain"], statistic=Z["plain"]).params


@pytest.mark.parametrize("direction", [1, -1])
def test_one_sided_pvalues_are_recognised_from_the_statistic(direction):
    z = Z["plain"]
    result = fdr.empirical_null(P["one_sided"], statistic=direction * z)
    assert result.params == fdr.empirical_null(P["one_sided"], one_sided=True).params
    signed = fdr.empirical_null(P["plain"], statistic=z)
    np.testing.assert_allclose(result.lfdr[z > 0], signed.lfdr[z > 0], rtol=1e-6)
    assert (result.lfdr[z < 0] == 1).all() and not result.significant(0.5)[z < 0].any()


def test_a_few_extreme_values_leave_the_rest_alone():
    z = np.r_[Z["wide"], 30, -25, np.inf]
    result = fdr.empirical_null(two_sided(z), statistic=z)
    without = fdr.empirical_null(two_sided(z[:-3]), statistic=z[:-3])
    np.testing.assert_allclose(result.lfdr[:-3], without.lfdr, atol=0.01)
    assert result.lfdr[-3:].max() < 1e-50


def test_a_spike_of_ties_falls_back():
    with pytest.warns(fdr.FDRWarning, match="of the p-values are equal"):
        assert fdr.empirical_null(np.r_[P["plain"], np.ones(300)]).pi0 == 1


def test_a_histogram_that_the_spline_cannot_follow_warns():
    z = np.r_[Z["wide"], np.random.default_rng(0).normal(5, 0.05, 2000)]
    with pytest.warns(fdr.FDRWarning, match="misplaces"):
        fdr.empirical_null(two_sided(z), statistic=z)


def test_the_statistic_must_line_up():
    p, z = pd.Series(P["plain"], copy=True), pd.Series(Z["plain"], copy=True)
    with pytest.raises(ValueError, match="has 1,999 values"):
        fdr.empirical_null(p, statistic=z[1:])
    with pytest.raises(ValueError, match="different indexes"):
        fdr.empirical_null(p, statistic=z[::-1])
    z[7] = np.nan
    with pytest.raises(ValueError, match="missing at position 7"):
        fdr.empirical_null(p, statistic=z)
    p[7] = np.nan
    expected = fdr.empirical_null(p.dropna(), statistic=z.dropna()).lfdr
    pd.testing.assert_series_equal(fdr.empirical_null(p, statistic=z).lfdr.dropna(), expected)
