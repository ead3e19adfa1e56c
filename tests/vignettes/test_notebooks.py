"""The Python notebooks run in a real kernel, and still give the results that their prose states."""

import re

import nbformat
import pytest

from tests.vignettes.runner import VIGNETTES, count_figures, execute, outputs, text_of

# Run after each notebook's last cell, in its kernel.
CLAIMS = {
    "microarray": """
assert len(genes) == 957 and round(adata.uns["fdr"]["pi0"][0], 2) == 0.47
assert round(1 / genes["fdr_lfdr"].iloc[-1]) == 6
assert abs(adata.uns["sep"]["pi0"][0] - 0.47) < 0.05
assert (by_welch & by_permutation).sum() > 0.95 * (by_welch | by_permutation).sum()
assert 1.9 < local.lfdr[shortlist].sum() <= 2
""",
    "choosing_an_estimator": """
assert fdr.diagnose(p).shape == "healthy"
shapes = [fdr.diagnose(values).shape for values in troubled.values()]
assert shapes == ["truncated", "discrete", "U-shaped"]
means = runs.groupby(["genes", "method"]).mean().round(2)
assert list(means.loc["independent"].loc[["bh", "lbe", "qvalue"], "false_share"]) == [.03, .05, .05]
assert list(means.loc["correlated"].loc[["bh", "lbe", "qvalue"], "false_share"]) == [.03, .06, .06]
assert means.loc[("independent", "bh"), "power"] == 0.55
""",
    "single_cell": """
assert table.attrs["params"]["null"] == "saddlepoint"
b_cells = table[table["contrast"] == "CD19+ B"]
assert set(b_cells.nsmallest(3, "pvalue")["gene"]) == {"CD79A", "CD79B", "MS4A1"}
with_a_marker = (runs > 0).sum()
assert with_a_marker["scanpy t-test"] == 40
# At a true rate of 5%, more than 6 of 40 has a chance of 0.3%.
assert with_a_marker["pyfdr_bridge"] <= 6 < with_a_marker["scanpy wilcoxon"]
assert not (found["qvalue"] <= 0.05).any()
""",
}
SAVED = sorted(VIGNETTES.glob("*.ipynb"))


@pytest.mark.parametrize("name", CLAIMS)
def test_a_notebook_runs_and_bears_out_its_prose(name):
    notebook = nbformat.read(VIGNETTES / f"{name}.ipynb", as_version=4)
    saved_figures = count_figures(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    execute(notebook)
    assert count_figures(notebook) == saved_figures
    assert "FDRWarning" not in text_of(notebook)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_saved_notebook_can_be_read_without_running_it(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert count_figures(notebook) > 0 and path.stat().st_size < 500_000
    assert all(output.output_type != "error" for output in outputs(notebook))
    assert not re.search(r"site-packages|ipykernel_|(?<![\w.])/\w+/\w+/", text_of(notebook))


def test_the_index_lists_every_vignette():
    listed = re.findall(r"\]\(([\w.]+)\)", (VIGNETTES / "README.md").read_text(encoding="utf-8"))
    assert set(listed) >= {path.name for path in [*SAVED, *VIGNETTES.glob("*.Rmd")]}
    assert all((VIGNETTES / name).exists() for name in listed)
