"""Cells with known truth, and clusters that are found in them."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.cluster.vq import kmeans2

N_GENES = 300
MARKERS = np.arange(N_GENES) < 30


def counts_of(log2_changes, seed=0, depth=1.0):
    """`log2_changes` is cells x the first genes."""
    rng, (n, changed) = np.random.default_rng(seed), log2_changes.shape
    means = np.outer(depth * rng.lognormal(0, 0.4, n), rng.lognormal(-0.3, 0.8, N_GENES))
    means[:, :changed] *= 2.0**log2_changes
    return rng.poisson(means * rng.gamma(5, 0.2, means.shape)).astype(np.float32)


def alike(n=600, seed=0):
    return counts_of(np.zeros((n, 0)), seed)


def two_types(n=600, seed=0, depth=1.0):
    """The last third of the cells differ in the `MARKERS`, and are this many times as deep."""
    second = np.arange(n) >= 2 * n // 3
    changes = np.outer(second, np.resize([1.5, -1.5], MARKERS.sum()))
    return counts_of(changes, seed, np.where(second, depth, 1)), second


def logged(counts):
    return np.log1p(counts * (1e3 / counts.sum(axis=1, keepdims=True)))


def k_means(counts, k):
    values = logged(counts)
    left, lengths, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    return kmeans2((left * lengths)[:, :10], k, minit="++", rng=0)[1]


def split_types(seed=0):
    """Clusters "a" and "b" are cut from the noise of one type, and "c" is the other."""
    counts, second = two_types(seed=seed)
    labels = np.full(len(counts), "c")
    labels[~second] = np.array(["a", "b"])[k_means(counts[~second], 2)]
    adata = AnnData(sparse.csr_matrix(counts))
    adata.var_names = [f"g{gene}" for gene in range(N_GENES)]
    adata.obs["leiden"] = pd.Categorical(labels)
    adata.obsm["X_umap"] = (
        np.random.default_rng(0).normal(size=(len(counts), 2)) + 8 * second[:, None]
    )
    return adata
