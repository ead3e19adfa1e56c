"""Runs the command in this process."""

import shlex
from io import StringIO
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from pyfdr_bridge._cli import main


def pyfdr(line, code=0, stdin=None):
    result = CliRunner().invoke(main, shlex.split(line), input=stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def table_of(line, **options):
    text = StringIO(pyfdr(line, **options).stdout)
    return pd.read_csv(text, dtype={"gene": str, "symbol": str}, float_precision="round_trip")


def files():
    """All that the current folder holds, hidden files too."""
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*")}
