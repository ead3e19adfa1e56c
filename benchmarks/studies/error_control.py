"""The realised FDR and power of every method at 0.05, with its default options."""

from functools import partial

import numpy as np

import pyfdr_bridge as fdr

from .tables import seeds, standard_error, table, with_error

REPLICATES = 800
ALPHA = 0.05
DESIGNS = {
    "independent": partial(fdr.simulate.correlated_blocks, correlation=0),
    "correlated blocks": fdr.simulate.correlated_blocks,
    "discrete": fdr.simulate.sparse_counts,
    "complete null": partial(fdr.simulate.correlated_blocks, correlation=0, pi0=1),
    "correlated null": partial(fdr.simulate.correlated_blocks, pi0=1),
}
N_WITH_EFFECTS = 3
STEP_UP = ("bky", "bky_modified")
NAMES = (*fdr.METHODS, *STEP_UP)
# The slow methods see only every so many data sets.
EVERY = {
    "robust": 2,
    "genemix": 4,
    "twilight": 4,
    "sep": 8,
    "beta_mixture": 8,
    "datta": 8,
    "dirichlet": 16,
}


def _rejections(name, truth, rng):
    if name in STEP_UP:
        return fdr.step_up(truth.pvalues, ALPHA, pi0=name)
    signs = {"statistic": truth.statistic} if name == "empirical_null" else {}
    return fdr.estimate(truth.pvalues, name, rng=rng, n_jobs=1, **signs).significant(ALPHA)


def _outcomes(design, replicates):
    """For each method, a row of false discovery proportions and a row of powers."""
    outcomes = {name: [] for name in NAMES}
    for number, rng in enumerate(seeds(5, replicates)):
        truth, seed = design(rng=rng), int(rng.integers(2**32))
        for name in NAMES:
            if number % min(EVERY.get(name, 1), replicates - 1) == 0:
                found = _rejections(name, truth, seed)
                outcomes[name].append((truth.false_discovery_proportion(found), truth.power(found)))
    return {name: np.transpose(values) for name, values in outcomes.items()}


def _fdr_cell(false_shares):
    exceeds = false_shares.mean() - 2 * standard_error(false_shares) > ALPHA
    return f"**{with_error(false_shares)}**" if exceeds else with_error(false_shares)


def run(replicates):
    by_design = [_outcomes(design, replicates) for design in DESIGNS.values()]
    fdr_rows, power_rows, errors = [], [], []
    for name in NAMES:
        false_shares, powers = zip(*(outcomes[name] for outcomes in by_design), strict=True)
        fdr_rows.append([f"`{name}`", len(powers[0]), *map(_fdr_cell, false_shares)])
        power_rows.append([f"`{name}`", *map(np.mean, powers[:N_WITH_EFFECTS])])
        errors += map(standard_error, powers[:N_WITH_EFFECTS])
    yield table(
        "Realised FDR. Bold is more than two standard errors above 0.05:",
        ["method", "data sets", *DESIGNS],
        fdr_rows,
    )
    caption = f"Power. Standard errors are at most {max(errors):.3f}:"
    yield table(caption, ["method", *list(DESIGNS)[:N_WITH_EFFECTS]], power_rows)
