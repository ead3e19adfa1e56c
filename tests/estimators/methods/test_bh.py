import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import multipletests

import pyfdr_bridge as fdr
from tests.estimators.qvalue_cases import R, recorded_input

both_methods = pytest.mark.parametrize("method", ["bh", "by"])


@both_methods
@pytest.mark.parametrize("m", [1, 2, 50, 70_000])
@pytest.mark.parametrize("decimals", [2, 300])
def test_agrees_with_scipy_and_statsmodels(method, m, decimals):
    p = (np.random.default_rng(m).random(m) ** 3).round(decimals)
    qvalues = fdr.estimate(p, method).qvalues
    assert_allclose(qvalues, false_discovery_control(p, method=method), rtol=1e-12)
    assert_allclose(qvalues, multipletests(p, method=f"fdr_{method}")[1], rtol=1e-12)


@both_methods
@pytest.mark.parametrize("name", R["results"])
def test_agrees_with_recorded_r(method, name):
    expected = R["results"][name]
    qvalues = fdr.estimate(recorded_input(name), method).qvalues
    assert_allclose(qvalues[expected["kept"]], expected[method], rtol=1e-9)


@pytest.mark.parametrize("m", [3, 10_000])
def test_nan_stays_in_place_and_is_no_test(m):
    p = np.random.default_rng(0).random(m)
    p[1::3] = np.nan
    qvalues = fdr.bh(p).qvalues
    assert_array_equal(np.isnan(qvalues), np.isnan(p))
    assert_allclose(qvalues[~np.isnan(p)], false_discovery_control(p[~np.isnan(p)]))
