from itertools import combinations, product

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyfdr_bridge as fdr


def correlated(n_samples, n_genes=200, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_samples, n_genes)) + 1.5 * rng.normal(size=(n_samples, 1))
    values[n_samples // 2 :, :20] += 6
    return values


def plain_lambda(rows_of_pvalues, alpha=0.1):
    pivotal = sorted(stats.false_discovery_control(p).min() for p in rows_of_pvalues)
    return pivotal[int(alpha * len(pivotal))]


def all_splits(values, test=stats.ttest_ind):
    n = len(values)
    masks = (np.isin(np.arange(n), chosen) for chosen in combinations(range(n), n // 2))
    return [test(values[mask], values[~mask]).pvalue for mask in masks]


def all_swaps(values):
    differences = values[6:] - values[:6]
    signs = map(np.array, product([1, -1], repeat=6))
    return [stats.ttest_1samp(differences * each[:, None], 0).pvalue for each in signs]


def annotated(values, **options):
    n = len(values)
    obs = {"group": np.repeat(["a", "b"], n // 2), "age": np.arange(n) % 3 * 1.5}
    adata = anndata.AnnData(values, obs=pd.DataFrame(obs, index=list(map(str, range(n)))))
    return fdr.annotate(adata, "group", method="bh", copy=True, **{"test": "t"} | options)


def test_lambda_is_that_of_a_plain_enumeration():
    values = correlated(8)
    adata = annotated(values)
    stored = fdr.posthoc(adata, range(30), calibrate=True)
    given = fdr.posthoc(values, range(30), groupby=adata.obs["group"], test="t", calibrate=True)
    assert (stored.method, stored.n_labellings) == ("permutation", 70)
    assert stored.lambda_ == given.lambda_ == pytest.approx(plain_lambda(all_splits(values)))
    assert stored.for_selection(None).min_true == stored.curve["min_true"].iloc[-1]
    assert fdr.posthoc(adata, range(30)).min_true < stored.min_true <= 20


@pytest.mark.parametrize(
    "options", [{"test": "auto"}, {"test": "auto", "normalize": "total"}, {"normalize": False}]
)
def test_a_stored_test_of_counts_is_repeated_as_it_was_asked_for(options):
    counts = np.random.default_rng(0).negative_binomial(10, np.linspace(0.01, 0.2, 300), (10, 300))
    adata = annotated(counts, **options)
    stored = fdr.posthoc(adata, calibrate=True, n_permutations=20)
    options = {"groupby": "group", "test": "t"} | options
    assert (
        stored.lambda_ == fdr.posthoc(adata, calibrate=True, n_permutations=20, **options).lambda_
    )


def test_genes_that_were_masked_stay_out():
    values, kept = correlated(8), np.arange(200) % 2 == 0
    bound = fdr.posthoc(annotated(values, mask_var=kept), calibrate=True)
    assert bound.lambda_ == pytest.approx(plain_lambda(all_splits(values[:, kept])))


def test_labels_move_within_blocks():
    values = correlated(12)
    options = {"groupby": np.repeat([0, 1], 6), "block": np.tile(range(6), 2), "test": "paired"}
    bound = fdr.posthoc(values, calibrate=True, **options)
    assert bound.n_labellings == 64
    assert bound.lambda_ == pytest.approx(plain_lambda(all_swaps(values)))


@pytest.mark.parametrize("paired", [False, True])
def test_samples_are_permuted_and_not_cells(paired):
    profiles = correlated(12 if paired else 8)
    n = len(profiles)
    of_cell = np.random.default_rng(0).permutation(np.repeat(range(n), 12))
    samples = (of_cell % 6 if paired else of_cell).astype(str)
    options = {"groupby": of_cell >= n // 2, "sample_key": samples, "min_cells": 0}
    options |= {"block": samples if paired else None, "test": "t", "scale": "log2"}
    bound = fdr.posthoc(profiles[of_cell], calibrate=True, **options)
    expected = plain_lambda(all_swaps(profiles) if paired else all_splits(profiles))
    assert bound.lambda_ == pytest.approx(expected)


def test_against_a_reference_the_other_groups_keep_their_labels():
    values = correlated(12)
    labels = np.repeat(["a", "c", "b"], 4)
    options = {"groupby": labels, "reference": "a", "test": "t", "contrast": "b"}
    bound = fdr.posthoc(values, calibrate=True, **options)
    assert bound.lambda_ == pytest.approx(plain_lambda(all_splits(values[labels != "c"])))


def test_drawn_labellings_are_reproducible():
    adata = annotated(correlated(20))
    seeds = (None, None, 1)
    bounds = [fdr.posthoc(adata, calibrate=True, n_permutations=20, rng=seed) for seed in seeds]
    assert bounds[0].lambda_ == bounds[1].lambda_ != bounds[2].lambda_


def changed(adata):
    adata.X[0] += 1
    return adata


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: annotated(correlated(6)), "only 20 labellings"),
        (lambda: fdr.results(annotated(correlated(8))), "needs the data"),
        (lambda: annotated(correlated(8))[:, :50], "all 200 genes"),
        (lambda: changed(annotated(correlated(8))), "doesn't give the stored p-values"),
        (lambda: annotated(correlated(8), null="pooled"), "null='parametric'"),
        (lambda: annotated(correlated(8), covariates="age"), "With covariates="),
    ],
)
def test_what_cannot_be_calibrated_is_refused(make, message):
    source = make()
    with pytest.raises((TypeError, ValueError), match=message):
        fdr.posthoc(source, calibrate=True)


def test_a_pooled_reference_is_calibrated_as_one_group():
    values = np.random.default_rng(0).normal(size=(18, 80))
    values[:6, :20] += 2
    labels, options = np.repeat(list("abc"), 6), {"calibrate": True, "n_permutations": 40}
    pooled = fdr.posthoc(values, groupby=labels, reference=["b", "c"], **options)
    merged = fdr.posthoc(values, groupby=labels == "a", **options)
    assert pooled.n_labellings == 40 and abs(pooled.min_true - merged.min_true) <= 3
    assert pooled.min_true >= 10
