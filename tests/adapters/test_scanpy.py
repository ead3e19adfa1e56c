"""scanpy reads what annotate stores, and annotate reads what scanpy stores."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import stats

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from tests.adapters.annotated import N_GENES, assert_same, make_adata, round_trip
from tests.adapters.experiment import experiments

pytestmark = [
    pytest.mark.filterwarnings("ignore::FutureWarning"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),
    pytest.mark.filterwarnings("ignore::PendingDeprecationWarning"),
]
GROUPS = ["CD14+ Monocyte", "CD4+/CD25 T Reg", "CD19+ B"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def pbmc():
    """Annotated by both, under "bulk_labels", which has slashes, and "cluster", which hasn't."""
    adata = sc.datasets.pbmc68k_reduced()
    adata = adata[adata.obs["bulk_labels"].isin(GROUPS)].raw.to_adata()
    adata.X = adata.X.astype(np.float64)  # or scanpy's own sums are float32
    adata.raw = adata.copy()
    adata.obs["cluster"] = adata.obs["bulk_labels"].cat.rename_categories(["0", "1", "2"])
    for column in ("bulk_labels", "cluster"):
        options = {"use_raw": True, "key_added": f"scanpy_{column}", "pts": column == "cluster"}
        sc.tl.rank_genes_groups(adata, column, method="t-test", **options)
        with collect_warnings():
            options = {"test": "welch", "null": "parametric", "scale": "log1p"}
            fdr.annotate(adata, column, use_raw=True, key_added=column, **options)
    return adata


def test_scanpys_table_of_ours_equals_its_table_of_its_own(pbmc):
    ours, theirs = (
        sc.get.rank_genes_groups_df(pbmc, None, key=key).set_index(["group", "names"])
        for key in ("cluster", "scanpy_cluster")
    )
    assert list(ours) == list(theirs) and len(ours) == len(theirs)
    ours = ours.dropna(subset="pvals")
    theirs = theirs.loc[ours.index]
    assert len(ours) > 2200
    for column in ("scores", "pvals", "pct_nz_group", "pct_nz_reference"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-5)
    np.testing.assert_allclose(ours["logfoldchanges"], theirs["logfoldchanges"], atol=1e-4)
    table = fdr.results(pbmc, "cluster").set_index(["contrast", "gene"])
    np.testing.assert_array_equal(ours["pvals_adj"], table["qvalue"].loc[ours.index])
    assert ours["scores"].groupby("group", observed=True).is_monotonic_decreasing.all()


@pytest.mark.parametrize("key", ["bulk_labels", "cluster"])
def test_scanpys_filter_keeps_the_same_genes(pbmc, key):
    adata = pbmc.copy()
    kept = []
    for source in (f"scanpy_{key}", key):
        sc.tl.filter_rank_genes_groups(adata, key=source, key_added="kept")
        names = pd.DataFrame(adata.uns["kept"]["names"])
        kept.append({group: set(names[group].dropna()) for group in names})
    assert kept[0] == kept[1] and all(kept[0].values())
    with pytest.raises(ValueError, match="wasn't written by fdr.annotate"):
        fdr.results(adata, "kept")
    with pytest.raises(ValueError, match="truncated"):
        fdr.annotate(adata, pvalues="kept")


@pytest.mark.parametrize(
    ("plot", "options"),
    [
        ("", {}),
        ("_dotplot", {"values_to_plot": "logfoldchanges"}),
        ("_matrixplot", {"values_to_plot": "log10_pvals_adj"}),
        ("_heatmap", {}),
        ("_stacked_violin", {}),
        ("_tracksplot", {}),
        ("_violin", {"groups": GROUPS[:1], "strip": False}),
    ],
)
def test_scanpys_plots_draw_the_top_genes(pbmc, plot, options, tmp_path):
    adata = round_trip(pbmc, tmp_path, "h5ad") if plot == "_dotplot" else pbmc
    draw = getattr(sc.pl, f"rank_genes_groups{plot}")
    draw(adata, key="bulk_labels", n_genes=2, show=False, **options)
    drawn = {text.get_text() for text in plt.gcf().findobj(plt.Text)}
    table = fdr.results(pbmc, "bulk_labels")
    assert set(table[table["contrast"] == GROUPS[0]].nlargest(2, "statistic")["gene"]) <= drawn


