"""Nguyen (2005): the power and FDR of five step-up procedures, Figures 4 and 5; and section 5."""

import numpy as np

import pyfdr_bridge as fdr

from .tables import seeds, standard_error, table

REPLICATES = 2000
PI0 = (0.1, 0.3, 0.5, 0.7, 0.9)
GAMMA = 0.005  # the paper's example of a fixed threshold
HEADER = ["pi0", "BH", "two-stage", "modified", "pi0(λ = 1/2)", "oracle"]


def _replicate(pi0, rng):
    truth = fdr.simulate.nguyen(pi0=pi0, rng=rng)
    estimate = fdr.estimate_pi0(truth.pvalues, "fixed", lambdas=0.5)
    choices = (1.0, "bky", "bky_modified", estimate, pi0)
    rejections = [fdr.step_up(truth.pvalues, 0.05, pi0=choice) for choice in choices]
    return [(truth.power(r), truth.false_discovery_proportion(r)) for r in rejections]


def _at_the_direct_level(pi0, rng):
    """Section 5: call p <= γ, estimate its FDR, and run each procedure at that level."""
    truth = fdr.simulate.nguyen(pi0=pi0, rng=rng)
    estimate = fdr.estimate_pi0(truth.pvalues, "fixed", lambdas=0.5)
    # The direct rule's own last test lies on the line, and rounding mustn't put it above.
    level = min(1, fdr.fdr_at(truth.pvalues, GAMMA, pi0=estimate) * (1 + 1e-12))
    choices = (1.0, "bky", "bky_modified", estimate, pi0)
    rejections = [fdr.step_up(truth.pvalues, level, pi0=choice) for choice in choices]
    return [*map(truth.power, rejections), truth.power(truth.pvalues <= GAMMA)]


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
    direct = np.array(
        [[_at_the_direct_level(pi0, rng) for pi0 in PI0] for rng in seeds(7, replicates)]
    )
    yield table(
        f"Power of the direct rule p ≤ {GAMMA}, and of each procedure at the FDR estimated for "
        f"that rule. Standard errors are at most {standard_error(direct).max():.3f}:",
        [*HEADER, "direct"],
        rows(direct, 3),
    )
