"""How the time of paired counts grows, and the memory of `random=`: python -m benchmarks.blocks"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import pyfdr_bridge as fdr

from .cells import simulated_cells
from .measure import in_fresh_process, report, seconds

SAMPLES, GENES = (50, 500), 5_000
CELLS, CELL_GENES, DONORS = 30_000, 2_000, 16

_RUN = """
import warnings, anndata, pyfdr_bridge as fdr
warnings.simplefilter("ignore", fdr.FDRWarning)
fdr.genewise(anndata.read_h5ad({path!r}, backed="r"), "condition", **{options!r})
"""


def paired_seconds(n_samples: int) -> float:
    rng, (donor, time) = np.random.default_rng(0), np.divmod(np.arange(n_samples), 2)
    means = rng.lognormal(5, 1.5, GENES) * rng.lognormal(0, 0.3, (n_samples // 2, GENES))[donor]
    counts = rng.poisson(rng.gamma(10, means / 10))
    samples = pd.DataFrame({"donor": donor, "time": time}).astype(str).rename(index=str)
    return seconds(partial(fdr.genewise, AnnData(counts, samples), design="~ donor + time"))


def main() -> None:
    few, many = map(paired_seconds, SAMPLES)
    what = f"~ donor + time on counts of {GENES:,} genes: {SAMPLES[1]} samples against {SAMPLES[0]}"
    report(what, many / few, f"{many:.2f} s against {few:.2f} s", at_most=15)

    cells, donors = simulated_cells(CELLS, CELL_GENES), np.arange(CELLS) % DONORS
    cells.obs["donor"], cells.obs["condition"] = pd.Categorical(donors), pd.Categorical(donors % 2)
    with tempfile.TemporaryDirectory() as folder:
        cells.write_h5ad(path := str(Path(folder, "cells.h5ad")))

        def peak(**options: str) -> float:
            return in_fresh_process(_RUN.format(path=path, options=options))["peak_mb"]

        peak()  # which may compile
        default = peak()
        for correlation in ("per_gene", "shared"):
            ours = peak(random="donor", correlation=correlation)
            what = f"random=, {correlation}, {CELLS:,} x {CELL_GENES:,} on disk: peak memory"
            report(what, ours / default, f"{ours:.0f} MB; the default {default:.0f} MB", at_most=3)


if __name__ == "__main__":
    main()
