"""fdr.r.twilight, and its validation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.r import _validate

pytestmark = pytest.mark.r("twilight")


@pytest.fixture(scope="module")
def p():
    """Unsorted, with ties, missing values and repeated names."""
    values = fdr.datasets.hedenfalk().to_numpy(copy=True)[:600].round(4)
    values[[0, 17]] = np.nan
    return pd.Series(values, index=[f"gene{i % 100}" for i in range(values.size)])


def test_results_come_back_in_input_order(p):
    result = fdr.r.twilight(p, penalty=0.02)
    present = p.dropna()
    raw = result.pi0 * present.size * present / present.rank()
    expected = [min(1, raw[present >= value].min()) for value in present]
    np.testing.assert_allclose(result.qvalues.dropna(), expected, rtol=1e-12)
    assert result.lfdr.index.equals(p.index) and result.lfdr.isna().equals(p.isna())
    assert result.to_frame().groupby("pvalue")["lfdr"].nunique().max() == 1
    assert result.params["penalty"] == 0.02


def test_calibration_and_bootstrap(p):
    result = fdr.r.twilight(p[:300], n_resamples=8, level=0.9, rng=0)
    table = result.to_frame().dropna()
    assert result.params["calibrated"] and 0 <= result.params["penalty"] <= 0.05
    assert result.pi0_interval[0] < result.pi0 < result.pi0_interval[1]
    assert (table["lfdr_lower"] <= table["lfdr_upper"]).all()
    assert (table["lfdr_lower"] < table["lfdr"]).mean() > 0.5


def test_validate_passes_with_a_tolerance_from_the_spread(p):
    outcome = fdr.r.validate(p, "twilight", penalty=0.015, rng=0)
    assert outcome.passed, outcome
    assert outcome.tolerances["pi0"] < 0.02 and "twilight" in outcome.versions


def test_validate_fails_on_a_perturbed_result(monkeypatch, p):
    def perturbed(*args, **options):
        result = fdr.estimate(*args, **options)
        result._columns["lfdr"][5] -= 0.05
        return replace(result, pi0=result.pi0 + 0.03)

    monkeypatch.setattr(_validate, "estimate", perturbed)
    table = fdr.r.validate(p, "twilight", penalty=0.015, rng=0).to_frame()
    assert table["passed"].to_dict() == {"pi0": False, "qvalue": True, "lfdr": False}


@pytest.mark.parametrize("few", [[0.3], [0.6, 0.3, 1, 0.4], [0.001] * 50, [0] * 50, [0, 1] * 30])
def test_where_r_stops_the_cause_is_named(few):
    with pytest.raises(fdr.r.RError, match="few or heavily tied"):
        fdr.r.twilight(few)
    with pytest.warns(fdr.FDRWarning):
        outcome = fdr.r.validate(few, "twilight")
    assert not outcome.passed and "few or heavily tied" in outcome.r_error


def test_refuses_what_would_run_for_hours():
    with pytest.raises(ValueError, match="limit is 100,000"):
        fdr.r.twilight(np.linspace(0, 1, 100_001))
