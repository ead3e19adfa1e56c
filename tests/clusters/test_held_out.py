"""The numerics of cross-fitting, against plain dense versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from pyfdr_bridge.design._design import Design
from pyfdr_bridge.matrix._contents import Contents
from pyfdr_bridge.matrix._counts import as_counts
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.scoring.clusters import _folds, _held_out
from tests.clusters import cells


def folds_of(counts, codes, **others):
    matrix = Matrix(counts, 1)
    design = Design(tuple(map(str, range(codes.max() + 1))), codes * 1, **others)
    return _folds.Folds(Contents(matrix, "counts", as_counts(matrix), cells=True), design)


def test_a_folds_component_is_that_of_the_other_genes_residuals():
    counts, second = cells.two_types()
    folds = folds_of(sparse.csr_array(counts), second, blocks=np.arange(600) % 2)
    view, root = folds.view(3), np.sqrt(folds._weights)[:, None]
    values, terms = root * np.log1p(counts[:, ~view.held]), root * view.strata.matrix.toarray()
    residuals = values - terms @ np.linalg.lstsq(terms, values)[0]
    first = np.linalg.svd(residuals / residuals.std(axis=0), full_matrices=False)[0][:, 0]
    assert view.n_real == 1
    assert abs(np.corrcoef(view.scores[:, 0], first * root[:, 0])[0, 1]) > 0.9995


@pytest.mark.parametrize("other", [None, 2])
def test_the_score_is_that_of_weighted_least_squares_in_each_stratum(other):
    rng, counts = np.random.default_rng(0), cells.alike()
    folds = folds_of(counts, np.arange(600) % 3, covariates=rng.normal(size=(600, 1)))
    view, chances = folds.view(0), rng.dirichlet([1, 1, 1], 600)
    found = _held_out._score(folds, view, _held_out.Members(chances, chances), [(0, other)])[1, 0]

    weights = chances.sum(axis=1) if other is None else chances[:, [0, 2]].sum(axis=1)
    score = variance = 0
    for stratum in range(view.strata.count):
        rows = view.strata.codes == stratum
        h, terms, y = weights[rows], view.strata.basis[rows], np.log1p(counts[rows][:, view.held])
        hat = terms @ np.linalg.solve(terms.T * h @ terms, terms.T * h)
        left = chances[rows, 0] - hat.T @ chances[rows, 0]
        score += left @ y
        variance += left @ left * (h @ (y - hat @ y) ** 2) / (h @ (1 - hat.diagonal()))
    assert_allclose(found, score / np.sqrt(variance), atol=1e-5)


def test_unchanged_genes_have_normal_scores_though_they_helped_to_draw_the_clusters():
    scores = []
    for seed in range(3):
        counts, _ = cells.two_types(seed=seed)
        folds = folds_of(counts, cells.k_means(counts, 5))
        scores.append(_held_out.held_out_scores(folds, [(k, None) for k in range(5)])[0])
    null = np.array(scores)[..., ~cells.MARKERS]
    assert 0.75 < null.std() < 1.1
    assert np.mean(2 * stats.norm.sf(abs(null)) < 0.01) < 0.02


def test_a_gene_that_follows_cell_size_is_no_marker_of_cells_that_were_read_more_deeply():
    rng, second = np.random.default_rng(0), np.arange(3000) % 3 == 0
    size = rng.normal(0, 0.6, 3000)
    changes = np.c_[np.outer(second, np.resize([1.5, -1.5], 30)), np.outer(size, [0.6, -0.6] * 10)]
    counts = cells.counts_of(changes, depth=2.0 ** (size + second))
    z = _held_out.held_out_scores(folds_of(counts, second), [(1, 0)])[0][0]
    assert np.abs(z[:30]).min() > 3
    assert np.abs(z[30:50]).max() < 3


def test_variable_genes_that_wait_in_a_file_give_the_same_scores(monkeypatch):
    counts, second = cells.two_types()
    expected = _held_out.held_out_scores(folds_of(counts, second), [(1, 0)])[0]
    monkeypatch.setattr(_folds, "_BYTES_IN_MEMORY", 0)
    folds = folds_of(counts, second)
    assert isinstance(folds._values, np.memmap)
    assert_allclose(_held_out.held_out_scores(folds, [(1, 0)])[0], expected)
