"""How often `diagnose` raises a false alarm, and how often it recognises each fault."""

from collections import Counter

import numpy as np
from scipy.special import ndtr

import pyfdr_bridge as fdr

from .tables import seeds, table

REPLICATES = 1000
SHAPES = ("healthy", "truncated", "discrete", "U-shaped", "conservative", "too few")


def _z(rng, m=3000, pi0=0.8):
    return rng.normal(size=m) + rng.choice([0, -2.5, 2.5], m, p=[pi0, *[(1 - pi0) / 2] * 2])


def _two_sided(z):
    return 2 * ndtr(-np.abs(z))


DESIGNS = {
    "complete null": lambda rng: rng.random(3000),
    "pi0 = 0.8": lambda rng: _two_sided(_z(rng)),
    "pi0 = 0.8, 100 tests": lambda rng: _two_sided(_z(rng, 100)),
    "pi0 = 0.8, 300 tests": lambda rng: _two_sided(_z(rng, 300)),
    "pi0 = 0.2": lambda rng: _two_sided(_z(rng, pi0=0.2)),
    "1,000 permutations": lambda rng: np.ceil(1000 * _two_sided(_z(rng))) / 1000,
    "correlated blocks": lambda rng: fdr.simulate.correlated_blocks(rng=rng).pvalues,
    "correlated null": lambda rng: fdr.simulate.correlated_blocks(pi0=1, rng=rng).pvalues,
    "fault: top 1,000 only": lambda rng: np.sort(_two_sided(_z(rng)))[:1000],
    "fault: sparse counts": lambda rng: fdr.simulate.sparse_counts(rng=rng).pvalues,
    "fault: one-sided test": lambda rng: ndtr(_z(rng)),
    "fault: null sd 0.8": lambda rng: _two_sided(0.8 * rng.normal(size=3000)),
    "fault: 50 tests": lambda rng: _two_sided(_z(rng, 50)),
}


def run(replicates):
    rows = []
    for name, design in DESIGNS.items():
        found = Counter(fdr.diagnose(design(rng)).shape for rng in seeds(6, replicates))
        rows.append([name, *(found[shape] or "" for shape in SHAPES)])
    yield table(f"Diagnoses of {replicates:,} data sets for each row:", ["data", *SHAPES], rows)
