"""A kill or a full disk leaves the input and any earlier output whole."""

import errno
import gc
import os
import signal
import sys
import tempfile
from pathlib import Path

import anndata
import pytest

import pyfdr_bridge as fdr
from tests.cli.running import files, pyfdr
from tests.io.children import cap, exit_code_of, needs_linux, resource

pytestmark = needs_linux

ROOM = 20_000  # bytes for any one file: less than each output needs
COMMANDS = {
    "csv in place": "estimate p.csv -m bh -o p.csv",
    "xlsx": "estimate p.csv -m bh -o earlier.xlsx",
    "h5ad": "annotate arrays.tsv -s design.csv -g group -m bh -o arrays.h5ad",
    # Student's t makes no temporary copy of the matrix, so the write that fails is the output's.
    "h5ad in place": "annotate arrays.h5ad -g group --test t -m bh -o arrays.h5ad",
    "zarr": "annotate arrays.h5ad -g group --test t -m bh -o earlier.zarr",
}
every_command = pytest.mark.parametrize("line", COMMANDS.values(), ids=COMMANDS)


@pytest.fixture
def before(pvalues, arrays):
    Path("earlier.xlsx").write_text("an earlier result")
    fdr.io.write_anndata(anndata.AnnData(arrays.X[:2, :2]), "earlier.zarr")
    return files()


def leave_little_room(line):
    pyfdr(line.partition(" -o ")[0])  # so that the write that fails isn't one of numba's cache
    cap(resource.RLIMIT_FSIZE, ROOM)


def run_out_of_room(line):
    leave_little_room(line)
    sys.unraisablehook = (tracebacks := []).append
    message = pyfdr(f"{line} -q --overwrite", code=3).stderr
    assert message == f"Error: {line.split()[-1]}: {os.strerror(errno.EFBIG)}.\n", message
    gc.collect()
    assert not tracebacks


def die_half_way(line):
    """The kernel kills the process in the very write that passes the limit."""
    tempfile.tempdir = tempfile.mkdtemp(dir=".")
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    cap(resource.RLIMIT_CORE, 0)
    leave_little_room(line)
    pyfdr(f"{line} --overwrite")


def get_signal_before_renaming(line, number, code):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    os.fsync = lambda _: os.kill(os.getpid(), number)
    pyfdr(f"{line} --overwrite", code)


@every_command
def test_a_full_disk(line, before):
    assert exit_code_of(run_out_of_room, line) == 0
    assert files() == before


@every_command
def test_a_kill_half_way(line, before):
    assert exit_code_of(die_half_way, line) == -signal.SIGXFSZ
    after = files()
    assert {name: after[name] for name in before} == before
    assert any(after[name] for name in after.keys() - before.keys()), "nothing was half written"


def test_a_kill_leaves_no_new_output_under_its_name(pvalues):
    line = "estimate p.csv -m bh -o q.csv"
    assert exit_code_of(get_signal_before_renaming, line, signal.SIGKILL, 0) == -signal.SIGKILL
    assert not Path("q.csv").exists()
    pyfdr(line)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_polite_kill_leaves_no_draft(number, before):
    assert exit_code_of(get_signal_before_renaming, COMMANDS["zarr"], number, 128 + number) == 0
    assert files() == before


def test_a_full_disk_that_shows_only_on_flushing(before, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", full)
    assert "p.csv: No space left" in pyfdr("estimate p.csv -o p.csv --overwrite", code=3).stderr
    assert files() == before


def test_a_file_that_appears_meanwhile_is_not_replaced(pvalues, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: Path("q.csv").write_text("another's"))
    assert "exists already" in pyfdr("estimate p.csv -o q.csv", code=2).stderr
    assert Path("q.csv").read_text() == "another's"


def test_a_store_is_replaced_where_folders_cant_be_swapped(before, monkeypatch):
    monkeypatch.setattr("pyfdr_bridge.io._atomic._exchange", lambda *_: False)
    pyfdr(f"{COMMANDS['zarr']} --overwrite")
    assert anndata.read_zarr("earlier.zarr").shape == (12, 300)
    assert not list(Path().glob(".*"))
