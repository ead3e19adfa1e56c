import numpy as np
import pytest
from scipy import sparse, stats

from pyfdr_bridge.matrix._ranks import shifted_ranks


def awkward_matrix(dtype, n=150):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n, 40))
    values[:, :10] = values[:, :10].round()  # ties, and zeros of both signs
    values[:, 10:14] = [1, -1, 1e4, -1e-300] * (1 + rng.integers(0, 60, (n, 4)) * 2.0**-52)
    values[rng.random(values.shape) < rng.random(40)] = 0
    values[rng.random(values.shape) < 0.05] = np.nan
    values[:, 20], values[:, 21], values[:2, 22] = 0, np.nan, [np.inf, -np.inf]
    return values.astype(dtype)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_dense_ranks_match_scipy(dtype, order):
    values = np.asarray(awkward_matrix(dtype), order=order)
    values.flags.writeable = False
    expected = stats.rankdata(values, axis=0, nan_policy="omit")
    np.testing.assert_array_equal(shifted_ranks(values), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sparse_ranks_are_shifted_so_that_zeros_stay(dtype):
    block = sparse.csc_array(awkward_matrix(dtype))
    block.data[::7] = 0
    values = block.toarray()
    zero_rank = (values < 0).sum(axis=0) + ((values == 0).sum(axis=0) + 1) / 2
    ranks = shifted_ranks(block)
    expected = stats.rankdata(values, axis=0, nan_policy="omit") - zero_rank
    np.testing.assert_array_equal(ranks.toarray(), expected)
    np.testing.assert_array_equal(block.toarray(), values)
    assert np.shares_memory(ranks.indices, block.indices)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (3, 2)])
def test_blocks_with_nothing_stored(shape):
    assert shifted_ranks(sparse.csc_array(shape)).nnz == 0
    np.testing.assert_array_equal(shifted_ranks(np.zeros(shape)), np.full(shape, 2.0))
