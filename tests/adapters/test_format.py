"""A file that release 0.1 wrote must open in every later one. It is never written again.

`data/format_1.h5ad` holds `make_adata(size=4, n_genes=40)` with g39 made constant, annotated by
Benjamini-Hochberg after t-tests under three keys:

- "fdr": each group against the rest.
- "one": b against a, with the pooled null.
- "raw": as "fdr", but on `.raw`, which has all forty genes, while `var` has the last thirty.
"""

from pathlib import Path

import anndata as ad
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pyfdr_bridge as fdr
from pyfdr_bridge.adapters.stored._format import RECORD_KEYS
from tests.adapters.annotated import make_adata

FILE = Path(__file__).parent / "data" / "format_1.h5ad"


@pytest.fixture
def stored():
    return ad.read_h5ad(FILE)


@pytest.mark.parametrize("key", ["fdr", "raw"])
def test_version_1_gives_the_numbers_of_its_own_matrix(stored, key):
    source = stored.raw if key == "raw" else stored
    table = fdr.results(stored, key)
    assert stored.uns[key]["format_version"] == 1
    assert table.attrs["n_tests"] == dict.fromkeys("abc", source.n_vars - 1)
    assert table.attrs["pi0"] == dict.fromkeys("abc", 1)
    for group in "abc":
        rows, inside = table[table["contrast"] == group], (stored.obs["group"] == group).to_numpy()
        expected = stats.ttest_ind(source.X[inside, :-1], source.X[~inside, :-1])
        assert list(rows["gene"]) == list(source.var_names)
        assert_allclose(rows["statistic"], [*expected.statistic, np.nan])
        assert_allclose(rows["qvalue"], [*stats.false_discovery_control(expected.pvalue), np.nan])


def test_version_1_with_one_contrast_can_be_drawn_and_replaced(stored):
    table = fdr.results(stored, "one")
    assert_array_equal(table["qvalue"], stored.var["one_qvalue"])
    assert table["candidate"].dtype == bool and table.attrs["confidence_line"]["b"] > 0
    assert fdr.pl.scores(stored, key="one").get_title() == "b vs a"
    fdr.annotate(stored, "group", method="bh", key_added="one")
    assert stored.var.shape[1] == 0 and "one_expected" not in stored.varm


def test_a_result_written_today_has_what_version_1_has(stored):
    adata = make_adata()
    fdr.annotate(adata, "group", method="bh")
    assert set(stored.uns["fdr"]) <= set(adata.uns["fdr"]) <= set(RECORD_KEYS)
    assert {name for name in stored.varm if name.startswith("fdr_")} <= set(adata.varm)


def test_every_entry_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")
    assert [key for key in RECORD_KEYS if f"`{key}`" not in page] == []


def test_version_1_opens_after_the_version_is_raised(monkeypatch):
    wanted = fdr.results(ad.read_h5ad(FILE))
    monkeypatch.setattr("pyfdr_bridge.adapters.stored._format.FORMAT_VERSION", 2)
    assert len(wanted) and fdr.results(ad.read_h5ad(FILE)).equals(wanted)
