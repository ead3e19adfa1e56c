import numpy as np
import pytest
from scipy import optimize

from pyfdr_bridge.scoring.models._moderated_model import moderated_tests
from pyfdr_bridge.scoring.models._repeated import consensus_correlation

DONORS = np.arange(24) // 4
MODEL = np.column_stack([np.ones(24), DONORS % 2, np.arange(24) % 2])


def correlated(n_genes, value, rng):
    shared, own = rng.normal(size=(6, n_genes))[DONORS], rng.normal(size=(24, n_genes))
    return np.sqrt(value) * shared + np.sqrt(1 - value) * own


@pytest.mark.parametrize("seed", range(5))
def test_one_genes_estimate_maximises_the_restricted_likelihood(seed):
    rng = np.random.default_rng(seed)
    values, weights = correlated(1, 0.4, rng), rng.uniform(0.5, 2, (24, 1))
    values[rng.choice(24, 3)] = np.nan
    seen = ~np.isnan(values[:, 0])
    y, model = (np.sqrt(weights[seen]) * each[seen] for each in (values, MODEL))

    def deviance(value):
        matrix = np.where(np.eye(len(y)), 1, value * (DONORS[seen, None] == DONORS[seen]))
        whiten = np.linalg.inv(np.linalg.cholesky(matrix))
        squares = np.linalg.lstsq(whiten @ model, whiten @ y)[1][0]
        determinant = np.linalg.det(matrix) * np.linalg.det(model.T @ whiten.T @ whiten @ model)
        return np.log(determinant) + (len(y) - 3) * np.log(squares)

    best = optimize.minimize_scalar(deviance, bounds=(-0.32, 0.99)).x
    ours = consensus_correlation(values, MODEL, DONORS, weights)
    assert ours.value == pytest.approx(best, abs=1e-4)


def test_random_mends_the_level_of_a_comparison_between_donors():
    values = correlated(2000, 0.5, np.random.default_rng(0))
    values[:, 0], values[:, 1] = 3, np.nan
    contrasts = [np.eye(3)[[1]]]
    assert np.mean(moderated_tests(values, MODEL, contrasts).pvalues < 0.05) > 0.2
    tests = moderated_tests(values, MODEL, contrasts, random=DONORS * 10)
    assert 0.4 < tests.params["correlation"] < 0.55
    assert 0.03 < np.mean(tests.pvalues < 0.05) < 0.08


def test_observations_that_are_never_repeated_are_independent():
    values = correlated(5, 0.5, np.random.default_rng(0))
    assert consensus_correlation(values, MODEL, np.arange(24)).value == 0


def test_donors_cannot_be_both_fixed_and_random():
    values = correlated(5, 0.5, np.random.default_rng(0))
    with pytest.raises(ValueError, match="not both"):
        consensus_correlation(values, np.eye(6)[DONORS], DONORS)


def test_too_few_observations_are_refused():
    values = correlated(5, 0.5, np.random.default_rng(0))[:4]
    with pytest.raises(ValueError, match="No gene has enough observations"):
        consensus_correlation(values, MODEL[:4, ::2], np.arange(4) // 2)
