import csv
from io import StringIO

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import pyfdr_bridge as fdr

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "-2+3", " =1", "\t=1", "\r=1", '=A1&","']
HARMLESS = ["+", "-", "+/-", "-1.5", "-1,5e-08", "+3", "-Inf", "a=b", "HLA-A", "007", "NA"]


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.csv.gz", "t.xlsx"])
def test_random_tables_come_back_exactly(name, tmp_path):
    rng = np.random.default_rng(0)
    numbers = np.r_[rng.random(300) ** rng.integers(1, 150, 300), 5e-324, 0.1 + 0.2, np.nan]
    pieces = ["a", ",", ";", '"', "\n", "\t", " ", "é", "#"]
    genes = [f"g{''.join(rng.choice(pieces, 3))}{i}" for i in range(numbers.size)]
    fdr.io.write_table(pd.DataFrame({"p": numbers}, index=genes), path := tmp_path / name)

    if name.endswith("xlsx"):
        theirs = pd.read_excel(path, index_col=0)
    else:
        sep = "\t" if "tsv" in name else ","
        theirs = pd.read_csv(
            path, sep=sep, index_col=0, converters={"p": lambda p: float(p or "nan")}
        )
    for p in (theirs["p"], fdr.io.read_pvalues(path)):
        assert p.index.tolist() == genes
        assert_array_equal(p, numbers)


@pytest.mark.parametrize(("format", "sep"), [("csv", ","), ("tsv", "\t")])
def test_formulas_stay_text(format, sep):
    frame = pd.DataFrame({"=name": FORMULAS + HARMLESS, "x": -1.0})
    fdr.io.write_table(frame, file := StringIO(newline=""), format=format)
    file.seek(0)
    header, *rows = csv.reader(file, delimiter=sep)
    assert header == ["'=name", "x"]
    assert rows == [[text, "-1.0"] for text in (*("'" + f for f in FORMULAS), *HARMLESS)]


def test_a_workbook_has_no_formula_and_needs_no_apostrophe(tmp_path):
    texts = [text for text in FORMULAS + HARMLESS if "\r" not in text]
    fdr.io.write_table(pd.DataFrame({"=name": texts}), tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]
    assert [(c.value, c.data_type) for c in cells] == [(text, "s") for text in ("=name", *texts)]


def test_too_many_rows_for_a_workbook(tmp_path):
    with pytest.raises(ValueError, match="doesn't fit a worksheet"):
        fdr.io.write_table(pd.DataFrame({"p": np.zeros(2**20)}), tmp_path / "t.xlsx")
    assert not list(tmp_path.iterdir())


def test_rs_layout():
    result = fdr.qvalue(np.r_[fdr.datasets.hedenfalk(), np.nan])
    fdr.io.write_qvalue(result, file := StringIO())
    header, *rows = file.getvalue().splitlines()
    assert header == '"pvalue" "qvalue" "lfdr" "pi0"'
    assert rows[-1] == f"NA NA NA {result.pi0!r}"
    assert_array_equal(np.loadtxt(rows[:-1])[:, :3], result.to_frame().iloc[:-1, :3])


@pytest.mark.parametrize(
    ("name", "read"), [("a.h5ad", anndata.read_h5ad), ("a.zarr", anndata.read_zarr)]
)
def test_anndata_reads_what_was_written(name, read, tmp_path):
    for value in (1, 2):
        adata = anndata.AnnData(sparse.csr_matrix(value * np.eye(2)))
        adata.obs["label"] = ["T/B", "NA"]
        fdr.io.write_anndata(adata, tmp_path / name, overwrite=value == 2)
        back = read(tmp_path / name)
        assert_array_equal(back.X.toarray(), value * np.eye(2))
        assert back.obs["label"].tolist() == ["T/B", "NA"]
    with pytest.raises(FileExistsError, match="--overwrite"):
        fdr.io.write_anndata(adata, tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_folder_that_is_no_store_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(ValueError, match="won't be replaced"):
        fdr.io.write_anndata(anndata.AnnData(np.eye(2)), tmp_path, format="zarr", overwrite=True)
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_replacing_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    fdr.io.write_table(pd.DataFrame({"p": [0.5]}), link, overwrite=True)
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("p\n0.5\n", 0o640)


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [("t.pdf", None, "ends in none"), ("t.xlsx", "csv", "contradicts"), ("t.xlsx.gz", None, "own")],
)
def test_a_name_that_would_mislead_is_refused(name, format, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fdr.io.write_table(pd.DataFrame({"p": [0.5]}), tmp_path / name, format=format)
