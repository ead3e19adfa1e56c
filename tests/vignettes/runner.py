"""Executes notebooks in a real kernel of the running Python.

`python -m tests.vignettes.runner [NOTEBOOK ...]` refreshes the outputs that they are saved with.
"""

import json
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

VIGNETTES = Path(__file__).parents[2] / "vignettes"
# A warning starts with the kernel's temporary file, and ends with the line that raised it.
_WARNING = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def execute(notebook):
    """Run a notebook, or its file, in a folder with only the data. A failing cell raises."""
    if isinstance(notebook, str | Path):
        notebook = nbformat.read(notebook, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").symlink_to(VIGNETTES / "data")
        # An installed "python3" kernel may belong to another environment.
        spec = Path(folder, "kernels", "python3")
        spec.mkdir(parents=True)
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        (spec / "kernel.json").write_text(json.dumps({"argv": command, "language": "python"}))
        manager = AsyncKernelManager(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(spec.parent)]),
        )
        client = NotebookClient(
            notebook, km=manager, timeout=900, record_timing=False, coalesce_streams=True
        )
        # The tests' Agg backend would keep figures out of the outputs.
        environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        client.execute(cwd=folder, env=environment, cleanup_kc=True)
    return notebook


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def text_of(notebook):
    """Everything that the cells printed or displayed as text."""
    return "\n".join(
        output.get("text") or output.get("data", {}).get("text/plain", "")
        for output in outputs(notebook)
    )


def count_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def refresh(path):
    notebook = execute(path)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_progress(output)]
    for output in outputs(notebook):
        if output.get("name") == "stderr":
            output.text = _WARNING.sub(r"\1", output.text)
    notebook.metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    nbformat.write(notebook, path)


def is_progress(output):
    """Bars wipe themselves, so nothing but blanks follows the last carriage return of a line."""
    if output.get("name") != "stderr":
        return False
    lines = (line.rpartition("\r")[2].strip() for line in output.text.split("\n"))
    return not any(line and "is compiling code" not in line for line in lines)


if __name__ == "__main__":
    for notebook_path in sys.argv[1:] or sorted(VIGNETTES.glob("*.ipynb")):
        print(f"Running {Path(notebook_path).name}", flush=True)
        refresh(notebook_path)
