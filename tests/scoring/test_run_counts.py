"""The tests of relative abundance, against known truth and the binomial test."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse, stats

from pyfdr_bridge import FDRWarning
from pyfdr_bridge.design._design import Design
from pyfdr_bridge.matrix._counts import as_counts, recover_counts
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.matrix.storage import _local
from pyfdr_bridge.scoring._options import Options
from pyfdr_bridge.scoring._result import GenewiseResult, estimator_inputs, table_columns
from pyfdr_bridge.scoring._run_counts import score_abundance
from tests.array_types import ARRAY_TYPES

N_CELLS, N_GENES = 400, 3000
MEANS = np.geomspace(0.01, 30, N_GENES)


def draw(factors, seed=0, means=MEANS):
    """Negative binomial counts of cells that differ in size, times `factors`."""
    rng = np.random.default_rng(seed)
    means = rng.lognormal(0, 0.4, (N_CELLS, 1)) * means * factors
    return rng.poisson(means * rng.gamma(4, 1 / 4, means.shape)).astype(np.float32)


def groups(codes, **fields):
    codes = np.asarray(codes, dtype=int)
    fields.setdefault("groups", (1,))
    return Design(tuple(map(str, range(codes.max() + 1))), codes, **fields)


def run(counts, design, mask=True, min_cells=0, correct_depths=True, **options):
    counts = counts if hasattr(counts, "depth") else recover_counts(Matrix(counts))
    kind = "" if design.groups else "_f" if design.trait is None else "_trend"
    genes, options = (
        pd.RangeIndex(counts.matrix.shape[1]),
        Options(test="abundance" + kind, **options),
    )
    mask = np.full(len(genes), True) & mask
    arrays = score_abundance(
        counts, mask, min_cells, design, options, correct_depths=correct_depths
    )
    fields = {name: array.T for name, array in arrays.items()}
    params = {"scale": counts.scale}
    return GenewiseResult(genes=genes, contrasts=design.contrasts, params=params, **fields)


def assert_level(pvalues):
    assert 0.025 < np.mean(pvalues < 0.05) < 0.062
    assert np.nanmin(pvalues) > 1e-5


ROWS = np.arange(N_CELLS)
TRAIT = np.random.default_rng(1).gamma(3, size=N_CELLS)
DESIGNS = {
    "small": groups(ROWS < 15),
    "half": groups(ROWS % 2),
    "blocks": groups(ROWS < 40, blocks=ROWS % 4),
    "pairs": groups(ROWS % 2, blocks=ROWS // 2),
    "f": groups(np.digitize(ROWS, [15, 55, 200]), groups=()),
    "covariate": groups(TRAIT + ROWS % 5 > 7, covariates=np.c_[TRAIT, ROWS % 2]),
    "trend": groups(0 * ROWS, groups=(), trait=TRAIT),
    "adjusted trend": groups(
        0 * ROWS, groups=(), trait=TRAIT + ROWS % 7, covariates=np.c_[TRAIT], blocks=ROWS % 2
    ),
}


def nuisance(design):
    rng = np.random.default_rng(2)
    factors = np.ones((N_CELLS, N_GENES))
    if design.blocks is not None:
        factors *= rng.lognormal(0, 0.7, (N_CELLS, N_GENES))[design.blocks]
    if design.covariates is not None:
        factors *= np.exp(np.outer(design.covariates[:, 0] - 3, rng.normal(0, 0.15, N_GENES)))
    return factors


def marked(design):
    return design.codes == 1 if design.trait is None else design.trait > np.median(design.trait)


@pytest.mark.parametrize("depth", [0.4, 2.5])
@pytest.mark.parametrize("name", DESIGNS)
def test_depth_is_not_found_and_a_change_is(name, depth):
    design = DESIGNS[name]
    changed = np.arange(N_GENES) % 20 == 0
    factors = np.where(marked(design)[:, None], depth * np.where(changed, 4, 1), 1)
    found = run(draw(factors * nuisance(design)), design)
    assert_level(found.pvalues[~changed])
    assert np.median(found.pvalues[changed & (MEANS > 3)]) < 1e-8
    assert (found.effect[changed & (MEANS > 3)] > 0).all()


def test_the_fold_change_is_the_true_one_though_a_third_of_the_genes_rise():
    changed = np.arange(N_GENES) % 3 == 0
    found = run(draw(np.where(ROWS[:, None] % 2, np.where(changed, 2, 0.5), 1)), DESIGNS["half"])
    changes = found.log2_fold_change[MEANS > 1, 0]
    assert changes[changed[MEANS > 1]].mean() == pytest.approx(2, abs=0.03)
    assert changes[~changed[MEANS > 1]].mean() == pytest.approx(0, abs=0.03)
    assert_level(found.pvalues[~changed])


def test_a_trends_effect_is_the_slope_in_the_traits_units():
    rises = np.arange(N_GENES) % 50 == 0
    factors = 1 + 0.1 * np.outer(TRAIT - TRAIT.mean(), rises)
    found = run(draw(factors), replace(DESIGNS["trend"], trait=10 * TRAIT))
    slopes = (found.effect[:, 0] / MEANS)[rises & (MEANS > 1)]
    assert slopes.mean() == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_a_rare_gene_gets_the_binomial_test_on_depth(alternative):
    counts, group = np.zeros((2000, 9)), np.arange(2000) < 400
    for gene in range(9):
        counts[400 - gene : 408 - gene, gene] = 1
    given = replace(as_counts(Matrix(counts)), depth=np.where(group, 1.0, 2.0))
    found = run(given, groups(group), correct_depths=False, alternative=alternative)
    own, null = np.arange(9), stats.binom(8, 400 / 3600)
    tails = (null.sf(own - 1), null.sf(own)) if alternative == "greater" else (
        null.cdf(own), null.cdf(own - 1)
    )  # fmt: skip
    np.testing.assert_allclose(found.pvalues[:, 0], tails[0], rtol=0.15)
    np.testing.assert_allclose(found.pvalue_below[:, 0], tails[1], rtol=0.15, atol=1e-9)
    np.testing.assert_allclose(found.least_pvalue, tails[0].min(), rtol=0.15)


@pytest.mark.parametrize("name", ["small", "half", "blocks"])
def test_a_point_between_the_two_tails_is_uniform(name):
    found = run(draw(1, means=np.geomspace(0.003, 0.3, 10_000)), DESIGNS[name])
    tested = np.isfinite(found.pvalues)
    p, below = found.pvalues[tested], found.pvalue_below[tested]
    assert np.mean(p > 0.5) > 0.53  # the p-values alone would fail what follows
    assert (found.least_pvalue[tested] <= p).all()
    for level in (0.1, 0.5):
        share = np.clip((level - below) / (p - below + 1e-12), 0, 1).mean()
        assert 0.88 * level < share < 1.03 * level


def test_ones_against_zeros_differ_by_half_a_counts_worth():
    counts = replace(as_counts(Matrix(np.repeat([[0.0], [1.0]], 4, axis=0))), depth=np.ones(8))
    design = groups(np.arange(8) // 4)
    found = run(counts, design, correct_depths=False)
    assert (found.mean_group, found.mean_reference, found.fraction_group) == (1, 0, 1)
    assert found.log2_fold_change == pytest.approx(np.log2(4.5 / 0.5))
    assert run(counts, design, correct_depths=False, pseudocount=1).log2_fold_change == 1


SMALL = draw(np.where(ROWS % 3 == 1, 0.6, 1)[:, None], means=MEANS[::10])
SMALL[7] = 0
THREE = groups(ROWS % 3, groups=(1, 2), reference=0, blocks=ROWS % 2)


def assert_same(found, expected, genes=slice(None), contrasts=slice(None)):
    ours, theirs = (table_columns(each) | estimator_inputs(each) for each in (found, expected))
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name][genes], values[genes, contrasts], 1e-9, err_msg=name)


@pytest.mark.parametrize("storage", ARRAY_TYPES)
def test_logged_values_in_any_storage_give_the_counts_numbers(storage, tmp_path):
    values = np.log1p(SMALL * 1e4 / np.maximum(SMALL.sum(axis=1, keepdims=True), 1))
    found = run(ARRAY_TYPES[storage](AnnData(values), tmp_path).X, THREE)
    assert found.params["scale"] == "log1p"
    assert_same(found, run(SMALL, THREE))


def test_choosing_genes_or_groups_changes_no_number():
    whole, mask = run(SMALL, THREE), np.arange(SMALL.shape[1]) % 7 == 0
    kept = mask & ((SMALL > 0).sum(axis=0) >= 20)
    found = run(sparse.csr_array(SMALL), replace(THREE, groups=(2,)), mask, min_cells=20)
    assert_same(found, whole, kept, slice(1, 2))
    assert np.isnan(found.pvalues[~kept]).all()


def test_covariates_that_separate_the_groups_leave_nothing_to_test():
    with pytest.warns(FDRWarning, match="No gene could be tested"):
        run(SMALL, groups(ROWS % 2, covariates=np.c_[ROWS % 2, TRAIT]))


def test_a_depth_from_a_few_genes_draws_a_warning():
    with pytest.warns(FDRWarning, match="only 10 genes"):
        run(SMALL[:, -10:], THREE)


def test_a_trend_holds_its_level_in_rare_genes_whose_cells_lie_at_one_end_of_the_trait():
    rng = np.random.default_rng(0)
    n_genes, per_gene = 300_000, 4
    cells = rng.integers(N_CELLS, size=n_genes * per_gene)
    genes = np.repeat(np.arange(n_genes), per_gene)
    counts = sparse.csc_array((np.ones(cells.size, np.float32), (cells, genes)))
    two_doses = ROWS % 2 + 0.1 * rng.normal(size=N_CELLS)
    design = groups(0 * ROWS, groups=(), trait=two_doses)
    pvalues = run(as_counts(Matrix(counts)), design, correct_depths=False).pvalues
    assert (pvalues <= 1e-4).sum() <= stats.binom.ppf(0.999, n_genes, 1e-4)


@pytest.mark.parametrize("design", [THREE, DESIGNS["f"], DESIGNS["covariate"]])
def test_tiles_gathered_in_the_order_of_the_classes_give_the_same_numbers(design, monkeypatch):
    expected = run(SMALL, design)
    monkeypatch.setattr(_local, "TILE_VALUES", 2**13)
    assert_same(run(sparse.csr_array(SMALL), design), expected)
