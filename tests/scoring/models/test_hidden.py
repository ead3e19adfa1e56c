"""The tests that adjust for hidden factors, against known truth."""

import numpy as np
import pytest
from scipy import stats

from pyfdr_bridge.scoring.models._hidden import _fill, hidden_tests
from pyfdr_bridge.scoring.models._moderated_model import moderated_tests

N_GENES = 3000
SECOND = [np.array([[-1.0, 1.0]])]


def study(groups, seed=0, follows=1.0, n_genes=N_GENES):
    """A tenth of the genes rise by 2 in the second group, which a hidden factor partly follows."""
    rng = np.random.default_rng(seed)
    second = groups == 1
    noise = rng.normal(size=(groups.size, n_genes)) * np.sqrt(3 / rng.chisquare(12, n_genes))
    factor = rng.normal(size=groups.size) + follows * 2 * second
    changed = np.arange(n_genes) % 10 == 0
    values = 8 + noise + np.outer(factor, rng.normal(0, 0.5, n_genes))
    return values + 2 * np.outer(second, changed), np.eye(groups.max() + 1)[groups], changed


def assert_calibrated(pvalues, changed, power=0.8):
    assert 0.03 < np.mean(pvalues[~changed] < 0.05) < 0.07
    assert np.mean(pvalues[~changed] < 0.001) < 0.004
    assert np.mean(pvalues[changed] < 0.01) > power


@pytest.mark.parametrize("sizes", [(10, 10), (6, 24), (150, 150)])
def test_a_factor_that_follows_the_groups_makes_no_false_discoveries(sizes):
    values, matrix, changed = study(np.repeat([0, 1], sizes))
    assert np.mean(moderated_tests(values, matrix, SECOND).pvalues[0, ~changed] < 0.05) > 0.2
    tests = hidden_tests(values, None, matrix, SECOND)
    assert_calibrated(tests.pvalues[0], changed)
    assert tests.effect[0, changed].mean() == pytest.approx(2, abs=0.1)


def test_without_a_factor_it_is_nearly_the_plain_test():
    values = np.random.default_rng(0).normal(size=(16, N_GENES))
    matrix = np.eye(2)[np.arange(16) % 2]
    ours = hidden_tests(values, None, matrix, SECOND).statistic[0]
    plain = moderated_tests(values, matrix, SECOND).statistic[0]
    assert np.abs(ours - plain).mean() < 0.12


def test_f_tests_and_covariates_are_adjusted_too():
    values, groups, changed = study(np.arange(24) % 3)
    age = np.random.default_rng(1).normal(size=24) + groups[:, 1]
    values += np.outer(age, np.random.default_rng(2).normal(size=N_GENES))
    contrasts = [np.array([[-1.0, 1, 0, 0], [-1, 0, 1, 0]]), np.array([[-1.0, 1, 0, 0]])]
    tests = hidden_tests(values, None, np.column_stack([groups, age]), contrasts, robust=True)
    assert np.isnan(tests.effect[0]).all()
    for pvalues in tests.pvalues:
        assert_calibrated(pvalues, changed, power=0.6)


def test_weights_allow_for_a_noisy_group_in_some_genes():
    values, matrix, changed = study(np.repeat([0, 1], [18, 6]), follows=0.5)
    faint = np.arange(N_GENES) % 3 == 0
    extra = np.outer(matrix[:, 1], faint)
    values += np.random.default_rng(1).normal(size=values.shape) * np.sqrt(extra)
    pvalues = hidden_tests(values, 1 / (0.3 + extra), matrix, SECOND).pvalues[0]
    for genes in (faint, ~faint):
        assert 0.025 < np.mean(pvalues[genes & ~changed] < 0.05) < 0.075


def test_genes_with_missing_values_use_those_they_have():
    values, matrix, changed = study(np.repeat([0, 1], 12))
    values[np.random.default_rng(1).random(values.shape) < 0.2] = np.nan
    values[:12, 1], values[:, 2], values[:, 3] = np.nan, np.nan, 5.0
    tests = hidden_tests(values, None, matrix, SECOND, trend=True)
    assert np.isnan(tests.pvalues[0, 1:3]).all()
    assert_calibrated(tests.pvalues[0, 4:], changed[4:])


def test_filling_in_is_generalised_least_squares_on_the_rest():
    rng = np.random.default_rng(0)
    root, matrix = rng.normal(size=(9, 20)), rng.normal(size=(9, 2))
    covariance, values = root @ root.T, rng.normal(size=(9, 1))
    inverse, kept = np.linalg.inv(covariance), np.arange(9) > 1
    estimator = np.linalg.solve(matrix.T @ inverse @ matrix, matrix.T @ inverse)
    weighted = np.linalg.solve(covariance[np.ix_(kept, kept)], matrix[kept]).T
    expected = np.linalg.solve(weighted @ matrix[kept], weighted @ values[kept])
    _fill(values, ~kept[:, None], inverse - inverse @ matrix @ estimator)
    np.testing.assert_allclose(estimator @ values, expected, rtol=1e-6)


@pytest.mark.parametrize("removed", [1.0, 0.9])
def test_a_batch_that_was_removed_beforehand_does_not_mislead(removed):
    values, matrix, changed = study(np.repeat([0, 1], 12), follows=0)
    batches = np.eye(2)[np.repeat([0, 1, 0, 1], [9, 3, 3, 9])]
    values -= removed * batches @ np.linalg.lstsq(batches, values - values.mean(axis=0))[0]
    assert_calibrated(hidden_tests(values, None, matrix, SECOND).pvalues[0], changed)


def test_one_sided_tests_and_thresholds_use_the_adjusted_effect():
    values, matrix, _ = study(np.repeat([0, 1], 8), n_genes=500)
    both = hidden_tests(values, None, matrix, SECOND)
    greater = hidden_tests(values, None, matrix, SECOND, alternative="greater", min_effect=1)
    np.testing.assert_allclose(greater.pvalues, stats.t.sf((both.effect - 1) / both.se, both.df))


@pytest.mark.parametrize(
    ("n", "n_genes", "message"), [(2, 500, "2 degree.* needs 4"), (6, 200, "there are 200")]
)
def test_too_little_to_learn_from_is_refused(n, n_genes, message):
    values, matrix, _ = study(np.repeat([0, 1], n), n_genes=n_genes)
    with pytest.raises(ValueError, match=message):
        hidden_tests(values, None, matrix, SECOND)
