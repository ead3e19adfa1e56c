import unicodedata
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import pyfdr_bridge as fdr

SHEET = "sample,group\ns2,b\ns1,a\n"
TABLE = "gene,s1,s2\ng,1,2\nh,3,4\n"


def read(table=TABLE, sheet=SHEET, **options):
    return fdr.io.read_expression(StringIO(table), StringIO(sheet), **options)


@pytest.mark.parametrize(
    "table",
    [
        "gene,s2,s1\ng,2,1\nh,4,3\n",
        "sample,g,h\ns2,2,4\ns1,1,3\n",
        "gene,s1,s2\n,-,-\ng,1,2\nh,3,4\n",
        ",gene,s1,s2\n0,g,1,2\n1,h,3,4\n",
        # featureCounts, GCT, and a GEO series matrix
        "# Program\nGeneid\tChr\tStart\tLength\ts1\ts2\ng\t1;1\t5;9\t80\t1\t2\nh\tX\t7\t9\t3\t4\n",
        "#1.2\n2\t2\nName\tDescription\ts1\ts2\ng\tna\t1\t2\nh\tna\t3\t4\n",
        '!Series_title\t"x"\n!Sample_geo_accession\t"s1"\t"s2"\n!series_matrix_table_begin\n'
        '"ID_REF"\t"s1"\t"s2"\n"g"\t1\t2\n"h"\t3\t4\n!series_matrix_table_end\n',
    ],
)
def test_layouts_of_expression(table):
    adata = read(table)[["s1", "s2"]]
    assert adata.to_df().to_dict("list") == {"g": [1, 2], "h": [3, 4]}
    assert adata.obs["group"].tolist() == ["a", "b"]


@pytest.mark.parametrize(
    "sheet",
    [
        '"","type"\n"s2","b"\n"s1","a"\n',
        "type,id\nb,s2\na,s1\n",
        "Design\n\nid ; type\n s2 ; b \ns1; a\n",
    ],
)
def test_layouts_of_a_sheet(sheet):
    assert read(sheet=sheet).obs["type"].to_dict() == {"s1": "a", "s2": "b"}


def test_rs_short_header_over_one_column_is_no_title():
    sheet = fdr.io.read_samples(StringIO("type\ns1\ta\ns2\tb\ns3\ta\n"))
    assert sheet["type"].to_dict() == {"s1": "a", "s2": "b", "s3": "a"}


def test_gene_columns_and_repeated_names_are_kept():
    adata = read("gene,entrez,symbol,s1,s2\ng,007,NA,1,2\ng,8,,3,4\n")
    assert adata.var_names.tolist() == ["g", "g"]
    assert adata.var.to_dict("list") == {"entrez": ["007", "8"], "symbol": ["NA", ""]}


@pytest.mark.parametrize(
    ("in_table", "in_sheet"), [("X01.a", "01-a"), ("007", "7"), ("Ab", "aB"), ("é", "e\u0301")]
)
def test_names_that_a_program_respelled_match_with_a_warning(in_table, in_sheet):
    with pytest.warns(fdr.FDRWarning, match="spelled differently"):
        adata = read(TABLE.replace("s1", in_table), SHEET.replace("s1", in_sheet))
    assert adata.obs["group"].to_dict() == {in_table: "a", "s2": "b"}


@pytest.mark.parametrize(
    ("table", "sheet", "message"),
    [
        (TABLE, "sample,group\nx,a\ny,b\n", "never by position"),
        (TABLE, "sample,group\ns1,a\nsl2,b\n", "'s2'.*'sl2'.*misspelt"),
        (TABLE, SHEET + "s1,b\n", "line 4.*as line 3"),
        (TABLE, "sample,mate,group\ns1,s2,a\ns2,s1,b\n", "--sample-column"),
        ("gene,s1,s2,s1\ng,1,2,3\n", SHEET, "several samples called 's1'"),
        ("gene,s1,s2\ng,1,2\nh,3,about 4\n", SHEET, "line 3: column 's2' holds 'about 4'"),
        ("gene,s1,s2\ng,1,-Inf\n", SHEET, "line 2.*pseudocount"),
        ("gene;s1;s2\ng;1.234;2\n", SHEET, "line 2.*thousands.*--decimal"),
        ("gene\ts1\ts2\ng\t1,234\t2\n", SHEET, "line 2.*thousands.*--decimal"),
        ("gene;s1;s2\ng;1.5;2,5\n", SHEET, "line 2.*decimal mark"),
        (TABLE + "Total,4,6\n", SHEET, "line 4.*total"),
    ],
)
def test_refusals(table, sheet, message):
    with pytest.raises(ValueError, match=message):
        read(table, sheet)


@pytest.mark.parametrize(
    ("table", "sheet", "message"),
    [
        ("gene,s1,s2,s3\ng,1,2,3\n", SHEET, "Left out.*'s3'"),
        (TABLE, SHEET + "s3,a\n", "doesn't have: 's3'"),
        (TABLE + "__no_feature,9,9\n", SHEET, "unassigned reads"),
    ],
)
def test_warnings(table, sheet, message):
    with pytest.warns(fdr.FDRWarning, match=message):
        assert read(table, sheet).obs_names.tolist() == ["s1", "s2"]


def test_thousands_separators():
    assert read("gene;s1;s2\ng;1.234;2\n", decimal=",").X.tolist() == [[1234], [2]]
    assert read("gene;s1;s2\ng;1.234;2\n", decimal=".").X.tolist() == [[1.234], [2]]
    assert read("gene;s1;s2\ng;1.234;2.000,5\n").X.tolist() == [[1234], [2000.5]]


def test_labels_lose_nothing():
    accent = unicodedata.normalize("NFD", "é")
    text = f"id,code,day,drug,site\na,01,10,None,é\nb,1,2,NA,{accent}\n"
    sheet = fdr.io.read_samples(StringIO(text))
    assert sheet["code"].tolist() == ["01", "1"]
    assert sheet["day"].tolist() == [10, 2]
    assert sheet["drug"].isna().tolist() == [False, True]
    assert sheet["site"].tolist() == ["é", "é"]


@pytest.mark.parametrize("name", ["cells.h5ad", "cells.zarr"])
def test_a_sheet_labels_cells_through_their_sample(name, tmp_path):
    obs = pd.DataFrame({"sample": ["s2", "s1", "s2"]}, index=list("xyz"))
    fdr.io.write_anndata(AnnData(np.eye(3), obs=obs), tmp_path / name)
    adata = fdr.io.read_expression(tmp_path / name, StringIO(SHEET))
    assert adata.obs["group"].tolist() == ["b", "a", "b"]
    with pytest.raises(ValueError, match="other values"):
        fdr.io.read_expression(tmp_path / name, StringIO("cell,sample\nx,1\ny,1\nz,1\n"))


def test_a_cut_h5ad_is_refused(tmp_path):
    fdr.io.write_anndata(AnnData(np.eye(3)), path := tmp_path / "cut.h5ad")
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ValueError, match="cut.h5ad is damaged"):
        fdr.io.read_expression(path)
