"""Scheid and Spang (2004): Table 2, the error of the bootstrap mean of the local FDR."""

import numpy as np

import pyfdr_bridge as fdr

from .tables import seeds, table, with_error

REPLICATES = 12
RESAMPLES = 100
# The mean and the standard deviation of the squared error, and the largest absolute error.
PUBLISHED = {
    "bum": (0.005166, 0.0043, 0.122),
    "genemix": (0.000774, 0.0016, 0.101),
    "eba": (0.002204, 0.0042, 0.139),
    "splosh": (0.001849, 0.0023, 0.091),
    "sep": (0.001165, 0.0020, 0.114),
}


def _errors(truth, method, rng):
    result = fdr.bootstrap(truth.pvalues, method, n_resamples=RESAMPLES, rng=rng, n_jobs=1)
    error = result.lfdr - truth.lfdr
    return np.mean(error**2), np.std(error**2), np.abs(error).max(), result.pi0


def run(replicates):
    runs = []
    for rng in seeds(2, replicates):
        truth = fdr.simulate.scheid_spang(rng=rng)
        runs.append([_errors(truth, method, rng) for method in PUBLISHED])
    rows = []
    for (method, paper), ours in zip(PUBLISHED.items(), np.transpose(runs, (1, 2, 0)), strict=True):
        squared, spread, largest, pi0 = ours
        rows.append(
            [
                f"`{method}`",
                f"{paper[0]:.4f} ({paper[1]:.4f})",
                f"{squared.mean():.4f} ({spread.mean():.4f})",
                f"{squared.min():.4f} to {squared.max():.4f}",
                paper[2],
                with_error(largest),
                with_error(pi0),
            ]
        )
    yield table(
        f"Their Table 2, from {replicates} data sets with {RESAMPLES} resamples each:",
        [
            "method",
            "mean squared error (sd): paper",
            "ours",
            "our range",
            "largest error: paper",
            "ours",
            "our pi0",
        ],
        rows,
    )
