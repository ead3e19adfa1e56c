import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from scipy.stats import false_discovery_control, norm

import pyfdr_bridge as fdr
from tests.estimators.qvalue_cases import SETTINGS, R, recorded_input

ignore_doubts = pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")


@pytest.mark.filterwarnings("ignore:pi0 = .* is doubtful")
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", R["results"])
def test_agrees_with_recorded_r(name, setting):
    kept, expected = R["results"][name]["kept"], R["results"][name]["fits"][setting]
    result = fdr.qvalue(recorded_input(name), old_coords=R["old_coords"], **SETTINGS[setting])
    assert result.pi0 == pytest.approx(expected["pi0"], abs=1e-11)
    qvalues = np.array(expected["qvalues"], dtype=object)
    defined = np.array([isinstance(q, float | int) for q in qvalues])  # R's pFDR is NaN at p = 0
    assert (result.pvalues[kept][~defined] == 0).all()
    assert_allclose(
        result.qvalues[kept][defined], qvalues[defined].astype(float), rtol=0, atol=1e-11
    )
    assert_allclose(result.lfdr[kept], expected["lfdr"], rtol=0, atol=1e-8)


def test_published_counts():
    hedenfalk, golub = (fdr.qvalue(recorded_input(name)) for name in ("hedenfalk", "golub"))
    assert hedenfalk.summary()[0.05].to_dict() == {"pvalue": 606, "qvalue": 162, "lfdr": 85}
    assert (round(golub.pi0, 5), golub.significant(0.05).sum()) == (0.47267, 957)


def test_the_curve_is_rs():
    curve = fdr.qvalue(recorded_input("hedenfalk")).curves["pi0"]
    expected = R["results"]["hedenfalk"]["curve"]
    for ours, theirs in {"lambda": "lambda", "pi0": "pi0.lambda", "smoothed": "pi0.smooth"}.items():
        assert_allclose(curve[ours], expected[theirs], atol=1e-9)


@pytest.mark.parametrize("transform", ["probit", "logit"])
def test_lfdr_is_near_the_truth(transform):
    rng = np.random.default_rng(0)
    z = rng.normal(np.where(rng.random(100_000) < 0.8, 0, -2.5))
    truth = 0.8 * norm.pdf(z) / (0.8 * norm.pdf(z) + 0.2 * norm.pdf(z + 2.5))
    assert np.abs(fdr.qvalue(ndtr(z), transform=transform).lfdr - truth).mean() < 0.02


def test_the_two_density_grids_differ_by_a_thousandth():
    p = recorded_input("hedenfalk")
    new, old = (fdr.qvalue(p, old_coords=flag, truncate_lfdr=False).lfdr for flag in (False, True))
    assert np.median(new / old) == pytest.approx(1.001, abs=3e-4)


def test_order_index_and_nan_are_kept():
    p = fdr.datasets.hedenfalk()
    shuffled = pd.concat([p, pd.Series([np.nan], index=[-1])]).sample(frac=1, random_state=0)
    result = fdr.qvalue(shuffled).to_frame()
    assert result.index.equals(shuffled.index) and result.loc[-1].isna().all()
    assert_array_equal(result.loc[p.index], fdr.qvalue(p).to_frame())


@pytest.mark.parametrize("pi0", ["smoother", "bootstrap", "weighted_spline"])
@pytest.mark.parametrize(
    "p", [np.linspace(0, 0.94, 95), np.logspace(-80, -4, 50), np.linspace(0.001, 0.67, 23)]
)
def test_no_large_p_gives_bh(p, pi0):
    with pytest.warns(fdr.FDRWarning, match="filtered or short"):
        result = fdr.qvalue(p, pi0=pi0)
    assert result.pi0 == 1 and "no p-value reaches 0.95" in result.params["fallback"]
    assert_allclose(result.qvalues, false_discovery_control(p))


def test_a_spline_that_ends_below_zero_gives_bh():
    with pytest.warns(fdr.FDRWarning, match="filtered or short"):
        result = fdr.qvalue(np.r_[np.linspace(0.001, 0.7, 500), 0.96])
    assert result.pi0 == 1 and "spline ends at -" in result.params["fallback"]


def test_pi0_carried_by_one_value_is_rs_with_a_warning():
    with pytest.warns(fdr.FDRWarning, match="rests on one p-value"):
        result = fdr.qvalue(np.r_[np.linspace(0.001, 0.4, 200), 0.96])
    assert result.pi0 == pytest.approx(R["pi0_carried_by_one"], abs=1e-9)
    assert "fallback" not in result.params


