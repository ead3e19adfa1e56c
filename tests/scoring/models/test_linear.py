import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from pyfdr_bridge.scoring.models._least_squares import Correlation
from pyfdr_bridge.scoring.models._linear import fit_linear, join_fits


def slow_fit(y, model, contrast, weights, correlation):
    """One gene, by whitening with the full covariance matrix and comparing nested models."""
    seen = ~np.isnan(y)
    covariance = (correlation / np.sqrt(np.outer(weights, weights)))[np.ix_(seen, seen)]
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    y, model = whiten @ y[seen], whiten @ model[seen]

    def squares_and_rank(matrix):
        basis = linalg.orth(matrix, 1e-9)
        return np.sum((y - basis @ (basis.T @ y)) ** 2), basis.shape[1]

    left, rank = squares_and_rank(model)
    total, null_rank = squares_and_rank(model @ linalg.null_space(contrast))
    row = contrast[0] @ np.linalg.pinv(model, 1e-9)
    single = len(contrast) == 1 and rank > null_rank
    return (
        row @ y if single else np.nan,
        np.linalg.norm(row) if single else np.nan,
        (total - left) / (rank - null_rank) if rank > null_rank else np.nan,
        rank - null_rank,
        left / (y.size - rank) if y.size > rank else np.nan,
        y.size - rank,
    )


@pytest.mark.parametrize("n_slopes", [1, 7])
@pytest.mark.parametrize("value", [None, 0.6, -0.2])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_each_gene_is_fitted_as_if_alone(gaps, weighted, value, n_slopes):
    rng = np.random.default_rng(0)
    groups, codes = np.arange(24) % 4, rng.permutation(24) // 4
    model = np.column_stack([np.eye(4)[groups], rng.normal(size=(24, n_slopes))])
    unit = np.eye(model.shape[1])
    contrasts = [unit[[1]] - unit[0], unit[[4]], unit[1:4] - unit[0], unit[[2, 3, 2]] - unit[1]]
    values = rng.normal(5, 1, (24, 20))
    weights = rng.uniform(0.1, 10, values.shape) if weighted else np.ones(values.shape)
    if gaps:
        values[rng.random(values.shape) < np.linspace(0, 0.7, 20)] = np.nan
        values[groups == 0, 1] = values[groups == 3, 2] = values[groups > 0, 3] = np.nan
    correlation = np.where(np.eye(24), 1, (codes[:, None] == codes) * (value or 0))
    fit = fit_linear(
        values,
        model,
        contrasts,
        weights if weighted else None,
        correlation=value and Correlation(codes, value),
    )
    for row, contrast in enumerate(contrasts):
        genes = zip(values.T, weights.T, strict=True)
        slow = np.transpose([slow_fit(y, model, contrast, w, correlation) for y, w in genes])
        ours = [each[row] for each in fit[:4]] + [fit.variance, fit.df]
        assert_allclose(ours, slow, rtol=1e-7)
    assert_allclose(fit.mean, np.nanmean(values, axis=0))


def test_tiles_join_to_the_whole():
    rng = np.random.default_rng(0)
    values, model = rng.normal(size=(400, 500)), rng.normal(size=(400, 3))
    values[0, 7] = np.nan
    contrasts = [np.eye(3)[:1], np.eye(3)]
    tiles = [fit_linear(tile, model, contrasts) for tile in np.split(values, [1, 1, 300], axis=1)]
    for joined, whole in zip(join_fits(tiles), fit_linear(values, model, contrasts), strict=True):
        assert_allclose(joined, whole)


def test_units_and_offsets_cost_no_digits():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=(12, 9)), rng.uniform(1, 2, (12, 9))
    model = np.column_stack([np.ones(12), rng.normal(size=(12, 2))])
    plain = fit_linear(values, model, [np.eye(3)[1:]], weights)
    moved = fit_linear(
        values + 1e6, model * [1, 1e9, 1e-9] + [0, 1e12, 0], [np.eye(3)[1:]], weights
    )
    assert_allclose(moved.mean_square, plain.mean_square, rtol=1e-7)
    assert_allclose(moved.variance, plain.variance, rtol=1e-7)


def test_an_exact_fit_has_no_variance():
    model = np.column_stack([np.ones(7), np.arange(7) // 4, np.sqrt(np.arange(7))])
    values = model @ np.array([[0.1, 0, 0], [1e5 / 3, 0.7, 0], [0, 0, 0]]).T
    fit = fit_linear(values, model, [np.eye(3)[[2]]])
    assert_array_equal(fit.variance, 0)
    assert_array_equal(fit.effect, 0)


def test_memory_is_linear_in_the_observations():
    rng = np.random.default_rng(0)
    values, model = rng.normal(size=(20_000, 40)), rng.normal(size=(20_000, 10))
    values[0, 0] = np.nan
    tracemalloc.start()
    fit = fit_linear(values, model, [np.eye(10)], correlation=Correlation(np.arange(20_000) % 9, 0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * values.nbytes
    assert_allclose(fit.variance[1:], np.linalg.lstsq(model, values[:, 1:])[1] / 19_990)
