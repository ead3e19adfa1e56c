"""What every method of the table promises, whatever its mathematics."""

import json
import pickle
from functools import cache
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.estimators._table import (
    TABLE,
    MethodName,
    accepted,
    estimator,
    level_warning,
    option_names,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Skips the slow calibrations in tests that fit many times. The others use the defaults.
QUICK = {
    "sep": {"penalty": 0.03},
    "twilight": {"penalty": 0.03},
    "beta_mixture": {"n_components": "bic"},
    "datta": {"n_null_sets": 50},
    "dirichlet": {"n_steps": 60},
}
ESTIMATE_PI0 = [name for name, row in TABLE.items() if row.estimates_pi0]
TRUTH = fdr.simulate.correlated_blocks(1500, correlation=0, rng=0)
P = TRUTH.pvalues

NO_LARGE_P = {
    "to 0.94": np.linspace(0, 0.94, 95),
    "all tiny": np.logspace(-80, -4, 50),
    "to 0.67": np.linspace(0.001, 0.67, 23),
    "top of a long list": np.sort(P)[:700],
}
ONE_LARGE_P = {
    "to 0.7": np.r_[np.linspace(0.001, 0.7, 500), 0.96],
    "to 0.4": np.r_[np.linspace(0.001, 0.4, 200), 0.96],
}
DEGENERATE = {
    "one value": [0.03],
    "all equal": np.full(50, 0.001),
    "all 0": np.zeros(200),
    "all 1": np.ones(200),
}
AWKWARD = {
    "four values": [0.6, 0.3, 1, 0.4],
    "two values": [0.2, 0.97],
    "a gap": [0.01, np.nan, 0.04],
    "zeros and ones only": np.repeat([0.0, 1.0], 150),
    "zeros and ones among others": np.r_[np.zeros(30), P, np.ones(30)],
    "ties": P.round(2),
    "three levels": np.repeat([0.1, 0.5, 1.0], [100, 200, 300]),
    "sparse counts": fdr.simulate.sparse_counts(1000, rng=0).pvalues,
    "q below p": np.r_[np.full(900, 1e-4), np.linspace(0.01, 1, 100)],
    "subnormal": np.r_[5e-324, 1e-310, 1e-300, P, 1 - 1e-16],
    "only large": np.linspace(0.9, 1, 300),
    "rounding error": np.r_[-1e-17, P, 1 + 2e-16],
}


@pytest.fixture(params=TABLE)
def method(request):
    return request.param


def needed(p, method):
    """What the row needs beside p. It is drawn from p's bits, and so follows any reordering."""
    if not TABLE[method].needs:
        return {}
    values = np.clip(pd.to_numeric(pd.Series(p), errors="coerce").to_numpy(float), 0, 1)
    repeat = pd.Series(values).groupby(values, dropna=False).cumcount()
    noise = pd.util.hash_array(values + repeat.to_numpy()) / 2**64
    z = -ndtri(np.maximum(values, 1e-300) / 2) * np.where(noise < 0.5, -1, 1)
    known = {"covariate": noise, "effect": z, "se": np.ones(z.size), "df": np.inf}
    return accepted(method, **known) | ({"bins": 2} if method == "ihw" else {})


def run(p, method, **options):
    """The result, and its warnings but for the one that the method always gives."""
    options = QUICK.get(method, {}) | needed(p, method) | options
    with collect_warnings() as messages:
        result = fdr.estimate(p, method, rng=0, **options)
    return result, [each for each in messages if each != level_warning(method)]


@cache
def with_defaults(method):
    """A warning here fails the test: these p-values are healthy."""
    return fdr.estimate(P, method, rng=0, **needed(P, method))


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)
    assert first.pi0 == second.pi0


def assert_valid(p, result, messages):
    p = np.clip(p, 0, 1)
    frame = result.to_frame()
    np.testing.assert_array_equal(frame["pvalue"], p)
    assert frame[np.isnan(p)].isna().all(axis=None)
    frame = frame[~np.isnan(p)].sort_values("pvalue")
    assert 0 < result.pi0 <= 1
    assert frame["qvalue"].between(0, 1).all()
    if TABLE[result.method].monotone:
        assert frame["qvalue"].is_monotonic_increasing
        assert (frame.groupby("pvalue").nunique() <= 1).all(axis=None), "equal p, unequal results"
    if result.lfdr is not None and frame["lfdr"].isna().any():
        assert frame["lfdr"].isna().all()
        assert messages, "an lfdr of NaN needs a warning"
    elif result.lfdr is not None:
        assert frame["lfdr"].between(0, 1).all()
    if "fallback" in result.params:
        assert messages, "a fallback needs a warning"
    json.dumps(dict(result.params))


