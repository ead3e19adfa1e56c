import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

from pyfdr_bridge.scoring.models._fit import join_fits
from pyfdr_bridge.scoring.models._least_squares import Correlation, basis_for
from pyfdr_bridge.scoring.models._linear import fit_linear, fitted_values


def slow_fit(y, model, contrast, weights, correlation):
    """One gene, by whitening with the full covariance matrix and comparing nested models."""
    seen = ~np.isnan(y)
    covariance = (correlation / np.sqrt(np.outer(weights, weights)))[np.ix_(seen, seen)]
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    y, model = whiten @ y[seen], whiten @ model[seen]

    def fitted_and_rank(matrix):
        basis = linalg.orth(matrix, 1e-9)
        return basis @ (basis.T @ y), basis.shape[1]

    fitted, rank = fitted_and_rank(model)
    null_fitted, null_rank = fitted_and_rank(model @ linalg.null_space(contrast))
    row = contrast[0] @ np.linalg.pinv(model, 1e-9)
    single = len(contrast) == 1 and rank > null_rank
    return (
        row @ y if single else np.nan,
        row @ row if single else np.nan,
        np.sum((fitted - null_fitted) ** 2) / (rank - null_rank) if rank > null_rank else np.nan,
        rank - null_rank,
        np.sum((y - fitted) ** 2) / (y.size - rank) if y.size > rank else np.nan,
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
    assert_equals_slow_fits(fit, values, model, contrasts, weights, correlation)


def assert_equals_slow_fits(fit, values, model, contrasts, weights, correlation):
    for row, contrast in enumerate(contrasts):
        genes = zip(values.T, np.broadcast_to(weights, values.shape).T, strict=True)
        slow = np.transpose([slow_fit(y, model, contrast, w, correlation) for y, w in genes])
        ours = [each[row] for each in (fit.effect, fit.leverage, fit.mean_square, fit.contrast_df)]
        assert_allclose([*ours, fit.variance, fit.df], slow, rtol=1e-7)
    assert_allclose(fit.mean, np.nanmean(values, axis=0))


@pytest.mark.parametrize("spelling", ["intercept", "every time", "every donor"])
@pytest.mark.parametrize("weights_shape", [None, (24, 1), (24, 20)])
@pytest.mark.parametrize("gaps", [False, True])
def test_absorbing_blocks_changes_no_number(gaps, weights_shape, spelling):
    rng = np.random.default_rng(1)
    order = rng.permutation(24)
    times, donors = np.eye(3)[order % 3], np.eye(8)[order // 3]
    first = {"intercept": np.ones(24), "every time": times[:, 0], "every donor": donors[:, 0]}
    model = np.column_stack([times[:, 1:], first[spelling], donors[:, 1:], rng.normal(size=24)])
    unit = np.eye(11)
    contrasts = [unit[[1]] - unit[0], unit[:2] - unit[2] * (spelling == "every time"), unit[[10]]]
    assert len(basis_for(model, contrasts)[0].sizes) == 7 + (spelling == "every donor")
    values = rng.normal(5, 1, (24, 20)) + donors @ rng.normal(0, 100, (8, 20))
    if gaps:
        values[rng.random(values.shape) < np.linspace(0, 0.6, 20)] = np.nan
        values[order % 3 == 0, 1] = values[order < 3, 2] = values[order % 3 != order // 8, 3] = (
            np.nan
        )
    weights = weights_shape and rng.uniform(0.1, 10, weights_shape)
    fit = fit_linear(values, model, contrasts, weights)
    weights = np.ones((24, 1)) if weights is None else weights
    assert_equals_slow_fits(fit, values, model, contrasts, weights, np.eye(24))
    residuals = values - fitted_values(values, model, weights)[0]
    assert_allclose(model.T @ np.nan_to_num(weights * residuals), 0, atol=1e-8)


def test_a_block_that_a_contrast_needs_is_not_absorbed():
    rng = np.random.default_rng(0)
    model, values = np.eye(9)[np.arange(27) % 9], rng.normal(size=(27, 5))
    contrasts = [np.eye(9)[[0]] - np.eye(9)[4]]
    fit = fit_linear(values, model, contrasts)
    assert_equals_slow_fits(fit, values, model, contrasts, np.ones((27, 1)), np.eye(27))


@pytest.mark.parametrize("flaw", [None, "gap", "offset", "exact"])
@pytest.mark.parametrize("n_blocks, value", [(1, None), (10, None), (1, 0.4)])
def test_sparse_values_are_fitted_as_dense_ones(n_blocks, value, flaw):
    rng = np.random.default_rng(0)
    model = np.column_stack([rng.normal(size=(60, 2)), np.eye(n_blocks)[np.arange(60) % n_blocks]])
    values = rng.poisson(0.3, (60, 50)) * (np.arange(50) > 0.0) * 1.0
    values[:, 7] = {
        "gap": np.r_[np.nan, values[1:, 7]],
        "offset": values[:, 7] + 1e7,
        "exact": model.sum(axis=1),
    }.get(flaw, values[:, 7])
    contrasts = [np.eye(model.shape[1])[:rows] for rows in (1, 2)]
    correlation = value and Correlation(np.arange(60) // 6, value)
    forms = values, sparse.csc_array(values)
    fits = [fit_linear(form, model, contrasts, correlation=correlation) for form in forms]
    for ours, dense in zip(*fits, strict=True):
        assert_allclose(ours, dense, rtol=1e-8)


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
