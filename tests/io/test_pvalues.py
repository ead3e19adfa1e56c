import datetime
import gzip
import subprocess
import unicodedata
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

import pyfdr_bridge as fdr
from tests.io.saving import workbook


def read(text, **options):
    return fdr.io.read_pvalues(StringIO(text), **options)


@pytest.mark.parametrize(
    ("header", "raw"),
    [
        ("logFC AveExpr t P.Value adj.P.Val B", "P.Value"),  # limma
        ("baseMean log2FoldChange lfcSE stat pvalue padj", "pvalue"),  # DESeq2
        ("logFC logCPM F PValue FDR", "PValue"),  # edgeR
        ("logFC logCPM LR PValue FWER", "PValue"),
        ("p_val avg_log2FC pct.1 pct.2 p_val_adj", "p_val"),  # Seurat
        ("scores logfoldchanges pvals pvals_adj", "pvals"),  # scanpy
        ("adj.P.Val P.Value t B logFC", "P.Value"),  # GEO2R
        ("p.adjust qvalue pvalue", "pvalue"),
        ("Estimate Pr(>|t|)", "Pr(>|t|)"),
        ("-log10(pvalue) p-value FDR_p-value", "p-value"),
    ],
)
@pytest.mark.parametrize("corner", ["", "\t", "gene\t"])
def test_the_raw_column_is_found(header, raw, corner):
    names = header.split()
    rows = [[gene, *(p if name == raw else "0.9" for name in names)] for gene, p in ("a1", "b0")]
    p = read(corner + "\n".join(map("\t".join, [names, *rows])))
    assert (p.name, p.to_dict()) == (raw, {"a": 1, "b": 0})


@pytest.mark.parametrize(
    "name", ["padj", "adj.P.Val", "FDR", "p_val_adj", "pvals_adj", "qvalue", "PValueAdj", "p.BH"]
)
@pytest.mark.parametrize(
    "layout",
    [
        "gene,{}\na,0.1\nb,0.2",
        ",{}\na,0.1\nb,0.2",
        "{}\na,0.1\nb,0.2",
        "{}\n0.1\n0.2",
        "# {}\n0.1\n0.2",
        "#gene\t{}\na\t0.1\nb\t0.2",
        "Results\n\n,,{}\n,a,0.1\n,b,0.2",
    ],
)
def test_an_adjusted_column_is_never_taken(name, layout):
    with pytest.raises(ValueError, match="adjusted p-values.*--column"):
        read(layout.format(name))


@pytest.mark.parametrize(
    "text",
    [
        "0.1\n0.25\n1\n",
        "0,1\n0,25\n1\n",
        "0.1 0.25 1",
        "0.1, 0.25, 1",
        "p\n 1E-01 \n.25\n1.\n",
        ",0.1\n,0.25\n,1\n",
        "a\t0.1\nb\t0.25\nc\t1\n",
        '"","x"\n"1",0.1\n"2",0.25\n"3",1\n',  # R's write.csv(p)
        '"x"\n"1" 0.1\n"2" 0.25\n"3" 1\n',  # R's write.table(p)
        ",0\n0,0.1\n1,0.25\n2,1\n",  # pandas' Series.to_csv
        "gene,0\na,0.1\nb,0.25\nc,1\n",
        "# gene p\na 0.1\nb 0.25\nc 1\n",  # numpy.savetxt
        "| gene | p |\n|:--|--:|\n| a | 0.1 |\n| b | 0.25 |\n| c | 1 |\n",
        "gene,fc,p\n,-,-\na,1,0.1\nb,1,0.25\nc,1,1\n",
        'gene,p\n"two\nlines",0.1\n"R\'s \\"quote\\"",0.25\n3" end,1\n',
    ],
)
def test_lists_and_saved_vectors(text):
    assert read(text).tolist() == [0.1, 0.25, 1]


