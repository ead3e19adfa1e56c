import os
import signal
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from scipy.stats import binom

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.estimators.tools import _bootstrap, _resampling
from tests.estimators.sep_inputs import rebuild
from tests.recordings import recording

BAND = ["lfdr", "lfdr_lower", "lfdr_upper"]


@pytest.fixture(scope="module")
def p():
    return fdr.simulate.scheid_spang(3000, rng=0).pvalues


@pytest.fixture
def calls(monkeypatch):
    """The p-values, options and result of each resample's estimate."""
    seen = []

    def spy(p, method, **options):
        seen.append((p, options, fdr.estimate(p, method, **options)))
        return seen[-1][2]

    monkeypatch.setattr(_resampling, "estimate", spy)
    return seen


def assert_identical(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), check_exact=True)
    assert (one.pi0, one.pi0_interval) == (other.pi0, other.pi0_interval)


@pytest.mark.parametrize("method", fdr.METHODS)
def test_every_estimator(method, p):
    values = pd.Series(np.r_[np.nan, p[:1000]]).rename("g{}".format)
    with collect_warnings():
        result = fdr.bootstrap(values, method, 4, rng=0)
        plain = fdr.estimate(values, method, rng=0)
    lower, upper = result.pi0_interval
    assert 0 < lower <= result.pi0 <= upper <= 1
    assert (result.method, result.params["pi0_estimate"]) == (method, plain.pi0)
    pd.testing.assert_series_equal(result.qvalues, plain.qvalues)
    table = result.to_frame()
    assert table.iloc[0].isna().all()
    if plain.lfdr is None:
        assert result.lfdr is None and "lfdr_lower" not in table
    else:
        np.testing.assert_array_equal(table["lfdr_estimate"], plain.lfdr)
        assert table[BAND][1:].stack().between(0, 1).sum() == 3000
        assert (table["lfdr_lower"] <= table["lfdr_upper"])[1:].all()


def test_pi0_at_a_fixed_lambda_is_binomial(p):
    result = fdr.bootstrap(p, "qvalue", 1000, 0.9, rng=0, lambdas=0.5, lfdr=False)
    counts = binom(p.size, np.mean(p >= 0.5))
    sd = 2 * counts.std() / p.size
    assert result.pi0 == pytest.approx(2 * counts.mean() / p.size, abs=0.15 * sd)
    expected = 2 * np.array(counts.interval(0.9)) / p.size
    np.testing.assert_allclose(result.pi0_interval, expected, atol=0.3 * sd)


@pytest.mark.parametrize("method", ["twilight", "qvalue", "bum"])
def test_knots_give_what_the_full_matrix_would(method, calls):
    p = fdr.simulate.scheid_spang(20_000, rng=1).pvalues
    with collect_warnings():
        result = fdr.bootstrap(p, method, 25, 0.8, rng=0, n_jobs=1)
    full = np.array([np.interp(p, drawn, fit.lfdr) for drawn, _, fit in calls])
    expected = np.c_[full.mean(axis=0), *np.quantile(full, [0.1, 0.9], axis=0)]
    np.testing.assert_allclose(result.to_frame()[BAND], expected, atol=0.002)
    np.testing.assert_array_equal(result.curves["bootstrap"]["pi0"], [c[2].pi0 for c in calls])


def summary_variances(replicates):
    """How each row's mean and 95% limits vary when its replicates are drawn again."""
    count = replicates.shape[1]
    again = replicates[:, np.random.default_rng(0).integers(count, size=(500, count))]
    return np.var([again.mean(axis=2), *np.quantile(again, [0.025, 0.975], axis=2)], axis=2).T


def test_recorded_twilight(calls):
    """Allows four standard errors. Both sides' are measured, as the cap at 1 can hide either's."""
    theirs = recording("twilight")["bootstrap"]
    p, rows = np.sort(rebuild(theirs["input"])), np.array(theirs["ranks"]) - 1
    options = {"penalty": theirs["input"]["penalty"], "rng": 0, "n_jobs": 1}
    with collect_warnings():
        result = fdr.bootstrap(p, "twilight", theirs["n_resamples"], **options)
    ours = np.vstack([[result.pi0, *result.pi0_interval], result.to_frame()[BAND].iloc[rows]])
    expected = np.vstack([theirs["pi0"], np.transpose([theirs[name] for name in BAND])])

    own = np.transpose([[fit.pi0, *np.interp(p[rows], drawn, fit.lfdr)] for drawn, _, fit in calls])
    recorded = np.array(theirs["replicates"])
    gap, error = abs(ours - expected), np.sqrt(summary_variances(own) + summary_variances(recorded))
    print(f"At most {(gap[error > 0] / error[error > 0]).max():.2f} standard errors from R's")
    assert (gap <= 4 * error).all()


