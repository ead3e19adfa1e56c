"""Sphinx's settings. `make docs` builds the site."""

import inspect
import re
from functools import reduce
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes

import pyfdr_bridge

project = "pyfdr_bridge"
author = "the pyfdr_bridge developers"
release = pyfdr_bridge.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
templates_path = ["_templates"]
myst_heading_anchors = 3
# Pages carry their outputs, so that they read as plain files. run_pages.py checks them.
nb_execution_mode = "off"

default_role = "literal"  # docstrings mark code with single backticks
autodoc_typehints = "none"  # the aliases expand to several lines; Args says what each takes
autodoc_member_order = "bysource"
napoleon_use_ivar = True
# As prose. Napoleon's own section takes whatever precedes a colon for a type.
napoleon_custom_sections: list[Any] = ["Returns"]
# genewise gives its options in groups, whose headings stand between Args and Returns.
_options = re.search(r"(?s)\nArgs:\n(.*)\nReturns:", inspect.getdoc(pyfdr_bridge.genewise))[1]
napoleon_custom_sections += [(x, "params_style") for x in re.findall(r"(?m)^(\S.*):$", _options)]
# Some file systems can't tell this name from that of the function.
autosummary_filename_map = {"pyfdr_bridge.Audit": "pyfdr_bridge.Audit-class"}

html_theme = "sphinx_book_theme"
html_title = f"pyfdr_bridge {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_theme_options = {"collapse_navbar": True, "max_navbar_depth": 1, "use_download_button": False}
copybutton_selector = "div:not(.highlight-text) > div.highlight > pre"
copybutton_exclude = ".linenos, .gp, .go"


def _one_reference_a_paragraph(*event: Any) -> None:
    """reStructuredText would take a reference with a hanging indent for a definition."""
    lines = event[-1]

    def joined(section: re.Match[str]) -> str:
        references = re.sub(r"\n {8}", " ", section[1])
        if "\n\n" not in references.strip("\n") and references != section[1]:
            references = references.replace("\n", "\n\n")
        return f"References:\n{references}"

    text = re.sub(r"(?m)^References:\n((?:(?: .*)?\n)+)", joined, "\n".join([*lines, ""]))
    lines[:] = text.split("\n")


def _copy_notebooks(app: Any) -> None:
    """Sphinx reads nothing outside docs/. The links in the files are right for the repository."""
    folder = Path(app.srcdir, "generated")
    folder.mkdir(exist_ok=True)
    for notebook in Path(app.srcdir).parent.glob("vignettes/*.ipynb"):
        text = notebook.read_text(encoding="utf-8").replace("](../docs/", "](../")
        (folder / notebook.name).write_text(text, encoding="utf-8")


def _point_at_the_copies(app: Any, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"\.\./vignettes/(?=\w+\.ipynb)", "generated/", source[0])


# Without "fdr." before them, these are more often a column, an option, a value or a package of R.
_AMBIGUOUS = {"bootstrap", "by", "plan", "qvalue", "report", "robust", "sep", "twilight"}


def _public_name(text: str) -> str | None:
    """The function or class that a piece of code names or calls."""
    found = re.fullmatch(r"(fdr\.)?([\w.]+)(\(.*\))?", text, re.DOTALL)
    if not found or (not found[1] and found[2] in _AMBIGUOUS):
        return None
    parts = found[2].split(".")
    if parts[0] not in pyfdr_bridge.__all__:
        return None
    target = reduce(lambda owner, name: getattr(owner, name, None), parts, pyfdr_bridge)
    return f"pyfdr_bridge.{found[2]}" if callable(target) else None


def _link_public_names(app: Any, document: nodes.document) -> None:
    linked = (nodes.reference, addnodes.pending_xref, nodes.title)
    for code in list(document.findall(nodes.literal)):
        name = None if isinstance(code.parent, linked) else _public_name(code.astext())
        if name and not app.env.docname.endswith(name):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=name)
            code.parent.replace(code, link)
            link += code


def setup(app: Any) -> None:
    app.connect("builder-inited", _copy_notebooks)
    app.connect("source-read", _point_at_the_copies)
    app.connect("doctree-read", _link_public_names)
    app.connect("autodoc-process-docstring", _one_reference_a_paragraph, priority=100)
