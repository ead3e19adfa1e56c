"""The realised FDR and power of every method at 0.05, with its default options."""

from functools import partial

import numpy as np

import pyfdr_bridge as fdr

from .tables import seeds, standard_error, table, with_error

REPLICATES = 400
ALPHA = 0.05
DESIGNS = {
    "independent": partial(fdr.simulate.correlated_blocks, correlation=0),
    "correlated blocks": fdr.simulate.correlated_blocks,
    "discrete": fdr.simulate.sparse_counts,
    "complete null": partial(fdr.simulate.correlated_blocks, correlation=0, pi0=1),
}
STEP_UP = ("bky", "bky_modified")
# The slow methods see only every so many data sets.
EVERY = {}


def _rejections(name, truth, rng):
    if name in STEP_UP:
        return fdr.step_up(truth.pvalues, ALPHA, pi0=name)
    signs = {"statistic": truth.statistic} if name == "empirical_null" else {}
    return fdr.estimate(truth.pvalues, name, rng=rng, n_jobs=1, **signs).significant(ALPHA)


def _outcomes(name, design, replicates):
    outcomes = []
    for rng in seeds(5, replicates):
        truth = design(rng=rng)
        rejected = _rejections(name, truth, rng)
        outcomes.append((truth.false_discovery_proportion(rejected), truth.power(rejected)))
    return np.transpose(outcomes)


def _fdr_cell(false_shares):
    exceeds = false_shares.mean() - 2 * standard_error(false_shares) > ALPHA
    return f"**{with_error(false_shares)}**" if exceeds else with_error(false_shares)


def run(replicates):
    fdr_rows, power_rows = [], []
    for name in (*fdr.METHODS, *STEP_UP):
        n = max(2, replicates // EVERY.get(name, 1))
        outcomes = [_outcomes(name, design, n) for design in DESIGNS.values()]
        fdr_rows.append([f"`{name}`", n, *(_fdr_cell(shares) for shares, _ in outcomes)])
        power_rows.append([f"`{name}`", *(with_error(power) for _, power in outcomes[:-1])])
    yield table(
        "Realised FDR. Bold is more than two standard errors above 0.05:",
        ["method", "data sets", *DESIGNS],
        fdr_rows,
    )
    yield table("Power:", ["method", *list(DESIGNS)[:-1]], power_rows)
