"""sep against its paper, and what sep and twilight have in common."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings

both = pytest.mark.parametrize("estimator", [fdr.sep, fdr.twilight], ids=["sep", "twilight"])


@pytest.fixture(scope="module")
def p():
    return fdr.simulate.scheid_spang(2000, rng=0).pvalues


def test_the_papers_mixture():
    truths = [fdr.simulate.scheid_spang(rng=seed) for seed in range(15)]
    results = [fdr.sep(truth.pvalues, rng=seed) for seed, truth in enumerate(truths)]
    assert np.mean([result.pi0 for result in results]) == pytest.approx(0.7, abs=0.02)
    errors = [np.mean((r.lfdr - t.lfdr) ** 2) for r, t in zip(results, truths, strict=True)]
    assert np.mean(errors) < 0.003  # the paper has 0.0012, after averaging 1,000 resamples


def test_uniform_pvalues():
    rng = np.random.default_rng(0)
    assert np.mean([fdr.sep(rng.random(10_000), rng=rng).pi0 for _ in range(15)]) >= 0.97


def test_sep_follows_table_1(p):
    result = fdr.sep(p, penalty=0.03, rng=0)
    kept = p[result.to_frame()["excluded"] == 0]
    assert result.pi0 == kept.size / p.size
    h0, h = (np.histogram(u, bins=100, range=(0, 1), density=True)[0] for u in (kept, p))
    histogram = result.curves["histogram"]
    np.testing.assert_allclose(histogram["density"], h)
    np.testing.assert_allclose(histogram["raw_lfdr"], result.pi0 * h0 / h)
    np.testing.assert_allclose(result.qvalues, result.pi0 * false_discovery_control(p))


@pytest.mark.r
def test_seps_spline_is_rs(p):
    from pyfdr_bridge.r._session import exclusive

    result = fdr.sep(p, penalty=0.03, rng=0)
    with exclusive():
        from rpy2.robjects import FloatVector, r

        smooth = r(
            "function(y, p) { x <- (1:100 - 0.5) / 100;"
            "predict(smooth.spline(x, y, w = 1 / x, df = 7), p)$y }"
        )
        raw = result.curves["histogram"]["raw_lfdr"]
        expected = np.array(smooth(FloatVector(raw), FloatVector(p)))
    np.testing.assert_allclose(result.lfdr, np.clip(expected, 0, 1), atol=1e-4)


@both
def test_the_penalty_is_the_last_before_the_fit_worsens(estimator, p):
    result = estimator(p, rng=0)
    curve = result.curves["calibration"]
    np.testing.assert_allclose(curve["penalty"], 0.005 * np.arange(len(curve)))
    assert (curve["pvalue"].iloc[1:-1] > 0.05).all() and curve["pvalue"].iloc[-1] <= 0.05
    assert curve["fit"].iloc[-1] > curve["fit"].iloc[0]
    assert result.params["penalty"] == curve["penalty"].iloc[-2]

    again = estimator(p, penalty=result.params["penalty"], rng=0)
    assert again.pi0 == result.pi0 and "calibration" not in again.curves
    assert (result.params["calibrated"], again.params["calibrated"]) == (True, False)


@both
def test_one_seed_one_answer_on_any_threads(estimator, p):
    one, two = (estimator(p, n_runs=9, rng=5, n_jobs=n_jobs) for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one.to_frame(), two.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(one.curves["calibration"], two.curves["calibration"])
    assert dict(one.params) == dict(two.params)
    assert not one.to_frame().equals(estimator(p, n_runs=9, rng=6).to_frame())


@both
def test_order_missing_values_and_ties(estimator, p):
    tied = pd.Series(np.r_[p.round(4), np.nan])
    shuffled = tied.sample(frac=1, random_state=0)
    result, other = (estimator(u, penalty=0.01, n_runs=4, rng=0) for u in (tied, shuffled))
    table = result.to_frame()
    pd.testing.assert_frame_equal(other.to_frame().sort_index(), table)
    assert table.iloc[-1].isna().all()
    assert (table.groupby("pvalue").nunique() == 1).all(axis=None)
    assert table["excluded"].mean() == pytest.approx(1 - result.pi0)
    assert result.pi0 == pytest.approx(np.mean(result.params["pi0_runs"]))
    assert result.params["pi0_sd"] == pytest.approx(np.std(result.params["pi0_runs"], ddof=1))


@both
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([0.97], "at least 20"),
        ([0.6, 0.3, 1, 0.4], "at least 20"),
        (np.zeros(50), "filtered"),
        (np.linspace(0, 0.94, 95), "filtered"),
        (np.r_[np.linspace(0.001, 0.7, 500), 0.96], "filtered"),
        (np.ones(50), "tied"),
        (np.repeat([0.25, 0.5, 0.75, 1], 100), "tied"),
    ],
)
def test_falls_back_to_bh(estimator, values, cause):
    with pytest.warns(fdr.FDRWarning, match=cause):
        result = estimator(values, rng=0)
    assert result.pi0 == 1 and cause in result.params["fallback"]
    np.testing.assert_allclose(result.qvalues, false_discovery_control(values))
    assert result.to_frame()[["lfdr", "excluded"]].isna().all(axis=None)


@both
@pytest.mark.parametrize(
    ("make", "doubt"),
    [
        (lambda p: np.r_[p[:40], 0.9, 0.99], "only 42 p-values"),
        (lambda p: np.ceil(p * 20) / 20, "assumes continuous"),
        (lambda p: np.sqrt(np.linspace(0, 1, 2000)), "above 0.5 as not null"),
        (lambda p: np.r_[p, 1 - p], "no uniform part"),
        (lambda p: np.r_[np.linspace(0.001, 0.4, 200), 0.8, 0.96], "far too small"),
    ],
)
def test_doubtful_input_gets_a_result_and_a_warning(estimator, p, make, doubt):
    with collect_warnings() as messages:
        result = estimator(make(p), penalty=0.01, rng=0)
    assert any(doubt in message for message in messages)
    assert 0 < result.pi0 <= 1 and ((result.lfdr >= 0) & (result.lfdr <= 1)).all()


@both
@pytest.mark.parametrize(
    "options", [{"penalty": -1}, {"penalty": np.nan}, {"n_runs": 0}, {"n_jobs": 0}, {"rng": -1}]
)
def test_bad_options_are_refused_even_where_unused(estimator, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        estimator([0.5], **options)


def test_progress_shows_only_on_a_terminal(p, monkeypatch, capsys):
    labels = []
    monkeypatch.setattr("tqdm.tqdm", lambda items, desc, **_: labels.append(desc) or items)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    fdr.twilight(p, rng=0)
    assert not labels and capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fdr.twilight(p, rng=0)
    assert labels == ["Calibrating", "twilight"]
