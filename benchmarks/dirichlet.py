"""dirichlet's error beside SEP's on the mixture of Scheid and Spang; its time and memory.

python -m benchmarks.dirichlet
"""

import warnings
from functools import partial

import numpy as np

import pyfdr_bridge as fdr

from .measure import in_fresh_process, report, seconds

PI0 = 0.7
_MILLION = """
import pyfdr_bridge as fdr
fdr.dirichlet(fdr.simulate.scheid_spang(10**6, rng=0).pvalues, rng=0)
"""


def accuracy(method: str, n_draws: int = 40) -> None:
    truths = [fdr.simulate.scheid_spang(pi0=PI0, rng=seed) for seed in range(n_draws)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fdr.FDRWarning)
        results = [getattr(fdr, method)(truth.pvalues, rng=0) for truth in truths]
    pairs = list(zip(results, truths, strict=True))
    pi0 = np.array([result.pi0 for result in results])
    detail = f"mean {pi0.mean():.3f} for {PI0}; {len(caught)} warnings in {n_draws} draws"
    report(f"{method}, rms error of pi0", np.sqrt(np.mean((pi0 - PI0) ** 2)), detail, unit="")
    squares = [np.mean((result.lfdr - truth.lfdr) ** 2) for result, truth in pairs]
    report(f"{method}, rms error of the local FDR", np.sqrt(np.mean(squares)), unit="")
    false = [truth.is_null[result.significant(0.05)].mean() for result, truth in pairs]
    report(f"{method}, FDR at 0.05", float(np.mean(false)), unit="")
    if intervals := [result.pi0_interval for result in results if result.pi0_interval]:
        covered = 100 * np.mean([low <= PI0 <= high for low, high in intervals])
        report(f"{method}, 95% intervals that hold pi0", float(covered), unit="%")


if __name__ == "__main__":
    accuracy("dirichlet")
    accuracy("sep")
    run = partial(fdr.dirichlet, fdr.simulate.scheid_spang(20_000, rng=0).pvalues, rng=0)
    report("dirichlet, 20,000 genes", seconds(run, 1), unit=" s", at_most=10)
    peak = in_fresh_process(_MILLION)["peak_mb"]
    report("dirichlet, a million tests: peak memory", peak, unit=" MB", at_most=1024)
