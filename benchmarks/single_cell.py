"""annotate beside scanpy, on 30,000 cells x 15,000 genes, 3,000 counts a cell, in 20 groups.

python -m benchmarks.single_cell      (after `pip install scanpy`)
"""

import warnings
from functools import partial
from importlib.metadata import version

import numpy as np
import scanpy as sc

import pyfdr_bridge as fdr

from .cells import simulated_cells
from .measure import compare, report, seconds

THREADS = 2


def main() -> None:
    for differing in (0.1, 0.9):
        adata = simulated_cells(30_000, 15_000, differing=differing, density=0.1)
        adata.obs["donor"] = np.random.default_rng(0).choice(list("abcdefgh"), adata.n_obs)
        annotate = partial(fdr.annotate, adata, "group", n_jobs=THREADS)
        t_test = seconds(partial(sc.tl.rank_genes_groups, adata, "group", method="t-test"))
        genes = f"{differing:.0%} of genes differing"
        peer = f"scanpy {version('scanpy')}'s t-test, {genes}"
        plain, blocked = seconds(annotate), seconds(partial(annotate, block="donor"))
        compare(f"annotate, default, against {peer}", plain, t_test, at_least=1)
        welch = seconds(partial(annotate, test="welch"))
        compare(f"annotate, Welch, against {peer}", welch, t_test, at_least=4)
        detail = f"{blocked * 1e3:,.1f} ms against {plain * 1e3:,.1f} ms"
        report(f"time with 8 blocks over plain, {genes}", blocked / plain, detail, at_most=3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
