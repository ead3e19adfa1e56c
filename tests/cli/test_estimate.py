import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control, norm

import pyfdr_bridge as fdr
from tests.cli.running import files, pyfdr, table_of


@pytest.mark.parametrize("method", fdr.METHODS)
@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
def test_every_method_gives_pythons_numbers(method, pvalues):
    table = table_of(f"estimate p.csv -m {method} --seed 1")
    expected = fdr.estimate(pvalues, method, rng=1).to_frame().drop(columns="pvalue")
    assert table.columns[:4].tolist() == ["gene", "p", "qvalue", "lfdr"]
    assert_array_equal(table[expected.columns], expected)


def test_the_summary_is_apart_from_the_table(pvalues):
    done = pyfdr("estimate p.csv -m bh --alpha 0.2")
    found = np.sum(false_discovery_control(pvalues) <= 0.2)
    assert done.stderr == (
        f"bh on column 'p' of p.csv\n  600 tests, pi0 = 1, {found} at q <= 0.2\n"
    )
    quiet = pyfdr("estimate p.csv -m bh -q")
    assert (quiet.stdout, quiet.stderr) == (done.stdout, "")


def test_other_columns_pass_through_as_written():
    text = "id;strand;x;P.Value\n007;-;1,50;1E-02\nNA;+;=A1;NA\nNA;-;-2;<2,2e-16\n"
    assert pyfdr("estimate - -m bh -f tsv", stdin=gzip.compress(text.encode("utf-16"))).stdout == (
        "id\tstrand\tx\tP.Value\tqvalue\tlfdr\n"
        "007\t-\t1,50\t1E-02\t0.01\t\n"
        "NA\t+\t'=A1\tNA\t\t\n"
        "NA\t-\t-2\t<2.2e-16\t4.4e-16\t\n"
    )


def test_a_workbook_gets_numbers_and_keeps_identifiers(folder):
    pyfdr("estimate - -m bh -o q.xlsx", stdin="id;x;p\n007;1,5;0,30000000000000004\n8;NA;NA\n")
    assert list(openpyxl.load_workbook("q.xlsx").active.values)[1:] == [
        ("007", 1.5, 0.1 + 0.2, 0.1 + 0.2, None),
        ("8", "NA", "NA", None, None),
    ]


def test_a_column_named_like_the_result_is_kept():
    done = pyfdr("estimate - -m bh", stdin="p,qvalue\n0.5,mine\n")
    assert done.stdout == "p,qvalue_input,qvalue,lfdr\n0.5,mine,0.5,\n"
    assert "kept as 'qvalue_input'" in done.stderr


def test_options_reach_the_method(pvalues):
    table = table_of("estimate p.csv --pi0 bootstrap -O pfdr=true -O lambdas=0.2,0.4,0.6,0.8")
    expected = fdr.qvalue(pvalues, pi0="bootstrap", pfdr=True, lambdas=[0.2, 0.4, 0.6, 0.8])
    assert_array_equal(table["qvalue"], expected.qvalues)
    table = table_of("estimate p.csv --bootstrap 5 --seed 2")
    expected = fdr.bootstrap(pvalues, "qvalue", 5, rng=2).to_frame()
    assert_array_equal(table["lfdr_upper"], expected["lfdr_upper"])


def test_an_option_may_name_a_column():
    z = np.random.default_rng(0).normal(np.repeat([0.2, 4], [2800, 200]))
    frame = pd.DataFrame({"z": z, "p": 2 * norm.sf(np.abs(z))})
    table = table_of("estimate - -m empirical_null -O statistic=z", stdin=frame.to_csv())
    assert_array_equal(table["lfdr"], fdr.empirical_null(frame["p"], statistic=z).lfdr)


def test_families(pvalues):
    text = pd.DataFrame({"cluster": ["a", "b"] * 300, "p_val": pvalues}).to_csv()
    table = table_of("estimate - -m bh --by cluster", stdin=text)
    for start in (0, 1):
        assert_allclose(table["qvalue"][start::2], false_discovery_control(pvalues[start::2]))
    assert "--by 'cluster'" in pyfdr("estimate - -m bh -q", stdin=text).stderr
    assert pyfdr("estimate - -m bh -q --pooled", stdin=text).stderr == ""
    assert "line 3" in pyfdr("estimate - -m bh --by g", 2, stdin="g,p\na,0.1\n,0.2\n").stderr


def test_rs_layout(pvalues):
    pyfdr("estimate p.csv -f qvalue -o q.txt")
    assert_array_equal(pd.read_csv("q.txt", sep=" ").columns, ["pvalue", "qvalue", "lfdr", "pi0"])
    assert_array_equal(np.loadtxt("q.txt", skiprows=1)[:, 1], fdr.qvalue(pvalues).qvalues)


def test_the_input_is_extended_in_place_if_asked(pvalues):
    expected = pyfdr("estimate p.csv").stdout
    pyfdr("estimate p.csv -o p.csv --overwrite")
    assert files() == {"p.csv": expected.encode()}


def test_the_plot(pvalues):
    pyfdr("estimate p.csv --plot h.png")
    assert Path("h.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv: No such file"),
        (".", ". is a folder"),
        ("p.csv -c score", "no column 'score'"),
        ("p.csv -m storey", "'storey' is not one of"),
        ("p.csv -O lambda=0.5", "no option 'lambda'"),
        ("p.csv --pi0 0,5", "Write 0.5"),
        ("p.csv --pi0 2", "pi0 must lie"),
        ("p.csv --encoding klingon", "Unknown encoding"),
        ("p.csv -o p.csv", "exists already. Choose another name, or replace it with --overwrite."),
        ("p.csv -o p.csv -f qvalue --overwrite", "is an input"),
        ("p.csv -o absent/q.csv", "doesn't exist"),
        ("p.csv -o q.csv --plot h.bmp", "plot format"),
        ("p.csv -f xlsx", "a file of its own"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, message, pvalues):
    before = files()
    done = pyfdr(f"estimate {arguments}", code=2)
    assert message in done.stderr
    assert (done.stdout, files()) == ("", before)
