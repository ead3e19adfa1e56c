"""Counts of samples, through the plain call and through named tests."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pyfdr_bridge as fdr
from tests.adapters.experiment.experiments import CHANGED, bulk, cells, found

GROUPS = list("aaabbb")


def test_silent_genes_hide_nothing():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.r_[np.full(700, 200.0), np.full(300, 0.3)], (6, 1000))
    counts[3:, :100] *= 8
    table = fdr.analyze(counts, GROUPS)
    assert set(range(100)) <= found(table) and len(found(table)) <= 105
    assert table["pvalue"][700:].isna().all() and table.attrs["params"]["n_filtered"] == 300
    assert_allclose(table["log2_fold_change"][:100].median(), 3, atol=0.05)


@pytest.mark.parametrize("fractions", [False, True])
@pytest.mark.parametrize("options", [{}, {"scale": "counts"}, {"scale": "counts", "test": "t"}])
def test_depth_is_not_expression(fractions, options):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.outer([1, 1, 1, 1.5, 1.5, 1.5], np.full(1000, 500)))
    values = counts + rng.random(counts.shape) * fractions
    assert not found(fdr.analyze(values, GROUPS, **options))


def test_a_named_test_takes_counts_over_their_size_factors():
    data, sizes = bulk(), np.linspace(0.5, 2, 12)
    for normalize, values in ((False, data.X), (sizes, data.X / sizes[:, None])):
        result = fdr.genewise(data, "group", test="t", normalize=normalize)
        assert_allclose(result.pvalues[:, 0], stats.ttest_ind(values[6:], values[:6]).pvalue)
    fractions = data.X + 0.25
    result = fdr.genewise(fractions, data.obs["group"].to_numpy(), test="t")
    assert_allclose(result.pvalues[:, 0], stats.ttest_ind(fractions[6:], fractions[:6]).pvalue)


@pytest.mark.parametrize("normalize", ["auto", "tmm", "median_ratio"])
def test_each_size_factor_finds_the_changed_genes(normalize):
    table = fdr.analyze(bulk(), "group", normalize=normalize, method="bh")
    assert set(range(CHANGED)) <= found(table) and len(found(table)) <= CHANGED + 6


def test_the_choice_is_recorded_and_shown():
    result = fdr.genewise(bulk(), "group")
    assert (result.params["test"], result.params["observations"]) == ("moderated", "samples")
    assert "counts of samples" in result.params["chosen"] and result.params["chosen"] in repr(
        result
    )


def test_cells_are_told_from_samples_unless_stated():
    assert fdr.genewise(bulk(n=60), "group").params["observations"] == "samples"
    assert fdr.genewise(cells(), "half").params["test"] == "abundance"
    assert fdr.genewise(bulk(n=60), "group", observations="cells").params["test"] == "abundance"


def test_a_few_cells_are_still_cells_and_their_fpkm_are_no_counts():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(-2, 1, 500), (200, 500))
    assert fdr.genewise(counts[:16], np.arange(16) % 2).params["test"] == "abundance"
    params = fdr.genewise(counts * rng.uniform(1, 50, 500), np.arange(200) % 2).params
    assert (params["test"], params["null"]) == ("t", "saddlepoint")


def test_a_measurement_as_groupby_gets_a_slope():
    data = bulk()
    slope = fdr.genewise(data, design="~ age", min_cells=0)
    assert_allclose(fdr.genewise(data, "age", min_cells=0).pvalues, slope.pvalues, rtol=1e-8)


def test_an_option_of_the_first_release_means_students_t():
    with pytest.warns(fdr.FDRWarning, match="without a test gives Student's t"):
        assert fdr.genewise(bulk(), "group", null="parametric").params["test"] == "t"
    assert fdr.genewise(bulk(), "group", null="pooled", rng=0).params["test"] == "t"


def test_an_empty_sample_is_left_out():
    data = bulk()
    data.X[3] = 0
    with pytest.warns(fdr.FDRWarning, match="no counts.*'s3'"):
        result = fdr.genewise(data, "group")
    assert_allclose(result.pvalues, fdr.genewise(data[data.obs_names != "s3"], "group").pvalues)


def test_a_mask_changes_no_size_factor():
    table = fdr.analyze(bulk(), "group", mask_var=np.arange(400) < 60, normalize="tmm", method="bh")
    assert_allclose(table["log2_fold_change"][:CHANGED].median(), 2, atol=0.15)


def test_a_list_of_references_is_one_pooled_group():
    data = bulk()
    pooled = fdr.genewise(data, "donor", reference=["u", "v"])
    merged = fdr.genewise(data, data.obs["donor"].replace({"v": "u"}), reference="u")
    assert (pooled.contrasts, pooled.params["reference"]) == (("w", "x"), "u+v")
    assert_array_equal(pooled.pvalues, merged.pvalues)


def test_symbols_follow_the_genes_into_a_file(tmp_path):
    import anndata as ad

    data = bulk()
    fdr.annotate(data, "group", gene_symbols="symbol")
    data[:, ::-2].copy().write_h5ad(tmp_path / "out.h5ad")
    table = fdr.results(ad.read_h5ad(tmp_path / "out.h5ad"))
    assert list(table.columns[:3]) == ["contrast", "gene", "symbol"]
    pd.testing.assert_series_equal(
        table["symbol"].str[1:], table["gene"].str[1:], check_names=False
    )


def test_the_choice_confirms_blocks_and_says_how_each_covariate_was_taken():
    obs = {"group": list("ab") * 6, "pair": np.repeat(range(6), 2), "lane": list("xxy") * 4}
    obs = pd.DataFrame(obs, index=list("abcdefghijkl"))
    data = AnnData(np.random.default_rng(0).poisson(200.0, (12, 300)), obs)
    paired = fdr.genewise(data, "group", block="pair").params["chosen"]
    adjusted = fdr.genewise(data, "group", covariates=["pair", "lane"]).params["chosen"]
    assert paired.endswith("Comparisons were made within each 'pair'.")
    assert adjusted.endswith("test. The test adjusted for 'pair' as a slope, 'lane' as a factor.")
