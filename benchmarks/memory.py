"""Peak memory for sparse cells on disk under each option, as a ratio to the default's (Linux).

python -m benchmarks.memory [CELLS [GENES [OPTION ...]]]

Each call has a process of its own. What counts is how far it raises the resident memory, after
the same call on a small file has loaded the libraries and the compiled code.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .measure import in_fresh_process, report

OPTIONS = {
    "default": {},
    "tmm": {"normalize": "tmm"},
    "median_ratio": {"normalize": "median_ratio"},
    "total": {"normalize": "total"},
    "random": {"random": "donor"},
    "covariates": {"covariates": ["mito", "batch"]},
    "design": {"design": "~ batch + mito + group"},
    "by": {"by": "type"},
    "sample_key": {"sample_key": "donor"},
}
_DENSITY = 0.08
_CALL = """
import time, warnings, anndata, pyfdr_bridge as fdr
warnings.simplefilter("ignore")
small, large = (anndata.read_h5ad(path, backed="r") for path in {paths!r})
fdr.analyze(small, "group", **{options!r})
with open("/proc/self/clear_refs", "w") as file:  # forgets the peak so far
    file.write("5")
resident = next(line for line in open("/proc/self/status") if line.startswith("VmRSS"))
start = time.process_time()
fdr.analyze(large, "group", **{options!r})
figures = {{"before_mb": int(resident.split()[1]) / 1024, "cpu": time.process_time() - start}}
"""


def write_cells(path: Path, n_cells: int, n_genes: int) -> str:
    """Null counts of 12 donors. A few genes are in every cell, as the median ratio needs."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(0, 1, n_genes)
    means *= _DENSITY / means.mean()
    means[:5] = 100
    heights = np.diff([*range(0, n_cells, 1000), n_cells])
    draws = (rng.poisson(rng.uniform(0.5, 1.5, (height, 1)) * means) for height in heights)
    matrix = sparse.vstack([sparse.csr_matrix(each, dtype=np.float32) for each in draws])
    donor = rng.integers(12, size=n_cells)
    codes = {"donor": donor, "group": donor % 2, "batch": donor % 3, "type": np.arange(n_cells) % 4}
    obs = pd.DataFrame(codes).astype(str).assign(mito=rng.uniform(0, 0.1, n_cells))
    AnnData(matrix, obs=obs.rename(index="cell{}".format)).write_h5ad(path)
    return str(path)


def main(cells: str = "30000", genes: str = "2000", *chosen: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [
            write_cells(Path(folder, "small.h5ad"), 1200, 300),
            write_cells(Path(folder, "large.h5ad"), int(cells), int(genes)),
        ]
        growth = {}
        for name in dict.fromkeys(["default", *(chosen or OPTIONS)]):
            found = in_fresh_process(_CALL.format(paths=paths, options=OPTIONS[name]))
            growth[name] = found["peak_mb"] - found["before_mb"]
            detail = f"{growth[name]:,.0f} MB above {found['before_mb']:,.0f}, {found['cpu']:.1f} s"
            report(name, growth[name] / growth["default"], detail, at_most=3)


if __name__ == "__main__":
    main(*sys.argv[1:])
