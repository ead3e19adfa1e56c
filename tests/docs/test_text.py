"""The manual stays short, its links work, and it lists all that it should."""

import re
from pathlib import Path

import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators._table import TABLE
from pyfdr_bridge.reporting._references import REFERENCES
from pyfdr_bridge.scoring._table import TESTS

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MARKDOWN = [
    page
    for pattern in ("*.md", "docs/**/*.md", "benchmarks/**/*.md", "r_reference/*.md", "vig*/*.md")
    for page in sorted(ROOT.glob(pattern))
]


def read(page):
    return page.read_text(encoding="utf-8")


def test_the_manual_stays_short():
    def words(pages):
        return sum(len(read(page).split()) for page in pages)

    assert words([DOCS / "index.md", *DOCS.glob("guide/*.md")]) <= 8_000
    # As long as it was in release 0.2.
    assert words([*DOCS.glob("**/*.md"), *ROOT.glob("benchmarks/**/*.md")]) <= 29_075


@pytest.mark.parametrize("page", MARKDOWN, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_reaches_its_file_and_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", read(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(linked).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize(
    ("page", "names"), [("estimators", TABLE), ("tests", TESTS), ("plots", fdr.pl.__all__)]
)
def test_a_page_names_every_choice(page, names):
    assert [name for name in names if f"`{name}`" not in read(DOCS / f"{page}.md")] == []


def test_the_bibliography_has_all_that_a_report_can_cite():
    listed = " ".join(read(DOCS / "bibliography.md").split())
    assert [entry for entry in REFERENCES.values() if entry not in listed] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {fdr.__version__}\n" in read(ROOT / "CITATION.cff")
