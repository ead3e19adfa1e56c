"""The two vignettes that mix R and Python: in a real kernel, and through Rscript and reticulate."""

import re

import nbformat
import pytest

import pyfdr_bridge as fdr
from tests.r.processes import run_rscript
from tests.vignettes.runner import NOTEBOOK, VIGNETTES, count_figures, execute, outputs, text_of

_R_MARKDOWN = VIGNETTES / "calling_from_r.Rmd"
_RENDERED = _R_MARKDOWN.with_suffix(".md")
_DISCOVERIES = 176  # in ALL's BCR/ABL against NEG, by R's rowttests and qvalue


def _check_notebook(notebook):
    text = text_of(notebook)
    assert f"{_DISCOVERIES} in Python, {_DISCOVERIES} in R" in text
    assert "Validation of qvalue: passed" in text and "NOT COMPARED" in text
    assert "Cumulative number of significant calls" in text  # R's summary() of our result
    assert count_figures(notebook) == 2


def _check_rendered(path):
    text = path.read_text("utf-8")
    assert f"#> [1] {_DISCOVERIES}\n" in text and "#> 0.02   NA 0.04" in text
    assert "#> Warning" not in text
    (figure,) = re.findall(r"!\[.*\]\((.+)\)", text)
    assert (path.parent / figure).read_bytes().startswith(b"\x89PNG")
    return text


@pytest.mark.r("ALL", "genefilter", "qvalue")
def test_the_mixed_notebook_runs():
    notebook = execute(NOTEBOOK)
    _check_notebook(notebook)
    assert ("twilight_pval: passed" in text_of(notebook)) == fdr.r.available("twilight")


@pytest.mark.r
def test_r_cells_work_when_the_bridge_started_r_first():
    """The vignette loads the extension first."""
    cells = [
        "import pyfdr_bridge as fdr\nassert fdr.r.available()",
        "%load_ext rpy2.ipython",
        "%%R -o p\np <- c(0.01, NA, 0.04)",
        "assert fdr.r.validate(p, 'bh').passed\nq = fdr.bh(p).qvalues.copy()",
        "%%R -i q\ncat('R reads', q)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    assert "R reads 0.02 NaN 0.04" in text_of(execute(notebook))


@pytest.mark.r("reticulate", "knitr", "ALL", "qvalue")
def test_the_r_markdown_knits(tmp_path):
    run_rscript("-e", "knitr::knit(commandArgs(TRUE), quiet = TRUE)", _R_MARKDOWN, cwd=tmp_path)
    _check_rendered(tmp_path / _RENDERED.name)


def test_the_saved_notebook_shows_its_results():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    _check_notebook(notebook)
    assert not [output for output in outputs(notebook) if output.get("name") == "stderr"]
    assert not re.search(r"site-packages|ipykernel_|(?<![\w.])/\w+/\w+/", text_of(notebook))


def test_the_saved_rendering_has_the_current_code_and_its_figure():
    shown = _check_rendered(_RENDERED)
    chunks = re.findall(r"```\{r (?!setup).*?\}\n(.*?)```", _R_MARKDOWN.read_text("utf-8"), re.S)
    lines = "".join(chunks).splitlines()
    assert lines and [line for line in lines if line not in shown] == []
