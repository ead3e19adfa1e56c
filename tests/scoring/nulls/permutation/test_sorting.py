import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pyfdr_bridge.scoring.nulls.permutation._sorting import ThresholdIndex, count_reached, sort_rows

SHAPES = {
    "normal": lambda x: x,
    "tied": np.round,
    "nearly tied": lambda x: x.round() + 1e-15 * x,
    "constant": np.zeros_like,
    "heavy-tailed": lambda x: np.sinh(20 * x),
    "huge": lambda x: np.tanh(x) * 1e308,
    "tiny": lambda x: x * 1e-320,
    "infinite": lambda x: np.where(np.abs(x) > 2, x * np.inf, x),
    "all infinite": lambda x: x * np.inf,
    "incomplete": lambda x: np.where(np.abs(x) < 0.3, np.nan, x),
}


@pytest.mark.parametrize("size", [1, 2, 3, 50, 3001])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_rows_sort_as_in_numpy(shape, size):
    scores = shape(np.random.default_rng(0).normal(size=(20, size)))
    scores[3] = np.nan
    wanted = np.sort(scores, axis=1)
    sort_rows(scores)
    assert_array_equal(scores, wanted)


@pytest.mark.parametrize("size", [1, 3, 1000])
@pytest.mark.parametrize("sign", [0.0, 1.0, -1.0])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_counts_are_those_of_a_binary_search(shape, sign, size):
    scores = shape(np.random.default_rng(0).normal(size=5000))
    scores = scores[~np.isnan(scores)]
    oriented = sign * scores if sign else np.abs(scores)
    thresholds = np.unique(oriented[:size])
    histogram = np.zeros(thresholds.size + 1, dtype=np.int64)
    count_reached(scores, sign, tuple(ThresholdIndex.of(thresholds)), histogram)
    reached = np.searchsorted(thresholds, oriented, side="right")
    assert_array_equal(histogram, np.bincount(reached, minlength=histogram.size))
