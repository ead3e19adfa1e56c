"""`sample_key`: samples, and not cells, are the replicates."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse, stats

import pyfdr_bridge as fdr


def donors(sizes, *, paired=False, n_genes=300, level=0.0, changed=0, seed=0):
    """Counts with a donor effect. The second half of `sizes` is treated."""
    rng = np.random.default_rng(seed)
    half = len(sizes) // 2
    profile = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    donor, treated = profile % half if paired else profile, profile >= half
    means = rng.lognormal(level, 1.5, n_genes) * rng.lognormal(0, 0.3, (len(sizes), n_genes))[donor]
    means *= rng.lognormal(0, 0.3, (len(profile), 1))
    means[treated, :changed] *= 4
    obs = pd.DataFrame({"donor": donor, "treated": treated}).rename(index=str)
    return AnnData(sparse.csr_matrix(rng.poisson(means)), obs=obs)


def logged(cells):
    cells = cells.copy()
    counts = cells.X.toarray()
    depths = counts.sum(axis=1, keepdims=True)
    cells.X = sparse.csr_matrix(np.log1p(counts * np.median(depths) / depths))
    return cells


def by_profile(cells):
    return cells.to_df().groupby([cells.obs["treated"], cells.obs["donor"]])


def plain_biweight(values):
    centre = np.median(values)
    reach = 4.685 * 1.4826 * stats.median_abs_deviation(values)
    for _ in range(5):
        near = values[abs(values - centre) < reach]
        centre = np.average(near, weights=(reach**2 - (near - centre) ** 2) ** 2)
    return centre


def plain_log_counts(cells, paired):
    sums = by_profile(cells).sum()
    seen = sums.loc[:, (sums > 0).all()]
    factors = np.exp(np.log(seen / stats.gmean(seen)).median(axis=1))
    if paired:
        logs = np.log((seen + 0.5).div(factors, axis=0))
        deep = logs.loc[:, logs.mean() >= logs.mean().median()]
        gaps = (deep.loc[True] - deep.loc[False]).apply(plain_biweight, axis=1)
        factors *= np.exp(np.concatenate([-gaps, gaps]) / 2)
    factors /= stats.gmean(factors)
    expected = np.outer(factors, sums.div(factors, axis=0).mean())
    return np.log2((sums + 0.5).div(factors, axis=0)), expected


def discoveries(result):
    return int((fdr.bh(result.pvalues[:, 0]).qvalues <= 0.05).sum())


def assert_holds_the_level(pvalues, level):
    pvalues = pvalues[~np.isnan(pvalues)]
    assert pvalues.size > 150
    assert (pvalues <= level).sum() <= stats.binom.isf(0.001, pvalues.size, level)


def test_a_donor_effect_fools_cells_but_not_samples():
    counts = donors([200] * 4)
    with pytest.warns(fdr.FDRWarning, match="sample_key='donor'"):
        assert discoveries(fdr.genewise(logged(counts), "treated")) > 100
    for cells, scale in ((counts, "counts"), (logged(counts), "log1p")):
        assert discoveries(fdr.genewise(cells, "treated", sample_key="donor", scale=scale)) == 0


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("min_cells", [None, 0])
def test_counts_match_a_plain_version(paired, min_cells):
    cells = donors([10, 30, 20, 25, 40, 12, 30, 15], paired=paired, level=-1)
    options = {"test": "paired", "block": "donor"} if paired else {"test": "t"}
    result = fdr.genewise(
        cells, "treated", sample_key="donor", scale="counts", min_cells=min_cells, **options
    )
    logs, expected_counts = plain_log_counts(cells, paired)
    assert 0.1 < (expected_counts < 3).mean() < 0.5
    logs = logs.where(expected_counts >= 3) if min_cells is None else logs
    test = stats.ttest_rel if paired else stats.ttest_ind
    sides = logs.loc[True].to_numpy(), logs.loc[False].to_numpy()
    present = ~np.isnan(sides)
    enough = (
        present.all(0).sum(0) >= 2 if paired else present.any(1).all(0) & (present.sum((0, 1)) > 2)
    )
    enough &= cells.X.getnnz(axis=0) > 0
    expected = test(*(side[:, enough] for side in sides), nan_policy="omit")
    np.testing.assert_allclose(result.pvalues[enough, 0], expected.pvalue, rtol=1e-9)
    assert np.isnan(result.pvalues[~enough]).all()
    np.testing.assert_array_equal(result.log2_fold_change, result.effect)
    assert (result.params["scale"], result.params["n_profiles"]) == ("counts", 8)


def test_other_values_are_averaged_and_fractions_are_of_cells():
    cells = logged(donors([30, 40, 50, 60, 70, 20]))
    result = fdr.genewise(cells, "treated", sample_key="donor", test="t", min_cells=0)
    means = by_profile(cells).mean()
    expected = stats.ttest_ind(means.loc[True], means.loc[False])
    np.testing.assert_allclose(result.pvalues[:, 0], expected.pvalue, rtol=1e-9)
    fractions = (cells.to_df() > 0).groupby(cells.obs["treated"]).mean().to_numpy()
    np.testing.assert_allclose(result.fraction_reference[:, 0], fractions[0])
    np.testing.assert_allclose(result.fraction_group[:, 0], fractions[1])


def test_technical_replicates_are_all_used():
    values = np.random.default_rng(0).normal(8, 1, (12, 20))
    result = fdr.genewise(values, np.arange(12) // 6, sample_key=np.arange(12) // 2, test="t")
    means = values.reshape(6, 2, -1).mean(axis=1)
    np.testing.assert_allclose(result.pvalues[:, 0], stats.ttest_ind(means[3:], means[:3]).pvalue)


@pytest.mark.filterwarnings("ignore:.*don't vary")
def test_averages_do_not_make_an_unknown_scale_look_like_log1p():
    cells = donors([100] * 4, level=-3)
    cells.X = cells.X.toarray() * np.random.default_rng(0).uniform(1, 2, cells.shape)
    cells.X[0, 0], cells.X[:, 1] = 100, 0
    result = fdr.genewise(cells, "treated", sample_key="donor", test="t", min_cells=0)
    assert result.params["scale"] is None and result.log2_fold_change is None


@pytest.mark.parametrize("scale", ["counts", "log1p"])
def test_a_group_of_few_cells_does_not_differ_by_its_zeros(scale):
    cells = donors([300] * 4 + [8] * 4, n_genes=3000, level=-3)
    cells = cells if scale == "counts" else logged(cells)
    options = {"groupby": "treated", "sample_key": "donor", "scale": scale}
    with pytest.warns(fdr.FDRWarning, match="'True' typically hold 8 cells.*'False' 300"):
        guarded, unguarded = (fdr.genewise(cells, test="t", min_cells=n, **options) for n in (5, 0))
    assert discoveries(unguarded) > 100
    assert_holds_the_level(guarded.pvalues, 0.01)
    assert_holds_the_level(fdr.genewise(cells, test="welch", **options).pvalues, 0.01)
    plain = fdr.genewise(cells, **options).pvalues
    assert np.sum(plain <= 0.01) <= stats.binom.isf(0.001, np.isfinite(plain).sum(), 0.01)


def test_real_changes_are_found_with_their_size():
    cells = donors([60] * 8, paired=True, n_genes=1000, changed=20)
    result = fdr.genewise(cells, "treated", sample_key="donor", test="paired", block="donor")
    assert (result.pvalues[:20] < 0.01).sum() >= 15
    assert_holds_the_level(result.pvalues[20:], 0.05)
    assert np.nanmedian(result.log2_fold_change[:20]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "options", [{"test": "paired"}, {"test": "moderated"}, {"test": "moderated", "trend": True}]
)
def test_changes_in_one_direction_do_not_shift_the_other_genes(options):
    """Over 30 studies, BH's false share may pass its level by three standard errors at most."""
    shares, shifts = [], []
    for seed in range(30):
        cells = donors([60] * 8, paired=True, changed=20, seed=seed)
        result = fdr.genewise(
            cells, "treated", sample_key="donor", block="donor", scale="counts", **options
        )
        found = fdr.bh(result.pvalues[:, 0]).qvalues <= 0.05
        assert found[:20].sum() >= 10
        shares.append(found[20:].sum() / found.sum())
        shifts.append(np.nanmedian(result.effect[20:]))
    assert np.mean(shares) <= 0.05 + 3 * stats.sem(shares)
    assert abs(np.mean(shifts)) < 0.01


