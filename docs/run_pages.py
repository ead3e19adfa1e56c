"""Runs the code of the manual's pages, and checks that it gives the output that they show.

python docs/run_pages.py [--write] [PAGE ...]

A page's `python` and `sh` blocks run in order, in a folder that holds only vignettes/, unless
`<!-- not run -->` stands before them. What a block prints, with its warnings, is the `text` block
after it, and the figure that it draws is the image after that. `--write` brings both up to date.
`r` blocks need R and the package in r_package/, so they run only on a page that is named.
"""

import argparse
import contextlib
import difflib
import io
import os
import re
import subprocess
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import pyfdr_bridge as fdr

DOCS = Path(__file__).resolve().parent
R_PAGE = DOCS / "guide" / "r.md"
_REFERENCE = "choosing clusters estimators gene-sets plots repeated samples tests"
PAGES = [
    *sorted(set(DOCS.glob("guide/*.md")) - {R_PAGE}),
    *(DOCS / f"{name}.md" for name in _REFERENCE.split()),
    DOCS.parent / "README.md",
]

BLOCK = re.compile(
    r"(?<!<!-- not run -->\n)^(?P<source>```(?P<language>python|sh|r)\n(?P<code>(?:.*\n)*?)```\n)"
    r"(?:\n```text\n(?P<output>(?:.*\n)*?)```\n)?"
    r"(?P<image>\n!\[.*\]\((?P<figure>.+)\)\n)?",
    re.MULTILINE,
)
_END_OF_BLOCK = "-- end of block --\n"


def _run_python(code: str, scope: dict[str, object]) -> str:
    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        print(textwrap.fill(f"{category.__name__}: {message}", 88))

    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as printed:
        warnings.simplefilter("ignore")  # other packages' notices change with their versions
        warnings.simplefilter("always", fdr.FDRWarning)
        warnings.showwarning = show
        exec(code, scope)
    return printed.getvalue()


def _run_program(*command: str) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{command[-1]} failed:\n{done.stdout}")
    return re.sub(r"pyfdr_bridge is compiling code.*\n", "", done.stdout)  # only with a cold cache


def _run_r(blocks: list[str]) -> Iterator[str]:
    """All in one session, once the first output is asked for."""
    Path("page.R").write_text(f"cat({_END_OF_BLOCK!r})\n".join(blocks), encoding="utf-8")
    yield from _run_program("Rscript", "page.R").split(_END_OF_BLOCK)


def _with_true_outputs(page: Path, save_figures: bool) -> str:
    text, scope = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    from_r = _run_r([block["code"] for block in BLOCK.finditer(text) if block["language"] == "r"])

    def run(block: re.Match[str]) -> str:
        if block["language"] == "python":
            printed = _run_python(block["code"], scope)
        elif block["language"] == "sh":
            printed = _run_program("sh", "-ec", block["code"])
        else:
            printed = next(from_r)
        if bool(plt.get_fignums()) != bool(block["figure"]):
            raise RuntimeError(f"{page.name} shows a figure just if this draws one:\n{block[0]}")
        if block["figure"] and save_figures:
            plt.savefig(page.parent / block["figure"], dpi=110, bbox_inches="tight")
        plt.close("all")
        printed = re.sub(r"[ \t]+$", "", printed, flags=re.MULTILINE).strip("\n")
        output = f"\n```text\n{printed}\n```\n" if printed else ""
        return block["source"] + output + (block["image"] or "")

    return BLOCK.sub(run, text)


def executed(page: Path, save_figures: bool = False) -> str:
    """The page's text, with the outputs that its code gives now."""
    page = page.resolve()
    plt.switch_backend("agg")
    plt.close("all")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        # pandas would fit its tables to the terminal, and a page may change how they are printed.
        pd.option_context("display.max_columns", 20, "display.float_format", None),
        plt.rc_context(),
    ):
        Path("vignettes").symlink_to(DOCS.parent / "vignettes")
        return _with_true_outputs(page, save_figures)


def differences(page: Path) -> str:
    """A diff from what the page shows to what its code gives; empty if they agree."""
    shown, given = page.read_text(encoding="utf-8"), executed(page)
    return "".join(
        difflib.unified_diff(shown.splitlines(True), given.splitlines(True), str(page), "its code")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    parser.add_argument("--write", action="store_true", help="replace the outputs and figures")
    options = parser.parse_args()
    if options.write:
        for page in options.pages:
            page.write_text(executed(page, save_figures=True), encoding="utf-8")
    elif stale := "".join(map(differences, options.pages)):
        sys.exit(f"{stale}\nIf the change is meant, rerun with --write, and reread the prose.")


if __name__ == "__main__":
    main()
