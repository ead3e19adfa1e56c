"""annotate beside scanpy: the first call on 600 real cells, and 30,000 cells x 15,000 genes.

python -m benchmarks.single_cell [FOLDER]      (after `pip install scanpy`)

The real cells are those of FOLDER/b_cells.npz (see calibration/cells.py), or else scanpy's pbmc68k.
The simulated ones have 3,000 counts a cell, in 20 groups.
"""

import cProfile
import pstats
import sys
import tempfile
import warnings
from collections import Counter
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import scanpy as sc
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr

from .cells import simulated_cells
from .measure import compare, in_fresh_process, report, seconds

THREADS = 2
PEER = f"scanpy {version('scanpy')}"
FIRST_CALL = """
import os, time, warnings
os.environ["NUMBA_CACHE_DIR"] = {cache!r}
import anndata, {package} as package
warnings.simplefilter("ignore")
adata, start = anndata.read_h5ad({path!r}), time.perf_counter()
package.{call}
figures = {{"call": time.perf_counter() - start}}
"""
# A stage's time is that of these functions, with all that they call.
STAGES = {
    "recovering the counts": ("_rescaling.py:_reduce_rows", "_rescaling.py:apply"),
    "sorting by gene": ("_sparse.py:_over_rows", "_sparse.py:_gather"),
    "sums": ("/_sums.py:__init__", "/_sums.py:sums", "_running_sums.py:add"),
    "tails": ("_strata.py:_pvalues", "_parametric.py:t_pvalues"),
    "q-values": (":estimate_families",),
    "storing": (":scanpy_layout",),
}


def real_cells(folder):
    if folder is None:
        pbmc = sc.datasets.pbmc68k_reduced()[:600]
        return AnnData(pbmc.raw.X, obs={"group": pbmc.obs["bulk_labels"].values})
    counts = np.load(Path(folder) / "b_cells.npz")["counts"][:600]
    values = np.log1p(counts * 1e4 / counts.sum(axis=1, keepdims=True))
    groups = np.random.default_rng(0).choice(list("abcd"), 600, p=[0.5, 0.3, 0.15, 0.05])
    return AnnData(sparse.csr_matrix(values, dtype=np.float32), obs={"group": groups})


def first_call(adata, package, call):
    with tempfile.TemporaryDirectory() as cache:
        adata.write_h5ad(path := f"{cache}/cells.h5ad")
        code = FIRST_CALL.format(cache=cache, package=package, path=path, call=call)
        return in_fresh_process(code)["call"]


def first_calls(folder=None):
    adata = real_cells(folder)
    for test, method in (("auto", "t-test"), ("wilcoxon", "wilcoxon")):
        ours = first_call(adata, "pyfdr_bridge", f"annotate(adata, 'group', test={test!r})")
        peer = first_call(
            adata, "scanpy", f"tl.rank_genes_groups(adata, 'group', method={method!r})"
        )
        compare(f"first call, test={test!r}, against {PEER}'s {method}", ours, peer, at_least=1)


def stages(call):
    """Each one's share of the time on one thread."""
    profile, spent = cProfile.Profile(), Counter()
    profile.runcall(call, n_jobs=1)
    stats = pstats.Stats(profile)
    for (file, _, name), (*_, seconds_within, _) in stats.stats.items():
        for stage, functions in STAGES.items():
            spent[stage] += seconds_within * f"{file}:{name}".endswith(functions)
    return ", ".join(f"{stage} {time / stats.total_tt:.0%}" for stage, time in (+spent).items())


def large_calls(differing):
    adata = simulated_cells(30_000, 15_000, differing=differing, density=0.1)
    adata.obs["donor"] = np.random.default_rng(0).choice(list("abcdefgh"), adata.n_obs)
    annotate = partial(fdr.annotate, adata, "group", n_jobs=THREADS)
    t_test = seconds(partial(sc.tl.rank_genes_groups, adata, "group", method="t-test"))
    one_pass = seconds(partial(adata.X.sum, axis=0))
    genes, times = f"{differing:.0%} of genes differing", {}
    for test, at_least in (("auto", 2), ("welch", 4)):
        times[test] = seconds(call := partial(annotate, test=test))
        compare(f"test={test!r}, against {PEER}'s t-test, {genes}", times[test], t_test, at_least)
        passes = f"over SciPy's sum of each gene, {one_pass * 1e3:.0f} ms"
        report(f"its time {passes}", times[test] / one_pass, stages(call))
    blocked = seconds(partial(annotate, block="donor"))
    detail = f"{blocked * 1e3:,.1f} ms against {times['auto'] * 1e3:,.1f} ms"
    report(f"time with 8 blocks over plain, {genes}", blocked / times["auto"], detail, at_most=3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first_calls(*sys.argv[1:])
    for differing in (0.1, 0.9):
        large_calls(differing)
