"""ihw beside R's IHW on published p-values, its error rate in simulation, and its memory.

python -m benchmarks.ihw [FOLDER]

FOLDER holds the files airway, bottomly and pasilla, as adafdr/data does in the wheel of adafdr
(Zhang, Xia and Zou 2019): no header; the p-value, a column that isn't used, the covariate.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import pyfdr_bridge as fdr

from .measure import compare, in_fresh_process, report, seconds
from .r_timing import run_r

ALPHA = 0.1
_SCRIPT = f"""
suppressMessages(library(IHW))
given <- read.csv(commandArgs(TRUE)[1], header = FALSE)
time <- system.time(fit <- ihw(given$V1, given$V3, {ALPHA}))[["elapsed"]]
cat("\\n", paste(rejections(fit), time, sep = ","))
"""
_MILLION = """
import numpy as np, pyfdr_bridge as fdr
rng = np.random.default_rng(0)
covariate = rng.random(10**6)
fdr.ihw(rng.random(10**6) ** np.where(rng.random(10**6) < 0.1, 1 + 10 * covariate, 1), covariate)
"""


def against_r(file: Path) -> None:
    p, _, covariate = np.loadtxt(file, delimiter=",").T
    run = partial(fdr.ihw, p, covariate, alpha=ALPHA)
    theirs, their_time = map(float, run_r(_SCRIPT, file).split(","))
    ours, plain = (int(result.significant(ALPHA).sum()) for result in (run(), fdr.bh(p)))
    detail = f"{ours:,} against {theirs:,.0f}; BH {plain:,}"
    gap = 100 * abs(ours / theirs - 1)
    report(f"ihw on {file.name}, gap to IHW's count", gap, detail, unit="%", at_most=3)
    compare(f"ihw on {file.name} against IHW", seconds(run), their_time, at_least=30)


def simulated(share: float, useful: bool, n_runs: int = 200, m: int = 10_000) -> None:
    rng = np.random.default_rng(0)
    runs = []
    for _ in range(n_runs):
        mean = rng.lognormal(0, 3, m)
        changed = rng.random(m) < share
        p = 2 * ndtr(-np.abs(rng.normal(changed * 0.7 / np.sqrt(0.02 + 1 / mean))))
        weighted = fdr.ihw(p, mean if useful else rng.random(m), alpha=ALPHA)
        lists = np.array([result.significant(ALPHA) for result in (weighted, fdr.bh(p))])
        sizes = lists.sum(axis=1)
        runs.append([*sizes, *((lists & ~changed).sum(axis=1) / np.maximum(sizes, 1))])
    found, plain, rate, plain_rate = np.mean(runs, axis=0).tolist()
    what = f"ihw, {share:.0%} changed, {'useful' if useful else 'useless'} covariate"
    error = np.std(runs, axis=0)[2] / np.sqrt(n_runs)
    detail = f"standard error {error:.4f}; BH {plain_rate:.3f}"
    report(f"{what}: FDR", rate, detail, unit="", at_most=ALPHA)
    if share:
        detail = f"{found:.1f} against {plain:.1f}"
        report(f"{what}: list against BH's", 100 * found / plain, detail, unit="%", at_least=97)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        for name in ("airway", "bottomly", "pasilla"):
            against_r(Path(folder, name))
    for share in (0.02, 0.15):
        simulated(share, useful=True)
        simulated(share, useful=False)
    simulated(0, useful=False, n_runs=1000)
    used = in_fresh_process(_MILLION)
    detail = f"{used['wall']:.1f} s"
    report("ihw, a million tests: peak memory", used["peak_mb"], detail, unit=" MB", at_most=1024)
