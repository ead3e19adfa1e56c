import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar

from pyfdr_bridge.smoothing._brent import last_point_tried
from pyfdr_bridge.smoothing._bsplines import cubic_basis
from pyfdr_bridge.smoothing._spline import _knot_count, natural_spline_basis, smoothing_spline
from tests.recordings import recording

R = recording("smoothing")


@pytest.mark.parametrize("name", R["splines"])
def test_spline_agrees_with_r(name):
    case = R["splines"][name]
    spline = smoothing_spline(case["x"], case["y"], weights=case["weights"], df=case["df"])
    assert spline.breaks.size == case["n_knots"]
    assert spline.df == pytest.approx(case["trace"], abs=1e-6)
    assert_allclose(spline(case["at"]), case["fitted"], atol=1e-6, rtol=0)


def test_knot_counts_are_rs():
    assert [_knot_count(n) for n in R["knots"]["n"]] == R["knots"]["count"]


@pytest.mark.parametrize("case", R["bases"], ids=lambda case: str(case["df"]))
def test_natural_basis_agrees_with_r(case):
    basis = pickle.loads(pickle.dumps(natural_spline_basis(case["x"], case["df"])))
    assert_allclose(basis(np.array(case["at"])), case["basis"], atol=1e-12)


@pytest.mark.parametrize("derivative", range(4))
def test_basis_agrees_with_scipy(derivative):
    rng = np.random.default_rng(derivative)
    breaks = np.sort(rng.random(9))
    x = np.r_[breaks, rng.uniform(breaks[0], breaks[-1], 50)]
    expected = BSpline(np.pad(breaks, 3, "edge"), np.eye(11), 3)(x, derivative)
    assert_allclose(cubic_basis(breaks, x, derivative), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("centre", [-2, -0.7, 0.1, 1.2, 3])
def test_search_ends_where_scipys_does(centre):
    def function(x):
        return np.cosh(x - centre) + 0.1 * x

    expected = minimize_scalar(function, bounds=(-1.5, 1.5), method="bounded").x
    assert last_point_tried(function, -1.5, 1.5) == pytest.approx(expected, abs=2e-4)


def test_a_line_is_reproduced_and_extended():
    x = np.random.default_rng(0).uniform(10, 20, 70)
    at = np.array([[0.0, 15.0], [12.0, 40.0]])
    assert_allclose(smoothing_spline(x, 2 - 3 * x, df=5)(at), 2 - 3 * at, atol=1e-7)


def test_sorted_and_shuffled_points_evaluate_alike_after_pickling():
    rng = np.random.default_rng(0)
    spline = smoothing_spline(rng.random(30), rng.random(30), df=6)
    at = np.sort(np.r_[rng.uniform(-1, 2, 500), spline.breaks])
    shuffle = rng.permutation(at.size)
    copy = pickle.loads(pickle.dumps(spline))
    np.testing.assert_array_equal(copy(at[shuffle]), spline(at)[shuffle])


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, 2, 2, 3, 3], {}, "four distinct"),
        ([1, 2, 3, 4, np.nan], {}, "finite"),
        ([1, 2, 3, 4], {}, "one length"),
        ([1, 2, 3, 4, 5], {"df": 6}, "at most 5"),
        ([1, 2, 3, 4, 5], {"weights": [1, 1, 1, 1, -1]}, "negative"),
    ],
)
def test_bad_input_is_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        smoothing_spline(x, np.arange(5), **options)
