"""Small experiments whose truth is known."""

import numpy as np
import pandas as pd
from anndata import AnnData


def annotated(values, **columns):
    return AnnData(values, obs=pd.DataFrame(columns, index=map(str, range(values.shape[0]))))


def umi_counts(depths, rng, n_genes=150, changes=1.0):
    means = np.geomspace(0.1, 3, n_genes) * np.asarray(depths, float)[:, None] * changes
    return rng.negative_binomial(5, 5 / (5 + means)).astype(np.float32)


def normalised_and_logged(counts, base=np.e):
    return np.log1p(counts / counts.sum(axis=1, keepdims=True) * 1e4) / np.log(base)


def cells_at_two_depths(n_cells=400):
    """Group b is read half as deeply, and nothing differs."""
    rng, shallow = np.random.default_rng(0), np.arange(n_cells) % 2
    counts = umi_counts(rng.lognormal(0, 0.2, n_cells) / (1 + shallow), rng)
    return annotated(normalised_and_logged(counts), group=np.array(["a", "b"])[shallow])


def arrays(n_samples, effect=0.0, n_genes=300, **columns):
    """A third of the genes differ by `effect` between the halves."""
    values = np.random.default_rng(0).normal(size=(n_samples, n_genes))
    values[n_samples // 2 :, : n_genes // 3] += effect
    return annotated(values, group=np.repeat(["a", "b"], n_samples // 2), **columns)
