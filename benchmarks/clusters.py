"""Markers of 20 clusters, allowing for clustering: time beside scanpy, memory, and growth.

python -m benchmarks.clusters      (three minutes, and 5 GB; needs scanpy)
"""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr
from benchmarks.measure import report

CELLS, GENES, CLUSTERS, UMIS = 30_000, 15_000, 20, 1500
RESULTS = Path(__file__).with_name("calibration") / "results" / "clusters_speed.csv"


def cells(n_cells, n_genes=GENES):
    """Logged, normalised UMIs. Each cluster changes a twentieth of the genes."""
    rng = np.random.default_rng(0)
    rates, size = rng.lognormal(0, 1.6, n_genes), n_cells // CLUSTERS
    data, indices = np.empty(n_cells * UMIS, "f4"), np.empty(n_cells * UMIS, "i4")
    lengths, filled = [[0]], 0
    for _ in range(CLUSTERS):
        shares = rates * 2 ** (rng.normal(0, 1.5, n_genes) * (rng.random(n_genes) < 0.05))
        urn = np.repeat(np.arange(n_genes, dtype="i4"), rng.poisson(1e6 * shares / shares.sum()))
        depths = rng.lognormal(np.log(UMIS), 0.4, size).astype(int)
        genes = urn[rng.integers(urn.size, size=depths.sum(), dtype="i4")]
        genes += np.repeat(np.arange(size, dtype="i4") * n_genes, depths)
        places, counts = np.unique(genes, return_counts=True)
        rows, own = places // n_genes, slice(filled, filled := filled + places.size)
        data[own], indices[own] = np.log1p(counts * (1e4 / depths)[rows]), places % n_genes
        lengths.append(np.bincount(rows, minlength=size))
    matrix = sparse.csr_matrix((n_cells, n_genes), dtype="f4")
    matrix.data, matrix.indices = data[:filled], indices[:filled]
    matrix.indptr = np.cumsum(np.concatenate(lengths), dtype="i4")
    adata = AnnData(matrix, uns={"log1p": {"base": None}})
    adata.obs["leiden"] = pd.Categorical((np.arange(n_cells) // size).astype(str))
    return adata


def ours(adata):
    fdr.annotate(adata, "leiden", clustered=True)


def scanpys(adata):
    sc.pp.highly_variable_genes(adata, n_top_genes=min(2000, adata.n_vars))
    sc.pp.pca(adata, 50)
    sc.tl.rank_genes_groups(adata, "leiden", method="wilcoxon")


def megabytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) / 1024 for line in lines if line.startswith(field))


def measure(call, adata):
    """Seconds, and the peak memory above what was in use before (Linux)."""
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), time.perf_counter()
    call(adata)
    return {"seconds": time.perf_counter() - start, "megabytes": megabytes("VmHWM") - before}


def main():
    warnings.simplefilter("ignore")
    rows = {}
    for call in (ours, scanpys):  # whatever compiles does so here
        call(cells(1000, 2000))
    for name, call, n_cells in (
        ("pyfdr_bridge", ours, CELLS),
        ("scanpy", scanpys, CELLS),
        ("pyfdr_bridge", ours, 10 * CELLS),
    ):
        rows[name, n_cells] = measure(call, cells(n_cells))
        table = pd.DataFrame(rows).T.rename_axis(["method", "cells"])
        table.to_csv(RESULTS, float_format="%.4g")
    small, peer, large = rows.values()
    report("time over scanpy's", small["seconds"] / peer["seconds"], at_most=1)
    report("memory above the input", small["megabytes"], unit=" MB", at_most=2000)
    report("ten times the cells", large["seconds"] / small["seconds"], at_most=12)


if __name__ == "__main__":
    main()
