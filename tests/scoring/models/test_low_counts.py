import numpy as np
from numpy.testing import assert_allclose

from pyfdr_bridge.scoring.models._low_counts import low_count_corrections
from pyfdr_bridge.scoring.models._moderated_model import moderated_tests


def test_the_corrections_are_those_of_poisson_draws():
    means = np.array([0.05, 0.5, 2, 10, 31, 33, 500])
    logs = np.log2(np.random.default_rng(0).poisson(means, (100_000, 7)) + 0.5)
    bias, most = low_count_corrections(np.array([means, means * np.nan]), np.ones(2))
    assert_allclose(bias[0], logs.mean(axis=0) - np.log2(means), atol=0.015)
    assert_allclose(1 / most[0, 2:], logs.var(axis=0)[2:], rtol=0.04)
    assert most[0, 0] == most[0, 1] <= most[0, 2]


def share_found(counts, sizes, groups, low_counts):
    options = {"library_sizes": sizes, "low_counts": low_counts}
    tests = moderated_tests(counts, np.eye(2)[groups], [np.array([[-1.0, 1]])], **options)
    return tests.pvalues[0] < 0.01


def test_a_shallow_group_does_not_differ_by_its_zeros():
    rng, groups = np.random.default_rng(0), np.arange(8) // 4
    depths = np.where(groups, 1, 40)
    counts = rng.poisson(
        np.outer(depths, rng.lognormal(0.3, 1, 4000)) * rng.gamma(10, 0.1, (8, 4000))
    )
    plain, mended = (share_found(counts, 1e4 * depths, groups, x).mean() for x in (False, True))
    assert mended < 0.015 < 0.04 < plain


def test_a_gene_that_only_the_shallow_group_expresses_is_still_found():
    rng, groups = np.random.default_rng(0), np.arange(8) // 4
    depths = np.where(groups, 1, 40)
    counts = rng.poisson(np.outer(depths, rng.lognormal(2, 1, 500)) * rng.gamma(10, 0.1, (8, 500)))
    counts[:, :20] = rng.poisson(10 * groups[:, None], (8, 20))
    assert share_found(counts, 1e4 * depths, groups, True)[:20].all()
