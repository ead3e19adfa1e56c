"""The vignette in R Markdown, through Rscript and reticulate."""

import re

import pytest

from tests.r.processes import run_rscript
from tests.vignettes.runner import VIGNETTES

_R_MARKDOWN = VIGNETTES / "calling_from_r.Rmd"
_RENDERED = _R_MARKDOWN.with_suffix(".md")
_DISCOVERIES = 176  # in ALL's BCR/ABL against NEG, by R's rowttests and qvalue


def _check_rendered(path):
    text = path.read_text("utf-8")
    assert f"#> [1] {_DISCOVERIES}\n" in text and "#> 0.02   NA 0.04" in text
    assert "#> Warning" not in text
    (figure,) = re.findall(r"!\[.*\]\((.+)\)", text)
    assert (path.parent / figure).read_bytes().startswith(b"\x89PNG")
    return text


@pytest.mark.r("reticulate", "knitr", "ALL", "qvalue")
def test_the_r_markdown_knits(tmp_path):
    run_rscript("-e", "knitr::knit(commandArgs(TRUE), quiet = TRUE)", _R_MARKDOWN, cwd=tmp_path)
    _check_rendered(tmp_path / _RENDERED.name)


def test_the_saved_rendering_has_the_current_code_and_its_figure():
    shown = _check_rendered(_RENDERED)
    chunks = re.findall(r"```\{r (?!setup).*?\}\n(.*?)```", _R_MARKDOWN.read_text("utf-8"), re.S)
    lines = "".join(chunks).splitlines()
    assert lines and [line for line in lines if line not in shown] == []
