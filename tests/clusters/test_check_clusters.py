"""`check_clusters`, and its plot."""

import anndata
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import pyfdr_bridge as fdr
from tests.clusters import cells


@pytest.fixture(scope="module")
def adata():
    return cells.split_types()


@pytest.fixture(scope="module")
def checked(adata):
    return fdr.check_clusters(adata, "leiden")


def test_a_split_of_noise_is_unsupported_and_two_types_are_distinct(checked):
    assert checked.loc[0, ["cluster", "neighbour", "verdict", "n_genes", "higher"]].tolist() == [
        *("a", "b", "unsupported", 0, "")
    ]
    assert set(checked["verdict"][1:]) == {"distinct"}
    assert set(checked["lower"][1].split(", ")) <= {f"g{gene}" for gene in range(0, 30, 2)}
    assert set(checked["higher"][1].split(", ")) <= {f"g{gene}" for gene in range(1, 30, 2)}


def test_a_continuum_has_no_gap_and_only_adjacent_parts_are_neighbours():
    place = np.linspace(-1.5, 1.5, 900)
    counts = cells.counts_of(np.outer(place, np.resize([1, -1], 90)))
    checked = fdr.check_clusters(counts, np.digitize(place, [-0.5, 0.5]))
    expected = [["0", "1", "no gap"], ["1", "2", "no gap"]]
    assert checked[["cluster", "neighbour", "verdict"]].to_numpy().tolist() == expected


def test_a_difference_between_blocks_supports_no_split():
    counts, batch = cells.two_types()
    labels = batch ^ (np.arange(600) % 5 == 0)
    assert fdr.check_clusters(counts, labels)["verdict"][0] != "unsupported"
    assert fdr.check_clusters(counts, labels, block=batch)["verdict"][0] == "unsupported"


def test_the_answer_is_the_same_logged_dense_reordered_or_on_disk(adata, checked, tmp_path):
    assert_frame_equal(fdr.check_clusters(adata, "leiden"), checked, check_exact=True)
    adata.write(tmp_path / "cells.h5ad")
    dense = adata.copy()
    dense.X = cells.logged(adata.X.toarray())
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    for form in (dense, adata[::-1, ::-1].copy(), backed):
        found = fdr.check_clusters(form, "leiden")
        assert_frame_equal(found, checked, rtol=0.05, atol=1e-8)


def test_scaled_values_get_the_same_verdicts_and_a_warning(adata, checked):
    values = cells.logged(adata.X.toarray())
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    with pytest.warns(fdr.FDRWarning, match="only rough"):
        found = fdr.check_clusters(scaled, adata.obs["leiden"].to_numpy())
    assert found["verdict"].tolist() == checked["verdict"].tolist()


def test_clusters_too_small_to_tell_apart_and_too_few_genes_draw_warnings():
    with pytest.warns(fdr.FDRWarning, match="too few cells of like depth"):
        assert fdr.check_clusters(cells.alike(), np.arange(600) < 4)["few_cells"].all()
    with pytest.warns(fdr.FDRWarning, match="Only 5 genes"):
        fdr.check_clusters(cells.alike()[:, :5], np.arange(600) % 2)


def test_labels_that_are_no_clusters_are_refused():
    values = cells.logged(cells.alike()) - 1
    with pytest.raises(ValueError, match="600 levels in 600 cells"):
        fdr.check_clusters(values, np.arange(600))


def test_the_plot_joins_the_names_of_an_unsupported_pair_most_thickly(adata, checked):
    ax = fdr.pl.clusters(
        adata, "leiden", checked, ax=pytest.importorskip("matplotlib.figure").Figure().subplots()
    )
    names = {text.get_text(): text.get_position() for text in ax.texts}
    thickest = max(ax.lines, key=lambda line: line.get_linewidth())
    np.testing.assert_allclose(thickest.get_xydata(), [names["a"], names["b"]])
    assert len(ax.lines) == len(checked)
    assert np.hypot(*np.subtract(names["a"], names["b"])) > 1


def test_the_plot_says_what_it_lacks(adata, checked):
    with pytest.raises(ValueError, match="basis"):
        fdr.pl.clusters(adata, "leiden", checked, basis="tsne")
    with pytest.raises(ValueError, match="Pass the groupby that was checked"):
        fdr.pl.clusters(adata, np.arange(600) % 2, checked)
    with pytest.raises(ValueError, match="no embedding"):
        fdr.pl.clusters(anndata.AnnData(obs=adata.obs), "leiden")
