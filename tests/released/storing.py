"""Analyses whose results a release stored, before results carried a plan.

`python tests/released/storing.py FILE.h5ad` writes them. stored_without_plans.h5ad came from the
second release; those of the first are in tests/adapters/data.
"""

import sys
import warnings

import anndata as ad
import numpy as np
import pandas as pd

import pyfdr_bridge as fdr

CALLS = {
    "plain": {"groupby": "group"},
    "paired": {"groupby": "group", "block": "pair", "normalize": "tmm"},
    "logs": {"groupby": "group", "layer": "logs"},
    "named": {"groupby": "group", "test": "welch", "normalize": False},
    "formula": {"design": "~ pair + group"},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng, at = np.random.default_rng(0), np.arange(12)
    means = rng.lognormal(4, 1.5, 80) * np.where(np.outer(at % 2, np.arange(80) < 15), 3, 1)
    counts = rng.poisson(means * rng.gamma(30, 1 / 30, means.shape)).astype(float)
    obs = {"group": np.array(["a", "b"])[at % 2], "pair": (at // 2).astype(str), "age": at**2 % 7}
    layers = {"logs": np.log2(counts + rng.uniform(1, 2, counts.shape))}
    adata = ad.AnnData(counts, pd.DataFrame(obs, at.astype(str)), layers=layers)
    for key, call in CALLS.items():
        fdr.annotate(adata, **call, key_added=key)
    adata.write_h5ad(sys.argv[1])
