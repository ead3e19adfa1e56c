"""A screen beside illico: 100,000 cells x 8,000 genes, 2,000 groups against 5,000 controls.

python -m benchmarks.screen      (Linux, after `pip install illico`)
"""

import time
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from illico import asymptotic_wilcoxon

import pyfdr_bridge as fdr

from .cells import simulated_cells
from .measure import compare, report

THREADS = 2


def ours(adata: AnnData) -> None:
    fdr.annotate(adata, "guide", reference="0", n_jobs=THREADS)


def illicos(adata: AnnData) -> None:
    asymptotic_wilcoxon(adata, is_log1p=True, group_keys="guide", reference="0", n_threads=THREADS)


def gigabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(field)).split()[1]) / 2**20


def measure(call: Callable[[AnnData], None], adata: AnnData) -> tuple[float, float]:
    """Seconds, and the peak memory above that before the call. A small call compiles first."""
    call(adata[adata.obs["guide"].isin(["0", "1", "2"]), :500].copy())
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, start = gigabytes("VmRSS"), time.perf_counter()
    call(adata)
    return time.perf_counter() - start, gigabytes("VmHWM") - before


def main() -> None:
    adata, rng = simulated_cells(100_000, 8_000, n_groups=2, density=0.1), np.random.default_rng(0)
    guides = np.r_[np.zeros(5_000, int), rng.integers(1, 2_001, 95_000)]
    adata.obs["guide"] = pd.Categorical(rng.permutation(guides).astype(str))
    (seconds, memory), (theirs, _) = measure(ours, adata), measure(illicos, adata)
    compare(f"a screen, default, against illico {version('illico')}", seconds, theirs, at_least=1)
    report("its memory above the input's", memory, unit=" GB", at_most=3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
