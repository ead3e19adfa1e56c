import numpy as np
import pytest
from scipy.special import ndtri

from pyfdr_bridge.smoothing._loess import loess
from tests.estimators.density_cases import RECORDED, uniform


@pytest.mark.parametrize("case", RECORDED["loess"], ids="{0[n]}-{0[span]}".format)
def test_agrees_with_r(case):
    x = np.sort(ndtri(uniform(case["n"], 111111111)))
    y = np.sin(2 * x) + np.log(uniform(case["n"], 222222222))
    fitted = loess(x, y, span=case["span"])(np.linspace(x[0], x[-1], 21))
    np.testing.assert_allclose(fitted, case["fitted"], rtol=0, atol=1e-9)


def test_reproduces_a_quadratic_through_a_million_points():
    x = np.sort(np.random.default_rng(0).exponential(size=10**6))
    y = 1 + 2 * x - x**2
    np.testing.assert_allclose(loess(x, y)(x[::1000]), y[::1000], atol=1e-8)


def test_refuses_what_it_cannot_fit():
    with pytest.raises(ValueError, match="span=0.1 of 20 points is 2"):
        loess(np.arange(20.0), np.ones(20), span=0.1)
    with pytest.raises(ValueError, match="strictly ascending"):
        loess(np.ones(20), np.ones(20))
