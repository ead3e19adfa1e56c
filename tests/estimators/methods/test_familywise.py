import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

import pyfdr_bridge as fdr

P = (np.random.default_rng(0).random(300) ** 6).round(7)
THEIR_NAMES = {"holm": "holm", "bonferroni": "bonferroni", "bh": "fdr_bh", "by": "fdr_by"}


@pytest.mark.parametrize("method", ["holm", "bonferroni"])
def test_agrees_with_statsmodels(method):
    expected = multipletests(P, method=method)[1]
    np.testing.assert_allclose(fdr.estimate(P, method).qvalues, expected, rtol=1e-13)


@pytest.mark.parametrize("method", THEIR_NAMES)
def test_tests_that_were_left_out_count_as_1(method):
    top = P[P < 0.01]
    padded = np.r_[top, np.ones(1000 - top.size)]
    result = fdr.estimate(np.r_[top, np.nan], method, n_tests=1000)
    expected = multipletests(padded, method=THEIR_NAMES[method])[1][: top.size]
    np.testing.assert_allclose(result.qvalues[:-1], expected, rtol=1e-13)
    assert result.n_tests == 1000
    assert f"{top.size} of 1,000 tests" in repr(result)
    with pytest.raises(ValueError, match="n_tests is 5, but"):
        fdr.estimate(top, method, n_tests=5)


@pytest.mark.parametrize("pi0", [1.0, 0.5, "bky", "bky_modified"])
def test_step_up_counts_them_too(pi0):
    top = P[P < 0.1]
    expected = fdr.step_up(np.r_[top, np.ones(1000 - top.size)], pi0=pi0)[: top.size]
    np.testing.assert_array_equal(fdr.step_up(top, pi0=pi0, n_tests=1000), expected)
    with pytest.raises(ValueError, match="needs all the p-values"):
        fdr.step_up(top, pi0="smoother", n_tests=1000)
