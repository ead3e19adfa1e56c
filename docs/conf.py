"""Sphinx's settings. `make docs` builds the site."""

import re
from typing import Any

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
# Some file systems can't tell this name from that of the function.
autosummary_filename_map = {"pyfdr_bridge.Audit": "pyfdr_bridge.Audit-class"}

html_theme = "sphinx_book_theme"
html_title = f"pyfdr_bridge {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_theme_options = {"home_page_in_toc": False, "use_download_button": False}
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


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _one_reference_a_paragraph, priority=100)