def test_the_row_describes_the_function(method):
    row = TABLE[method]
    assert set(row.needs) <= set(row.takes) <= set(option_names(method))
    assert get_args(MethodName) == tuple(TABLE)
    for section in ("Args:", "Returns:", "References:", "Examples:"):
        assert section in getattr(fdr, method).__doc__


def test_healthy_pvalues(method):
    result = with_defaults(method)
    assert_valid(P, result, [])
    assert result.method == method
    assert "fallback" not in result.params
    if method in ESTIMATE_PI0:
        assert result.pi0 == pytest.approx(TRUTH.pi0, abs=0.2)


def test_function_and_estimate_give_one_answer_for_one_seed(method):
    options = accepted(method, rng=np.random.default_rng(0), n_jobs=1)
    assert_same(estimator(method)(P, **options, **needed(P, method)), with_defaults(method))


def test_input_order_does_not_matter(method):
    order = np.random.default_rng(1).permutation(P.size)
    shuffled, plain = run(P[order], method)[0], run(P, method)[0]
    np.testing.assert_allclose(shuffled.to_frame(), plain.to_frame().iloc[order], rtol=1e-12)


def test_missing_values_stay_in_place_and_do_not_count(method):
    gapped = np.insert(P, [0, 700, 700, P.size], np.nan)
    result, messages = run(gapped, method)
    assert_valid(gapped, result, messages)
    np.testing.assert_array_equal(
        result.to_frame()[~np.isnan(gapped)], run(P, method)[0].to_frame()
    )
    assert result.n_tests == P.size
    assert not result.significant(1)[np.isnan(gapped)].any()


def test_a_series_keeps_its_index(method):
    series = pd.Series(P, index=[f"gene {i % 1000}" for i in range(P.size)])
    result, _ = run(series, method)
    for output in (result.pvalues, result.qvalues, result.significant(), result.to_frame()):
        pd.testing.assert_index_equal(output.index, series.index)
    np.testing.assert_array_equal(result.qvalues, run(P, method)[0].qvalues)


def test_input_and_global_random_state_are_left_alone(method):
    p = np.r_[0, P, 1, np.nan]
    original, state = p.copy(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    result, _ = run(p, method)
    np.testing.assert_array_equal(p, original)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    p[:] = 0.5
    np.testing.assert_array_equal(result.pvalues, original)
    with pytest.raises(ValueError, match="read-only"):
        result.qvalues[0] = 0


def test_pickles(method):
    result = with_defaults(method)
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result)
    assert dict(copy.params) == dict(result.params)
    if result._fit is not None:
        np.testing.assert_array_equal(copy.cdf([0.1, 0.5]), result.cdf([0.1, 0.5]))


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_pvalues(method, case):
    assert_valid(AWKWARD[case], *run(AWKWARD[case], method))


@pytest.mark.parametrize("case", DEGENERATE)
@pytest.mark.parametrize("method", fdr.METHODS)
def test_a_single_distinct_value(method, case):
    p = DEGENERATE[case]
    result, messages = run(p, method)
    assert_valid(p, result, messages)
    assert result.pi0 == 1
    if result.lfdr is not None:
        assert np.isnan(result.lfdr).all() or (case == "all 1" and (result.lfdr == 1).all())


@pytest.mark.parametrize("case", NO_LARGE_P)
@pytest.mark.parametrize("method", ESTIMATE_PI0)
def test_without_large_pvalues_it_is_bh_and_says_so(method, case):
    p = NO_LARGE_P[case]
    result, messages = run(p, method)
    assert_valid(p, result, messages)
    assert result.pi0 == 1
    assert "fallback" in result.params
    np.testing.assert_allclose(result.qvalues, fdr.bh(p, n_tests=len(p)).qvalues)
    assert list(result.to_frame()) == list(with_defaults(method).to_frame())


def test_a_few_strong_effects_are_not_silently_lost(method):
    p = np.r_[1e-12, 1e-10, 1e-9, np.random.default_rng(0).random(2000)]
    result, messages = run(p, method)
    assert messages or result.significant(0.05)[:3].all()


@pytest.mark.parametrize("case", ONE_LARGE_P)
@pytest.mark.parametrize("method", ESTIMATE_PI0)
def test_one_large_pvalue_does_not_silently_carry_pi0(method, case):
    result, messages = run(ONE_LARGE_P[case], method)
    assert_valid(ONE_LARGE_P[case], result, messages)
    assert messages or result.pi0 == 1


