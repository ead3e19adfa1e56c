"""The heatmap, one gene, and gene sets."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose
from scipy import stats

import pyfdr_bridge as fdr
from tests.adapters.test_gene_sets import GENES, SETS, cells, study
from tests.pl.helpers import legend_texts


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def dots(ax):
    return [each.get_offsets()[:, 1] for each in ax.collections if hasattr(each, "get_sizes")]


def test_a_heatmap_has_the_named_genes_and_the_samples_in_their_groups():
    adata, names = study(), ["GENE30", "GENE2"]
    adata.obs["age"], adata.obs["site"] = np.arange(12.0), ["x", "y", None] * 4
    ax = fdr.pl.heatmap(adata, names, "group", labels=["age", "site"])
    assert ticks(ax.yaxis) == ["group", "age", "site", *names]
    assert ticks(ax.xaxis) == [*adata.obs_names[::2], *adata.obs_names[1::2]]
    values = adata.to_df().loc[ticks(ax.xaxis), names].to_numpy()
    assert_allclose(ax.collections[0].get_array().T, stats.zscore(values, ddof=1))
    assert legend_texts(ax) == ["group", "control", "treated", "age", "0", "11", "site", "x", "y"]
    patches = ax.get_legend().legend_handles[1:3]
    expected = np.repeat([each.get_facecolor() for each in patches], 6, axis=0)
    assert_allclose(ax.collections[1].get_array()[0], expected)
    centred = fdr.pl.heatmap(adata, names, "group", standardize=False).collections[0].get_array()
    assert_allclose(centred.T, values - values.mean(axis=0))


def test_an_annotated_anndata_needs_no_options_and_shows_what_the_test_saw():
    adata = cells()
    fdr.annotate(adata, "group", sample_key="sample", by="type")
    table = fdr.results(adata).query("stratum == 'T'").set_index("gene")
    ax = fdr.pl.heatmap(adata, n_genes=7, contrast="T")
    assert set(ticks(ax.yaxis)[1:]) == set(table["pvalue"].nsmallest(7).index)
    assert ax.collections[0].get_array().shape == (7, 12)
    ax = fdr.pl.gene(adata, top := table["pvalue"].idxmin(), contrast="T")
    assert ax.get_title() == f"{top} in T\nq = {table['qvalue'][top]:.2g}"
    control, treated = dots(ax)
    assert treated.mean() - control.mean() == pytest.approx(table["effect"][top], rel=0.05)
    with pytest.raises(ValueError, match="Choose one with contrast="):
        fdr.pl.gene(adata, top)
    with pytest.raises(TypeError, match="'layer' would be ignored"):
        fdr.pl.gene(adata, top, layer="counts")


@pytest.mark.parametrize(
    "options", [{"groupby": "group", "block": "donor"}, {"design": "~ donor + group"}]
)
def test_pairs_are_joined(options):
    adata = study()
    ax = fdr.pl.gene(adata, "GENE3", **options)
    assert ticks(ax.xaxis) == ["control\nn = 6", "treated\nn = 6"]
    assert_allclose([line.get_ydata() for line in ax.lines], adata.X[:, 3].reshape(6, 2))


def test_batches_arent_pairs_and_a_number_gives_a_scatter():
    adata = study()
    adata.obs["batch"], adata.obs["dose"] = np.repeat(["x", "y"], 6), np.arange(12.0) ** 2
    assert not fdr.pl.gene(adata, "GENE3", "group", block="batch").lines
    ax = fdr.pl.gene(adata, "GENE3", design="~ group + dose")
    assert_allclose(ax.collections[0].get_offsets(), np.c_[adata.obs["dose"], adata.X[:, 3]])


def test_a_symbol_with_several_probes_is_all_of_them():
    adata = study()
    adata.var["symbol"] = ["TWICE", "TWICE", *[None] * 398]
    ax = fdr.pl.heatmap(adata, ["TWICE", "GENE9"], "group", gene_symbols="symbol")
    assert ticks(ax.yaxis) == ["group", "TWICE", "TWICE", "GENE9"]
    with pytest.raises(ValueError, match="'TWICE' gives 2: 'GENE0', 'GENE1'"):
        fdr.pl.gene(adata, "TWICE", "group", gene_symbols="symbol")


def test_the_top_sets_are_bars_and_one_set_is_its_genes_ranks():
    adata = study()
    table = fdr.gene_sets(adata, "group", sets=SETS, test="moderated", key_added="gene_sets")
    ax = fdr.pl.gene_sets(adata, n_sets=4)
    assert ticks(ax.yaxis) == list(table["set"][:4]) and "2 of 15 sets" in ax.get_title()
    assert_allclose([bar.get_width() for bar in ax.patches], -np.log10(table["pvalue"][:4]))
    assert [bar.get_facecolor() == (1, 1, 1, 1) for bar in ax.patches] == [False] * 2 + [True] * 2
    ranks = stats.rankdata(-fdr.analyze(adata, "group", test="moderated")["statistic"])
    for source in (adata, table[table["qvalue"] < 0.05]):
        assert_allclose(
            fdr.pl.gene_sets(source, "set 1").lines[0].get_xdata(), sorted(ranks[20:40])
        )
    with pytest.raises(ValueError, match="lost its attrs"):
        fdr.pl.gene_sets(pd.DataFrame(table.to_dict()), "set 1")
    with pytest.raises(ValueError, match="Run fdr.gene_sets with key_added"):
        fdr.pl.gene_sets(study())


@pytest.mark.parametrize("n", [4, 100])
def test_long_and_odd_names_stay_within_the_figure(n):
    adata, odd = study(n=n), r"_$\broken{$ " + "VERY_LONG_NAME_" * 8
    adata.obs[odd] = odd + adata.obs["group"].astype(str)
    adata.obs_names, adata.var_names = odd + adata.obs_names, odd + adata.var_names
    table = fdr.gene_sets(adata, odd, sets={odd: [odd + name for name in GENES[:20]]})
    for ax in (
        fdr.pl.heatmap(adata, adata.var_names[:5], odd),
        fdr.pl.gene(adata, adata.var_names[0], odd),
        fdr.pl.gene_sets(table),
        fdr.pl.gene_sets(table, odd),
    ):
        ax.figure.draw_without_rendering()
        drawn, page = ax.figure.get_tightbbox(), ax.figure.bbox_inches.padded(0.02)
        assert page.contains(*drawn.min) and page.contains(*drawn.max), ax.get_xlabel()
    _, own = plt.subplots()
    assert fdr.pl.heatmap(adata, adata.var_names[:5], odd, ax=own) is own


def test_the_top_gene_is_drawn_though_it_shares_its_name_and_others_were_filtered():
    adata = study(counts=True)
    adata.X[:, 100] = 0
    top = int(fdr.analyze(adata, "group")["pvalue"].argmin())
    with pytest.warns(UserWarning, match="not unique"):
        adata = AnnData(adata.X, adata.obs, pd.DataFrame(index=[*GENES[:-1], GENES[top]]))
    with warnings.catch_warnings(action="ignore"):  # of the shared name
        fdr.annotate(adata, "group")
    assert ticks(fdr.pl.heatmap(adata, n_genes=1).yaxis) == ["group", GENES[top]]


def test_numbers_as_symbols_stay_whole_where_one_is_missing():
    adata = study()
    adata.var["entrez"] = [*range(1000, 1399), np.nan]
    ax = fdr.pl.heatmap(adata, [1003, "GENE399"], "group", gene_symbols="entrez")
    assert ticks(ax.yaxis) == ["group", "1003", "GENE399"]
    table = fdr.analyze(adata, "group", gene_symbols="entrez")
    assert fdr.pl.volcano(table, labels=1003).texts[0].get_text() == "1003"
