"""Every method's growth and memory at a million p-values, and its speed beside its R oracle.

python -m benchmarks.estimators [METHOD ...]

An oracle is timed if it is installed, or if PYFDR_ORACLE_SOURCES names a folder that holds its
unpacked sources. qvalue and twilight meet theirs in benchmarks of their own.
"""

import shutil
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators._table import accepted

from .measure import compare, in_fresh_process, report, seconds
from .r_timing import run_r, seconds_in_r

SMALL, LARGE = 10**5, 10**6
SEP = ("sep", "twilight")
_LOAD_ORACLES = f"source({str(Path(__file__).parents[1] / 'r_reference' / 'oracles.R')!r})"
_AT_BOTH_SIZES = "from benchmarks.estimators import both_sizes; figures = both_sizes({!r})"


class Oracle(NamedTuple):
    package: str
    call: str
    sizes: tuple[int, ...] = (3000, LARGE)  # smaller where R's cost grows too fast
    repeats: int = 3


ORACLES = {
    "bh": Oracle("stats", 'p.adjust(p, "BH")'),
    "by": Oracle("stats", 'p.adjust(p, "BY")'),
    "holm": Oracle("stats", 'p.adjust(p, "holm")'),
    "splosh": Oracle("stats", "loess(log(p) ~ seq_along(p))", (3000, 10_000)),
    "bum": Oracle("ClassComparison", "Bum(p)", (3000, SMALL)),
    "lbe": Oracle("LBE", 'LBE(p, plot.type = "none")'),
    "robust": Oracle("prot2D", "robust.fdr(p, sides = 2)", (300, 3000), repeats=2),
    # Without signs, each z-value counts with both.
    "empirical_null": Oracle("locfdr", "z <- qnorm(p / 2); locfdr(c(z, -z), plot = 0)"),
    "datta": Oracle("PRANA", "EBS(p)", (200,), repeats=1),
}


def pvalues(m: int) -> np.ndarray:
    return fdr.simulate.scheid_spang(m, rng=0).pvalues


def call(method: str, m: int):
    covariate = accepted(method, covariate=np.random.default_rng(1).random(m))
    return partial(fdr.estimate, pvalues(m), method, rng=0, **covariate)


def our_seconds(method: str, m: int, repeats: int) -> float:
    """With default options, after a small call that does the importing and compiling."""
    with warnings.catch_warnings(action="ignore", category=fdr.FDRWarning):
        if "fallback" in call(method, min(m, 3000))().params:
            raise RuntimeError(f"{method} fell back on BH, so its time would mean nothing.")
        return seconds(call(method, m), repeats, warm=False)


def both_sizes(method: str) -> dict[str, float]:
    repeats = 1 if method in SEP else 5
    return {
        "small": our_seconds(method, SMALL, repeats),
        "large": our_seconds(method, LARGE, repeats),
    }


def growth(method: str) -> None:
    run = in_fresh_process(_AT_BOTH_SIZES.format(method))
    what = f"{method}, {LARGE:,} p-values"
    detail = f"{run['large'] * 1e3:,.0f} ms against {run['small'] * 1e3:,.1f} ms"
    limit = 20 if method in SEP else 15
    report(f"{what} over {SMALL:,}", run["large"] / run["small"], detail, at_most=limit)
    report(f"{what}, peak memory", run["peak_mb"], unit=" MB", at_most=1024)


def beside_oracle(method: str, oracle: Oracle) -> None:
    asked = f"{_LOAD_ORACLES}; cat(has_oracle({oracle.package!r}))"
    if not shutil.which("Rscript") or run_r(asked) != "TRUE":
        print(f"{method} isn't compared: R's {oracle.package} wasn't found.", file=sys.stderr)
        return
    setup = f"{_LOAD_ORACLES}; load_oracle({oracle.package!r}); options(warn = -1)"
    for m in oracle.sizes:
        ours = our_seconds(method, m, 3)
        theirs = seconds_in_r(pvalues(m), oracle.call, setup=setup, repeats=oracle.repeats)
        peer = oracle.call.partition("(")[0] if oracle.package == "stats" else oracle.package
        compare(f"{method}, {m:,} p-values, against R's {peer}", ours, theirs, at_least=1)


if __name__ == "__main__":
    methods = sys.argv[1:] or (*fdr.METHODS, "ihw")
    for name in methods:
        growth(name)
    for name in methods:
        if name in ORACLES:
            beside_oracle(name, ORACLES[name])
