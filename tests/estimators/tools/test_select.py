from itertools import product

import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators._pvalues import PValues
from pyfdr_bridge.estimators._result import make_result


def result_with(lfdr, p=None):
    pvalues = PValues(lfdr if p is None else p)
    by_rank = np.asarray(lfdr)[pvalues.order]
    return make_result(pvalues, "given", pi0=1, qvalues=pvalues.sorted, lfdr=by_rank)


def test_no_subset_within_the_limit_is_longer():
    rng = np.random.default_rng(0)
    subsets = np.array(list(product([0, 1], repeat=8)))
    sizes = subsets.sum(axis=1)
    for _ in range(50):
        lfdr, limit = rng.random(8) ** 2, rng.random() / 2
        result = result_with(lfdr, p=rng.random(8))
        by_count, by_share = fdr.select(result, max_false=limit), fdr.select(result, max_fdr=limit)
        assert by_count.sum() == sizes[subsets @ lfdr <= limit].max()
        assert by_share.sum() == sizes[subsets @ lfdr <= limit * sizes].max()
        for chosen in (by_count, by_share):
            assert lfdr[chosen].max(initial=0) < lfdr[~chosen].min(initial=1)
        both = fdr.select(result, max_false=limit, max_fdr=limit)
        np.testing.assert_array_equal(both, by_count & by_share)


def test_equal_tests_enter_together():
    result = result_with([0.2, 0.1, 0.2, 0.9])
    assert fdr.select(result, max_false=0.4).tolist() == [False, True, False, False]
    assert fdr.select(result, max_false=0.5).tolist() == [True, True, True, False]


def test_the_pvalue_breaks_a_tie_in_lfdr():
    result = result_with([0.2, 0.2, 0.2], p=[0.03, 0.01, 0.02])
    assert fdr.select(result, max_false=0.45).tolist() == [False, True, True]


def test_a_limit_met_exactly_is_met():
    assert fdr.select(result_with([0.1] * 3), max_false=0.3, max_fdr=0.1).all()
    assert fdr.select(result_with([0.0, 0.1]), max_false=0).tolist() == [True, False]


def test_missing_values_and_index():
    result = result_with(pd.Series([0.1, np.nan, 0.2], index=list("cab")))
    assert fdr.select(result, max_fdr=1).to_dict() == {"c": True, "a": False, "b": True}


def test_an_lfdr_that_could_not_be_estimated_warns():
    with pytest.warns(fdr.FDRWarning, match="nothing is selected"):
        assert not fdr.select(result_with([np.nan] * 2, p=[0.1, 0.2]), max_fdr=1).any()


def test_bad_input():
    result = result_with([0.1])
    with pytest.raises(ValueError, match="Give a limit"):
        fdr.select(result)
    with pytest.raises(ValueError, match="at least 0"):
        fdr.select(result, max_false=-1)
    with pytest.raises(ValueError, match="max_fdr must lie"):
        fdr.select(result, max_fdr=5)
    with pytest.raises(ValueError, match="no local FDR"):
        fdr.select(fdr.bh([0.1]), max_fdr=0.1)
    with pytest.raises(TypeError, match="must be an FDRResult"):
        fdr.select([0.1], max_fdr=0.1)
