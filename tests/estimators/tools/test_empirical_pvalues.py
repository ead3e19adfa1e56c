import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyfdr_bridge as fdr
from tests.estimators.qvalue_cases import R
from tests.r.helpers import call_r


def test_agrees_with_recorded_r():
    case = R["empirical"]
    stat, null = case["stat"], np.array(case["null_stat"])
    assert_allclose(fdr.empirical_pvalues(stat, null), case["pooled"])
    assert_allclose(fdr.empirical_pvalues(stat, null, pool=False), case["own"])
    assert_allclose(fdr.empirical_pvalues(stat, null.T, pool=False), case["own"])


@pytest.mark.r("qvalue")
def test_reproduces_hedenfalks_published_p_values():
    data = call_r('function() get(data(hedenfalk, package = "qvalue", envir = environment()))')
    assert_allclose(fdr.empirical_pvalues(data["stat"], data["stat0"]), data["p"], rtol=1e-12)


def test_ties_count_and_nan_is_left_out():
    stat = pd.Series([1, np.nan, 5], index=list("abc"))
    null = np.array([[1, 0, np.nan], [1, 1, 1], [np.nan] * 3])
    pooled, own = (fdr.empirical_pvalues(stat, null, pool) for pool in (True, False))
    assert pooled.index.equals(stat.index)
    assert_array_equal(pooled, [4 / 5, np.nan, 1 / 5])
    assert_array_equal(own, [1 / 2, np.nan, np.nan])
    assert_array_equal(null[0], [1, 0, np.nan])


@pytest.mark.parametrize(
    ("stat", "null", "message"),
    [
        ([1, 2], [1, 2], "must be a matrix"),
        ([1, 2], np.ones((3, 4)), "a row for each"),
        ([1, 2], [], "no statistics"),
        (pd.Series({"a": 1, "b": 2}), pd.DataFrame(np.ones((2, 3)), ["b", "a"]), "another order"),
    ],
)
def test_bad_input_is_refused(stat, null, message):
    with pytest.raises(ValueError, match=message):
        fdr.empirical_pvalues(stat, null, pool=False)
