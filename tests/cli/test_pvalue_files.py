"""What `pyfdr estimate` reads and writes besides plain p-values in one text file."""

import base64
import gzip
import re
import subprocess
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import false_discovery_control

import pyfdr_bridge as fdr
from tests.cli.running import pyfdr
from tests.io.samples import R_FILES

pytestmark = pytest.mark.usefixtures("folder")


def result_of(line, **options):
    done = pyfdr(line, **options)
    return pd.read_csv(StringIO(done.stdout)), done.stderr


@pytest.mark.parametrize(
    "name",
    ["LOG10P", "-Log p", "-log10(P)", "neg_log_10_p_value", "mlog10p", "X.log10.p.",
     "-Log Student's T-test p-value a_b"],
)  # fmt: skip
def test_logarithms_are_not_taken_for_p_though_all_are_below_1(name):
    for choice in ("", "-c 2"):
        table, said = result_of(f"estimate - -m bh {choice}", stdin=f"id,{name}\na,0.5\nb,0\n")
        assert_allclose(table["pvalue"], [10**-0.5, 1])
        assert "logarithms" in said and "Warning" not in said


def test_which_columns_are_logarithms():
    def read(text):
        return fdr.io.read_pvalues(StringIO(text)).tolist()

    assert read("id,log10p\na,-2\nb,0\n") == [0.01, 1]
    assert read("id,LOG10P,P\na,2,0.011\n") == [0.011]
    with pytest.warns(fdr.FDRWarning, match="taken for raw"):
        assert read("id,logrank p\na,0.5\n") == [0.5]
    with pytest.raises(ValueError, match="never negative"):
        read("id,logp\na,-2\n")
    with pytest.raises(ValueError, match="adjusted"):
        read("id,-log10 p adj\na,2\n")


def test_cuffdiffs_untested_rows_are_left_out():
    text = "test_id\tStatus\tP value\na\tOK\t0.01\nb\tNOTEST\t1\nc\tLOWDATA\t1\nd\tOK\t0.04\n"
    table, said = result_of("estimate - -m bh", stdin=text)
    assert_allclose(table["qvalue"], [0.02, np.nan, np.nan, 0.04])
    assert "2 left out, as Cuffdiff" in said


def test_several_files_are_one_family():
    Path("a.csv").write_text("id,p\na,0.01\nb,0.5\n")
    Path("b.tsv").write_text("id\tp\nc\t0.02\n")
    table, _ = result_of("estimate a.csv b.tsv -m bh")
    assert table["file"].tolist() == ["a.csv", "a.csv", "b.tsv"]
    assert_allclose(table["qvalue"], false_discovery_control([0.01, 0.5, 0.02]))
    assert_allclose(
        result_of("estimate a.csv b.tsv -m bh --by file")[0]["qvalue"], [0.02, 0.5, 0.02]
    )
    assert "named twice" in pyfdr("estimate a.csv ./a.csv", code=2).stderr
    assert "is an input" in pyfdr("estimate a.csv b.tsv -o a.csv --overwrite", code=2).stderr
    assert "same columns" in pyfdr("estimate a.csv -", stdin="p,id\n0.1,x\n", code=2).stderr


def test_parquet_keeps_its_types():
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(
        {
            "id": ["007", "8", None],
            "n": np.array([1, 2, 2**60]),
            "kind": pd.Categorical(["x", "y", "x"]),
            "p": [0.1 + 0.2, np.nan, 1e-300],
        }
    )
    frame.to_parquet("p.parquet")
    pyfdr("estimate p.parquet -m bh -o p.parquet --overwrite")
    written = pd.read_parquet("p.parquet")
    pd.testing.assert_frame_equal(written[frame.columns], frame)
    assert_array_equal(written["qvalue"], [0.1 + 0.2, np.nan, 2e-300])


def test_text_becomes_typed_parquet():
    pytest.importorskip("pyarrow")
    pyfdr("estimate - -m bh -o q.parquet", stdin="id;n;p\n007;1;0,5\n8;2;NA\n")
    written = pd.read_parquet("q.parquet")
    assert (written["id"].tolist(), written["n"].dtype) == (["007", "8"], np.int64)
    assert_array_equal(written["p"], [0.5, np.nan])