@pytest.mark.parametrize("p", [[0.03], np.full(50, 0.001), np.zeros(9), np.ones(50)])
def test_equal_values_have_q_but_no_lfdr(p):
    with pytest.warns(fdr.FDRWarning) as caught:
        result = fdr.qvalue(p)
    assert any("local FDR can't be estimated" in str(warning.message) for warning in caught)
    assert_allclose(result.qvalues, p)
    assert np.isnan(result.lfdr).all()


def test_four_values():
    result = fdr.qvalue([0.6, 0.3, 1, 0.4])
    assert_allclose(result.qvalues, [0.8, 0.8, 1, 0.8])
    assert ((result.lfdr >= 0) & (result.lfdr <= 1)).all()


def test_q_below_p_is_kept():
    p = np.r_[np.full(900, 1e-4), np.linspace(0.01, 1, 100)]
    result = fdr.qvalue(p)
    assert result.pi0 == pytest.approx(0.11, abs=0.01) and (result.qvalues < p).all()


def test_pfdr_holds_at_zero_and_at_tiny_p():
    p = np.array([0, 1e-300, 1e-20, 0.9, 0.99])
    assert_allclose(fdr.qvalue(p, pi0=1, pfdr=True, lfdr=False).qvalues[:3], 1 / 3)


def test_truncated_divides_by_the_largest():
    p = recorded_input("hedenfalk")
    top = p[p < 0.5]
    result, expected = fdr.qvalue(top, truncated=True), fdr.qvalue(top / top.max())
    assert_array_equal(result.pvalues, top)
    assert_array_equal([result.qvalues, result.lfdr], [expected.qvalues, expected.lfdr])
    with pytest.raises(ValueError, match="all of them are 0"):
        fdr.qvalue([0, 0], truncated=True)


@pytest.mark.filterwarnings("ignore:pi0 = .* is doubtful")
def test_bunched_values_warn_and_lfdr_stays_positive():
    rng = np.random.default_rng(0)
    p = np.r_[rng.random(8000), rng.normal(0.32, 0.002, 12_000)]
    with pytest.warns(fdr.FDRWarning, match="bunch too tightly"):
        result = fdr.qvalue(p, monotone_lfdr=False)
    assert result.lfdr.min() > 0


def test_params_say_what_was_used():
    result = fdr.qvalue(recorded_input("hedenfalk"), lambdas=0.3, lfdr=False)
    assert result.lfdr is None and "transform" not in result.params
    assert (result.params["pi0_method"], result.params["lambdas"]) == ("fixed", [0.3])


@ignore_doubts
@pytest.mark.parametrize("seed", range(40))
def test_ranges_and_monotony_on_odd_input(seed):
    rng = np.random.default_rng(seed)
    p = rng.beta(*10 ** rng.uniform(-2, 1, 2), size=int(10 ** rng.uniform(0.4, 3)))
    p = np.sort(p.round(rng.choice([1, 3, 300])))
    result = fdr.qvalue(p, pfdr=seed % 2 == 0, transform=["probit", "logit"][seed % 3 == 0])
    assert 0 < result.pi0 <= 1
    for values in (result.qvalues, result.lfdr[~np.isnan(result.lfdr)]):
        assert ((values >= 0) & (values <= 1)).all() and (np.diff(values) >= 0).all()
    assert (np.diff(result.qvalues)[np.diff(p) == 0] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pi0": 0}, r"pi0 must lie in \(0, 1\]"),
        ({"pi0": "smoothe"}, "Did you mean 'smoother'"),
        ({"pi0": 0.5, "lambdas": 0.5}, "lambdas has no effect"),
        ({"pi0": "bootstrap", "smooth_df": 4}, "no option 'smooth_df'"),
        ({"lfdr": False, "transform": "logit"}, "transform has no effect"),
        ({"transform": "log"}, "Unknown transform"),
        ({"adjust": -1}, "adjust must be positive"),
        ({"eps": 0}, "eps must be"),
        ({"pfdr": "no"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fdr.qvalue(recorded_input("hedenfalk"), **options)


def test_loads_no_heavy_library():
    code = """
import sys, pyfdr_bridge as fdr
fdr.qvalue(fdr.datasets.hedenfalk()), fdr.bh([0.5])
heavy = "rpy2 numba anndata statsmodels matplotlib dask scipy.stats scipy.interpolate"
print([name for name in heavy.split() if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
