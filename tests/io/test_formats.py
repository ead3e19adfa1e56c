"""A format is one reader and one row."""

import json
from pathlib import Path

import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.io import _formats
from pyfdr_bridge.io.tables._table import Row, Table, make_segment
from tests.cli.running import pyfdr, table_of


def read_json(content, hint):
    names, *rows = json.loads(b"".join(content.chunks))
    numbered = [Row(line, list(map(str, row))) for line, row in enumerate(rows, 2)]
    return Table(content.name, names, [make_segment(numbered)])


@pytest.fixture
def new_format(monkeypatch, tmp_path):
    row = _formats.Format("JSON", _formats._starts(b"[["), table="tables._read.read_json")
    monkeypatch.setattr("pyfdr_bridge.io.tables._read.read_json", read_json, raising=False)
    monkeypatch.setattr(_formats, "FORMATS", {"json": row, **_formats.FORMATS})
    monkeypatch.chdir(tmp_path)


def test_a_new_format_works_everywhere(new_format):
    Path("p").write_text('[["gene", "pvalue"], ["a", 0.01], ["b", 0.04]]')
    Path("x").write_text('[["gene", "s", "t", "u", "v"], ["a", 1.5, 2.5, 4.5, 5.5]]')
    Path("s").write_text('[["sample", "g"], ["s", "a"], ["t", "a"], ["u", "b"], ["v", "b"]]')
    assert fdr.io.read_pvalues("p").to_dict() == {"a": 0.01, "b": 0.04}
    assert table_of("estimate p -m bh")["qvalue"].tolist() == [0.02, 0.04]
    statistic = table_of("annotate x -s s -g g -m bh --test t")["statistic"]
    assert statistic.tolist() == pytest.approx([3 / 0.5**0.5])
    assert "p is JSON, so --sep doesn't apply" in pyfdr("estimate p --sep ,", code=2).stderr
