"""The size of a report of 20,000 genes by 10 contrasts, and how long it takes to write and open.

python -m benchmarks.report [GENES] [CONTRASTS]
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import pyfdr_bridge as fdr
from tests.reporting.browser import chromium, wait_for_contrast

from .measure import report, seconds


def annotated(n_genes: int, n_contrasts: int) -> AnnData:
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(n_contrasts + 1), 4)
    shape = (n_contrasts + 1, n_genes)
    effects = rng.normal(size=shape) * (rng.random(shape) < 0.1)
    values = rng.normal(rng.uniform(2, 12, n_genes) + effects[groups], 0.4)
    symbols = ["".join(letters) for letters in rng.choice([*"ABCDEFGHKLMNPRST12"], (n_genes, 6))]
    ids = [f"ENSG{number:011}" for number in rng.choice(300_000, n_genes, replace=False)]
    obs = pd.DataFrame({"group": groups}, [*map(str, range(groups.size))])
    adata = AnnData(values, obs=obs, var=pd.DataFrame({"symbol": symbols}, ids))
    options = {"test": "moderated", "scale": "log2", "gene_symbols": "symbol"}
    fdr.annotate(adata, "group", reference=0, **options)
    return adata


def time_page(browser: Any, path: Path) -> tuple[float, float, float]:
    """Seconds until the first contrast is painted, the page's CPU time by then, and the next's."""
    page = browser.new_page(viewport={"width": 1200, "height": 1600})
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    start = time.perf_counter()
    page.goto(path.as_uri())
    wait_for_contrast(page, 0)
    opening = time.perf_counter() - start
    metrics = {
        each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]
    }
    start = time.perf_counter()
    page.select_option("#contrast", index=1)
    wait_for_contrast(page, 1)
    switching = time.perf_counter() - start
    page.close()
    return opening, metrics["ProcessTime"], switching


def main(n_genes: int = 20_000, n_contrasts: int = 10) -> None:
    adata, what = annotated(n_genes, n_contrasts), f"{n_genes:,} genes x {n_contrasts} contrasts"
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = Path(folder, "report.html")
        writing = seconds(lambda: fdr.report(adata, path, overwrite=True), repeats=1)
        report(f"report of {what}: size", path.stat().st_size / 1e6, unit=" MB", at_most=10)
        report("writing it", writing, unit=" s")
        opening, cpu, switching = np.median([time_page(browser, path) for _ in range(3)], axis=0)
        report(
            "opening it in Chromium, without a GPU", opening, "median of 3", unit=" s", at_most=3
        )
        report("the page's CPU time for that, on all threads", cpu, "median of 3", unit=" s")
        report("showing another contrast", switching, "median of 3", unit=" s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
