"""R's NA is missing, whatever its type and however it reached Python."""

import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr

pytestmark = pytest.mark.r

_X = np.random.default_rng(0).normal(size=(12, 50))
_LABELS = ["i", "i + 0", "i == 2", "letters[i]", "factor(i)"]


@pytest.fixture(scope="module")
def output():
    """The value of R code, as `%%R -o` converts it."""
    assert fdr.r.available()
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri, pandas2ri

    def evaluate(source):
        with (robjects.default_converter + numpy2ri.converter + pandas2ri.converter).context():
            return robjects.r(f"local({{i <- c(NA, NA, rep(1:2, 5)); {source}}})")

    return evaluate


def _two_are_left_out(data, groupby, **options):
    with pytest.warns(fdr.FDRWarning, match="2 of 12 observations lack"):
        tested = fdr.genewise(data, groupby, test="t", **options)
    np.testing.assert_allclose(tested.pvalues, fdr.genewise(_X[2:], [1, 2] * 5, test="t").pvalues)


@pytest.mark.parametrize("labels", _LABELS)
def test_in_labels(output, labels):
    _two_are_left_out(_X, output(labels))
    _two_are_left_out(_X, list(output(labels)))
    column = output(f"data.frame(g = {labels})")["g"]
    _two_are_left_out(_X, column)
    _two_are_left_out(pd.DataFrame(_X, index=column.index).assign(g=column), "g")


@pytest.mark.parametrize("labels", ["i", "i == 2", "letters[i]"])
def test_in_the_items_of_an_rpy2_vector(output, labels):
    from rpy2 import robjects

    _two_are_left_out(_X, list(robjects.r(f"local({{i <- c(NA, NA, rep(1:2, 5)); {labels}}})")))


@pytest.mark.parametrize("form", ["matrix", "function(...) as.data.frame(matrix(...))"])
def test_in_a_matrix_of_integers(output, form):
    given = output(f"({form})(c(NA, (1:599 * 1:599) %% 97L - 40L), 12)")
    assert np.asarray(given).dtype.kind == "i"
    expected = np.asarray(given).astype(float)
    expected[0, 0] = np.nan
    tested = [fdr.genewise(x, [1, 2] * 6, test="t", scale="scaled") for x in (given, expected)]
    np.testing.assert_allclose(tested[0].pvalues, tested[1].pvalues)


def test_in_p_values(output):
    for given in (output("c(0L, NA, 1L)"), output("data.frame(p = c(0, NA, 1))")):
        np.testing.assert_array_equal(fdr.bh(given).qvalues, [0, np.nan, 1])
