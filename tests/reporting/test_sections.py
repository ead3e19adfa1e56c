"""The sections that go back to the data, and what a report says where it can't."""

import html
import re
import subprocess
import sys
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyfdr_bridge as fdr

pytestmark = pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")


def sections(result, folder):
    """The text of each section of a new report, with "<img>" for each figure."""
    fdr.report(result, folder / "r.html", overwrite=True)
    page = (folder / "r.html").read_text(encoding="utf-8")
    found = re.findall(r'<section id="(.*?)">(.*?)</section>', page, re.DOTALL)
    assert not any("<b>s" in text or "<b>up" in text for _, text in found)
    bare = {
        name: re.sub("<(img)?.*?>", lambda m: " <img> " if m[1] else " ", x) for name, x in found
    }
    return {name: " ".join(html.unescape(text).split()) for name, text in bare.items()}


@pytest.fixture
def arrays():
    generator = np.random.default_rng(0)
    values = generator.normal(generator.uniform(4, 10, 600), 0.5, (12, 600))
    values[6:, :120] += generator.uniform(0.5, 3, 120)
    obs = pd.DataFrame({"group": np.repeat(["a", "b"], 6)}, [f"<b>s{n}" for n in range(12)])
    return anndata.AnnData(values, obs, pd.DataFrame(index=[f"g{n}" for n in range(600)]))


def test_samples_firmness_and_gene_sets_survive_a_file(arrays, tmp_path):
    arrays.X[1] = arrays.X[0]
    fdr.annotate(arrays, "group")
    sets = {"<b>up": arrays.var_names[:20], "idle": arrays.var_names[300:320]}
    fdr.gene_sets(arrays, "group", sets=sets, kind="self_contained", key_added="gene_sets")
    arrays.write_h5ad(tmp_path / "a.h5ad")
    said = sections(anndata.read_h5ad(tmp_path / "a.h5ad"), tmp_path)

    assert "'<b>s0' and '<b>s1'" in said["samples"] and said["samples"].count("<img>") == 3
    table = fdr.results(arrays)
    found = (table["qvalue"] <= 0.05).sum()
    by_bh = (stats.false_discovery_control(table["pvalue"]) <= 0.05).sum()
    assert by_bh < found and f"b vs a {found} {by_bh} " in said["firmness"]
    assert "1 in “b vs a”" in said["sets-0"] and "<b>up b vs a 20 up" in said["sets-0"]
    assert "idle" not in said["sets-0"]
    assert "rotation test" in said["methods"] and "ROAST" in said["methods"]
    assert "leaves out" not in said["tested"]


def test_clusters_get_their_verdicts_with_or_without_an_embedding(tmp_path):
    generator, means = np.random.default_rng(0), np.ones((600, 300))
    means[400:, :30] = 3
    cells = anndata.AnnData(generator.poisson(means).astype(float))
    cells.obs["cluster"] = np.repeat(["a", "b", "c"], 200)
    fdr.annotate(cells, "cluster", clustered=True)
    said = sections(cells, tmp_path)
    assert "a and b unsupported 0" in said["clusters"] and "c distinct" in said["clusters"]
    assert "as expected" in said["discoveries"] and "pi0" not in said["discoveries"]
    assert "<img>" not in said["clusters"] and "samples" not in said
    cells.obsm["X_umap"] = generator.normal(size=(600, 2))
    assert "<img>" in sections(cells, tmp_path)["clusters"]


def test_the_command_line_checks_the_samples_of_a_file_on_disk(arrays, tmp_path):
    arrays.X[1] = arrays.X[0]
    arrays.write_h5ad(tmp_path / "a.h5ad")
    arguments = ["annotate", "a.h5ad", "-g", "group", "-o", "genes.csv", "--report", "r.html"]
    subprocess.run([sys.executable, "-m", "pyfdr_bridge", *arguments], cwd=tmp_path, check=True)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Flagged: 2 of 12" in page and 'id="firmness"' in page


def changed(adata):
    adata.X = np.sqrt(adata.X)
    return adata


def labelled_by_values(adata):
    return fdr.annotate(adata, adata.obs["group"].to_numpy(), copy=True)


def stored_earlier(_):
    return anndata.read_h5ad(Path(__file__).parents[1] / "adapters/data/format_1.h5ad")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (fdr.results, "make it from the AnnData"),
        (changed, "The data have changed since"),
        (lambda adata: adata[1:].copy(), "there are now 11"),
        (labelled_by_values, "given groupby as values"),
        (stored_earlier, "An earlier release stored the result"),
    ],
)
def test_without_the_analysed_data_it_says_what_it_leaves_out(arrays, tmp_path, spoil, reason):
    said = sections(spoil(fdr.annotate(arrays, "group", copy=True)), tmp_path)
    assert "leaves out the checks of the samples" in said["tested"] and reason in said["tested"]
    assert [*said] == ["tested", "discoveries", "genes", "methods"]
