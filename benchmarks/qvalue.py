"""qvalue beside R's, bh beside scipy's and statsmodels', and what importing costs.

python -m benchmarks.qvalue [SIZE ...]
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import fdrcorrection

import pyfdr_bridge as fdr

from .measure import in_fresh_process, report, seconds

# Timed inside R, so that neither starting R nor moving the data counts against it.
_TIME_R = """
library(qvalue)
file <- commandArgs(TRUE)[1]
p <- readBin(file, "double", file.size(file) / 8)
invisible(qvalue(head(p, 1e4)))
cat(min(replicate(3, system.time(qvalue(p))[["elapsed"]])))
"""


def pvalues(m: int) -> np.ndarray:
    """Two-sided z-tests, a fifth of them with an effect."""
    rng = np.random.default_rng(0)
    effect = np.where(rng.random(m) < 0.8, 0, rng.normal(2.5, 1, m))
    return 2 * ndtr(-np.abs(rng.normal(effect)))


def seconds_in_r(p: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "p.bin")
        p.tofile(file)
        return float(subprocess.check_output(["Rscript", "-e", _TIME_R.strip(), file], text=True))


def compare(what: str, ours: float, theirs: float, at_least: float | None) -> None:
    detail = f"{ours * 1e3:,.1f} ms against {theirs * 1e3:,.1f} ms"
    report(what, theirs / ours, detail, at_least=at_least)


def estimators(m: int) -> None:
    p = pvalues(m)
    ours = seconds(partial(fdr.qvalue, p))
    target = 5 if m >= 10**6 else None
    compare(f"qvalue with lfdr, {m:,} p-values, against R", ours, seconds_in_r(p), target)
    ours = seconds(partial(fdr.bh, p))
    for name, peer in (("scipy", false_discovery_control), ("statsmodels", fdrcorrection)):
        compare(f"bh, {m:,} p-values, against {name}", ours, seconds(partial(peer, p)), 1)


def imports() -> None:
    def cost(code: str) -> float:
        return min(in_fresh_process(code)["wall"] for _ in range(5))

    base = cost("import numpy, scipy.special, pandas")
    first_call = "import numpy, pyfdr_bridge; pyfdr_bridge.qvalue(numpy.linspace(0, 1, 1000) ** 2)"
    for what, code in (
        ("import", "import pyfdr_bridge"),
        ("import and a first qvalue", first_call),
    ):
        ours = cost(code)
        detail = f"{ours:.2f} s against {base:.2f} s"
        report(f"{what}, over numpy, scipy.special and pandas", ours / base, detail, at_most=1.25)


if __name__ == "__main__":
    for size in [int(float(text)) for text in sys.argv[1:]] or [20_000, 10**6, 10**7]:
        estimators(size)
    imports()
