"""Counts come back from normalised values, and from nothing else."""

import numpy as np
import pytest
from anndata import AnnData
from scipy import sparse

from pyfdr_bridge.matrix._counts import as_counts, recover_counts
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.matrix._rows import take_rows
from pyfdr_bridge.matrix.storage import _local
from tests.array_types import ARRAY_TYPES

LOGS = {
    "linear": lambda x: x,
    "log1p": np.log1p,
    "log1p_2": lambda x: np.log2(1 + x),
    "log1p_10": lambda x: np.log10(1 + x),
}


def umi_counts(n_cells=150, n_genes=400):
    rng = np.random.default_rng(0)
    means = np.outer(rng.lognormal(0, 0.5, n_cells), rng.lognormal(-1.5, 1.6, n_genes))
    return rng.negative_binomial(3, 3 / (3 + means)).astype(float)


def normalised(counts, target=1e4):
    return counts * target / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def dense(tile, genes=None):
    return tile.toarray() if sparse.issparse(tile) else tile


def assert_recovered(values, counts, scale):
    found = recover_counts(Matrix(values))
    assert found.scale == scale
    np.testing.assert_array_equal(found.depth, counts.sum(axis=1))
    np.testing.assert_array_equal(np.hstack(list(found.matrix.map_genes(dense))), counts)
    np.testing.assert_array_equal(dense(take_rows(found.matrix, np.arange(len(counts)))), counts)


@pytest.mark.parametrize("scale", LOGS)
@pytest.mark.parametrize("target", [1, 200, 1e4, 1e6])
def test_any_base_and_target_sum_in_float32(scale, target):
    counts = umi_counts()
    assert_recovered(LOGS[scale](normalised(counts, target)).astype(np.float32), counts, scale)


@pytest.mark.parametrize("storage", ARRAY_TYPES)
def test_every_storage_with_empty_cells_and_cells_without_a_one(storage, tmp_path, monkeypatch):
    monkeypatch.setattr(_local, "TILE_VALUES", 4000)
    counts = umi_counts()
    counts[:70:2] = 0
    counts[[3, 140]] += counts[[3, 140]] > 0
    counts[141] += 2 * (counts[141] > 0)
    adata = ARRAY_TYPES[storage](AnnData(np.log1p(normalised(counts))), tmp_path)
    assert_recovered(adata.X, counts, "log1p")


def test_rounded_values_of_some_genes_with_other_size_factors():
    counts = np.minimum(umi_counts(), 100)
    factors = np.random.default_rng(1).lognormal(0, 0.4, (len(counts), 1))
    assert_recovered(np.log2(1 + counts / factors).round(3)[:, :120], counts[:, :120], "log1p_2")


def test_counts_are_left_as_they_are():
    matrix = Matrix(sparse.csr_array(umi_counts().astype(np.int32)))
    found = recover_counts(matrix.select_genes(np.arange(400) < 5))
    assert (found.scale, found.matrix.shape) == ("counts", (150, 5))
    np.testing.assert_array_equal(found.depth, umi_counts().sum(axis=1))


def test_declared_counts_may_be_fractions_or_missing():
    found = as_counts(Matrix(np.array([[0.5, 2, np.nan], [0, 0, 0]])))
    assert found.depth.tolist() == [2.5, 0]


def others():
    rng, counts = np.random.default_rng(2), umi_counts()
    logged = np.log1p(normalised(counts))
    bulk = rng.poisson(np.outer(rng.uniform(1, 2, 8), rng.lognormal(3, 3, 5000)))
    late = np.arange(len(counts))[:, None] > 100
    yield "array", rng.normal(8, 1, (20, 300))
    yield "rounded array", rng.normal(8, 1, (20, 300)).round(1)
    yield "fpkm", normalised(counts) / rng.uniform(0.5, 4, 400)
    yield "bulk cpm", np.log2(1 + normalised(bulk, 1e6))
    yield "scaled", (logged - logged.mean(axis=0)) / (1 + logged.std(axis=0))
    yield "square root", np.sqrt(normalised(counts))
    yield "logged twice", np.log1p(logged)
    yield "detected or not", np.log1p(normalised(counts > 0))
    yield "two scales", np.where(late, normalised(counts), logged)
    yield "late fractions", np.where(late, counts / 3, counts)
    yield "late negatives", np.where(late, -counts, counts)
    yield "missing", np.where(late & (counts == 5), np.nan, logged)
    yield "zeros", np.zeros((5, 5))


@pytest.mark.parametrize("values", [pytest.param(values, id=name) for name, values in others()])
def test_other_values_are_refused(values):
    assert recover_counts(Matrix(values)) is None
    assert recover_counts(Matrix(sparse.csc_array(values))) is None
