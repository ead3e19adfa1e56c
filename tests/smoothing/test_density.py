import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from pyfdr_bridge.smoothing._density import kernel_density, nrd0
from tests.recordings import recording

CASES = recording("smoothing")["densities"]


@pytest.mark.parametrize("coords", ["old", "new"])
@pytest.mark.parametrize("name", CASES)
def test_agrees_with_r(name, coords):
    case = CASES[name]
    options = {option: case[option] for option in ("adjust", "bandwidth", "n")}
    grid, density = kernel_density(case["x"], old_coords=coords == "old", **options)
    assert nrd0(case["x"]) == pytest.approx(case["nrd0"], rel=1e-12)
    assert_allclose(grid[case["kept"]], case["grid"], atol=1e-12)
    assert_allclose(density[case["kept"]], case[coords], atol=1e-12)


def test_new_grid_is_nearer_to_the_unbinned_density():
    x = np.random.default_rng(0).normal(size=300)
    grid, new = kernel_density(x, bandwidth=1.0)
    old = kernel_density(x, bandwidth=1.0, old_coords=True)[1]
    exact = norm.pdf(grid[:, None] - x).mean(axis=1)
    assert np.abs(new - exact).max() < 1e-4 < np.abs(old - exact).max()


def test_bandwidth_of_a_long_vector():
    x = np.random.default_rng(0).uniform(1e4, 1e4 + 1, 100_000)
    assert nrd0(x) == pytest.approx(0.9 * x.std(ddof=1) * x.size**-0.2, rel=1e-10)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([], {}, "at least one"),
        ([1, np.nan, 2], {}, "finite"),
        ([1], {}, "at least two"),
        ([1, 2], {"adjust": 0}, "positive"),
        ([1, 2], {"bandwidth": 1e-20}, "rounding"),
    ],
)
def test_bad_input_is_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        kernel_density(x, **options)
