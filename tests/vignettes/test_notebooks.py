"""Each notebook runs, and both its fresh and its stored outputs show what its prose claims."""

import re

import nbformat
import pytest

import pyfdr_bridge as fdr
from tests.vignettes.runner import VIGNETTES, count_figures, execute, outputs, text_of

CLAIMS = {
    "microarrays": [r"876 discoveries", r"splosh +0.524 +813", r"CD33 CD33", r"\nt: 0 disc"],
    "bulk_counts": [
        r"Sample check passed",
        r"NA20502 +male +swapped.*\nNA20816 +female +swapped",
        r"35 discoveries: \{'chrX': 24, 'chrY': 8",
        r"chrY +8 +up.*\n1 +chrX +324 +down +[\d.]+e-.*\n2 .* 0\.9",
    ],
    "single_cells": [
        r"^7 clusters",
        r"\{'distinct': \d+, 'no gap': \d+\}",
        r"finds \d\d genes.\s+cluster.*\n0 .* unsupported",
        *["FCGR3A", "CD3D", "FCER1A", "IRF8", "CD79B", "IGJ", "PRSS57"],
    ],
    "r_and_python": [
        r"192 in Python, 192 in R",
        r"Validation of limma: passed",
        r"Validation of qvalue: passed",
        r"Cumulative number of significant calls",
    ],
}
NEEDS_R = pytest.param("r_and_python", marks=pytest.mark.r("ALL", "limma", "qvalue"))


def stored(name):
    return nbformat.read(VIGNETTES / f"{name}.ipynb", as_version=4)


def unmet_claims(name, notebook):
    return [claim for claim in CLAIMS[name] if not re.search(claim, text_of(notebook))]


@pytest.mark.parametrize("name", ["microarrays", "bulk_counts", "single_cells", NEEDS_R])
def test_a_notebook_runs_and_reaches_its_conclusion(name):
    notebook = execute(stored(name))
    assert unmet_claims(name, notebook) == []
    assert count_figures(notebook) == count_figures(stored(name))
    assert "FDRWarning" not in text_of(notebook)
    if name == "r_and_python":
        assert ("twilight_pval: passed" in text_of(notebook)) == fdr.r.available("twilight")


@pytest.mark.parametrize("name", [path.stem for path in sorted(VIGNETTES.glob("*.ipynb"))])
def test_a_notebook_is_stored_with_clean_outputs(name):
    notebook = stored(name)
    assert unmet_claims(name, notebook) == [] and count_figures(notebook) >= 2
    assert not [output for output in outputs(notebook) if output.get("name") == "stderr"]
    assert not re.search(r"site-packages|ipykernel_|(?<![\w.])/\w+/\w+/", text_of(notebook))
    if name == "r_and_python":
        assert "Validation of twilight: passed" in text_of(notebook)
