from itertools import combinations

import numpy as np
import pytest

from pyfdr_bridge.smoothing._trimmed_line import trimmed_line


@pytest.mark.parametrize("seed", range(10))
def test_finds_the_best_of_all_subsets(seed):
    x, y = np.arange(10.0), np.random.default_rng(seed).normal(size=10)
    subsets = map(list, combinations(range(10), 6))
    least = min(np.polyfit(x[kept], y[kept], 1, full=True)[1][0] for kept in subsets)
    assert trimmed_line(x, y).loss == pytest.approx(least)


@pytest.mark.parametrize("n", [50, 100_000])
def test_ignores_nearly_half_of_the_points(n):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, n)
    y = 2 - 3 * x + rng.normal(0, 0.001, n)
    y[: int(0.45 * n)] = rng.normal(9, 1, int(0.45 * n))
    line = trimmed_line(x, y)
    assert (line.intercept, line.slope) == pytest.approx((2, -3), abs=0.01)
