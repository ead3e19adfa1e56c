import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyfdr_bridge.smoothing._lowess import lowess
from tests.r.helpers import call_r


@pytest.mark.r
@pytest.mark.parametrize("span", [0.1, 0.5, 1])
@pytest.mark.parametrize("size", [60, 3001])
@pytest.mark.parametrize("shape", ["even", "skewed", "tied", "mostly one value"])
def test_equals_rs(shape, size, span):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=size) if shape == "skewed" else rng.uniform(0, 5, size)
    x = {"tied": np.round(x, 1), "mostly one value": np.maximum(x, 3)}.get(shape, x)
    y = np.sin(x) + 0.2 * rng.standard_t(2, size)
    theirs = call_r("function(x, y, f) lowess(x, y, f)", x, y, span)
    assert_allclose(np.interp(theirs["x"], *lowess(x, y, span)), theirs["y"], atol=1e-8)


def test_a_line_is_found_through_outliers():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 500)
    y = 2 * x + rng.normal(0, 0.01, 500) + 5 * (np.arange(500) < 20)
    corners, heights = lowess(x, y, 0.5)
    assert_allclose(heights, 2 * corners, atol=0.01)
