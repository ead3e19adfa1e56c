import numpy as np
from numpy.testing import assert_array_equal

import pyfdr_bridge as fdr
from pyfdr_bridge.aggregation._filter import expressed_genes
from pyfdr_bridge.aggregation._size_factors import library_sizes
from pyfdr_bridge.scoring.models._moderated_model import moderated_tests


def test_a_gene_of_one_small_group_passes_and_a_silent_one_does_not():
    for n_samples, group in [(4, 2), (6, 3), (30, 3)]:
        counts = np.zeros((n_samples, 5))
        counts[:group, 0], counts[:, 1], counts[0, 2], counts[:, 3] = 20, 50, 1000, np.nan
        counts[-1, :2] = np.nan
        passed = expressed_genes(counts, np.full(n_samples, 1e6))
        assert_array_equal(passed, [True, True, False, False, False])


def test_large_groups_ask_for_more_samples_unless_one_group_is_small():
    counts = 20.0 * (np.arange(100)[:, None] < [2, 3, 34, 35])
    sizes, halves = np.full(100, 1e6), np.arange(100) // 50
    assert_array_equal(expressed_genes(counts, sizes, np.eye(2)[halves]), [0, 0, 0, 1])
    halves[-3:] = 2
    assert_array_equal(expressed_genes(counts, sizes, np.eye(3)[halves]), [0, 1, 1, 1])
    halves[-3] = 1
    assert expressed_genes(counts, sizes, np.eye(3)[halves]).all()


def test_the_order_of_the_samples_plays_no_part():
    rng = np.random.default_rng(0)
    counts, order = rng.poisson(rng.lognormal(1, 2, 300), (8, 300)), rng.permutation(8)
    sizes = rng.uniform(1, 3, 8)
    passed = expressed_genes(counts, sizes)
    assert 50 < passed.sum() < 250
    assert_array_equal(expressed_genes(counts[order], sizes[order]), passed)


def test_silent_genes_no_longer_hide_the_changed_ones():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.r_[np.full(700, 200.0), np.full(300, 0.3)], (6, 1000))
    counts[3:, :100] *= 8
    counts = counts[:, expressed_genes(counts, library_sizes(counts, "total"))]
    model = np.column_stack([np.ones(6), np.arange(6) // 3])
    sizes = library_sizes(counts)
    tests = moderated_tests(counts, model, [np.eye(2)[1:]], library_sizes=sizes, recentre=True)
    found = fdr.bh(tests.pvalues[0]).qvalues <= 0.05
    assert found[:100].all() and found[100:].sum() <= 10
