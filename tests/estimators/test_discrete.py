"""qvalue on exact tests that give their supports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, hypergeom, kstest

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators._discrete import as_support
from pyfdr_bridge.estimators._pvalues import PValues


def enumerated(chances):
    """For each outcome: its p-value, the least p-value, and the chance of less likely ones."""
    at_most = np.minimum((chances <= chances[:, None] * (1 + 1e-9)) @ chances, 1)
    below = (chances < chances[:, None] * (1 - 1e-9)) @ chances
    return np.array([at_most, np.full(chances.size, at_most.min()), below])


def exact_tests(null, seed, m=4000, share=0.3):
    """Genes of which most are rare: p, its support, and which are null."""
    rng = np.random.default_rng(seed)
    is_null = rng.random(m) >= share
    means = np.minimum(rng.lognormal(0.3, 1.5, m), 25)
    if null == "binomial":
        first, second = rng.poisson([means * np.where(is_null, 1, 4), means])
    else:  # cells that express the gene, of 60 and of 300
        first = rng.binomial(60, means / 120 * np.where(is_null, 1, 4))
        second = rng.binomial(300, means / 120)
    total, found = first + second, np.empty((3, m))
    for n in np.unique(total):
        k = np.arange(n + 1)
        chances = binom.pmf(k, n, 0.5) if null == "binomial" else hypergeom.pmf(k, 360, n, 60)
        found[:, total == n] = enumerated(chances)[:, first[total == n]]
    return found[0], {"least_pvalue": found[1], "pvalue_below": found[2]}, is_null


@pytest.mark.parametrize("null", ["binomial", "hypergeometric"])
def test_pi0_falls_and_the_fdr_holds(null):
    runs = []
    for seed in range(12):
        p, support, is_null = exact_tests(null, seed)
        result = fdr.qvalue(p, **support)
        found, plain, likely = result.significant(), fdr.bh(p).significant(), result.lfdr < 0.5
        excess = is_null[likely].mean() - result.lfdr[likely].mean()
        runs.append((result.pi0, is_null[found].mean(), found.sum() / plain.sum(), excess))
    pi0, false_share, gain, lfdr_excess = np.mean(runs, axis=0)
    assert 0.7 < pi0 < 0.9
    assert false_share < 0.05
    assert gain > 1.1
    assert lfdr_excess < 0


def test_spread_pvalues_are_uniform_under_the_null():
    p, support, _ = exact_tests("hypergeometric", 0, share=0)
    assert kstest(p, "uniform").statistic > 0.1
    assert kstest(as_support(PValues(p), **support).spread().sorted, "uniform").pvalue > 0.01


def test_pi0_is_storeys_count_averaged_over_each_step():
    p, support, _ = exact_tests("binomial", 0)
    expected = np.clip((p - 0.5) / (p - support["pvalue_below"]), 0, 1).mean() / 0.5
    assert fdr.qvalue(p, lambdas=0.5, **support).pi0 == pytest.approx(expected, abs=0.003)


def test_with_pi0_of_1_it_lies_between_heyse_and_bh():
    rng = np.random.default_rng(0)
    tables = [enumerated(binom.pmf(np.arange(n + 1), n, 0.5)) for n in rng.integers(1, 14, 60)]
    p, least, _ = np.transpose([table[:, rng.integers(2)] for table in tables])
    qvalues = fdr.qvalue(p, pi0=1, least_pvalue=least, lfdr=False).qvalues

    def monotone(expected_false):
        rates = np.array([expected_false(t * (1 + 1e-9)) / np.sum(p <= t) for t in p])
        return np.minimum([rates[p >= t].min() for t in p], 1)

    heyse = monotone(lambda t: sum(each[0][each[0] <= t].max(initial=0) for each in tables))
    assert_allclose(qvalues, monotone(lambda t: t * np.sum(least <= t)))
    assert (heyse <= qvalues + 1e-12).all()
    assert (qvalues <= fdr.bh(p, n_tests=60).qvalues).all()


def test_effects_among_rare_genes_lend_nothing_to_common_ones():
    rng = np.random.default_rng(0)
    common = np.r_[np.full(20, 1e-5), rng.random(980)]
    rare = np.full(3000, 0.125)  # four counts each, all on one side
    p, least = np.r_[common, rare], np.r_[np.zeros(1000), rare]
    result = fdr.qvalue(p, lambdas=0.5, least_pvalue=least, lfdr=False)
    assert result.pi0 < 0.3
    assert_allclose(result.qvalues[:20], fdr.bh(common).qvalues[:20], rtol=0.1)


@pytest.mark.parametrize("pfdr", [False, True])
def test_continuous_tests_keep_rs_numbers(pfdr):
    p = fdr.datasets.hedenfalk().to_numpy()
    plain = fdr.qvalue(p, pfdr=pfdr).to_frame()
    for support in ({"least_pvalue": 0 * p, "pvalue_below": p}, {"pvalue_below": p * np.nan}):
        assert_allclose(fdr.qvalue(p, pfdr=pfdr, **support).to_frame(), plain, rtol=1e-12)
    ignored = fdr.qvalue(p, pfdr=pfdr, least_pvalue=p, discrete=False)
    assert_array_equal(ignored.to_frame(), plain)


def test_order_and_missing_values_do_not_matter():
    p, support, _ = exact_tests("hypergeometric", 0)
    order = np.random.default_rng(1).permutation(p.size)
    moved = {name: np.r_[values[order], np.nan] for name, values in support.items()}
    found = fdr.qvalue(np.r_[p[order], np.nan], **moved).to_frame()
    assert_allclose(found[:-1], fdr.qvalue(p, **support).to_frame().iloc[order], rtol=1e-9)


def test_goes_through_bootstrap_and_compare():
    p, support, _ = exact_tests("binomial", 0)
    pi0 = fdr.qvalue(p, **support).pi0
    low, high = fdr.bootstrap(p, "qvalue", 30, rng=0, **support).pi0_interval
    assert low < pi0 < high < 1
    assert fdr.compare(p, ["bh", "qvalue"], **support)["pi0"].tolist() == [1, pi0]


@pytest.mark.parametrize("name", ["least_pvalue", "pvalue_below"])
def test_a_bound_above_its_pvalue_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} must lie .* position 1"):
        fdr.qvalue([0.5, 0.2], **{name: [0.1, 0.3]})