def test_a_data_frame_that_r_saved():
    pytest.importorskip("rdata")
    assert_array_equal(fdr.io.read_pvalues(R_FILES / "pvalues.rds"), [0.1 + 0.2, np.nan, 1e-300])


CSV2 = '"";"change";"ids";"p"\n"a";-1,5;"1,2,3";0,01\n"b";1.234,5;"4";1e-04\n'


def test_decimal_commas_become_points_throughout():
    assert pyfdr("estimate - -m bh", stdin=CSV2).stdout == (
        ',change,ids,p,qvalue,lfdr\na,-1.5,"1,2,3",0.01,0.01,\nb,1234.5,4,1e-04,0.0002,\n'
    )


@pytest.mark.r
def test_r_reads_them_back_as_numbers():
    pyfdr("estimate - -m bh -o q.csv", stdin=CSV2)
    code = 'x <- read.csv("q.csv"); cat(sum(x$change), sum(x$p), sum(x$qvalue))'
    assert subprocess.check_output(["Rscript", "-e", code], text=True) == "1233 0.0101 0.0102"


@pytest.fixture
def limma():
    rng = np.random.default_rng(0)
    se, mean = rng.uniform(0.2, 1, 3000), rng.uniform(0, 10, 3000)
    effect = rng.standard_t(7, 3000) * se + rng.normal(0, 3, 3000) * (mean > 8)
    t = effect / se
    columns = {"logFC": effect, "AveExpr": mean, "t": t, "P.Value": 2 * stats.t.sf(abs(t), 7)}
    frame = pd.DataFrame(columns).assign(B=1.0)
    frame.to_csv("limma.csv")
    return frame


def test_ihw_finds_its_covariate_and_says_so(limma):
    table, said = result_of("estimate limma.csv -m ihw --seed 1")
    expected = fdr.ihw(limma["P.Value"], limma["AveExpr"], rng=1)
    assert_allclose(table["qvalue"], expected.qvalues)
    assert "covariate from 'AveExpr'" in said
    assert "-O covariate=COLUMN" in pyfdr("estimate - -m ihw", stdin="p\n0.1\n", code=2).stderr


def test_ash_finds_limmas_effects_errors_and_degrees_of_freedom(limma):
    table, said = result_of("estimate limma.csv -m ash")
    expected = fdr.ash(limma["logFC"], limma["logFC"] / limma["t"], df=7)
    assert_allclose(table["qvalue"], expected.qvalues, atol=1e-4)
    assert "effect from 'logFC', statistic from 't'" in said


def test_ash_on_deseq2s_normal_statistics(limma):
    se, p = limma["logFC"] / limma["t"], 2 * stats.norm.sf(abs(limma["t"]))
    frame = pd.DataFrame({"log2FoldChange": limma["logFC"], "lfcSE": se, "pvalue": p})
    table, said = result_of("estimate - -m ash", stdin=frame.to_csv())
    assert_allclose(table["qvalue"], fdr.ash(limma["logFC"], se).qvalues, atol=1e-6)
    assert "se from 'lfcSE'" in said


def test_the_report_names_the_genes_and_repeats_the_warnings(limma):
    pytest.importorskip("bokeh")
    names = [f"gene_{i}" for i in range(len(limma))]
    limma.assign(cluster=["x", "y"] * 1500).set_axis(names).to_csv("named.csv")
    pyfdr("estimate named.csv -m bh -o q.csv --report r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    packed = re.findall(r"H4sI[\w+/=]+", page)  # gzip, in base64
    genes = b"".join(gzip.decompress(base64.b64decode(part)) for part in packed).decode()
    assert f'"{names[limma["P.Value"].argmin()]}"' in genes and "several contrasts" in page
    assert "exists already" in pyfdr("estimate named.csv --report r.html", code=2).stderr


def test_the_number_of_tests_ends_the_warning_of_a_filtered_list():
    p = np.sort(np.random.default_rng(0).random(500) ** 4)
    top = pd.DataFrame({"pvalue": p, "padj": false_discovery_control(p)})[:50].to_csv()
    assert "--n-tests" in pyfdr("estimate - -m bh", stdin=top).stderr
    table, said = result_of("estimate - --n-tests 500", stdin=top)
    assert_allclose(table["qvalue"], false_discovery_control(np.r_[p[:50], np.ones(450)])[:50])
    assert "Warning" not in said
