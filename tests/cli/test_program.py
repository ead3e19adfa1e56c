"""The other commands, the exit codes, and what starting costs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge._cli import main
from tests.cli.running import pyfdr

PROGRAM = [sys.executable, "-m", "pyfdr_bridge"]
HEAVY = {
    "anndata",
    "dask",
    "h5py",
    "matplotlib",
    "numba",
    "openpyxl",
    "rpy2",
    "statsmodels",
    "zarr",
}


def test_demo():
    text = pyfdr("demo").stdout
    assert "pi0 = 0.47267" in text
    assert "957 genes at q <= 0.05" in text


@pytest.mark.parametrize("command", main.commands)
def test_help_explains_every_option(command):
    assert pyfdr(f"{command} --help").stdout.startswith(f"Usage: pyfdr {command}")
    options = [p for p in main.commands[command].params if p.param_type_name == "option"]
    assert [option.name for option in options if not option.help] == []


def test_methods():
    listed = [line.split()[0] for line in pyfdr("methods").stdout.splitlines()]
    assert sorted(listed) == sorted([*fdr.METHODS, "ihw", "ash"])
    assert "pfdr=False" in pyfdr("methods qvalue").stdout


@pytest.mark.r("qvalue")
def test_doctor_with_r():
    assert pyfdr("doctor").stdout.endswith("The R bridge works.\n")


@pytest.mark.r("qvalue")
def test_validate_exits_with_1_on_a_mismatch(pvalues, monkeypatch):
    assert "passed" in pyfdr("validate p.csv --plot v.png").stdout.splitlines()[0]
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")

    def perturbed(p, method, **options):
        return fdr.estimate(p * 0.99, method, **options)

    monkeypatch.setattr("pyfdr_bridge.r._validate.estimate", perturbed)
    pyfdr("validate p.csv", code=1)
    pyfdr("validate p.csv --tolerance pi0=1 --tolerance qvalue=1 --tolerance lfdr=1")


@pytest.mark.r("twilight")
def test_validate_on_expression(arrays):
    line = "validate arrays.tsv -m twilight_pval -s design.csv -g group -O n_permutations=50"
    assert "pvalue" in pyfdr(f"{line} --seed 1").stdout


@pytest.mark.parametrize(("arguments", "code"), [(["doctor"], 1), (["validate", "p.csv"], 3)])
def test_without_r(arguments, code, pvalues, folder):
    environment = os.environ | {"R_HOME": str(folder)}
    done = subprocess.run([*PROGRAM, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == code
    assert "R_HOME" in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_a_missing_extra_exits_with_3(pvalues, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert '".[excel]"' in pyfdr("estimate p.csv -o q.xlsx", code=3).stderr


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [(MemoryError, 3, "enough memory"), (KeyError, 4, "report"), (KeyboardInterrupt, 130, "Inter")],
)
def test_other_failures(error, code, message, pvalues, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("pyfdr_bridge._cli._pvalue_files.load_pvalues", fail)
    assert message in pyfdr("estimate p.csv", code).stderr


def test_a_closed_pipe_ends_quietly(pvalues):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "estimate", "p.csv", "-q", "-m", "bh"], **pipes) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 141)


def test_a_file_cant_send_control_characters_to_the_terminal():
    assert "\x1b" not in pyfdr("estimate - -m bh --by g", stdin="g,p\n\x1b]0;x,0.5\n").stderr


_IMPORTED = """
import sys
from pyfdr_bridge._cli import main
main(sys.argv[1:], standalone_mode=False)
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        ("estimate --help", {*HEAVY, "pandas", "scipy"}),
        ("estimate p.csv -o q.csv", {*HEAVY, "scipy.stats"}),
    ],
)
def test_only_what_is_used_is_imported(arguments, unused, pvalues):
    command = [sys.executable, "-c", _IMPORTED, *arguments.split()]
    imported = set(subprocess.check_output(command, text=True).splitlines()[-1].split())
    assert "click" in imported
    assert imported & unused == set()
