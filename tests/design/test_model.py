import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pyfdr_bridge as fdr
from pyfdr_bridge.design._model import check_rank, covariate_columns, leave_out_incomplete
from pyfdr_bridge.design._observations import Observations


def test_numbers_are_slopes_and_all_else_is_a_factor():
    table = pd.DataFrame(
        {
            "age": pd.array([30, 40, 50], dtype="Int64"),
            "dose": np.array([1, 2.5, 3], dtype=object),
            "sex": ["m", "f", "m"],
            "smoker": [True, False, False],
            "lane": pd.Categorical([3, 1, 2], categories=[9, 3, 2, 1]),
            "site": "x",
        }
    )
    matrix, names = covariate_columns(table)
    assert names == ("age", "dose", "sex[T.m]", "smoker[T.True]", "lane[T.2]", "lane[T.1]")
    assert matrix.dtype == float
    assert_array_equal(matrix, [[30, 1, 1, 1, 0, 0], [40, 2.5, 0, 0, 0, 1], [50, 3, 1, 0, 1, 0]])
    assert covariate_columns(table[[]])[0].shape == (3, 0)


def test_missing_values_are_reported_and_never_dropped():
    table = pd.DataFrame({"age": [1, np.nan, 3, 4], "sex": ["m", "f", None, "f"]}, list("wxyz"))
    with pytest.raises(ValueError, match="'age' has no value for 'x'"):
        covariate_columns(table)
    with pytest.raises(ValueError, match="'age' is infinite for 'x'"):
        covariate_columns(table.fillna({"age": np.inf}))


@pytest.mark.parametrize(
    "last, message",
    [
        ([0, 0, 0, 1, 1, 1], "'last' follows from 'group', so"),
        ([5, 5, 5, 0, 0, 0], "'last' follows from 'Intercept', 'group', so"),
        ([7] * 6, "'last' is the same for every observation"),
        ([0] * 6, "'last' are zero for every observation"),
    ],
)
def test_confounded_columns_are_named(last, message):
    matrix = np.column_stack([np.ones(6), [1e9, 3e9, 2e9, 5e9, 1e9, 0], np.arange(6) // 3, last])
    names = ["Intercept", "reads", "group", "last"]
    check_rank(matrix[:, :3], names[:3])
    with pytest.raises(ValueError, match=message):
        check_rank(matrix, names)


@pytest.mark.parametrize("n_observations", [2, 3])
def test_a_design_must_leave_a_degree_of_freedom(n_observations):
    with pytest.raises(
        ValueError, match=r"3 coefficients \('a', 'b', 'c'\).*no degrees of freedom"
    ):
        check_rank(np.eye(3)[:n_observations], list("abc"))


def test_a_barcode_is_refused_as_a_covariate_before_it_is_coded():
    with pytest.raises(ValueError, match="29,999 of them for 'barcode'"):
        covariate_columns(pd.DataFrame({"barcode": np.arange(30_000).astype(str)}))


def test_incomplete_observations_are_named_with_their_column():
    known = {"names": pd.Series(list("wxyz")), "labels": pd.Series(["a", "b", None, "b"])}
    ages = pd.DataFrame({"age": [1, np.nan, np.inf, 4]})
    with pytest.warns(fdr.FDRWarning, match="2 of 4.*groupby is missing for 'y'; 'age' .* for 'x'"):
        kept = leave_out_incomplete(Observations(**known, covariates=ages))
    assert_array_equal(kept, [True, False, False, True])
    with pytest.raises(ValueError, match="'age' is infinite for 'x'"):
        leave_out_incomplete(Observations(**known, covariates=ages.fillna(np.inf)))
