"""`pyfdr check-samples`."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr
from tests.adapters.test_check_samples import spoil, study
from tests.cli.running import files, pyfdr

LINE = "check-samples counts.h5ad -g group"


@pytest.fixture
def adata(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata = study(counts=True)
    adata.write("counts.h5ad")
    return adata


def test_the_report_table_plot_and_values_are_those_of_python(adata):
    printed = pyfdr(f"{LINE} -o checks.csv --plot samples.png --normalized values.csv").stdout
    expected, seen = fdr.check_samples(adata, "group"), fdr.normalized(adata, "group")
    assert printed == f"{expected!r}\n"
    np.testing.assert_allclose(pd.read_csv("checks.csv")["pc1"], expected.to_frame()["pc1"])
    assert Path("samples.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(
        pd.read_csv("values.csv", index_col="gene")[seen.obs_names].T, seen.X
    )
    assert not pyfdr(f"{LINE} -q --normalized values.h5ad").stdout
    np.testing.assert_array_equal(anndata.read_h5ad("values.h5ad").X, seen.X)


def test_a_finding_is_exit_code_one(adata):
    spoil(adata, "swapped")
    adata.write("counts.h5ad")
    assert "'s1' is labelled 'a'" in pyfdr(LINE, code=1).stdout


@pytest.mark.parametrize("name", ["counts.h5ad --overwrite", "checks.csv", "values.png", "-"])
def test_a_bad_name_for_the_values_is_refused_before_anything_is_written(adata, name):
    before = files()
    pyfdr(f"{LINE} -o checks.csv --normalized {name}", code=2)
    assert files() == before