def test_spellings_of_numbers():
    cells = ["<2.2e-16", "< 2,2e-16", "1E-05", "1e−3", "1e-400", "NA", "nan", "#N/A", "", "-", "."]
    p = read("gene;p\n" + "\n".join(f"same;{cell}" for cell in cells))
    assert_array_equal(p, [2.2e-16, 2.2e-16, 1e-5, 1e-3, 0, *[np.nan] * 6])
    assert p.index.tolist() == ["same"] * 11


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("gene,p\n", "no rows of data"),
        ("gene,p\na,NA\n", "has no values"),
        ("gene,p_value,pval\na,0.1,0.2\n", "several columns.*'p_value', 'pval'.*--column"),
        ("gene,score\na,0.1\n", "Can't tell.*--column"),
        ("a,0.1,0.2\nb,0.3,0.4\n", "no header.*--column"),
        ("gene,log2 p\na,0.1\n", "Can't tell"),
        ("# note\ngene,p\na,0.1\n\nb,0.0l\n", "line 5: column 'p' holds '0.0l'"),
        ("gene,p\na,0.1\nb,1_0\n", "line 3.*isn't a number"),
        ("gene,p\na,0.1\nb,3.2\n", "line 3.*between 0 and 1"),
        ("gene,p\na,0.1\nb,>0.05\n", "line 3.*large p-values"),
        ("gene,fc,p\na,1,0.1\nb,0.2\nc,1,0.3\n", "line 3 has 2 cells"),
        ("gene,fc,p\na,1,0.1\nb,1,1,0.2\nc,1,0.3\n", "line 3 has 4 cells"),
        ('gene,p\na,0.1\n"b,0.2\nc,0.3\nd",0.4\n', "line 3 opens a quote"),
        ('gene,p\na,0.1\n"b,0.2\nc",0.3\n', "line 3 opens a quote"),
        ("gene,p\na,0.1\ngene,p\nb,0.2\n", "line 3"),
        ("gene,p\na,0.1\nb,0.2\nTotal,0.3\n", "line 4.*total"),
        ("gene,p\na,0.1\0\n", "line 2 holds a NUL"),
    ],
)
def test_refusals_name_the_line_and_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "message", "expected"),
    [
        ("gene,p\na,<0.001\nb,0.5\n", {}, "line 2.*bound", [0.001, 0.5]),
        ("gene,p,padj\na,0.1,0.2\n", {"column": "padj"}, "adjusted already", [0.2]),
        ("gene,wald_pvalue\na,0.1\n", {}, "taken for raw", [0.1]),
        ("AUC\n0.1\n", {}, "taken for raw", [0.1]),
        ("0\n0.1\n", {}, "begins with 0", [0, 0.1]),
        ("id,p\n#1,0.1\n#2,0.2\nc,0.3\n", {}, "line 2 begins with #", [0.1, 0.2, 0.3]),
    ],
)
def test_doubts_are_warned_of(text, options, message, expected):
    with pytest.warns(fdr.FDRWarning, match=message):
        assert read(text, **options).tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0", "an old .xls"),
        (gzip.compress(b"BAM\x01"), "sequencing reads"),
        (gzip.compress(b"0.1\n0.2\n")[:-6], "cut short"),
    ],
    ids=["xls", "bam", "cut gzip"],
)
def test_other_kinds_of_file_are_named(content, message):
    with pytest.raises(ValueError, match=message):
        fdr.io.read_pvalues(BytesIO(content))


def test_options_settle_what_is_open():
    assert read("a,0.1,0.2\nb,0.3,0.4\n", column=3).tolist() == [0.2, 0.4]
    assert read("gene,My Score\na,0.1\n", column="my_score").tolist() == [0.1]
    assert read("0\n0.1\n", header=True).tolist() == [0.1]
    assert read("0\n0.1\n", header=False).tolist() == [0, 0.1]
    assert read("p\n0.9\ngene:p\na:0.1\n", skip_rows=2, sep=":").tolist() == [0.1]
    with pytest.raises(ValueError, match="--sheet.*doesn't apply"):
        read("0.1\n", sheet="a")


def test_a_code_page_is_named_or_warned_of():
    content = "gene,p\nMüller,0.1\n".encode("cp1252")
    with pytest.warns(fdr.FDRWarning, match="line 2 isn't UTF-8.*--encoding"):
        assert fdr.io.read_pvalues(BytesIO(content)).to_dict() == {"Müller": 0.1}
    with pytest.raises(ValueError, match="line 2.*isn't valid utf-8"):
        fdr.io.read_pvalues(BytesIO(content), encoding="utf-8")
    russian = BytesIO("gene,p\nген,0.1\n".encode("cp1251"))
    assert fdr.io.read_pvalues(russian, encoding="cp1251").to_dict() == {"ген": 0.1}


