import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import pyfdr_bridge as fdr

ORACLES = {"pearson": stats.pearsonr, "spearman": stats.spearmanr}


def correlate(values, covariate, **options):
    return fdr.genewise(values, covariate, null="parametric", scale="scaled", **options)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("test", ORACLES)
def test_matches_scipy_far_into_the_tail(test, alternative, form):
    rng = np.random.default_rng(0)
    covariate = rng.normal(size=80).round(1)
    values = rng.normal(size=(80, 30)) + np.outer(covariate, np.linspace(-8, 8, 30))
    values[:, 10:15] *= rng.random((80, 5)) < 0.5
    values[:, ::3] = np.where(rng.random((80, 10)) < 0.2, np.nan, values[:, ::3])
    values[:, :2] += 1e4
    values = values.astype(np.float32)
    result = correlate(form(values), covariate + 1e3, test=test, alternative=alternative)
    expected = [
        ORACLES[test](x[~np.isnan(x)], covariate[~np.isnan(x)], alternative=alternative)
        for x in values.T.astype(float)
    ]
    assert_allclose(result.statistic[:, 0], [each.statistic for each in expected], rtol=1e-9)
    assert_allclose(result.pvalues[:, 0], [each.pvalue for each in expected], rtol=1e-9)
    assert result.pvalues.min() < 1e-50


@pytest.mark.parametrize("test", ORACLES)
def test_degenerate_genes(test):
    covariate, nan = np.array([0.1, 0.1, 0.1, 2, 3, 4]), np.nan
    genes = [
        -3 * covariate,
        np.full(6, 0.1),
        [1, 2, 4, nan, nan, nan],  # the covariate is constant where it has values
        [nan, nan, nan, nan, 1, 2],
    ]
    result = correlate(np.transpose(genes), covariate, test=test)
    assert_allclose(result.statistic[:, 0], [-1, nan, nan, nan])
    assert_allclose(result.pvalues[:, 0], [0, nan, nan, nan], atol=1e-25)