@pytest.mark.parametrize("case", ["ties", "three levels", "sparse counts"])
@pytest.mark.parametrize("method", ESTIMATE_PI0)
def test_discrete_pvalues_do_not_silently_lower_pi0(method, case):
    result, messages = run(AWKWARD[case], method)
    assert messages or result.pi0 > 0.6


@pytest.mark.parametrize(
    ("p", "error", "message"),
    [
        ([], ValueError, "empty"),
        ([np.nan, np.nan], ValueError, "missing"),
        ([0.5, -0.1], ValueError, "position 1 holds -0.1"),
        ([0.5, 1.2, 7], ValueError, "position 1 holds 1.2"),
        ([np.inf, 0.5], ValueError, "position 0 holds inf"),
        (["0.5", "0.1"], TypeError, "position 0 holds '0.5'"),
        (TRUTH.statistic, ValueError, "test statistics"),
        (-np.log10(P), ValueError, "-log10"),
    ],
)
def test_what_is_not_a_pvalue_is_refused(method, p, error, message):
    with pytest.raises(error, match=message):
        estimator(method)(p, **needed(p, method))


def random_pvalues(seed):
    rng = np.random.default_rng(seed)
    m = int(np.exp(rng.uniform(0, np.log(2500))))
    effects = rng.beta(*np.exp(rng.uniform(-3, 3, size=2)), size=m)
    p = np.where(rng.random(m) < rng.random(), rng.random(m), effects)
    if rng.random() < 0.4:
        p = p.round(rng.integers(1, 5))
    for special in (0, 1, np.nan):
        if rng.random() < 0.3:
            p[1:][rng.random(m - 1) < rng.random() / 4] = special
    return p


def test_random_pvalues(method):
    for seed in range(30):
        p = random_pvalues(seed)
        try:
            assert_valid(p, *run(p, method))
        except Exception as error:
            error.add_note(f"random_pvalues({seed})")
            raise


def test_says_what_it_needs(method):
    for name in TABLE[method].needs:
        assert method not in fdr.METHODS
        with pytest.raises(TypeError, match=f"needs `{name}`"):
            fdr.estimate(P, method)
        with pytest.raises(ValueError, match="don't follow their order"):
            fdr.bootstrap(P, method, **needed(P, method))
        given = {key: each for key, each in needed(P, method).items() if key in TABLE[method].takes}
        assert (
            method in fdr.compare(P[:50], **{k: np.resize(v, 50) for k, v in given.items()}).index
        )


@pytest.mark.parametrize("method", fdr.METHODS)
def test_goes_through_bootstrap(method):
    with collect_warnings():
        result = fdr.bootstrap(P, method, n_resamples=10, rng=0, **QUICK.get(method, {}))
    assert_valid(P, result, [])
    low, high = result.pi0_interval
    assert 0 < low <= high <= 1
    if with_defaults(method).lfdr is not None:
        frame = result.to_frame()
        assert (frame["lfdr_lower"] <= frame["lfdr_upper"]).all()


@pytest.mark.parametrize("method", ESTIMATE_PI0)
def test_serves_as_pi0(method):
    pi0 = with_defaults(method).pi0
    assert fdr.qvalue(P, pi0=method, lfdr=False, rng=0).pi0 == pi0
    options = QUICK.get(method, {})
    pi0 = fdr.estimate_pi0(P, method, rng=0, **options)
    assert fdr.spade(P, pi0=method, pi0_options=options, rng=0).pi0 == pi0
    rejected = fdr.step_up(P, 0.05, pi0=method, rng=0, **options)
    np.testing.assert_array_equal(rejected, fdr.step_up(P, 0.05, pi0=pi0))


@pytest.mark.parametrize("method", fdr.METHODS)
def test_goes_through_annotate(method, tmp_path):
    import anndata

    adata = anndata.AnnData(TRUTH.expression.copy())
    adata.obs["group"] = pd.Categorical(TRUTH.labels.astype(str))
    fdr.annotate(adata, "group", test="t", method=method, method_options=QUICK.get(method), rng=0)
    adata.write_h5ad(tmp_path / "annotated.h5ad")
    stored = fdr.results(anndata.read_h5ad(tmp_path / "annotated.h5ad"))
    np.testing.assert_allclose(stored["pvalue"], P)
    expected, _ = run(stored["pvalue"], method, **accepted(method, statistic=stored["statistic"]))
    np.testing.assert_array_equal(stored["qvalue"], expected.qvalues)