def test_a_column_is_found_however_its_accents_are_encoded():
    assert read(unicodedata.normalize("NFD", "a,é\nb,0.1\n"), column="é").tolist() == [0.1]


@pytest.mark.parametrize("rule", ["fdr_bh", "fdr_by", "holm", "bonferroni"])
def test_a_filtered_list_is_told_from_a_whole_one(rule):
    p = np.sort(np.random.default_rng(0).random(2000) ** 8)
    table = pd.DataFrame({"P.Value": p, "adj.P.Val": multipletests(p, method=rule)[1]})
    assert len(read(table.to_csv())) == 2000
    with pytest.warns(fdr.FDRWarning, match="looks filtered: it lists 300 tests"):
        read(table.head(300).to_csv())


def test_seurats_default_filter_is_noticed():
    p = np.random.default_rng(0).random(500) ** 20
    table = pd.DataFrame({"p_val": p, "p_val_adj": np.minimum(p * 13714, 1)})
    with pytest.warns(fdr.FDRWarning, match="about 13,714.*logfc.threshold=0"):
        read(table.to_csv())


def test_deseq2s_independent_filtering_is_no_cause_for_alarm():
    p = np.random.default_rng(0).random(500) ** 3
    table = pd.DataFrame({"pvalue": p, "padj": np.nan})
    table.loc[:299, "padj"] = multipletests(p[:300], method="fdr_bh")[1]
    assert_array_equal(read(table.to_csv(na_rep="NA")), p)


def test_the_sheets_of_a_workbook():
    rows = [["gene", "p"], ["a", 0.1]]
    assert fdr.io.read_pvalues(workbook(Notes=[["About"]], Data=rows)).tolist() == [0.1]
    sheets = {"One": rows, "Two": [["gene", "p"], ["a", 0.2]]}
    with pytest.raises(ValueError, match="'One', 'Two'.*--sheet"):
        fdr.io.read_pvalues(workbook(**sheets))
    assert fdr.io.read_pvalues(workbook(**sheets), sheet="two").tolist() == [0.2]


def test_what_a_spreadsheet_spoils_is_reported():
    with pytest.warns(fdr.FDRWarning, match="line 2.*SEPT2"):
        fdr.io.read_pvalues(workbook(S=[["gene", "p"], [datetime.date(2024, 9, 2), 0.1]]))
    with pytest.raises(ValueError, match="line 3.*=B2/2"):  # never computed, so not missing
        fdr.io.read_pvalues(workbook(S=[["gene", "p"], ["a", 0.1], ["b", "=B2/2"]]))


_LIMMA = """
set.seed(1)
x <- matrix(rnorm(1200), 200, dimnames = list(sprintf("%05d", 1:200), NULL))
top <- limma::topTable(limma::eBayes(limma::lmFit(x, cbind(1, rep(0:1, 3)))), 2, number = Inf)
write.csv(top, "a"); write.csv2(top, "b"); write.table(top, "c")
write.table(top, "d", sep = "\\t", quote = FALSE); write.csv(top, gzfile("e"))
writeBin(top$P.Value, "exact"); writeLines(rownames(top), "genes")
"""


@pytest.mark.r("limma")
def test_limmas_own_output(tmp_path):
    subprocess.run(["Rscript", "-"], input=_LIMMA, text=True, cwd=tmp_path, check=True)
    for name in "abcde":
        p = fdr.io.read_pvalues(tmp_path / name)
        assert p.index.tolist() == (tmp_path / "genes").read_text().split()
        assert_allclose(p, np.fromfile(tmp_path / "exact"), rtol=1e-14)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::RuntimeWarning:scanpy")
def test_scanpys_own_output():
    scanpy = pytest.importorskip("scanpy")
    adata = fdr.datasets.golub()
    scanpy.tl.rank_genes_groups(adata, "leukemia", method="t-test")
    table = scanpy.get.rank_genes_groups_df(adata, "AML")
    p = read(table.to_csv())
    assert p.index.tolist() == table["names"].tolist()
    assert_array_equal(p, table["pvals"])
    with pytest.warns(fdr.FDRWarning, match="looks filtered"):
        read(table.head(100).to_csv())
