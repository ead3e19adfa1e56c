"""TMM, voom and the moderated fit, against edgeR and limma: python -m benchmarks.linear_model"""

import tempfile
from pathlib import Path

import numpy as np

from pyfdr_bridge.aggregation._size_factors import library_sizes
from pyfdr_bridge.scoring.models._moderated_model import moderated_tests

from .measure import compare, report, seconds
from .r_timing import run_r

SAMPLES, GENES, COEFFICIENTS = 50, 20_000, 5

_LIMMA = f"""
suppressMessages(library(edgeR))
read <- function(name, n) readBin(file.path(commandArgs(TRUE), name), "double", n)
counts <- matrix(read("counts", {SAMPLES * GENES}), {GENES})
design <- matrix(read("design", {SAMPLES * COEFFICIENTS}), {SAMPLES}, byrow = TRUE)
run <- function() eBayes(lmFit(voom(calcNormFactors(DGEList(counts)), design), design))
writeBin(run()$p.value[, 2], file.path(commandArgs(TRUE), "p"))
cat("\\n", min(replicate(3, system.time(run())[["elapsed"]])))
"""


def main() -> None:
    rng = np.random.default_rng(0)
    means = np.outer(rng.uniform(0.5, 2, SAMPLES), rng.lognormal(5, 1.5, GENES))
    counts = rng.poisson(rng.gamma(10, means / 10)).astype(float)
    slopes = rng.normal(size=(SAMPLES, COEFFICIENTS - 2))
    design = np.column_stack([np.ones(SAMPLES), np.arange(SAMPLES) % 2, slopes])

    def ours(default: bool = False) -> np.ndarray:
        contrasts, sizes = [np.eye(COEFFICIENTS)[[1]]], library_sizes(counts)
        options = {"recentre": default, "low_counts": default}
        tests = moderated_tests(counts, design, contrasts, library_sizes=sizes, **options)
        return tests.pvalues[0]

    with tempfile.TemporaryDirectory() as folder:
        counts.tofile(Path(folder, "counts"))
        design.tofile(Path(folder, "design"))
        theirs = float(run_r(_LIMMA, folder))
        their_pvalues = np.fromfile(Path(folder, "p"))
    what = f"TMM, voom and fit, {GENES:,} genes x {SAMPLES} samples, {COEFFICIENTS} coefficients"
    compare(what, seconds(ours, 5), theirs, at_least=10)
    compare(
        "the same, with the default's corrections", seconds(lambda: ours(True), 5), theirs, None
    )
    error = np.abs(ours() / their_pvalues - 1).max()
    report("largest relative difference in p", error, unit="", at_most=1e-6)


if __name__ == "__main__":
    main()
