import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from pyfdr_bridge.aggregation._size_factors import library_sizes
from pyfdr_bridge.matrix import _edits
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.matrix.storage import _local
from tests.r.helpers import call_r
from tests.recordings import recording

METHODS = ["tmm", "median_ratio", "total"]


def counts_of(kind, seed=0):
    rng = np.random.default_rng(seed)
    level = {"zero-heavy": -1, "mostly zeros": -4}.get(kind, 4)
    means = np.outer(rng.uniform(0.3, 3, 7), rng.lognormal(level, 2, 30 if kind == "few" else 900))
    counts = rng.poisson(rng.gamma(5, means / 5)).astype(float)
    if kind == "repeated sample":
        counts[:] = counts[0] * np.arange(1, 8)[:, None]
    return counts * rng.uniform(0.9, 1.1, counts.shape) if kind == "fractional" else counts


def test_tmm_is_edgers_as_recorded():
    recorded = recording("linear")
    ours = library_sizes(np.transpose(recorded["experiment"]["counts"]))
    assert_allclose(ours, recorded["tmm"], rtol=1e-12)


@pytest.mark.r("edgeR")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "kind", ["bulk", "fractional", "zero-heavy", "mostly zeros", "few", "repeated sample"]
)
def test_tmm_is_edgers(kind, seed):
    counts = counts_of(kind, seed)
    theirs = call_r("function(x) colSums(x) * edgeR::calcNormFactors(x)", counts.T)
    assert_allclose(library_sizes(counts), theirs, rtol=1e-12)


def test_the_median_ratio_follows_its_definition():
    counts = np.array([[1.0, 4, 10, 0], [4, 9, 1000, 7]])
    sizes = library_sizes(counts, "median_ratio")
    assert sizes[1] / sizes[0] == pytest.approx(4)
    assert sizes.prod() == pytest.approx(15 * 1020)


@pytest.mark.parametrize("method", ["tmm", "median_ratio"])
def test_neither_a_few_huge_changes_nor_missing_values_move_the_sizes(method):
    rng = np.random.default_rng(0)
    depths = np.array([1, 2, 3, 1, 2, 3])
    counts = rng.poisson(np.outer(depths, rng.uniform(500, 5000, 1000))).astype(float)
    counts[3:, :20] *= 50
    counts[0, 500:] = np.nan
    sizes = library_sizes(counts, method)
    assert_allclose(sizes / sizes[0], depths, rtol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_what_has_no_size_is_refused(method):
    with pytest.raises(ValueError, match="positions '1' have no counts"):
        library_sizes(np.array([[1, 2], [0, np.nan]]), method)
    with pytest.raises(ValueError, match="negative"):
        library_sizes(np.array([[1, 2], [3, -1]]), method)


def test_samples_that_share_no_gene():
    assert_allclose(library_sizes(np.diag([1.0, 2, 3])), [1, 2, 3])
    with pytest.raises(ValueError, match="counted in every observation"):
        library_sizes(np.eye(3), "median_ratio")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, sparse.csc_array])
def test_a_streamed_matrix_gives_the_same_sizes(method, store, monkeypatch):
    monkeypatch.setattr(_edits, "_DENSE_VALUES", 100)
    monkeypatch.setattr(_edits, "_BATCH_VALUES", 700)
    monkeypatch.setattr(_local, "TILE_VALUES", 500)
    counts, used = counts_of("zero-heavy"), np.arange(7) != 2
    counts[0, 5] = np.nan
    streamed = library_sizes(Matrix(store(counts)), method, used)
    assert_array_equal(streamed, library_sizes(counts[used], method))
