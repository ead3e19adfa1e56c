"""What the default chooses, on the kinds of study that it once got wrong."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import pyfdr_bridge as fdr
from tests.adapters.experiment.experiments import CHANGED, bulk, cells, found, warnings_of


def arrays(n, trend=False, seed=0, n_genes=2000):
    rng = np.random.default_rng(seed)
    means, labels = rng.uniform(4, 12, n_genes), np.repeat(["a", "b"], n)
    sd = 0.3 * np.sqrt(10 / rng.chisquare(10, n_genes)) * ((8 / means) ** 2 if trend else 1)
    values = means + sd * rng.normal(size=(2 * n, n_genes))
    values[n:, :200] += 1.5
    return values, labels


@pytest.mark.r("limma")
@pytest.mark.parametrize("trend", [False, True])
def test_three_arrays_a_group_get_limmas_test_with_a_trend_where_there_is_one(trend):
    values, labels = arrays(3, trend)
    ours = fdr.genewise(values, labels)
    theirs = fdr.r.limma(values, labels, test="moderated", trend=trend)
    assert ours.params["trend"] is trend
    np.testing.assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-8)


@pytest.mark.parametrize(("n", "test"), [(10, "moderated"), (11, "t")])
def test_twenty_degrees_of_freedom_keep_students_t(n, test):
    values, labels = arrays(n)
    result = fdr.genewise(values, labels)
    student = stats.ttest_ind(values[n:], values[:n]).pvalue
    assert result.params["test"] == test
    assert np.allclose(result.pvalues[:, 0], student, 1e-9, 0) == (test == "t")


def test_many_small_groups_against_a_reference_are_a_small_study():
    values, labels = arrays(15)[0], np.arange(30) // 3
    assert fdr.genewise(values, labels, reference=0).params["test"] == "moderated"


def test_a_floor_does_not_pass_for_zeros():
    values, labels = arrays(3)
    values = np.maximum(values, 7)
    table = fdr.analyze(values, labels)
    true = found(table) & set(range(200))
    assert len(true) > 100 and len(true) > 0.9 * len(found(table))
    assert fdr.genewise(values, labels, test="t").params["null"] == "parametric"


@pytest.mark.parametrize("gap", [0, np.nan, None])
def test_injections_of_intensities_are_normalised_and_logged_however_they_arrive(gap):
    rng = np.random.default_rng(0)
    sample = np.arange(16) // 2
    labels = np.where(sample < 4, "a", "b")
    logs = rng.normal(20, 2, 600) + rng.normal(0, 0.2, (8, 600))[sample]
    values = 2 ** (logs + rng.normal(0, 0.05, logs.shape)) * np.where(sample < 4, 1, 1.6)[:, None]
    if gap is not None:
        values[rng.random(values.shape) < 0.05] = np.nan
    first = fdr.analyze(pd.DataFrame(values).groupby(sample).mean(), labels[::2], scale="linear")
    options = {"missing": 0} if gap == 0 else {"scale": "linear"} if gap is None else {}
    given = np.nan_to_num(values) if gap == 0 else values
    table = fdr.analyze(given, labels, sample_key=sample, **options)
    np.testing.assert_allclose(table["pvalue"], first["pvalue"], rtol=1e-8)
    assert len(found(table)) <= 3


def test_the_plan_shows_the_corrections_and_the_filter():
    plain, limma, unfiltered = (
        repr(fdr.plan(bulk(), "group", **options))
        for options in ({}, {"normalize": "tmm"}, {"min_cells": 0})
    )
    assert "centred" in plain and "correction" in plain and "filter of low counts" in plain
    assert "centred" not in limma and "correction" not in limma
    assert "filter     none" in unfiltered
    assert "filter" not in fdr.genewise(bulk(), "group", min_cells=0).params["chosen"]


@pytest.mark.parametrize("options", [{}, {"test": "t"}], ids=str)
def test_means_leave_out_samples_without_a_partner_as_the_model_does(options):
    rng = np.random.default_rng(0)
    pair, labels = np.array([0, 0, 1, 1, 2, 2, 3, 4]), np.array(list("abababaa"))
    values = rng.normal(8, 0.2, (8, 100)) + (labels == "b")[:, None] + 5 * (pair > 2)[:, None]
    result = fdr.genewise(values, labels, block=pair, **options)
    np.testing.assert_allclose(result.mean_reference[:, 0], values[:6:2].mean(axis=0))
    np.testing.assert_allclose(result.mean_group - result.mean_reference, result.effect)
    assert "with 2 unpaired" in repr(fdr.plan(result))


def test_a_donors_cell_types_do_not_count_as_independent():
    rng = np.random.default_rng(0)
    donor, kind = np.arange(2400) % 8, np.arange(2400) // 8 % 6
    spread = rng.choice([0.02, 0.5], 600, p=[0.8, 0.2])
    means = rng.lognormal(0, 0.7, 600) * rng.lognormal(0, spread, (8, 600))[donor]
    obs = {"donor": donor.astype(str), "kind": kind.astype(str), "group": (donor < 4).astype(str)}
    data = ad.AnnData(sparse.csr_matrix(rng.poisson(means)), obs)
    call = {"design": "~ kind + group", "sample_key": "donor", "method": "bh"}
    assert len(found(fdr.analyze(data, **call))) <= 1
    assert len(found(fdr.analyze(data, **call, correlation="shared"))) > 10


def test_a_stratum_without_a_baseline_tests_no_other_contrast_under_its_name():
    data = bulk(24)
    data.obs["site"] = np.where((data.obs["sex"] == "m") & (np.arange(24) % 12 < 8), "p", "q")
    with pytest.warns(fdr.FDRWarning, match="'p'"):
        result = fdr.genewise(data, design="~ group * sex", contrast="b", by="site")
    assert result.strata == ("q",)


def test_thin_samples_are_named_and_left_out():
    data = cells()
    data = data[(data.obs["donor"] != "d0") | (np.arange(data.n_obs) < 40)].copy()
    with pytest.warns(fdr.FDRWarning, match="fewer than 10 cells, and are left out: 'd0'"):
        table = fdr.analyze(data, "condition", sample_key="donor", min_sample_cells=10)
    without = fdr.analyze(data[data.obs["donor"] != "d0"], "condition", sample_key="donor")
    np.testing.assert_allclose(table["pvalue"], without["pvalue"])
    assert len(found(table)) >= 0.8 * CHANGED


@pytest.mark.parametrize("option", ["by", "sample_key"])
@pytest.mark.parametrize("kind", [float, str])
def test_a_measurement_or_barcode_is_refused_before_the_matrix_is_read(option, kind):
    class Unreadable:
        shape, dtype = (5000, 100), np.dtype(float)

    labels = np.arange(5000) % 2
    with pytest.raises(ValueError, match=f"{option} has 5,000 different values"):
        fdr.genewise(Unreadable(), labels, **{option: (np.arange(5000) / 7).astype(kind)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.r_[0, np.ones(11)]}, "positive, but that of 's0' is 0"),
        ({"hidden": True, "random": "donor"}, "repeats of one subject"),
        ({"hidden": True, "test": "t"}, "belongs to the moderated tests"),
        ({"weights": "quality", "test": "wilcoxon"}, "belongs to the linear model"),
        ({"min_sample_cells": 5}, "needs sample_key"),
        ({"correlation": "one"}, "Unknown correlation"),
    ],
)
def test_options_that_cannot_go_together_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fdr.genewise(bulk(), "group", **options)


def test_a_containers_own_size_factors_are_used():
    data = bulk()
    data.obs["size"] = data.X.sum(axis=1) * np.linspace(0.8, 1.2, 12)
    given = fdr.genewise(data, "group", normalize="size")
    data.uns["pyfdr_source"] = {"normalize": "size"}
    assert warnings_of(data, "group") == []
    np.testing.assert_array_equal(fdr.genewise(data, "group").pvalues, given.pvalues)
