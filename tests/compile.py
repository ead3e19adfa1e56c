"""Compiles the common loops before pytest's workers start, or each of them would.

python -m tests.compile
"""

import warnings
from unittest.mock import patch

import numpy as np
from scipy import sparse

import pyfdr_bridge as fdr
from pyfdr_bridge.matrix.storage import _local


def numbers(dtype=np.float64, form=sparse.csr_array):
    """From a call for each kind of compiled code."""
    rng, labels = np.random.default_rng(0), np.arange(60) % 3
    counts = rng.poisson(rng.lognormal(-0.5, 1, 70), (60, 70))
    cells = form(np.log1p(counts * 1e3 / counts.sum(axis=1, keepdims=True)).astype(dtype))
    calls = [
        {},
        {"test": "wilcoxon", "block": np.arange(60) % 2},
        {"test": "t", "null": "pooled", "n_permutations": 20},
        {"test": "wilcoxon", "null": "permutation", "n_permutations": 20},
        {"sample_key": np.arange(60) % 12, "min_cells": 0},
    ]
    with patch.object(_local, "TILE_VALUES", 800), warnings.catch_warnings(action="ignore"):
        found = [fdr.genewise(cells, labels, rng=0, **call).pvalues for call in calls]
        return np.r_[np.ravel(found), fdr.estimate(rng.beta(0.7, 1, 100), "sep", rng=0).pi0]


if __name__ == "__main__":
    for form in (sparse.csr_array, sparse.csc_array, np.array):
        for dtype in (np.float32, np.float64):
            numbers(dtype, form)
