"""twilight and its bootstrap beside R's, its growth, and the waits for compiling and Ctrl-C.

python -m benchmarks.twilight [SIZE]

Sizes are 1, 3, 10 and 100 times SIZE, which is 10,000. R then takes about three minutes.
"""

import sys
import tempfile
from functools import partial

import numpy as np

import pyfdr_bridge as fdr

from .measure import in_fresh_process, report, seconds
from .r_timing import seconds_in_r

_R_SETUP = "suppressMessages(library(twilight)); set.seed(0)"

_COMPILE = """
import os, time
os.environ["NUMBA_CACHE_DIR"] = {cache!r}
import numpy as np
from pyfdr_bridge import twilight
start = time.perf_counter()
twilight(np.linspace(0, 1, 1000) ** 2, rng=0)
figures = {{"seconds": time.perf_counter() - start}}
"""

_LARGE = """
import pyfdr_bridge as fdr
fdr.{method}(fdr.simulate.scheid_spang({m}, rng=0).pvalues, rng=0)
"""

_INTERRUPT = """
import os, signal, threading, time
import pyfdr_bridge as fdr
signal.signal(signal.SIGINT, signal.default_int_handler)
p = fdr.simulate.scheid_spang({m}, rng=0).pvalues
fdr.bootstrap(p[::100], "twilight", 2, rng=0)
threading.Timer(3, os.kill, [os.getpid(), signal.SIGINT]).start()
sent = time.perf_counter() + 3
try:
    {call}
except KeyboardInterrupt:
    figures = {{"seconds": time.perf_counter() - sent}}
"""


def pvalues(m: int) -> np.ndarray:
    return fdr.simulate.scheid_spang(m, rng=0).pvalues


def whole_call(method: str, m: int) -> float:
    """The mean over three seeds, since the calibration's length is random."""
    call = partial(fdr.estimate, pvalues(m), method)
    fdr.estimate(pvalues(1000), method, rng=0)
    return float(np.mean([seconds(partial(call, rng=seed), 1, warm=False) for seed in range(3)]))


def beside_r(m: int, at_least: float) -> float:
    ours = whole_call("twilight", m)
    theirs = seconds_in_r(pvalues(m), "twilight(p, verbose = FALSE)", setup=_R_SETUP, repeats=1)
    what = f"twilight, whole default call, {m:,} p-values, against R"
    report(what, theirs / ours, f"{ours:.3f} s against {theirs:.1f} s", at_least=at_least)
    return theirs


def bootstrap(m: int, rs_one_call: float) -> None:
    ours = seconds(partial(fdr.bootstrap, pvalues(m), "twilight", 1000, rng=0), 1, warm=False)
    what = f"twilight, 1,000 bootstrap runs, {m:,} p-values, against R's call with none"
    report(what, rs_one_call / ours, f"{ours:.1f} s against {rs_one_call:.1f} s", at_least=1)


def growth(method: str, m: int) -> None:
    small, large = whole_call(method, m), whole_call(method, 10 * m)
    what = f"{method}, {10 * m:,} p-values"
    report(f"{what} over {m:,}", large / small, f"{large:.2f} s against {small:.2f} s", at_most=20)
    peak = in_fresh_process(_LARGE.format(method=method, m=10 * m))["peak_mb"]
    report(f"{what}, peak memory", peak, unit=" MB", at_most=1024)


def first_call() -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold, cached = (in_fresh_process(_COMPILE.format(cache=cache))["seconds"] for _ in range(2))
    detail = f"{cached:.2f} s in later processes, from the cache"
    report("twilight, first call ever, which compiles", cold, detail, unit=" s", at_most=10)


def interruption(m: int) -> None:
    calls = {
        "twilight": "fdr.twilight(p, n_runs=100_000, rng=0)",
        "its bootstrap": "fdr.bootstrap(p, 'twilight', 100_000, rng=0, n_runs=1)",
    }
    for what, call in calls.items():
        wait = in_fresh_process(_INTERRUPT.format(m=m, call=call))["seconds"]
        report(f"From Ctrl-C until {what} stops, {m:,} p-values", wait, unit=" s")


if __name__ == "__main__":
    size = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10_000
    first_call()
    bootstrap(size, beside_r(size, at_least=50))
    beside_r(3 * size, at_least=300)
    for name in ("twilight", "sep"):
        growth(name, 10 * size)
    interruption(100 * size)
