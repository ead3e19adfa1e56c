"""`auto` leaves the parametric null where skew and small groups would break it, and only there."""

import numpy as np
import pytest
from scipy import sparse, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.matrix._skewness import gene_skewness

RNG = np.random.default_rng(0)
MEANS = np.outer(RNG.lognormal(0, 0.4, 400), np.geomspace(0.01, 2, 1500))
RESIDUALS = (RNG.poisson(MEANS) - MEANS) / np.sqrt(MEANS)
ROWS = np.arange(400)


def null_of(values, labels, **options):
    return fdr.genewise(values, labels, scale="scaled", **options).params["null"]


def test_a_small_group_of_residuals_holds_its_level():
    found = fdr.genewise(RESIDUALS, ROWS < 15)
    assert found.params["null"] == "saddlepoint"
    assert np.sum(found.pvalues < 0.001) <= 4
    with pytest.warns(fdr.FDRWarning, match="These data are skewed"):
        assert np.sum(fdr.genewise(RESIDUALS, ROWS < 15, null="parametric").pvalues < 0.001) > 10


def test_skew_matters_only_with_lopsided_labels():
    assert null_of(RESIDUALS, ROWS % 2) == "parametric"
    assert null_of(RESIDUALS, ROWS, test="pearson") == "parametric"
    assert null_of(RESIDUALS, 1.02**ROWS, test="pearson") == "saddlepoint"
    assert null_of(RESIDUALS, np.digitize(ROWS, [15, 200]), test="f") == "saddlepoint"
    assert null_of(RESIDUALS, ROWS < 15, test="wilcoxon") == "parametric"


def test_long_tails_on_both_sides_are_no_skew():
    assert null_of(np.random.default_rng(0).standard_t(6, (400, 300)), ROWS < 15) == "parametric"


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_array])
def test_the_skewness_is_scipys(form):
    values = np.maximum(RESIDUALS[:, -20:], 0)
    values[::7, 3] = np.nan
    expected = stats.skew(values[ROWS % 3 > 0], nan_policy="omit")
    np.testing.assert_allclose(gene_skewness(Matrix(form(values)), ROWS % 3 > 0), expected)
