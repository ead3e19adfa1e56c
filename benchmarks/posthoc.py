"""How often posthoc's simultaneous bound fails, and what it costs.

python -m benchmarks.posthoc [CORRELATION between genes; 0.5 unless given]

Some set's bound fails exactly when that of the set of all null genes does.
"""

import sys
from functools import partial

import numpy as np
from scipy.stats import ttest_ind

import pyfdr_bridge as fdr

from .measure import in_fresh_process, report, seconds

LEVEL = 0.9
N_RUNS, N_GENES, N_CHANGED = 1000, 200, 40
LABELS = np.repeat([0, 1], 10)
_MILLION = """
import numpy as np, pyfdr_bridge as fdr
p = np.random.default_rng(0).random(10**6) ** 2
fdr.posthoc(p, p < 0.01).curve
"""


def simulated(correlation: float, calibrate: bool) -> None:
    rng = np.random.default_rng(0)
    nulls = np.arange(N_CHANGED, N_GENES)
    failures, proven = 0, 0
    for _ in range(N_RUNS):
        values = np.sqrt(1 - correlation) * rng.normal(size=(LABELS.size, N_GENES))
        values += np.sqrt(correlation) * rng.normal(size=(LABELS.size, 1))
        values[LABELS == 1, :N_CHANGED] += 1.5
        if calibrate:
            options = {"groupby": LABELS, "test": "t", "n_permutations": 20, "n_jobs": 1}
            bound = fdr.posthoc(values, level=LEVEL, calibrate=True, rng=rng, **options)
        else:
            p = ttest_ind(values[LABELS == 1], values[LABELS == 0]).pvalue
            bound = fdr.posthoc(p, level=LEVEL, n_tests=N_GENES)
        failures += bound.for_selection(nulls).min_true > 0
        proven += bound.min_true
    what = f"posthoc ({bound.method}), correlation {correlation}: runs where a bound fails"
    detail = f"{failures} of {N_RUNS:,}; proves {proven / N_RUNS:.1f} of {N_CHANGED} true"
    report(what, 100 * failures / N_RUNS, detail, unit="%", at_most=round(100 * (1 - LEVEL)))


if __name__ == "__main__":
    for calibrate in (False, True):
        simulated(float(sys.argv[1]) if sys.argv[1:] else 0.5, calibrate)
    golub = fdr.annotate(fdr.datasets.golub(), "leukemia", test="t", copy=True)
    run = partial(fdr.posthoc, golub, calibrate=True)
    report("posthoc, calibrating on Golub, 1,000 labellings", seconds(run, 1, False), unit=" s")
    peak = in_fresh_process(_MILLION)["peak_mb"]
    report("posthoc, a million tests: peak memory", peak, unit=" MB", at_most=1024)
