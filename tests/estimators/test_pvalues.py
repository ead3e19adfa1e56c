import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pyfdr_bridge as fdr


@pytest.mark.parametrize(
    "p",
    [
        [0.25, None, 0.5],
        (0.25, np.nan, 0.5),
        np.array([0.25, np.nan, 0.5], dtype=np.float32),
        np.array([0.25, np.nan, 0.5], dtype=">f8"),
        np.array([[0.25], [np.nan], [0.5]]),
        np.ma.array([0.25, 7, 0.5], mask=[0, 1, 0]),
        pd.Series([0.25, pd.NA, 0.5], dtype="Float64"),
        pd.DataFrame({"p": [0.25, np.nan, 0.5]}),
        {"a": 0.25, "b": None, "c": 0.5},
    ],
)
def test_any_container_with_any_spelling_of_missing(p):
    result = fdr.bh(p)
    assert result.pvalues.dtype == np.float64 and result.n_tests == 2
    assert_array_equal(result.qvalues, [0.5, np.nan, 0.5])


def test_rs_integer_na_is_missing():
    assert_array_equal(fdr.bh(np.array([1, -(2**31), 0], np.int32)).pvalues, [1, np.nan, 0])


def test_rounding_error_is_clipped_in_a_copy():
    p = np.array([1 + 1e-12, -1e-17, 0.5])
    assert_array_equal(fdr.bh(p).pvalues, [1, 0, 0.5])
    assert_array_equal(p, [1 + 1e-12, -1e-17, 0.5])


def test_the_result_does_not_follow_later_changes_to_the_input():
    p = np.array([0.1, 0.2])
    result = fdr.bh(p)
    p[0] = 0.9
    assert result.pvalues[0] == 0.1


@pytest.mark.parametrize(
    ("p", "error", "message"),
    [
        ([], ValueError, "empty"),
        ([np.nan, np.nan], ValueError, "all 2 are missing"),
        ([0.1, -0.2], ValueError, "position 1 holds -0.2"),
        ([0.1, np.nan, 1.2], ValueError, "position 2 holds 1.2"),
        ([np.inf, 0.1], ValueError, "position 0 holds inf"),
        (pd.Series({"TP53": 0.1, "MYC": 2.0}), ValueError, "'MYC'"),
        ([0.3, 2.5, 14.0], ValueError, "-log10"),
        ([-2.1, 0.3, 4.2], ValueError, "test statistics"),
        ([0.1, "0.2"], TypeError, "position 1 holds '0.2'"),
        ([True, False], TypeError, "position 0 holds True"),
        (np.full((2, 3), 0.5), ValueError, "one-dimensional"),
    ],
)
def test_errors_name_the_first_offender(p, error, message):
    with pytest.raises(error, match=message):
        fdr.qvalue(p)
