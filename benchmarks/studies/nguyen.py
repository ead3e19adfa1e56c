"""Nguyen (2005): the power and FDR of five step-up procedures, Figures 4 and 5."""

import numpy as np

import pyfdr_bridge as fdr

from .tables import seeds, standard_error, table

REPLICATES = 2000
PI0 = (0.1, 0.3, 0.5, 0.7, 0.9)
HEADER = ["pi0", "BH", "two-stage", "modified", "pi0(λ = 1/2)", "oracle"]


def _replicate(pi0, rng):
    truth = fdr.simulate.nguyen(pi0=pi0, rng=rng)
    estimate = fdr.estimate_pi0(truth.pvalues, "fixed", lambdas=0.5)
    choices = (1.0, "bky", "bky_modified", estimate, pi0)
    rejections = [fdr.step_up(truth.pvalues, 0.05, pi0=choice) for choice in choices]
    return [(truth.power(r), truth.false_discovery_proportion(r)) for r in rejections]


def run(replicates):
    runs = np.array([[_replicate(pi0, rng) for pi0 in PI0] for rng in seeds(3, replicates)])
    power, false_share = runs[..., 0], runs[..., 1]

    def rows(values, digits):
        means = zip(PI0, values.mean(axis=0), strict=True)
        return [[f"{pi0:g}", *(f"{mean:.{digits}f}" for mean in row)] for pi0, row in means]

    yield table(
        f"Power, from {replicates:,} data sets for each pi0. Standard errors are at most "
        f"{standard_error(power).max():.3f}, and {standard_error(np.diff(power)).max():.4f} for "
        "the difference between neighbouring columns:",
        HEADER,
        rows(power, 3),
    )
    yield table(
        f"Realised FDR. Standard errors are at most {standard_error(false_share).max():.4f}:",
        HEADER,
        rows(false_share, 4),
    )
