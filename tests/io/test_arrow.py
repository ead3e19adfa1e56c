"""Arrow's way through clean text gives what the general code gives, to the byte."""

import numpy as np
import pytest

from pyfdr_bridge.io.tables import _arrow
from tests.cli.running import pyfdr

pytest.importorskip("pyarrow")

NAMES = [
    "g",
    "007",
    "",
    "NA",
    "é",
    "-",
    "+1",
    "-x",
    "=A1",
    "@a",
    " =1",
    "a b",
    "#1",
    "-inf",
    "\xa0=1",
]
QUOTED = ['"a"', '"a,b"', '""', '"a""b"', 'a"b', '"a"b', ' "a"', '"a\nb"', '"a\\"b"', '"open']
P_VALUES = ["NA", "", "nan", "1", "0", "1e-300", "1E-05", " 0.5", "+.5", "<1e-20", "0,5", "1_0"]
SLIPS = ["x", "2", "nan(1)", "0x1p-2", "0.1,0.2", "0.5\n", "0.5\n# note", "inf", "1e", "0.5f"]


def outcome(text, line, monkeypatch, *, threshold):
    monkeypatch.setattr(_arrow, "_LONG_CHARACTERS", threshold)
    done = pyfdr(line, code=None, stdin=text)
    return done.exit_code, done.stdout, done.stderr


@pytest.mark.parametrize("seed", range(60))
def test_both_ways_agree(seed, monkeypatch):
    monkeypatch.setattr("pyfdr_bridge.io._source._CHUNK_BYTES", 400)
    monkeypatch.setattr(_arrow, "_KEPT_BYTES", 1000)
    rng, sep = np.random.default_rng(seed), ",\t;"[seed % 3]
    rows = [[f"g{i}", f"{rng.normal():.2f}", repr(rng.random() ** 9)] for i in range(80)]
    for column, odd, count in [
        (0, NAMES, 8),
        (0, QUOTED, 1),
        (2, P_VALUES, 3),
        (2, SLIPS, seed % 4 // 3),
    ]:
        for row in rng.integers(80, size=count):
            rows[row][column] = rng.choice(odd)
    text = "\n".join(map(sep.join, [["gene", "change", "p"], *rows]))
    line = f"estimate - -m bh -f {'csv' if seed % 2 else 'tsv'}"
    quick, general = (outcome(text, line, monkeypatch, threshold=n) for n in (0, 10**9))
    assert quick == general


def test_clean_text_takes_arrows_way(monkeypatch):
    monkeypatch.setattr("pyfdr_bridge.io.tables._delimited._regular_segment", None)
    monkeypatch.setattr("pyfdr_bridge.io.tables._numbers._quickly", None)
    text = '"gene","p"\n"a",0.01\n"b,c",NA\n'
    done = outcome(text, "estimate - -m bh -q", monkeypatch, threshold=0)
    assert done == (0, 'gene,p,qvalue,lfdr\na,0.01,0.01,\n"b,c",NA,,\n', "")


def test_numbers_are_written_as_python_writes_them():
    rng = np.random.default_rng(0)
    edges = [0.0, -0.0, 1.0, 1e-4, 9.9e-5, 1e9, 1e16, 5e-324, np.inf, -np.inf, 123456789.5]
    values = np.r_[edges, rng.normal(size=20_000) * 10.0 ** rng.integers(-9, 20, 20_000)]
    assert _arrow._float_texts(values).to_pylist() == list(map(repr, values.tolist()))
