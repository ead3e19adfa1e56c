"""The page for R, and the runner with which `make docs` checks the other pages."""

import os
import subprocess
from pathlib import Path

import pytest

from docs import run_pages
from tests.r.processes import run_rscript

ROOT = Path(__file__).parents[2]


@pytest.mark.r("reticulate", "ALL")
def test_the_page_for_r_gives_the_output_shown(tmp_path, monkeypatch):
    run_rscript("--version")  # skips where reticulate can't start this Python
    install = ["R", "CMD", "INSTALL", "--no-test-load", "-l", tmp_path, ROOT / "r_package"]
    subprocess.run(install, check=True, capture_output=True)
    monkeypatch.setenv("R_LIBS", str(tmp_path), prepend=os.pathsep)
    assert run_pages.differences(run_pages.R_PAGE) == ""


def _page(folder, text):
    (folder / "page.md").write_text(text, encoding="utf-8")
    return folder / "page.md"


@pytest.mark.parametrize(
    ("text", "reported"),
    [
        ("```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n", "-3\n+2\n"),
        ("```sh\necho unshown\n```\n", "+unshown\n"),
        ("```python\nimport pyfdr_bridge\npyfdr_bridge.qvalue([0.1, 0.2])\n```\n", "+FDRWarning"),
    ],
)
def test_a_wrong_output_or_an_unshown_warning_is_reported(tmp_path, text, reported):
    assert reported in run_pages.differences(_page(tmp_path, text))


@pytest.mark.parametrize("text", ["```sh\nfalse\n```\n", "```python\n1\n```\n\n![A](a.png)\n"])
def test_a_failing_command_or_an_undrawn_figure_is_an_error(tmp_path, text):
    with pytest.raises(RuntimeError):
        run_pages.differences(_page(tmp_path, text))


def test_a_marked_block_is_not_run(tmp_path):
    text = "<!-- not run -->\n```sh\nfalse\n```\n\n```sh\necho a\n```\n\n```text\na\n```\n"
    assert run_pages.differences(_page(tmp_path, text)) == ""
