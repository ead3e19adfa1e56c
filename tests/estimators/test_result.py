import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr


@pytest.fixture
def small():
    return fdr.bh(pd.Series({"a": 0.01, "b": np.nan, "c": 0.04}))


def test_significant_stays_aligned(small):
    assert small.significant(0.02).to_dict() == {"a": True, "b": False, "c": False}
    with pytest.raises(ValueError, match="alpha"):
        small.significant(5)


def test_summary_counts_at_or_below(small):
    assert small.summary([0.01, 0.04]).to_numpy().tolist() == [[1, 2], [0, 2]]


def test_frame_has_lfdr_even_where_the_method_has_none(small):
    frame = small.to_frame()
    assert small.lfdr is None and frame["lfdr"].isna().all()
    assert list(frame.columns) == ["pvalue", "qvalue", "lfdr"] and list(frame.index) == list("abc")


def test_reprs_give_the_headline(small):
    assert "bh, 2 tests (1 missing), pi0 = 1" in repr(small)
    assert "2 tests (1 missing)" in small._repr_html_() and "<table" in small._repr_html_()


def test_nothing_handed_out_changes_the_result():
    result = fdr.qvalue(fdr.datasets.hedenfalk().to_numpy())
    before = pickle.loads(pickle.dumps(result))
    with pytest.raises(ValueError, match="read-only"):
        result.qvalues[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pi0 = 1
    with pytest.raises(TypeError):
        result.params["pfdr"] = True
    result.params["lambdas"].clear()
    for table in (result.to_frame(), result.curves["pi0"]):
        table.iloc[:] = 0
    assert result.params == before.params and result.to_frame().equals(before.to_frame())
    assert result.curves["pi0"].equals(before.curves["pi0"])


def test_a_missing_fit_names_methods_that_have_one(small):
    with pytest.raises(ValueError, match="splosh"):
        small.cdf([0.5])


def test_error_rates_of_a_list_are_near_the_truth():
    truth = fdr.simulate.scheid_spang(50_000, rng=0)
    result = fdr.qvalue(np.r_[truth.pvalues, np.nan])
    chosen = fdr.select(result, max_fdr=0.2)
    rates = result.error_rates(chosen)
    assert rates["fdr"] == pytest.approx(truth.is_null[chosen[:-1]].mean(), abs=0.02)
    assert rates["fnr"] == pytest.approx(1 - truth.is_null[~chosen[:-1]].mean(), abs=0.02)
    assert rates["false_nondiscoveries"] == pytest.approx(rates["fnr"] * (50_000 - chosen.sum()))
    assert result.error_rates(chosen & False)["fdr"] == 0
    with pytest.raises(ValueError, match="True or False for each"):
        result.error_rates([3, 5])
    with pytest.raises(ValueError, match="no local FDR"):
        fdr.bh(truth.pvalues).error_rates(chosen[:-1])
