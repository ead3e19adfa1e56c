"""R vectors are taken wherever p-values are."""

import numpy as np
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge._util._vectors import as_floats
from tests.r.helpers import r_object


@pytest.fixture(params=["rinterface", "robjects"])
def from_r(request):
    from rpy2 import robjects

    return r_object if request.param == "rinterface" else robjects.r


@pytest.mark.r
@pytest.mark.parametrize(
    "source",
    [
        "c(a = .01, b = NA, `é` = .04)",
        "matrix(c(.01, NA, .04), dimnames = list(c('a', 'b', 'é'), 'p'))",
        "array(c(.01, NA, .04), dimnames = list(c('a', 'b', 'é')))",
    ],
)
def test_names_and_na_survive(from_r, source):
    qvalues = fdr.bh(from_r(source)).qvalues
    assert qvalues.index.tolist() == ["a", "b", "é"]
    np.testing.assert_array_equal(qvalues, [0.02, np.nan, 0.04])


@pytest.mark.r
def test_integer_na_is_nan(from_r):
    np.testing.assert_array_equal(fdr.bh(from_r("c(0L, NA, 1L)")).qvalues, [0, np.nan, 1])
    np.testing.assert_array_equal(
        as_floats(from_r("matrix(c(1:3, NA), 2)"), "x"), [[1, 3], [2, np.nan]]
    )


@pytest.mark.r
def test_the_users_converters_are_not_used():
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri, pandas2ri

    vector = robjects.r("c(a = .01, b = NA, c = .04)")
    with (robjects.default_converter + numpy2ri.converter + pandas2ri.converter).context():
        assert fdr.bh(vector).qvalues.dropna().to_dict() == {"a": 0.02, "c": 0.04}


@pytest.mark.r
@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("factor(c(1, 0, 1))", "must be numbers"),
        ("c('0.1', NA)", "must be numbers"),
        ("c(TRUE, NA)", "must be numbers"),
        ("data.frame(p = 0.1, q = 0.2)", "class data.frame"),
        ("mean", "class function"),
        ("numeric()", "empty"),
    ],
)
def test_other_r_objects_are_refused(from_r, source, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fdr.bh(from_r(source))


def test_rs_na_as_reticulate_passes_it_raises_no_floating_point_warning():
    r_na = np.array([0x7FF00000000007A2], dtype=np.uint64).view(np.float64)
    with np.errstate(all="raise"):
        assert np.isnan(as_floats(r_na, "p") * 2).all()