@pytest.mark.parametrize("method", ["sep", "twilight"])
def test_sep_is_calibrated_once_and_run_once_a_resample(method, p, calls):
    result = fdr.bootstrap(p, method, 3, rng=0)
    used = [(fit.params["penalty"], fit.params["n_runs"]) for *_, fit in calls]
    assert used == [(result.params["penalty"], 1)] * 3
    assert result.params["calibrated"]


def test_statistic_is_resampled_along_and_each_sign_has_its_curve(calls):
    z = np.random.default_rng(0).normal(np.repeat([0, 4], [4500, 500]))
    with collect_warnings():
        result = fdr.bootstrap(2 * ndtr(-abs(z)), "empirical_null", 10, rng=0, statistic=z)
    for drawn, options, _ in calls:
        np.testing.assert_array_equal(drawn, 2 * ndtr(-abs(options["statistic"])))
    middling = (abs(z) > 2.6) & (abs(z) < 3)
    assert result.lfdr[middling & (z > 0)].max() < 0.5 < result.lfdr[middling & (z < 0)].min()


def test_one_seed_one_answer_on_any_threads(p):
    one, two = (fdr.bootstrap(p, "twilight", 12, rng=1, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_identical(one, two)
    assert fdr.bootstrap(p, "twilight", 12, rng=2).pi0 != one.pi0


def test_a_cluster_gives_the_same_numbers(p, request, calls):
    here = fdr.bootstrap(p, "twilight", 21, rng=1)
    request.getfixturevalue("cluster")
    assert_identical(fdr.bootstrap(p, "twilight", 21, rng=1), here)
    assert len(calls) == 21  # none of the cluster's ran in this process


def test_killing_a_worker_loses_nothing(p, cluster, monkeypatch):
    def kill_after_the_first(outcomes, *_):
        yield next(outcomes)
        os.kill(min(cluster.run(os.getpid).values()), signal.SIGTERM)
        yield from outcomes

    with monkeypatch.context() as patch:
        patch.setattr(_bootstrap, "progress", kill_after_the_first)
        there = fdr.bootstrap(p, "qvalue", 400, rng=1)
    monkeypatch.setattr(_bootstrap, "active_client", lambda: None)
    assert_identical(there, fdr.bootstrap(p, "qvalue", 400, rng=1))


def test_memory_is_far_below_resamples_times_tests():
    p = fdr.simulate.scheid_spang(20_000, rng=0).pvalues
    fdr.bootstrap(p, "qvalue", 2)
    tracemalloc.start()
    fdr.bootstrap(p, "qvalue", 150, rng=0, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * p.nbytes / 3


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_resamples_warn_once(n_jobs):
    p = np.r_[np.linspace(0, 0.94, 200), 0.96, 0.98, 1]  # a resample may miss the large p-values
    with pytest.warns(fdr.FDRWarning) as caught:
        result = fdr.bootstrap(p, "sep", 100, rng=0, n_jobs=n_jobs, penalty=0.3)
    (message,) = (str(warning.message) for warning in caught)
    assert f"{result.params['n_doubtful_resamples']} of 100" in message
    assert "no local FDR" in message and np.isfinite(result.lfdr).all()


def test_failed_resamples_are_left_out_and_counted(p, monkeypatch):
    def fails(share):
        def estimate(p, method, *, rng, **options):
            if rng.random() < share:
                raise ValueError("singular fit")
            return fdr.estimate(p, method, **options)

        monkeypatch.setattr(_resampling, "estimate", estimate)

    fails(0.5)
    with pytest.warns(fdr.FDRWarning, match=r"\d+ failed.*singular fit"):
        result = fdr.bootstrap(p, "qvalue", 20, rng=0)
    assert result.pi0 == pytest.approx(result.curves["bootstrap"]["pi0"].dropna().mean())
    fails(1)
    with pytest.raises(ValueError, match="every resample.*singular fit"):
        fdr.bootstrap(p, "qvalue", 20, rng=0)


@pytest.mark.parametrize("method", ["twilight", "qvalue", "splosh"])
def test_a_fallback_is_not_resampled(method, calls):
    p = np.r_[np.linspace(0.001, 0.7, 500), 0.96]  # a resample with two of 0.96 would be fitted
    with collect_warnings() as messages:
        plain = fdr.estimate(p, method)
        result = fdr.bootstrap(p, method, 20, rng=0)
    assert "nothing was resampled" in messages[-1] and not calls
    assert (result.pi0, result.params["n_resamples"]) == (1, 0)
    assert np.isnan(result.pi0_interval).all()
    np.testing.assert_array_equal(result.lfdr, plain.lfdr)
    assert result.to_frame()[BAND[1:]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"n_resamples": 1}, ValueError, "at least 2"),
        ({"n_resamples": 100_001}, ValueError, "limit"),
        ({"level": 95}, ValueError, "level"),
        ({"level": 1}, ValueError, "level"),
        ({"penalty": 0.1}, TypeError, "no option 'penalty'"),
    ],
)
def test_bad_options(p, options, error, match):
    with pytest.raises(error, match=match):
        fdr.bootstrap(p, "qvalue", **options)
