"""From R, through Rscript and reticulate: from_r.R's checks, and the three roads to an AnnData.

One R process serves them all, since starting it takes longer than they do.
"""

import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.r import _session
from tests.r.helpers import r_object
from tests.r.processes import run_rscript

pytestmark = pytest.mark.r("reticulate", "qvalue", "Matrix", "Biobase")

_SCRIPT = Path(__file__).with_name("from_r.R")
_PACKAGES = {
    "DGEList": "edgeR",
    "EList": "limma",
    "ExpressionSet": "Biobase",
    "SummarizedExperiment": "SummarizedExperiment",
    "SingleCellExperiment": "SingleCellExperiment",
    "Seurat": "SeuratObject",
    "seurat5_split": "SeuratObject",
}


def _kinds(*names):
    marked = [pytest.param(name, marks=pytest.mark.r(_PACKAGES[name])) for name in names]
    return pytest.mark.parametrize("kind", marked)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("containers")
    shutil.copy(Path(__file__).parents[1] / "io" / "data" / "seurat5_split.rds", made)
    return made


@pytest.fixture(scope="module")
def outcomes(folder):
    printed = run_rscript(_SCRIPT, folder, cwd=_SCRIPT.parent).stdout
    return dict(line.split(": ", 1) for line in printed.splitlines())


@pytest.fixture
def saved(outcomes, folder, kind):
    return folder / f"{kind}.rds"


@pytest.mark.parametrize("name", re.findall(r'^check\("(\w+)"', _SCRIPT.read_text(), re.MULTILINE))
def test_from_r(outcomes, name):
    assert outcomes[name] == "ok"


def _dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _read(path):
    with collect_warnings() as messages:
        return fdr.io.read_expression(path), messages


def _in_r(path):
    return _session.call_for_object(r_object("readRDS"), str(path))


@_kinds(*_PACKAGES)
def test_the_three_roads_agree_in_every_field(saved):
    expected, said = _read(saved)
    with collect_warnings() as messages:
        through_rpy2 = fdr.r.to_anndata(_in_r(saved))
    assert len(messages) == len(said)
    for adata in (through_rpy2, pickle.loads(saved.with_suffix(".pickle").read_bytes())):
        pd.testing.assert_frame_equal(adata.obs, expected.obs, check_exact=True)
        pd.testing.assert_frame_equal(adata.var, expected.var, check_exact=True)
        assert adata.uns == expected.uns
        ours, theirs = ({"": x.X, **x.layers, **x.obsm} for x in (adata, expected))
        assert list(ours) == list(theirs)
        for name, matrix in ours.items():
            assert type(matrix) is type(theirs[name])
            np.testing.assert_array_equal(_dense(matrix), _dense(theirs[name]), strict=True)


@_kinds(*list(_PACKAGES)[:-1])
def test_a_sheet_keeps_its_types_and_its_gaps(saved, kind, tmp_path):
    adata, _ = _read(saved)
    expected = pd.DataFrame(
        {
            "stage": pd.Categorical(
                ["late", None, "early", "late"], ["unused", "late", "early"], True
            ),
            "with_na": pd.Categorical(["u", None, "v", "v"], ["v", "u"]),
            "n": pd.array([1, None, 3, 4]),
            "whole": [1, 2, 3, 4],
            "real": [0.1 + 0.2, np.nan, np.nan, np.inf],
            "flag": pd.array([True, None, False, True]),
            "sure": [True, False, False, True],
            "none": pd.array([None] * 4, "boolean"),
            "a b": pd.Categorical(["NA", None, "", "x"]),
            "latin": ["Contrôle"] * 4,
            "day": pd.Categorical(["2020-02-27", None, "2020-02-29", "2020-03-01"]),
            # The clocks went forward that night.
            "time": pd.Categorical(
                ["2021-03-27 23:30:00", "2021-03-28 04:30:00", None, "2021-03-28 05:30:00"]
            ),
            "wait": [1.0, 2, 3, 4],
            "scaled": np.arange(-2, 2) / np.sqrt(2.5),
        },
        index=["s 1", "NA", "漢", "04"],
    )
    if kind != "Seurat":
        expected = expected[::-1]
        assert adata.var_names.tolist() == ['a"); q("', "é<b>", "NA", "a b"]
        assert adata.var["length"].tolist() == [pd.NA, 2, 1, 3]
    if kind == "SummarizedExperiment":
        expected["clock"], expected["runs"] = expected["time"], pd.Categorical([*"ppqq"], [*"qp"])
    obs = adata.obs.rename(columns={"a.b": "a b"})  # as edgeR spells it
    pd.testing.assert_frame_equal(obs[expected.columns], expected)
    adata.write_h5ad(tmp_path / "saved.h5ad")


@_kinds("DGEList")
def test_a_dgelists_norm_factors_come_with_it(saved):
    adata, _ = _read(saved)
    sizes = adata.obs[adata.uns["pyfdr_source"]["normalize"]]
    np.testing.assert_array_equal(sizes, adata.obs["lib.size"] * [1, 1, 2, 0.5])


@_kinds("Seurat")
def test_an_integrated_assay_gives_way_to_the_measured_one(saved):
    adata, (message,) = _read(saved)
    assert "'integrated'" in message and "'RNA' is used" in message
    assert adata.n_vars == 6 and adata.uns["pyfdr_source"] == {"scale": "log1p"}
    assert adata.obs["ident"].tolist() == adata.obs["seurat_clusters"].tolist() == [*"0110"]
    for name, n_genes in (("RNA", 6), ("integrated", 3)):
        assert fdr.io.read_expression(saved, modality=name).n_vars == n_genes
        assert fdr.r.to_anndata(_in_r(saved), assay=name).n_vars == n_genes
