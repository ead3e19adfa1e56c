"""`pyfdr audit`."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pyfdr_bridge as fdr
from tests.auditing.experiments import arrays
from tests.cli.running import pyfdr


@pytest.fixture
def adata(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata = arrays(20)
    adata.write("arrays.h5ad")
    return adata


def test_the_report_table_and_plot_are_those_of_python(adata):
    line = "audit arrays.h5ad -g group --test welch --n-runs 3 --effect 2 --max-cells 0 --seed 1"
    printed = pyfdr(f"{line} -o checks.csv --plot audit.png").stdout
    expected = fdr.audit(adata, "group", test="welch", n_runs=3, effects=2, rng=1)
    assert printed == f"{expected!r}\n"
    assert_frame_equal(pd.read_csv("checks.csv", index_col=0), expected.to_frame())
    assert Path("audit.png").read_bytes().startswith(b"\x89PNG")


def test_the_exit_code_tells_a_failure_from_bad_input(adata):
    assert not pyfdr("audit arrays.h5ad -g group --pi0 0.1 --n-runs 5 --seed 1 -q", code=1).stdout
    assert "Pass --groupby or --design" in pyfdr("audit arrays.h5ad", code=2).stderr
