"""The intervals, and how often they fail a sound analysis."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pyfdr_bridge.auditing._rates import rates_of, share_interval


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_runs_that_err_or_dont_get_the_exact_binomial_interval(hits):
    expected = stats.binomtest(hits, 20).proportion_ci()
    assert share_interval(1.0 * (np.arange(20) < hits), 1000)[1:] == pytest.approx(expected)


def test_the_interval_covers_the_mean_of_overdispersed_shares():
    rng = np.random.default_rng(0)
    shares = rng.binomial(100, rng.beta(2, 18, (1000, 20))) / 100
    _, low, high = np.transpose([share_interval(each, 2000) for each in shares])
    assert np.mean((low < 0.1) & (high > 0.1)) > 0.93 and np.mean(high - low) < 0.1


@pytest.mark.parametrize("n_runs", [2, 3, 9, 20, 100])
def test_chance_rarely_fails_an_analysis_that_errs_just_at_alpha(n_runs):
    def fails(n_wrong):
        wrong = 1 * (np.arange(n_runs) < n_wrong)
        runs = pd.DataFrame({"false": 50 * wrong, "true": 0, "fdp": 1.0 * wrong, "planted": 0})
        return not rates_of(runs, 0.05)["passed"]

    fewest = next(filter(fails, range(n_runs + 1)))
    assert stats.binom.sf(fewest - 1, n_runs, 0.05) < 0.003
