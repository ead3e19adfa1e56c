"""Every released test, null and kind of block, and every estimator, on small seeded data.

`python -m tests.released.calls FILE.npz` records their outputs. outputs.npz came from release 0.1.
"""

import itertools
import sys
import warnings

import numpy as np
from scipy import sparse

import pyfdr_bridge as fdr

TESTS = "t welch paired moderated wilcoxon fold_change z f welch_f moderated_f pearson spearman"
NULLS = "auto parametric saddlepoint permutation pooled"
METHODS = """bh by qvalue twilight sep splosh bum beta_mixture spade lbe robust cheng_spline eba
    genemix empirical_null datta"""
ARRAYS = "statistic pvalues effect expected confidence_line"


def matrices():
    rng = np.random.default_rng(0)
    arrays = rng.normal(8, 1, (36, 12)) * rng.uniform(0.5, 2, 12) + np.arange(36)[:, None] % 3 / 2
    gaps = np.where(rng.random(arrays.shape) < 0.1, np.nan, arrays)
    zeros = rng.gamma(2, 1, (180, 12)) * (rng.random((180, 12)) < np.geomspace(0.03, 0.9, 12))
    return {"arrays": arrays, "gaps": gaps, "zeros": sparse.csr_array(zeros)}


def genewise_calls():
    layouts = {"two": (2, None), "rest": (3, None), "reference": (3, 0)}
    for (name, matrix), test, null, layout, blocked in itertools.product(
        matrices().items(), TESTS.split(), NULLS.split(), layouts, (False, True)
    ):
        n_groups, reference = layouts[layout]
        rows = np.arange(matrix.shape[0])
        block = rows // n_groups if test == "paired" else rows // 7 % 3
        options = {"test": test, "null": null, "reference": reference, "rng": 1}
        options |= {"block": block if blocked else None}
        options |= {"n_permutations": 60} if null in ("permutation", "pooled") else {}
        yield f"{name} {test} {null} {layout} {blocked}", matrix, rows % n_groups, options


def genewise_output(matrix, labels, options):
    """All the numbers in one vector, which is empty if the call is refused."""
    try:
        result = fdr.genewise(matrix, labels, **options)
    except ValueError:
        return np.empty(0)
    arrays = [getattr(result, name) for name in ARRAYS.split()]
    return np.concatenate([array.ravel() for array in arrays if array is not None])


def estimator_output(method):
    rng = np.random.default_rng(0)
    result = fdr.estimate(np.r_[rng.random(1200), rng.beta(0.3, 4, 400)], method, rng=0)
    return np.r_[result.pi0, result.to_frame()[["qvalue", "lfdr"]].to_numpy()[::20].ravel()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    outputs = {name: genewise_output(*call) for name, *call in genewise_calls()}
    outputs |= {method: estimator_output(method) for method in METHODS.split()}
    np.savez_compressed(
        sys.argv[1],
        names=list(outputs),
        sizes=[each.size for each in outputs.values()],
        values=np.concatenate(list(outputs.values())),
    )
