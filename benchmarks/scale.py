"""Welch's test on a backed file and on one with ten times the cells; and pseudobulk on that.

python -m benchmarks.scale [CELLS]

Writes about 4.5 GB to a temporary directory, and removes it.
"""

import sys
import tempfile
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd

from .cells import simulated_cells
from .measure import in_fresh_process, report

FACTOR, DONORS = 10, 16
WELCH = {"groupby": "group", "test": "welch"}
PSEUDOBULK = {"groupby": "condition", "sample_key": "donor", "by": "group"}

_RUN = """
import warnings, anndata, pyfdr_bridge as fdr
from benchmarks.measure import seconds
warnings.simplefilter("ignore", fdr.FDRWarning)
cells = anndata.read_h5ad({path!r}, backed="r")
figures = {{"seconds": seconds(lambda: fdr.annotate(cells, **{options!r}), repeats=1)}}
"""


def write_repeated(cells: ad.AnnData, times: int, path: Path) -> None:
    """The cells over and over, appended so that the whole is never in memory."""
    obs = pd.concat([cells.obs] * times, ignore_index=True).rename(index=str)
    ad.AnnData(obs=obs, var=cells.var, uns=cells.uns).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        layout = {"indptr_dtype": np.int64, "chunks": (2**18,)}
        ad.io.write_elem(file, "X", cells.X, dataset_kwargs=layout)
        for _ in range(times - 1):
            ad.io.sparse_dataset(file["X"]).append(cells.X)


def main(n_cells: int) -> None:
    cells, runs = simulated_cells(n_cells), []
    donors = np.arange(n_cells) % DONORS
    cells.obs["donor"], cells.obs["condition"] = pd.Categorical(donors), pd.Categorical(donors % 2)
    with tempfile.TemporaryDirectory() as directory:
        for times in (1, FACTOR):
            write_repeated(cells, times, path := Path(directory) / f"{times}.h5ad")
            runs.append(in_fresh_process(_RUN.format(path=str(path), options=WELCH)))
        summed = in_fresh_process(_RUN.format(path=str(path), options=PSEUDOBULK))
    small, large = runs
    what = f"annotate with Welch, backed, {FACTOR * n_cells:,} cells x {cells.n_vars:,} genes"
    report(
        f"{what}: time against {n_cells:,} cells",
        large["seconds"] / small["seconds"],
        f"{large['seconds']:.2f} s against {small['seconds']:.2f} s",
        at_most=12,
    )
    detail = f"{small['peak_mb']:.0f} MB at {n_cells:,} cells"
    report(f"{what}: peak memory", large["peak_mb"], detail, unit=" MB", at_most=1000)
    what = f"the default within 20 cell types of {DONORS} donors, on the same file: peak memory"
    report(what, summed["peak_mb"], f"{summed['seconds']:.1f} s", unit=" MB", at_most=1000)


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 50_000)
