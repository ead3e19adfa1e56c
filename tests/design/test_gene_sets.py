"""Collections of gene sets, in each form that they come in."""

import gzip

import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.design._gene_sets import as_collection

SETS = {"première": ["A", "NA", "7157"], "second": ["7157"]}
GMT = "première\thttp://x\tA\tNA\t7157\tA\t\t\r\n\r\nsecond\t\t7157 \r\n"
LONG = pd.DataFrame({"source": ["première"] * 3 + ["second"], "target": ["A", "NA", 7157, 7157.0]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_gmt_file_is_read_as_programs_and_spreadsheets_write_it(tmp_path, encoding, pack):
    (path := tmp_path / "sets.gmt").write_bytes(pack(GMT.encode(encoding)))
    assert fdr.io.read_gmt(path) == SETS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"source,target\na,X\n", "Line 1 .* lacks a name or a tab"),
        (b"source\ttarget\tweight\na\tX\t1\na\tY\t1\n", "Line 3 .* names 'a' again.*DataFrame"),
        (b"", "lists no genes"),
        (gzip.compress(GMT.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_another_kind_of_file_is_refused(tmp_path, content, message):
    (path := tmp_path / "sets.gmt").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        fdr.io.read_gmt(path)


@pytest.mark.parametrize(
    "sets",
    [
        SETS,
        {"première": np.array(["A", "NA", 7157, "A", None], object), "second": "7157"},
        LONG,
        pd.concat([LONG, LONG]).assign(weight="1"),
        LONG.set_axis(["gs_name", "Gene_Symbol"], axis=1),
    ],
)
def test_every_form_gives_the_same_members_with_all_probes_of_a_name(sets):
    collection = as_collection(sets)
    members = collection.members(collection.columns(pd.Series([7157, "other", "A", "A", None])))
    assert collection.names.tolist() == list(SETS)
    assert members.toarray().tolist() == [[1, 0, 1, 1, 0], [1, 0, 0, 0, 0]]


def test_weights_are_kept_and_a_weight_of_zero_is_no_member():
    weights = as_collection(LONG.assign(weight=[-1, 0, 0.5, 2])).weights
    assert weights.toarray().tolist() == [[-1, 0, 0.5], [0, 0, 2]] and weights.nnz == 3


@pytest.mark.parametrize(
    ("sets", "error", "message"),
    [
        ("hallmark", FileNotFoundError, "No collection comes with"),
        (["A", "B"], TypeError, "Put one set in a dict"),
        ({}, ValueError, "lists no genes"),
        ({1: ["A"], "1": ["B"]}, ValueError, "Several sets are called '1'"),
        ({"a": {"A": -1}}, TypeError, "For weights"),
        (LONG.set_axis(["x", "y"], axis=1), ValueError, "rename the sets' column"),
        (LONG.assign(weight=[1, 1, "up", 1]), ValueError, "holds 'up'"),
        (pd.concat([LONG.assign(weight=1), LONG.assign(weight=-1)]), ValueError, "two different"),
    ],
)
def test_what_isnt_a_collection_is_refused_with_the_cure(sets, error, message):
    with pytest.raises(error, match=message):
        as_collection(sets)