def test_profiles_that_tie_are_no_discovery():
    values = np.random.default_rng(0).normal(8, 1, (8, 3))
    values[:, 0] = [1, 2, 2, 1, 3, 4, 4, 3]
    values[:, 1] = [0.1, 0.5, 0.2, 0.4, 0.7, 1.1, 0.8, 1.0]  # tied but for rounding
    with pytest.warns(fdr.FDRWarning, match="In 2 test.*profiles don't vary"):
        result = fdr.genewise(
            values, np.arange(8) // 4, sample_key=np.arange(8) // 2, min_cells=0, test="t"
        )
    assert np.isnan(result.pvalues[:, 0]).tolist() == [True, True, False]


def test_masked_genes_still_inform_the_depth():
    cells, options = donors([40] * 6, changed=20), {"sample_key": "donor", "scale": "counts"}
    mask = np.arange(cells.n_vars) < 20
    masked = fdr.genewise(cells, "treated", mask_var=mask, **options)
    whole = fdr.genewise(cells, "treated", **options)
    np.testing.assert_allclose(masked.pvalues[mask], whole.pvalues[mask])
    assert np.isnan(masked.pvalues[~mask]).all() and np.isnan(masked.fraction_group[~mask]).all()


def test_cells_without_a_sample_are_left_out():
    cells, options = donors([40] * 6), {"sample_key": "donor", "scale": "counts"}
    expected = fdr.genewise(cells[5:], "treated", **options)
    cells.obs["donor"] = cells.obs["donor"].where(np.arange(cells.n_obs) >= 5)
    with pytest.warns(fdr.FDRWarning, match="5 of 240 observations lack a label"):
        result = fdr.genewise(cells, "treated", **options)
    np.testing.assert_allclose(result.pvalues, expected.pvalues)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_key": "treated"}, "has 1 sample"),
        ({"block": "donor"}, "use sample_key without block"),
        ({"block": np.arange(80) % 2}, "several blocks"),
        ({"groupby": np.arange(80), "test": "pearson"}, "one value of groupby for each sample"),
        ({"mask_var": np.arange(300) == 0}, "too shallow"),
    ],
)
def test_designs_that_cannot_work(options, message):
    cells = donors([20] * 4)
    cells.X = cells.X.multiply(np.arange(300) > 0).tocsr()
    defaults = {"groupby": "treated", "sample_key": "donor", "scale": "counts"}
    with pytest.raises(ValueError, match=message):
        fdr.genewise(cells, **defaults | options)


@pytest.mark.filterwarnings("ignore:Each level of obs")
def test_pooling_warns_on_zero_heavy_cells():
    with pytest.warns(fdr.FDRWarning, match="zero-heavy.*pooling"):
        fdr.genewise(logged(donors([20] * 4)), "treated", null="pooled", n_permutations=20, rng=0)
