"""The pooled permutation t-test on ALL beside twilight.pval, and its memory at large B.

python -m benchmarks.permutations [B]

B is 1,000; memory is measured at 100 times B. Needs Rscript, with the packages ALL and twilight.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import pyfdr_bridge as fdr

from .measure import in_fresh_process, report, seconds

# Timed inside R, so that neither starting R nor moving the data counts against it.
_TIME_R = """
suppressMessages(library(twilight))
data(ALL, package = "ALL")
used <- startsWith(as.character(ALL$BT), "B") & ALL$mol.biol %in% c("BCR/ABL", "NEG")
x <- exprs(ALL)[, used]
y <- as.numeric(ALL$mol.biol[used] == "BCR/ABL")
writeBin(as.vector(rbind(y, x)), commandArgs(TRUE)[1])
set.seed(0)
B <- as.numeric(commandArgs(TRUE)[2])
cat(system.time(twilight.pval(x, y, method = "t", B = B, verbose = FALSE))[["elapsed"]])
"""

_LARGE = """
import time
import numpy as np
import pyfdr_bridge as fdr
table = np.fromfile({file!r}).reshape(79, -1)
start = time.perf_counter()
fdr.genewise(table[:, 1:], table[:, 0], null={null!r}, n_permutations={size}, rng=0)
figures = {{"seconds": time.perf_counter() - start}}
"""


def beside_r(file: Path, size: int) -> None:
    command = ["Rscript", "-e", _TIME_R.strip(), str(file), str(size)]
    theirs = float(subprocess.check_output(command, text=True))
    table = np.fromfile(file).reshape(79, -1)
    values, labels = table[:, 1:], table[:, 0]
    ours = seconds(lambda: fdr.genewise(values, labels, null="pooled", n_permutations=size, rng=0))
    what = f"Pooled permutation t, 79 x {values.shape[1]:,}, B = {size:,}, against twilight.pval"
    report(what, theirs / ours, f"{ours:.3f} s against {theirs:.1f} s", at_least=50)


def memory(file: Path, null: str, size: int) -> None:
    run = in_fresh_process(_LARGE.format(file=str(file), null=null, size=size))
    what = f'The same, null="{null}", B = {size:,}, peak memory'
    report(what, run["peak_mb"], f"{run['seconds']:.1f} s", unit=" MB", at_most=1024)


if __name__ == "__main__":
    n_permutations = int(float(sys.argv[1])) if len(sys.argv) > 1 else 1000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "all.bin")
        beside_r(path, n_permutations)
        for name in ("pooled", "permutation"):
            memory(path, name, 100 * n_permutations)
