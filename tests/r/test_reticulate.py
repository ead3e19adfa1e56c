"""From R, through Rscript and reticulate. The checks themselves are in from_r.R."""

import re
from pathlib import Path

import pytest

from tests.r.processes import run_rscript

pytestmark = pytest.mark.r("reticulate", "qvalue", "Matrix", "Biobase")

_SCRIPT = Path(__file__).with_name("from_r.R")


@pytest.fixture(scope="module")
def outcomes():
    return dict(line.split(": ", 1) for line in run_rscript(_SCRIPT).stdout.splitlines())


@pytest.mark.parametrize("name", re.findall(r'^check\("(\w+)"', _SCRIPT.read_text(), re.MULTILINE))
def test_from_r(outcomes, name):
    assert outcomes[name] == "ok"
