from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from pyfdr_bridge.design._design import Design
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.matrix._moments import group_moments
from pyfdr_bridge.scoring.models._groups import fit_adjusted, fit_all_groups, fit_two_groups
from pyfdr_bridge.scoring.models._linear import fit_linear

CODES, BLOCKS = np.arange(40) % 3, np.arange(40) // 7


@pytest.fixture(params=["dense", "sparse", "gaps"])
def values(request):
    rng = np.random.default_rng(0)
    values = rng.gamma(2, size=(40, 30)) * (rng.random((40, 30)) < 0.6)
    if request.param == "gaps":
        values[rng.random(values.shape) < np.linspace(0, 0.5, 30)] = np.nan
        values[CODES == 1, 0] = np.nan
    return sparse.csc_array(values) if request.param == "sparse" else values


@pytest.mark.parametrize("blocks", [None, BLOCKS])
@pytest.mark.parametrize("reference", [None, 0])
def test_two_groups_from_moments_equal_the_general_fit(values, reference, blocks):
    matrix, design = Matrix(values), Design(("a", "b", "c"), CODES, (1, 2), reference, blocks)
    fast = fit_two_groups(matrix, group_moments(matrix, CODES, 3)[0], design)
    general = fit_adjusted(matrix, replace(design, covariates=np.empty((40, 0))))
    for name in ("effect", "t"):
        assert_allclose(getattr(fast, name), getattr(general, name), rtol=1e-9)
    tested = ~np.isnan(fast.t)
    assert_allclose(fast.df[tested], general.df[tested])


@pytest.mark.parametrize("blocks", [None, BLOCKS])
@pytest.mark.parametrize("joint", [False, True])
def test_all_groups_from_their_sums_equal_the_general_fit(values, joint, blocks):
    design = Design(("a", "b", "c"), CODES, *([(), None] if joint else [(1, 2), 0]), blocks)
    matrix = Matrix(values)
    fast = fit_all_groups(matrix, group_moments(matrix, CODES, 3)[0], design)
    others = np.ones(40) if blocks is None else np.eye(6)[blocks]
    model = np.column_stack([np.eye(3)[CODES, 1:], others])
    rows = np.eye(2, model.shape[1])
    general = fit_linear(values, model, [rows] if joint else list(rows))
    for name in ("mean_square", "contrast_df") if joint else ("effect", "t"):
        assert_allclose(getattr(fast, name), getattr(general, name), rtol=1e-9)
    assert_allclose([fast.variance[0], fast.df[0]], [general.variance, general.df], rtol=1e-9)


@pytest.mark.parametrize("n_idle", [0, 60])
def test_a_group_that_a_covariate_explains_has_no_effect_and_the_others_keep_theirs(n_idle):
    values = np.random.default_rng(0).normal(size=(40, 5))
    covariates = np.column_stack([np.ones((40, n_idle)), CODES == 1])
    design = Design(("a", "b", "c"), CODES, (1, 2), 0, None, None, covariates)
    fit = fit_adjusted(Matrix(values), design)
    assert np.isnan(fit.effect[0]).all()
    assert_allclose(fit.t[1], stats.ttest_ind(values[CODES == 2], values[CODES == 0]).statistic)
