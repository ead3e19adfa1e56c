"""Thinned values are what the user's own steps would have made of fewer reads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyfdr_bridge.auditing._values import read_values, thin
from pyfdr_bridge.matrix._contents import Recorded, Values, identify
from pyfdr_bridge.matrix._matrix import Matrix
from tests.auditing.experiments import normalised_and_logged, umi_counts

SCALES = {
    "counts": lambda counts: counts,
    "logged": np.log1p,
    "normalised": lambda counts: counts / counts.sum(axis=1, keepdims=True) * 500,
    "both": normalised_and_logged,
    "both, to base 2": lambda counts: normalised_and_logged(counts, 2),
}


def values_of(matrix, missing=None):
    contents = identify(Matrix(matrix), Values(missing=missing), Recorded(), recover=True)
    return read_values(contents, np.arange(len(matrix)), missing)


@pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)
def test_thinned_counts_go_back_on_the_users_scale(scale):
    rng = np.random.default_rng(0)
    counts = umi_counts(rng.lognormal(0, 0.2, 80), rng)
    thinned = values_of(scale(counts)).shallower(np.repeat([1, 0.5], 40), rng)
    left = thinned.amounts.toarray()
    assert_array_equal(left[:40], counts[:40])
    assert (left <= counts).all() and left[40:].sum() / counts[40:].sum() == pytest.approx(
        0.5, 0.05
    )
    assert_allclose(thinned.stored().toarray(), scale(left), rtol=1e-5)


@pytest.mark.parametrize("count", [1, 4])
def test_thinning_is_binomial(count):
    left = thin(np.full(20_000, float(count)), np.full(20_000, 0.3), np.random.default_rng(0))
    expected = 20_000 * stats.binom.pmf(np.arange(count + 1), count, 0.3)
    assert stats.chisquare(np.bincount(left.astype(int)), expected).pvalue > 0.001


@pytest.mark.parametrize("unlog", [False, True])
def test_what_wasnt_measured_stays_so(unlog):
    rng = np.random.default_rng(0)
    matrix = rng.normal(20, 1, (10, 50))
    matrix = np.where(rng.random(matrix.shape) < 0.2, 0, np.exp2(matrix) if unlog else matrix)
    planted = values_of(matrix, 0).lowered(
        np.arange(5), lambda rows, genes: rows % 2 + 0 * genes, rng
    )
    assert_array_equal(planted.stored() == 0, matrix == 0)
    assert_array_equal(planted.stored()[:, 5:], matrix[:, 5:])
    assert (planted.stored() != matrix).sum() > 10
