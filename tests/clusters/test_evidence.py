"""Which groups are taken for clusters."""

import anndata
import numpy as np
import pandas as pd
import pytest

from pyfdr_bridge.adapters.experiment._clusters import cluster_evidence

FINE = np.arange(120) % 6
RECORD = {"fine": {"params": {"resolution": 1.0, "random_state": 0, "n_iterations": 2}}}


def evidence(name, uns=RECORD, **columns):
    obs = pd.DataFrame({"fine": FINE} | columns)
    return cluster_evidence(obs, uns, obs[name], name)


def test_scanpys_record_counts_under_any_key():
    assert evidence("fine") == "'fine' holds clusters that scanpy recorded"
    assert evidence("fine", {"fine": {"params": {"random_state": 0}}})
    assert evidence("fine", {"fine": {"params": {"groupby": "x"}}}) is None
    assert evidence("fine", {}) is None


@pytest.mark.parametrize("name", ["seurat_clusters", "RNA_snn_res.0.8", "leiden_0.5", "louvain"])
def test_the_usual_columns_need_no_record(name):
    assert name in evidence(name, {}, **{name: FINE})


def test_groups_that_are_named_or_merged_from_clusters_count_even_if_some_have_no_name():
    names = pd.Series(FINE).map({0: "T", 1: "T", 2: "B", 3: "B", 4: "NK"})
    assert "merged from 'fine'" in evidence("kind", kind=names)
    assert cluster_evidence(pd.DataFrame({"fine": FINE}), RECORD, names, None)


def test_groups_that_cut_across_a_cluster_do_not_count():
    assert evidence("kind", kind=np.arange(120) // 60) is None
    assert evidence("kind", kind=np.arange(120) < 3) is None


def test_a_few_cells_may_be_relabelled_by_hand():
    assert "merged" in evidence("kind", kind=np.r_[1, FINE[1:] // 3])


@pytest.mark.parametrize("name", ["condition", "donor_id", "orig.ident", "stim"])
def test_a_condition_is_not_a_cluster_though_each_cluster_lies_within_one(name):
    assert evidence(name, **{name: FINE // 3}) is None


def test_groups_that_the_samples_decide_are_not_clusters_whatever_their_name():
    assert evidence("arm", arm=FINE // 3) is not None
    assert evidence("arm", arm=FINE // 3, donor=np.arange(120) % 12) is None


def test_lazy_columns_are_read(tmp_path):
    pytest.importorskip("xarray")
    obs = pd.DataFrame({"fine": pd.Categorical(FINE.astype(str))}, np.arange(120).astype(str))
    anndata.AnnData(obs=obs, uns=RECORD).write(tmp_path / "cells.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "cells.h5ad")
    assert "merged" in cluster_evidence(lazy.obs, lazy.uns, pd.Series(FINE // 2), None)
