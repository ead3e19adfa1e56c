"""qvalue beside R's, bh beside scipy's and statsmodels', and what importing costs.

python -m benchmarks.qvalue [SIZE ...]
"""

import sys
from functools import partial

import numpy as np
from scipy.special import ndtr
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import fdrcorrection

import pyfdr_bridge as fdr

from .measure import compare, in_fresh_process, report, seconds
from .r_timing import seconds_in_r


def pvalues(m: int) -> np.ndarray:
    """Two-sided z-tests, a fifth of them with an effect."""
    rng = np.random.default_rng(0)
    effect = np.where(rng.random(m) < 0.8, 0, rng.normal(2.5, 1, m))
    return 2 * ndtr(-np.abs(rng.normal(effect)))


def estimators(m: int) -> None:
    p = pvalues(m)
    ours = seconds(partial(fdr.qvalue, p))
    target = 5 if m >= 10**6 else None
    theirs = seconds_in_r(p, "qvalue(p)", setup="library(qvalue)")
    compare(f"qvalue with lfdr, {m:,} p-values, against R", ours, theirs, at_least=target)
    ours = seconds(partial(fdr.bh, p))
    for name, peer in (("scipy", false_discovery_control), ("statsmodels", fdrcorrection)):
        compare(f"bh, {m:,} p-values, against {name}", ours, seconds(partial(peer, p)), at_least=1)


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
