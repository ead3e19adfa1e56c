"""What holds for every row of the tables of tests and nulls."""

import inspect
import threading
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import pyfdr_bridge as fdr
from pyfdr_bridge._util._parallel import one_blas_thread
from pyfdr_bridge.adapters._request import GenewiseOptions
from pyfdr_bridge.scoring import _table
from pyfdr_bridge.scoring.nulls._table import NULLS, NullName
from tests.released import calls

pytestmark = pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
RESAMPLED = [name for name, row in _table.TESTS.items() if "permutation" in row.nulls]


def test_the_types_list_what_the_tables_and_the_signature_have():
    assert set(get_args(_table.TestName)) - set(_table.DEFAULTS) == set(_table.TESTS)
    assert get_args(NullName) == ("auto", *NULLS)
    options = list(inspect.signature(fdr.genewise).parameters)[2:]
    assert sorted(options) == sorted(GenewiseOptions.__annotations__)


@pytest.mark.parametrize(
    "test, blocked", [(test, b) for test in RESAMPLED for b in {_table.TESTS[test].paired, True}]
)
def test_each_fast_path_gives_the_general_statistic(test, blocked):
    row = _table.TESTS[test]
    for matrix in calls.matrices().values():
        rows = np.arange(matrix.shape[0])
        options = {"test": test, "block": rows // (3 if row.paired else 9) if blocked else None}
        options |= {"reference": 0} if row.kind == "contrast" else {}
        general = fdr.genewise(matrix, rows % 3, n_permutations=2, **options).statistic
        assert np.isfinite(general).any()
        for null in row.blocked_nulls if blocked else row.nulls:
            if not NULLS[null].resamples:
                fast = fdr.genewise(matrix, rows % 3, null=null, **options).statistic
                assert_allclose(fast, general, rtol=1e-7, atol=1e-9, err_msg=null)


def test_welch_f_of_a_constant_group_is_welch_t_squared():
    values = np.random.default_rng(0).normal(size=(12, 5))
    values[:6] = 1
    labels = np.repeat([0, 1], 6)
    t = fdr.genewise(values, labels, test="welch")
    assert_allclose(fdr.genewise(values, labels, test="welch_f").pvalues, t.pvalues, rtol=1e-9)
    for null in ("parametric", "permutation"):
        f = fdr.genewise(values, labels, test="welch_f", null=null)
        assert_allclose(f.statistic, t.statistic**2, rtol=1e-9)


@pytest.mark.parametrize("n", [999, 1000, 1001])
def test_any_number_of_permutations_asks_for_them(n):
    golub = fdr.datasets.golub()[:, :20]
    params = fdr.genewise(golub, "leukemia", n_permutations=n).params
    assert (params["null"], params["n_permutations"]) == ("permutation", n)


def test_overlapping_calls_leave_blas_as_it_was():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    entered, release = threading.Event(), threading.Event()

    def other():
        with one_blas_thread():
            entered.set()
            release.wait()

    with threadpool_limits(2, "blas"):
        thread = threading.Thread(target=other)
        with one_blas_thread():
            thread.start()
            entered.wait()
            during = threads()
        release.set()
        thread.join()
        assert (during, threads()) == ({1}, {2})
