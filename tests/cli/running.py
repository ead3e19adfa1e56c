"""Runs the command in this process."""

import shlex
from io import StringIO
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from pyfdr_bridge._cli import main


def pyfdr(line, code=0, stdin=None):
    result = CliRunner().invoke(main, shlex.split(line), input=stdin, catch_exceptions=False)
    assert code in (None, result.exit_code), result.output
    return result


def table_of(line, **options):
    """Converted by `float`, since pandas 2 rounds the last digit wrongly."""
    table = pd.read_csv(StringIO(pyfdr(line, **options).stdout), dtype=object)
    numbers = table.columns.difference(["contrast", "cluster", "gene", "symbol", "coding"])
    return table.assign(**{name: table[name].map(_number) for name in numbers})


def _number(cell):
    return cell == "True" if cell in ("True", "False") else float(cell)


def files():
    """All that the current folder holds, hidden files too."""
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*")}
