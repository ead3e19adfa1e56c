"""Past each stated limit comes a refusal, in a process that hasn't the memory to go on."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr
from pyfdr_bridge._util import _limits
from tests.cli.running import pyfdr
from tests.io.children import cap_memory, exit_code_of, needs_linux

pytestmark = needs_linux

MIB = 2**20
SPARE = 200 * MIB


def refuse_command(line, message):
    cap_memory(SPARE)
    said = pyfdr(line, code=2).stderr
    assert message in said, said


def refuse_call(name, arguments, options, message):
    function = getattr(fdr, name)
    cap_memory(SPARE)
    with pytest.raises(ValueError, match=message):
        function(*arguments, **options)


def take_too_much():
    cap_memory(SPARE)
    with pytest.raises(MemoryError):
        np.empty(SPARE + 50 * MIB, dtype=np.uint8)


def test_the_cap_holds():
    assert exit_code_of(take_too_much) == 0


def test_permutations(arrays):
    n, message = _limits.MAX_PERMUTATIONS + 1, "limit of 10,000,000"
    line = f"annotate arrays.h5ad -g group --n-permutations {n}"
    assert exit_code_of(refuse_command, line, message) == 0
    data = (arrays.X, arrays.obs["group"].tolist())
    assert exit_code_of(refuse_call, "genewise", data, {"n_permutations": n}, message) == 0


def test_resamples(pvalues):
    n, message = _limits.MAX_RESAMPLES + 1, "limit of 100,000"
    assert exit_code_of(refuse_command, f"estimate p.csv --bootstrap {n}", message) == 0
    assert exit_code_of(refuse_call, "bootstrap", (pvalues, "qvalue", n), {}, message) == 0


def test_contrasts_times_genes(folder):
    groups, genes = 10_001, 50_000
    cells = sparse.eye(2 * groups, genes, format="csr")
    obs = pd.DataFrame({"guide": np.arange(2 * groups) // 2}).rename(index=str)
    fdr.io.write_anndata(AnnData(cells, obs=obs), "screen.h5ad")
    line = "annotate screen.h5ad -g guide"
    assert exit_code_of(refuse_command, line, "limit of 500,000,000") == 0


def test_line_length(folder):
    Path("line.txt").write_bytes(b"p\n" + b"0.5," * (_limits.MAX_LINE_BYTES // 4 + 1))
    message = "line 2 is longer than the limit of 64 MiB"
    assert exit_code_of(refuse_command, "estimate line.txt", message) == 0
    Path("line.txt").unlink()


def test_expansion_of_gzip(folder):
    Path("bomb.gz").write_bytes(gzip.compress(b"0.5\n" * MIB) * 100)
    assert exit_code_of(refuse_command, "estimate bomb.gz", "500 times its own size") == 0


def test_size_of_a_workbook(folder):
    with zipfile.ZipFile("bomb.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.getinfo("xl/workbook.xml").file_size = _limits.MAX_DECOMPRESSED_BYTES + 1
    assert exit_code_of(refuse_command, "estimate bomb.xlsx", "limit of 8 GiB") == 0


def test_size_of_gzip_is_counted_to_the_byte(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_DECOMPRESSED_BYTES", 400)
    pyfdr("estimate - -m bh", stdin=gzip.compress(b"0.5\n" * 100))
    refused = pyfdr("estimate - -m bh", code=2, stdin=gzip.compress(b"0.5\n" * 100 + b"1"))
    assert "decompresses to more than the limit" in refused.stderr