def test_untested_genes_rank_last_and_infinite_scores_can_be_drawn():
    adata = make_adata("ab")
    adata.X[:, 0] = 3.0
    adata.X[:, 1] = np.repeat([0.0, 3.0], 8)
    with pytest.warns(fdr.FDRWarning, match="infinite"):
        fdr.annotate(adata, "group", scale="log2", test="t")
    ranked = sc.get.rank_genes_groups_df(adata, "b", key="fdr")
    assert ranked["names"].iloc[[0, -1]].tolist() == ["g1", "g0"]
    assert ranked[["scores", "pvals", "pvals_adj"]].iloc[-1].isna().all()
    assert adata.var.loc["g1", "fdr_statistic"] == np.inf
    sc.pl.rank_genes_groups(adata, key="fdr", show=False)
    assert plt.gcf().axes[0].texts[0].get_text() == "g1"


def test_fractions_with_a_reference_are_laid_out_as_scanpys():
    adata = make_adata()
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.05] = 0
    with pytest.warns(fdr.FDRWarning, match="missing=0"):
        fdr.annotate(adata, "group", reference="b", method="bh")
    sc.tl.rank_genes_groups(adata, "group", reference="b", pts=True, method="t-test")
    assert "pts_rest" not in adata.uns["fdr"]
    expected = adata.uns["rank_genes_groups"]["pts"]
    pd.testing.assert_frame_equal(adata.uns["fdr"]["pts"], expected, check_like=True)


def test_repeated_gene_names_are_not_multiplied_in_scanpys_table():
    adata = make_adata()
    adata.var_names = ["twin"] * N_GENES
    fdr.annotate(adata, "group")
    assert len(sc.get.rank_genes_groups_df(adata, "a", key="fdr")) == N_GENES


def ranked_by_scanpy(labels="abc", **options):
    adata = make_adata(labels)
    sc.tl.rank_genes_groups(adata, "group", **{"method": "t-test", **options})
    return adata


@pytest.mark.parametrize("correction", ["benjamini-hochberg", "bonferroni"])
def test_scanpys_pvalues_are_put_back_in_gene_order(correction, tmp_path):
    adata = round_trip(ranked_by_scanpy(corr_method=correction, pts=True), tmp_path, "h5ad")
    fdr.annotate(adata, pvalues="rank_genes_groups")
    columns = ["contrast", "gene", "statistic", "pvalue", "qvalue", "fraction_group"]
    expected = fdr.analyze(adata, "group", test="welch")[columns]
    pd.testing.assert_frame_equal(fdr.results(adata)[columns], expected, rtol=1e-5)


@pytest.mark.parametrize("correction", ["benjamini-hochberg", "bonferroni"])
@pytest.mark.parametrize("n_genes", [1, 20, N_GENES - 1])
@pytest.mark.parametrize("groups", ["all", ["a"]])
def test_a_top_n_result_is_refused(groups, n_genes, correction):
    adata = ranked_by_scanpy(n_genes=n_genes, groups=groups, corr_method=correction)
    listed = list(adata.uns["rank_genes_groups"]["names"]["a"])
    for data in (adata, adata[:, listed].copy()):
        with pytest.raises(ValueError, match="truncated"):
            fdr.annotate(data, pvalues="rank_genes_groups")


def test_a_masked_result_is_whole():
    mask = np.arange(N_GENES) % 3 > 0
    adata = ranked_by_scanpy(mask_var=mask)
    fdr.annotate(adata, pvalues="rank_genes_groups", method="bh")
    theirs = sc.get.rank_genes_groups_df(adata, "a").set_index("names")["pvals_adj"]
    np.testing.assert_allclose(adata.varm["fdr_qvalue"][:, 0], theirs.reindex(adata.var_names))


def test_genes_dropped_since_scanpys_test_still_count():
    adata = ranked_by_scanpy()
    subset = adata[:, :30].copy()
    for data in (adata, subset):
        fdr.annotate(data, pvalues="rank_genes_groups")
    np.testing.assert_allclose(subset.varm["fdr_qvalue"], adata.varm["fdr_qvalue"][:30])


def test_scanpys_undefined_pvalues_do_not_inflate_pi0():
    adata = make_adata()
    adata.X[:, 200:] = 0
    adata.X[:, 199] = np.tile([1.0, 2.0], 12)  # a true p of 1
    sc.tl.rank_genes_groups(adata, "group", method="t-test")
    with pytest.warns(fdr.FDRWarning, match="300 of the tests.*undefined"):
        fdr.annotate(adata, pvalues="rank_genes_groups", method="bh")
    assert list(adata.uns["fdr"]["n_tests"]) == [200] * 3
    del adata.obs["group"]
    with pytest.warns(fdr.FDRWarning, match="may inflate pi0"):
        fdr.annotate(adata, pvalues="rank_genes_groups", method="bh")


