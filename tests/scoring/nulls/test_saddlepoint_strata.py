"""Analytic tails with blocks, covariates, many groups or a trait, against counting."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.design._design import Design
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.matrix._survey import survey_matrix
from pyfdr_bridge.scoring._options import Options
from pyfdr_bridge.scoring._run import score_groups


def logged(rng, means):
    return np.log1p(rng.poisson(means) * rng.lognormal(0.7, 0.3, (len(means), 1)))


def experiment(n_cells=240, n_genes=40, share=0.15):
    """Every gene rises a little with the group and the trait, and differs between the blocks."""
    rng = np.random.default_rng(0)
    block = np.arange(n_cells) % 3
    group = (rng.random(n_cells) < share * (1 + block) / 2).astype(int)
    trait = rng.gamma(3, size=n_cells)
    means = np.geomspace(0.03, 4, n_genes) * rng.lognormal(0, 0.5, (3, n_genes))[block]
    return logged(rng, means * (1 + 0.6 * group + 0.15 * trait)[:, None]), group, block, trait


def run(values, design, test):
    genes, everything = pd.RangeIndex(values.shape[1]), np.ones(values.shape[1], dtype=bool)
    survey = survey_matrix(Matrix(values), design.codes, genes, everything, None)
    arrays = score_groups(survey, design, Options(test=test), "saddlepoint").arrays
    return SimpleNamespace(pvalues=arrays["pvalues"].T, statistic=arrays["statistic"].T)


def assert_like_permutations(values, labels, **options):
    options["scale"] = "log1p"
    found = fdr.genewise(sparse.csr_array(values), labels, **options)
    counted = fdr.genewise(values, labels, n_permutations=20_000, rng=0, **options)
    assert (found.params["null"], counted.params["null"]) == ("saddlepoint", "permutation")
    np.testing.assert_allclose(found.statistic, counted.statistic, rtol=1e-8)
    known = counted.pvalues > 0.002  # to 16%
    ratios = np.log(found.pvalues / counted.pvalues)[known]
    assert known.sum() > 15
    assert abs(np.median(ratios)) < 0.1
    assert ratios.min() > -0.5
    assert np.quantile(ratios, 0.9) < 0.4


@pytest.mark.parametrize("test", ["t", "wilcoxon", "fold_change", "f"])
def test_blocks_give_the_permutation_pvalue(test):
    values, group, block, _ = experiment()
    assert_like_permutations(values, group, test=test, block=block)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_side_with_missing_values(alternative):
    values, group, block, _ = experiment()
    values[::17, ::3] = np.nan
    assert_like_permutations(values, group, test="t", block=block, alternative=alternative)


def test_ranks_against_a_reference_are_among_its_own_cells():
    values, group, block, trait = experiment()
    labels = np.where(trait > 4, 2, group)
    assert_like_permutations(values, labels, test="wilcoxon", block=block, reference=0)


@pytest.mark.parametrize("test", ["pearson", "spearman"])
@pytest.mark.parametrize("blocked", [False, True])
def test_correlations_give_the_permutation_pvalue(test, blocked):
    values, _, block, trait = experiment()
    assert_like_permutations(values, trait, test=test, block=block if blocked else None)


def test_pairs_give_the_permutation_pvalue():
    rng, side, pair = np.random.default_rng(0), np.arange(80) % 2, np.arange(80) // 2
    means = np.geomspace(0.1, 4, 40) * rng.lognormal(0, 1, (40, 40))[pair]
    values = logged(rng, means * (1 + 0.4 * side)[:, None])
    assert_like_permutations(values, side, test="paired", block=pair)


@pytest.mark.filterwarnings("ignore:.*sequencing depth")
@pytest.mark.parametrize("test", ["t", "f", "pearson"])
def test_there_is_no_floor(test):
    values, group, block, _ = experiment()
    values[:, 0] = 2 * group * values[:, -1]
    assert fdr.genewise(values, group, test=test, block=block).pvalues[0, 0] < 1e-20


def test_f_of_uneven_groups_holds_its_level_and_ignores_their_names():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2, 3, 4], [8, 8, 30, 60, 200])
    values = logged(rng, np.tile(np.geomspace(0.01, 3, 6000), (len(labels), 1)))
    found = fdr.genewise(values, labels, test="f").pvalues
    assert 0.03 < np.mean(found < 0.05) < 0.055
    assert np.sum(found < 0.001) <= 10
    np.testing.assert_allclose(fdr.genewise(values, 9 - labels, test="f").pvalues, found)


@pytest.mark.parametrize("test", ["t", "wilcoxon", "f", "pearson", "spearman"])
def test_covariates_take_away_a_confounder_and_leave_an_effect(test):
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(400, 2))
    trait = covariates[:, 0] + rng.normal(size=400)
    codes = np.digitize(trait, [-1, 1.5] if test == "f" else [1.5])
    design = Design(tuple("abc"[: codes.max() + 1]), codes, () if test == "f" else (1,))
    if test in ("pearson", "spearman"):
        design = Design(("all",), np.zeros(400, int), trait=trait)
    means = np.geomspace(0.03, 3, 1500) * np.exp(0.7 * covariates[:, :1])
    means[:, -20:] *= np.where(trait > 1.5, 3, 1)[:, None]
    values = sparse.csc_array(logged(rng, means))
    assert np.mean(run(values, design, test).pvalues < 0.05) > 0.5
    found = run(values, replace(design, covariates=covariates), test).pvalues[:, 0]
    assert 0.02 < np.mean(found[:-20] < 0.05) < 0.065
    assert found[:-20].min() > 1e-5
    assert np.median(found[-20:]) < 1e-3


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_adjusted_statistics_are_those_of_least_squares(form):
    values, group, block, trait = experiment(n_genes=4)
    values[::9, 1] = np.nan
    covariates = np.random.default_rng(1).normal(size=(len(group), 2))
    groups = np.where(trait > 4, 2, group)
    common = {"blocks": block, "covariates": covariates}
    designs = {
        "t": (Design(tuple("abc"), groups, (1, 2), 0, **common), groups < 2, groups[:, None] == 1),
        "f": (Design(tuple("abc"), groups, **common), True, np.eye(3)[groups, 1:]),
        "pearson": (Design(("all",), 0 * group, trait=trait, **common), True, trait[:, None]),
    }
    for test, (design, used, labels) in designs.items():
        found = run(form(values), design, test).statistic[:, 0]
        for gene, y in enumerate(values.T):
            rows, model = used & ~np.isnan(y), np.c_[np.eye(3)[block], covariates, labels]
            full, small = (np.linalg.lstsq(x[rows], y[rows]) for x in (model, model[:, :5]))
            explained, sign = (small[1] - full[1])[0], np.sign(full[0][-1])
            f = explained / labels.shape[1] / (full[1][0] / (rows.sum() - model.shape[1]))
            r = sign * np.sqrt(explained / small[1][0])
            assert found[gene] == pytest.approx({"t": sign * f**0.5, "f": f, "pearson": r}[test])


def test_detections_within_one_block_give_fishers_test():
    group = np.arange(300) < 30
    values = np.zeros((300, 6))
    for gene in range(6):
        values[30 - gene - 1 : 42, gene] = 1.5
    found = fdr.genewise(
        values, group, test="t", block=np.zeros(300), scale="linear", alternative="greater"
    )
    exact = stats.hypergeom.sf(np.arange(6), 300, 13 + np.arange(6), 30)
    np.testing.assert_allclose(found.pvalues[:, 0], exact, rtol=0.15)
