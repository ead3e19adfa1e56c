"""Small simulated experiments, in which the first `CHANGED` genes differ."""

import anndata as ad
import numpy as np
import pandas as pd

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings

CHANGED = 30


def bulk(n=12, n_genes=400, seed=0):
    rng = np.random.default_rng(seed)
    obs = pd.DataFrame(index=[f"s{i}" for i in range(n)])
    obs["group"] = np.repeat(["a", "b"], n // 2)
    obs["sex"] = np.resize(["f", "m"], n)
    obs["age"] = rng.integers(20, 70, n)
    obs["donor"] = np.resize(list("uvwx"), n)
    means = np.outer(rng.uniform(0.5, 2, n), rng.lognormal(5, 1.2, n_genes))
    means[n // 2 :, :CHANGED] *= 4
    counts = rng.poisson(means * rng.gamma(30, 1 / 30, means.shape)).astype(float)
    var = pd.DataFrame({"symbol": [f"S{i}" for i in range(n_genes)]})
    return ad.AnnData(counts, obs, var.set_axis([f"g{i}" for i in range(n_genes)]))


def cells(n=960, n_genes=150, seed=0, depth=1.0):
    """Eight donors, four of them treated; two cell types; and `half`, which splits each donor."""
    rng = np.random.default_rng(seed)
    donor = np.arange(n) % 8
    obs = pd.DataFrame(
        {
            "donor": [f"d{i}" for i in donor],
            "condition": np.where(donor < 4, "control", "treated"),
            "kind": np.where(np.arange(n) // 8 % 2, "T", "B"),
            "half": rng.choice(["x", "y"], n),
            "age": 30.0 + donor**2 % 11,
        },
        index=map(str, range(n)),
    )
    means = np.outer(rng.lognormal(0, 0.3, n), rng.lognormal(-0.7, 0.8, n_genes))
    means *= rng.gamma(80, 1 / 80, (8, n_genes))[donor]
    means[donor >= 4, :CHANGED] *= 3
    means[obs["half"] == "y"] *= depth
    return ad.AnnData(rng.poisson(means).astype(np.float32), obs)


def logged(adata, base=np.e):
    scaled = adata.X / adata.X.sum(axis=1, keepdims=True) * 1e4
    return ad.AnnData((np.log1p(scaled) / np.log(base)).astype(np.float32), adata.obs.copy())


def found(table):
    return set(np.flatnonzero(table["qvalue"] <= 0.05))


def warnings_of(*arguments, **options):
    with collect_warnings() as messages:
        fdr.genewise(*arguments, **options)
    return messages
