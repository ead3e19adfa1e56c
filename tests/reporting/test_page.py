"""The report and the manual in a real browser."""

import io
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import pyfdr_bridge as fdr

REQUIRED = os.environ.get("PYFDR_REQUIRE_R") or os.environ.get("CI")
if not REQUIRED:
    pytest.importorskip("playwright")

from tests.reporting.browser import CHROMIUM, chromium, wait_for_contrast  # noqa: E402

ODD_NAMES = ["<script>", "</script><b>bold</b>", '<img src="a.png">', "=1+1", "$$x$$ &amp; <!--"]
FORMULAS = ["\t=SUM(2)", " @A1", "+A1", "-A1", "-1.5e3", "+/-"]
NAMES = [*ODD_NAMES, *FORMULAS, "CD4", "CD40", "CD3D", "LYZ", "HLA DR"]
GROUP = "<i>b</i>"
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        (pytest.fail if REQUIRED else pytest.skip)("There is no chromium on PATH.")
    with chromium() as browser:
        yield browser


@contextmanager
def opened(browser, path, **device):
    """Whatever is done on the page must draw no error, and ask for nothing but the file."""
    page, faults = browser.new_page(**device or {"viewport": {"width": 1200, "height": 2400}}), []
    page.set_default_timeout(90_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    local = (path.as_uri(), "data:", "blob:")
    page.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
    page.goto(path.as_uri())
    wait_for_contrast(page, 0)
    yield page
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def annotated():
    generator = np.random.default_rng(0)
    values = generator.normal(generator.uniform(4, 10, 600), 0.5, (18, 600))
    values[6:12, :150] += generator.normal(0, 1, 150)
    values[12:, 100:300] += generator.normal(0, 1, 200)
    values[6:12, 0] += 8  # alone in its corner
    values[6:12, NAMES.index("CD40")] += 4  # ahead of CD4
    values[:, -1] = 1  # can't be tested
    genes = [*NAMES, *(f"gene{number}" for number in range(len(NAMES), 600))]
    obs = pd.DataFrame({"group": np.repeat(["a", GROUP, "c"], 6)}, list(map(str, range(18))))
    adata = AnnData(values, obs=obs, var=pd.DataFrame(index=genes))
    fdr.annotate(adata, "group", test="moderated", reference="a", scale="log2")
    return adata


@pytest.fixture(scope="module")
def shared_page(browser, annotated, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    fdr.report(annotated, path, level=0.8, title="<script>title</script>")
    with opened(browser, path) as page:
        yield page


@pytest.fixture
def page(shared_page):
    yield shared_page
    shared_page.fill("#search", "")
    shared_page.uncheck("#only-discoveries")
    if shared_page.is_enabled("#clear"):
        shared_page.click("#clear")


@pytest.fixture(scope="module")
def table(annotated):
    return fdr.results(annotated).query("contrast == @GROUP").set_index("gene")


def listed_genes(page):
    return page.locator("#table tbody td:first-child").all_text_contents()


def shown_bound(page):
    names = ("n-selected", "min-true", "max-false")
    return tuple(int(page.inner_text(f"#{name}").replace(",", "")) for name in names)


def expected_bound(source, selected, **options):
    bound = fdr.posthoc(source, selected, **options)
    assert 0 < bound.min_true < bound.n_selected
    return bound.n_selected, bound.min_true, bound.max_false


def on_screen(page, plot, x, y):
    """Where the plot draws these values, in the page's pixels."""
    script = """([id, x, y]) => {
        const view = Bokeh.index.roots.find((each) => each.el.parentElement.id === id);
        const { left, top } = view.el.getBoundingClientRect();
        return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)];
    }"""
    page.locator(f"#{plot}").scroll_into_view_if_needed()
    return page.evaluate(script, [plot, x, y])


def widest_gap(values, low, high):
    """A place for a selection's edge, far enough from any gene that a pixel doesn't matter."""
    ordered = np.sort(values[values.between(low, high)])
    return ordered[np.diff(ordered).argmax() :][:2].mean()


def check_a_box_in_the_volcano(page, annotated, contrast):
    table = fdr.results(annotated).query("contrast == @contrast").set_index("gene")
    x, y = table["log2_fold_change"], -np.log10(table["pvalue"])
    left = widest_gap(x, 0.3, 0.9)
    page.mouse.move(*on_screen(page, "volcano", left, y.max() * 1.03))
    page.mouse.down()
    page.wait_for_timeout(400)  # a hand hesitates
    page.mouse.move(*on_screen(page, "volcano", x.max() * 1.03, -y.max() * 0.03), steps=3)
    page.mouse.up()
    page.wait_for_selector("#bound")
    chosen = table.index[(x > left) & y.notna()]
    assert shown_bound(page) == expected_bound(annotated, chosen, contrast=contrast, level=0.8)
    assert page.inner_text("#position").endswith(f"of {len(chosen)} in the selection")


def test_a_box_in_the_volcano_gets_the_bound_of_posthoc(page, annotated):
    check_a_box_in_the_volcano(page, annotated, GROUP)


def test_a_cut_and_a_pasted_list_get_it_too(page, annotated, table):
    options = {"contrast": GROUP, "level": 0.8}
    page.fill("#max-p", "0.02")
    page.fill("#min-effect", "0.5")
    page.click("#cut button")
    corner = (table["pvalue"] <= 0.02) & (table["log2_fold_change"].abs() >= 0.5)
    assert shown_bound(page) == expected_bound(annotated, corner, **options)
    page.click("#clear")
    pathway = [f"gene{number}" for number in range(599, 20, -7)]  # the first has no p-value
    page.fill("#search", ", ".join(pathway))
    page.click("#select-listed")
    assert shown_bound(page) == expected_bound(annotated, pathway, **options)


def test_search_sorting_and_pages(page, table):
    by_p = table.sort_values("pvalue").index.tolist()
    assert listed_genes(page) == by_p[:15]
    page.click("#next")
    assert listed_genes(page) == by_p[15:30]
    page.fill("#search", "GENE12")
    assert listed_genes(page) == [gene for gene in by_p if "gene12" in gene]
    page.fill("#search", "")
    for ascending in (True, False):
        page.click("#table th >> text=log2 fold change")
        expected = table["log2_fold_change"].sort_values(ascending=ascending).index[:15]
        assert listed_genes(page) == expected.tolist()
    page.click("#table th >> text=p-value")
    page.check("#only-discoveries")
    assert page.inner_text("#position").endswith(f"of {(table['qvalue'] <= 0.05).sum()}")


def test_the_users_names_stay_text(page, table):
    for name in ODD_NAMES:
        page.fill("#search", name)
        assert name in listed_genes(page)
    top = table.loc["<script>"]
    page.mouse.move(*on_screen(page, "volcano", top["log2_fold_change"], -np.log10(top["pvalue"])))
    page.wait_for_selector(".bk-tooltip-content b:text-is('<script>')")
    assert page.title() == page.inner_text("h1") == "<script>title</script>"
    assert page.inner_text("#summary a") == f"{GROUP} vs a"
    assert f"“{GROUP}”" in page.inner_text("#methods-text")
    assert page.locator("body script").count() == 3
    assert page.locator("main img").count() == page.locator("#samples .figures img").count() == 3


def test_the_download_has_the_rows_that_are_listed(page, table):
    with page.expect_download() as download:
        page.click("#download")
    saved, written = pd.read_csv(download.value.path()), io.StringIO()
    fdr.io.write_table(table.sort_values("pvalue"), written)
    expected = pd.read_csv(io.StringIO(written.getvalue()))
    assert saved["Gene"].tolist() == expected["gene"].tolist()
    assert {"'\t=SUM(2)", "'=1+1", "-1.5e3"} <= set(saved["Gene"])
    np.testing.assert_allclose(saved["q-value"], expected["qvalue"], rtol=5e-4)
    assert saved["Call"].iloc[[0, -1]].tolist() == ["up", "not tested"]


def test_a_cut_that_no_gene_passes_leaves_nothing_to_download(page):
    page.fill("#min-effect", "99")
    page.click("#cut button")
    assert listed_genes(page) == [] and page.is_disabled("#download")
    assert page.is_visible("#none-selected") and page.is_hidden("#bound")
    assert page.inner_text("#notice") == "No gene in the selection is left to list or download."
    page.click("#clear")
    assert len(listed_genes(page)) == 15 and page.is_hidden("#notice")


@pytest.mark.parametrize(
    ("pasted", "notice"),
    [
        ('"CD3D","LYZ"', ""),
        ("['CD3D', 'LYZ']", ""),
        ('c("cd3d", "Lyz")', ""),
        ("CD3D LYZ NOPE", "Not among the genes: NOPE."),
    ],
)
def test_a_pasted_list_is_found_however_it_is_written(page, pasted, notice):
    page.fill("#search", pasted)
    assert sorted(listed_genes(page)) == ["CD3D", "LYZ"]
    assert page.text_content("#notice") == notice


def test_a_name_in_full_comes_first_and_may_hold_a_space(page, table):
    assert table.loc["CD40", "pvalue"] < table.loc["CD4", "pvalue"]
    page.fill("#search", "cd4")
    assert listed_genes(page) == ["CD4", "CD40"]
    page.fill("#search", "'HLA DR'; CD4")
    assert sorted(listed_genes(page)) == ["CD4", "HLA DR"]


def test_another_contrast_has_its_own_genes_and_bound(page, annotated):
    page.click("#summary a >> nth=1")
    wait_for_contrast(page, 1)
    rows = fdr.results(annotated).query("contrast == 'c'")
    assert listed_genes(page) == rows.nsmallest(15, "pvalue")["gene"].tolist()
    check_a_box_in_the_volcano(page, annotated, "c")
    page.select_option("#contrast", index=0)
    wait_for_contrast(page, 0)
    assert page.is_hidden("#bound")


def test_bare_pvalues_at_the_thresholds_and_cut_from_a_longer_list(browser, tmp_path):
    p = np.r_[0, 0.1 * np.arange(1, 40) / 2000 / 2, np.nan, 0.02]
    result = fdr.bh(p, n_tests=2000)
    fdr.report(result, tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html") as page:
        assert page.is_hidden("#volcano") and page.is_visible("#histogram")
        page.click("#select-listed")
        assert shown_bound(page) == expected_bound(result, None)


@pytest.fixture(scope="module")
def markers(annotated):
    adata = annotated.copy()
    long = {"a": "CD4+/CD45RA+/CD25- naive T cells of the peripheral blood"}
    adata.obs["group"] = adata.obs["group"].astype(str).replace(long)
    adata.var["symbol"] = adata.var_names.str.upper()
    fdr.annotate(adata, "group", test="moderated", scale="log2", gene_symbols="symbol")
    return adata


@pytest.fixture(scope="module")
def phone(browser, markers, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "markers.html"
    fdr.report(markers, path)
    with opened(browser, path, **PHONE) as page:
        yield page


def test_markers_are_led_by_the_genes_that_are_higher(phone, markers):
    rows = fdr.results(markers)
    rows = rows[rows["contrast"] == rows["contrast"].iloc[0]].sort_values("pvalue")
    assert (rows["statistic"].iloc[:5] < 0).any()
    assert listed_genes(phone)[:5] == rows.query("statistic > 0")["symbol"].tolist()[:5]


def test_on_a_phone_names_and_numbers_are_in_view_together(phone):
    assert phone.evaluate("document.documentElement.scrollWidth") == 390
    cells = phone.locator("main :is(th, td, select)").evaluate_all(
        "cells => cells.map((cell) => [cell.getBoundingClientRect().right, cell.scrollWidth "
        "- cell.clientWidth])"
    )
    right, spilt = np.max(cells, axis=0)
    assert len(cells) > 100 and right <= 390 and spilt <= 1


def swipe_over_the_volcano(page):
    """How far the page scrolls."""
    page.evaluate("document.getElementById('volcano').scrollIntoView({block: 'center'})")
    box, before = page.locator("#volcano").bounding_box(), page.evaluate("scrollY")
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 5]):
        point = {"x": box["x"] + 170 + 16 * step, "y": box["y"] + 370 - 50 * step}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    page.wait_for_timeout(200)  # or the page would glide on
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    return page.evaluate("scrollY") - before


def test_a_swipe_scrolls_past_the_plots_unless_selecting_was_asked_for(phone):
    assert swipe_over_the_volcano(phone) > 150 and phone.is_disabled("#clear")
    phone.check("#by-touch")
    assert swipe_over_the_volcano(phone) == 0
    phone.wait_for_selector("#bound")
    phone.click("#clear")


@pytest.fixture(scope="module")
def manual(browser, tmp_path_factory):
    """Two pages under the manual's settings."""
    if not REQUIRED:
        pytest.importorskip("sphinx_book_theme")
    folder = tmp_path_factory.mktemp("manual")
    (folder / "index.md").write_text(
        "# Start\n\n`fdr.analyze(data)`, `analyze`, `by` and `x`.\n\n```{toctree}\napi\n```\n"
    )
    (folder / "api.rst").write_text("API\n===\n\n.. autofunction:: pyfdr_bridge.analyze\n")
    settings = Path(__file__).parents[2] / "docs"
    build = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", settings, folder, folder / "site"]
    subprocess.run(build, check=True)
    page = browser.new_page()
    page.goto((folder / "site" / "index.html").as_uri())
    yield page
    page.close()


@pytest.mark.parametrize("width", [390, 900])
def test_the_manuals_menu_opens_in_a_narrow_window(manual, width):
    manual.set_viewport_size({"width": width, "height": 800})
    manual.click(".primary-toggle:visible")
    manual.wait_for_selector("dialog[open] a:text-is('API')")
    manual.keyboard.press("Escape")


def test_the_manual_has_one_search_box_and_links_names_to_whole_descriptions(manual):
    manual.set_viewport_size({"width": 1300, "height": 800})
    assert manual.locator(".search-button-field:visible").count() == 1
    links = manual.locator("article p a")
    assert links.all_text_contents() == ["fdr.analyze(data)", "analyze"]
    links.first.click()
    manual.wait_for_selector("[id='pyfdr_bridge.analyze']")
    assert "Returns\n\nA row for each contrast and gene" in manual.inner_text("article")
    assert "Return type" not in manual.inner_text("article")
