"""fdr.r.qvalue, and validate for the methods that aren't random."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.r import _validate
from tests.r.helpers import call_r

pytestmark = pytest.mark.r("qvalue")


@pytest.fixture(scope="module")
def p():
    values = fdr.datasets.hedenfalk().to_numpy(copy=True)
    values[[3, 70]] = np.nan
    values[[5, 6]], values[[8, 9]] = 0, 1
    return pd.Series(values, index=[f"gene{i // 2}" for i in range(values.size)])


def test_qvalue_is_rs_own_in_input_order(p):
    result = fdr.r.qvalue(p, pi0="bootstrap", transform="logit", adjust=2)
    direct = call_r(
        "function(p) qvalue::qvalue(p, pi0.method = 'bootstrap', transf = 'logit', adj = 2)", p
    )
    assert result.pi0 == direct["pi0"] and result.qvalues.index.equals(p.index)
    np.testing.assert_array_equal(result.qvalues, direct["qvalues"])
    np.testing.assert_allclose(result.lfdr, direct["lfdr"], atol=1e-9)
    np.testing.assert_array_equal(result.curves["pi0"]["pi0"], direct["pi0.lambda"])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pi0": "bootstrap"},
        {"pi0": "fixed"},
        {"pi0": 0.8},
        {"lambdas": 0.3},
        {"lambdas": [0.2, 0.4, 0.5, 0.6, 0.8], "smooth_df": 4},
        {"smooth_log_pi0": True},
        {"pfdr": True},
        {"lfdr": False},
        {"transform": "logit", "adjust": 1, "eps": 1e-5},
        {"truncate_lfdr": False, "monotone_lfdr": False},
        {"method": "bh"},
        {"method": "by"},
    ],
    ids=str,
)
def test_each_option_reaches_both_sides(p, options):
    outcome = fdr.r.validate(p, **options)
    assert outcome.passed, outcome
    assert outcome.r.params["computed_by"].startswith(f"R {outcome.versions['R']}")


def test_truncated_lists(p):
    assert fdr.r.validate(p[p < 0.6], truncated=True).passed


def test_what_rs_pfdr_cannot_compute_is_set_aside_and_said(p):
    outcome = fdr.r.validate(p, pfdr=True)
    assert outcome.to_frame().loc["qvalue", "compared"] == p.count() - 2
    assert "Set aside: the q-values of 2 p-values" in repr(outcome)
    with pytest.raises(ValueError, match="no q-value can be compared"):
        fdr.r.validate([1e-20, 1e-15, np.nan], pfdr=True, pi0=1, lfdr=False)


@pytest.mark.parametrize(
    ("quantity", "change"),
    [("pi0", 3e-5), ("qvalue", 4e-5), ("lfdr", 2e-4), ("qvalue", np.nan), ("lfdr", np.inf)],
)
def test_fails_on_a_perturbed_result(monkeypatch, p, quantity, change):
    def perturbed(*args, **options):
        result = fdr.estimate(*args, **options)
        if quantity == "pi0":
            return replace(result, pi0=result.pi0 + change)
        result._columns[quantity][100] += change
        return result

    monkeypatch.setattr(_validate, "estimate", perturbed)
    outcome = fdr.r.validate(p)
    table = outcome.to_frame()
    assert not outcome.passed and not outcome and "FAILED" in repr(outcome)
    assert table.index[~table["passed"]].tolist() == [quantity]
    assert table.loc[quantity, "missing_on_one_side"] == np.isnan(change)


@pytest.mark.parametrize(("version", "old"), [("4.3.3", True), ("4.4.0", False), ("4.10.0", False)])
def test_follows_the_r_that_it_finds(monkeypatch, p, version, old):
    monkeypatch.setattr(_validate, "versions", lambda *_: {"R": version})
    assert fdr.r.validate(p).python.params["old_coords"] is old


def test_where_r_stops_nothing_is_compared():
    with pytest.warns(fdr.FDRWarning):
        outcome = fdr.r.validate(np.linspace(0, 0.94, 95))
    assert not outcome.passed and outcome.r is None and outcome.to_frame().empty
    assert outcome.python.pi0 == 1
    assert "NOT COMPARED" in repr(outcome) and outcome.r_error in repr(outcome)
    marked_up = replace(outcome, r_error="<b>bad</b>")._repr_html_()
    assert "&lt;b&gt;bad" in marked_up and "<b>" not in marked_up


def test_tolerances_can_be_chosen(p):
    assert fdr.r.validate(p).tolerances == {"pi0": 2e-5, "qvalue": 2e-5, "lfdr": 1e-4}
    assert not fdr.r.validate(p, tolerances={"lfdr": 0}).passed
    with pytest.raises(ValueError, match="Did you mean 'qvalue'"):
        fdr.r.validate(p, tolerances={"qvalues": 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "splosh"}, "Unknown method to validate"),
        ({"pi0": "weighted_spline"}, "Unknown pi0 method in R"),
        ({"old_coords": True}, "sets old_coords itself"),
        ({"lambda": 0.5}, "no option 'lambda'"),
    ],
)
def test_refuses_what_r_cannot_do(p, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fdr.r.validate(p, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"lfdr": False, "adjust": 2},
        {"pi0": 0.5, "lambdas": 0.5},
        {"pi0": "bootstrap", "smooth_df": 5},
        {"pi0": "fixed", "lambdas": [0.2, 0.4, 0.6, 0.8]},
    ],
    ids=str,
)
def test_an_option_that_r_would_ignore_is_an_error(p, options):
    with pytest.raises((TypeError, ValueError)):
        fdr.r.qvalue(p, **options)
