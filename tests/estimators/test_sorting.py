import numpy as np
import pytest

from pyfdr_bridge.estimators._sorting import sort_with_order

SHAPES = {
    "uniform": lambda u: u,
    "spike at zero": lambda u: u**40,
    "spike at one": lambda u: 1 - u**40,
    "ties": lambda u: np.round(u, 2),
    "all equal": lambda u: np.full_like(u, 0.3),
    "last bits only": lambda u: 0.5 + np.floor(u * 1000) * 2.0**-53,
    "every exponent": lambda u: 2.0 ** (-1080 * u),
    "signed zeros and ones": lambda u: np.select([u < 0.1, u < 0.2, u > 0.9], [-0.0, 0.0, 1.0], u),
    "descending": lambda u: np.sort(u)[::-1].copy(),
}


@pytest.mark.parametrize("size", [1, 4095, 4096, 32_769, 150_001])
@pytest.mark.parametrize("shape", SHAPES)
def test_agrees_with_numpy(shape, size):
    p = SHAPES[shape](np.random.default_rng(size).random(size))
    ascending, order = sort_with_order(p)
    np.testing.assert_array_equal(ascending, np.sort(p))
    np.testing.assert_array_equal(p[order], ascending)
    assert (np.bincount(order, minlength=size) == 1).all()
