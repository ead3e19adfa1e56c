"""The report in a real browser."""

import os
from contextlib import contextmanager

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
GROUP = "<i>b</i>"


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        (pytest.fail if REQUIRED else pytest.skip)("There is no chromium on PATH.")
    with chromium() as browser:
        yield browser


@contextmanager
def opened(browser, path):
    """Whatever is done on the page must draw no error, and ask for nothing but the file."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 2400}), []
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
    values[:, -1] = 1  # can't be tested
    genes = [*ODD_NAMES, *(f"gene{number}" for number in range(len(ODD_NAMES), 600))]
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
    pathway = [f"gene{number}" for number in range(599, 5, -7)]  # the first has no p-value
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
    assert page.locator("body script").count() == 3 and page.locator("main img").count() == 0


def test_the_download_has_the_rows_that_are_listed(page, table):
    with page.expect_download() as download:
        page.click("#download")
    saved = pd.read_csv(download.value.path(), index_col="Gene").rename({"'=1+1": "=1+1"})
    assert saved.index.tolist() == table.sort_values("pvalue").index.tolist()
    np.testing.assert_allclose(saved["q-value"], table["qvalue"][saved.index], rtol=5e-4)
    assert saved["Call"].iloc[[0, -1]].tolist() == ["up", "not tested"]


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
