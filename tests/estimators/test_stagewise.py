import numpy as np
import pytest
from scipy.stats import false_discovery_control, norm

from pyfdr_bridge.estimators._stagewise import stagewise


def by_the_paper(p, alpha):
    holm = np.full(p.shape, np.nan)
    for adjusted, row in zip(holm, p, strict=True):
        if (known := ~np.isnan(row)).any():
            ascending = np.sort(row[known])
            steps = np.maximum.accumulate(ascending * np.arange(ascending.size, 0, -1))
            adjusted[known] = np.minimum(steps[np.searchsorted(ascending, row[known])], 1)
    tested = ~np.isnan(p).all(axis=1)
    passed = np.zeros(len(p), dtype=bool)
    passed[tested] = false_discovery_control(np.nanmin(holm[tested], axis=1)) <= alpha
    return passed, passed[:, None] & (holm <= alpha * passed.sum() / tested.sum())


@pytest.mark.parametrize("seed", range(5))
def test_a_qvalue_is_the_least_level_that_confirms(seed):
    rng = np.random.default_rng(seed)
    p = rng.random((80, 1 + seed)) ** rng.choice([1, 8], (80, 1 + seed))
    p = np.where(rng.random(p.shape) < 0.2, np.nan, p.round(6 - seed))
    found = stagewise(p)
    for column in found.values():
        np.testing.assert_array_equal(np.isnan(column), np.isnan(p))
    for alpha in rng.random(30) ** 2:
        passed, confirmed = by_the_paper(p, alpha)
        np.testing.assert_array_equal(found["qvalue"] <= alpha, confirmed)
        np.testing.assert_array_equal((found["gene_qvalue"] <= alpha).any(axis=1), passed)
        np.testing.assert_array_equal(confirmed.any(axis=1), passed)


def test_holds_the_fdr_over_genes_where_bh_in_each_contrast_does_not():
    rng = np.random.default_rng(0)
    changed = (np.arange(500) < 100)[:, None] & (np.arange(5) < 4)
    shares = []
    for _ in range(200):
        z = (rng.normal(size=(500, 5)) + rng.normal(size=(500, 1))) / np.sqrt(2) + 4 * changed
        p = 2 * norm.sf(np.abs(z))
        lists = stagewise(p)["qvalue"] <= 0.05, false_discovery_control(p, axis=0) <= 0.05
        shares.append([(x & ~changed).any(axis=1).sum() / x.any(axis=1).sum() for x in lists])
    ours, by_contrast = np.mean(shares, axis=0)
    assert 0.025 < ours < 0.05 < 0.1 < by_contrast