@pytest.mark.parametrize("method", ["t-test", "wilcoxon"])
def test_scanpys_pvalues_of_zero_heavy_data_come_with_a_warning(method):
    adata = make_adata()
    adata.layers["sparse"] = np.where(np.median(adata.X, axis=0) < adata.X, adata.X, 0)
    sc.tl.rank_genes_groups(adata, "group", method=method, layer="sparse")
    with collect_warnings() as messages:
        fdr.annotate(adata, pvalues="rank_genes_groups", method="bh")
    assert any(f"zero-heavy, and there scanpy's {method}" in each for each in messages)
    expected = adata.varm["fdr_qvalue"]
    del adata.layers["sparse"]
    with collect_warnings():
        fdr.annotate(adata, pvalues="rank_genes_groups", method="bh")
    np.testing.assert_array_equal(adata.varm["fdr_qvalue"], expected)


def test_a_result_without_pvalues_is_refused():
    adata = ranked_by_scanpy()
    del adata.uns["rank_genes_groups"]["pvals"]
    with pytest.raises(ValueError, match="no p-values"):
        fdr.annotate(adata, pvalues="rank_genes_groups")


def with_column(name):
    adata = make_adata("ab")
    p = stats.ttest_ind(adata.X[8:], adata.X[:8]).pvalue
    p[5] = np.nan
    adata.var[name] = p
    return adata, p


@pytest.mark.parametrize(
    "name", ["pvalue", "P.Value", "PValue", "p_val", "p_unadjusted", "DESeq2_p"]
)
def test_a_var_column(name, tmp_path):
    adata, p = with_column(name)
    fdr.annotate(adata, pvalues=name)
    adata = round_trip(adata, tmp_path, "h5ad")
    np.testing.assert_array_equal(adata.var["fdr_qvalue"], fdr.qvalue(p).qvalues)
    assert fdr.results(adata)["statistic"].isna().all()
    ranked = sc.get.rank_genes_groups_df(adata, "all", key="fdr")
    np.testing.assert_array_equal(ranked["pvals"], np.sort(p))


def test_our_own_pvalue_column_is_taken_without_its_record():
    adata, p = with_column("fdr_pvalue")
    fdr.annotate(adata, pvalues="fdr_pvalue", method="bh", key_added="again")
    np.testing.assert_array_equal(adata.var["again_pvalue"], p)


@pytest.mark.parametrize("name", ["padj", "adj.P.Val", "FDR", "p_val_adj", "qValue", "pvals_adj"])
def test_an_adjusted_column_is_refused_by_name(name):
    with pytest.raises(ValueError, match="already adjusted"):
        fdr.annotate(with_column(name)[0], pvalues=name)


def test_an_adjusted_column_is_refused_by_its_values():
    adata, p = with_column("first")
    adata.var["second"] = fdr.bh(p).qvalues
    with pytest.raises(ValueError, match="pvalues='first'"):
        fdr.annotate(adata, pvalues="second")


def test_an_earlier_result_is_estimated_afresh():
    adata = make_adata("ab")
    fdr.annotate(adata, "group", method="splosh", test="t")
    fdr.annotate(adata, pvalues="fdr_pvalue", method="bh", key_added="column")
    with pytest.raises(ValueError, match="adjusted"):
        fdr.annotate(adata, pvalues="fdr_qvalue", key_added="twice")
    fdr.annotate(adata, pvalues="fdr", method="bh")
    assert_same(fdr.results(adata), fdr.analyze(adata, "group", method="bh", test="t"))
    np.testing.assert_array_equal(adata.var["column_qvalue"], adata.var["fdr_qvalue"])
    with pytest.warns(fdr.FDRWarning, match="Genes were removed"):
        fdr.annotate(adata[:, :200].copy(), pvalues="fdr", method="bh")


@pytest.mark.parametrize("labels", [["a", "b"], [0, 1], [3, 1, 2], pd.Categorical([0, 1, 2])])
def test_scanpys_dot_plot_draws_any_groups(labels):
    adata = experiments.logged(experiments.cells(n=240))
    adata.obs = pd.DataFrame(
        {"group": pd.Series(labels).sample(240, replace=True, random_state=0).array},
        adata.obs_names,
    )
    fdr.annotate(adata, "group", method="bh")
    options = {"values_to_plot": "logfoldchanges", "n_genes": 2, "dendrogram": False}
    plot = sc.pl.rank_genes_groups_dotplot(adata, key="fdr", return_fig=True, **options)
    plot.make_figure()
    table = fdr.results(adata)
    assert table.attrs["params"]["groupby"] == "group"
    first = table.iloc[:150].set_index("gene")
    drawn = plot.dot_color_df.loc[first["contrast"].iloc[0]]
    np.testing.assert_allclose(drawn, first["log2_fold_change"][drawn.index], rtol=1e-5)
