"""Real cells made alike, with a population planted in them, and clustered as users do."""

import random
from typing import NamedTuple

import igraph
import numpy as np
from scipy import linalg, sparse
from scipy.cluster.vq import kmeans2

DEPTH_BINS, GENES, NEIGHBOURS, COMPONENTS = 20, 1000, 15, 20
# The share of the cells in the population, the share of the genes that differ, and its depth.
POPULATIONS = {"common": (0.3, 0.1, 1), "rare": (0.05, 0.3, 1), "deep": (0.3, 0.1, 2)}


class Experiment(NamedTuple):
    counts: np.ndarray
    changed: np.ndarray
    state: np.ndarray
    batch: np.ndarray | None


def source(folder, name):
    """Cells in order of depth, and their best-counted genes."""
    n_genes = None if name.endswith("all genes") else GENES
    if name.startswith("b_cells"):
        counts = np.load(folder / "b_cells.npz")["counts"]
    elif name == "three types":
        counts = np.load(folder / "donors.npz")["counts"]
    else:
        kang = np.load(folder / "donors.npz")
        counts = kang["counts"][kang["cell_type"] == name.partition(",")[0]]
    counts = counts[:, np.argsort(-counts.sum(axis=0, dtype=int), kind="stable")[:n_genes]]
    if name.endswith("fixed shares"):
        counts = with_fixed_shares(counts)
    return counts[np.argsort(counts.sum(axis=1), kind="stable")]


def with_fixed_shares(counts):
    """Negative binomials fitted to the cells. In real ones, many genes' shares follow cell size."""
    rng, means = np.random.default_rng(0), np.outer(counts.sum(1), counts.sum(0) / counts.sum())
    excess = np.maximum(((counts - means) ** 2 - means).sum(0) / (means**2).sum(0), 1e-3)
    return rng.poisson(means * rng.gamma(1 / excess, excess, means.shape))


def thin(counts, kept, rng):
    """In place, each count is kept with its chance (Gerard 2020)."""
    where = np.flatnonzero((counts > 0) & (kept < 1))
    counts.put(where, rng.binomial(counts.take(where), kept.take(where)))


def made_alike(real, n_cells, rng):
    """Each count comes from the same gene in another real cell, so only depth is shared.

    Genes are shuffled within bins of depth. With more cells than there are real ones, a bin's
    cells would share its sampling noise, so counts come from any cell up to twice as deep, thinned.
    """
    if n_cells <= len(real):
        bins = np.array_split(real[np.sort(rng.permutation(len(real))[:n_cells])], DEPTH_BINS)
        return np.vstack([rng.permuted(each, axis=0) for each in bins])
    depths = real.sum(axis=1).astype("f4")
    wanted = 0.75 * rng.choice(depths[len(real) // 50 : -len(real) // 20], (n_cells, 1))
    first, stop = np.searchsorted(depths, [wanted, 2 * wanted]).astype(np.int16)
    rows = (rng.random((n_cells, real.shape[1]), "f4") * (stop - first)).astype(np.int16) + first
    counts = np.take_along_axis(real, rows, axis=0)
    thin(counts, wanted / depths[rows], rng)
    return counts


def experiment(real, n_cells, population, batches, rng):
    """Three batches differ in depth, and by up to twofold in a fifth of the genes."""
    counts, n_genes = made_alike(real, n_cells, rng), real.shape[1]
    changed, state, batch = np.zeros(n_genes, bool), np.zeros(n_cells), None
    if population == "real":  # half of the genes are left as they were, with all their structure
        real = real[np.sort(rng.permutation(len(real))[:n_cells])]
        counts, changed = made_alike(real, n_cells, rng), rng.random(n_genes) < 0.5
        counts[:, changed] = real[:, changed]
    if batches:
        batch = rng.integers(3, size=n_cells)
        effects = 2 ** -(rng.random((3, n_genes)) * (rng.random(n_genes) < 0.2))
        thin(counts, (effects * [[1], [0.85], [0.7]]).astype("f4")[batch], rng)
    if population == "continuum":
        state, changed = rng.random(n_cells), rng.random(n_genes) < 0.3
        exponents = np.outer(state, changed * rng.uniform(1, 3, n_genes) * signs(n_genes, rng))
        thin(counts, 2 ** (exponents - exponents.max(axis=0)), rng)
    elif population in POPULATIONS:
        cells, genes, depth = POPULATIONS[population]
        # With batches, the population is three times as common in the last as in the first.
        inside = rng.random(n_cells) < cells * (1 if batch is None else (batch + 1) / 2)
        state, changed = inside * 1.0, rng.random(n_genes) < genes
        exponents = np.outer([0, 1], changed * rng.uniform(0.5, 2, n_genes) * signs(n_genes, rng))
        kept = 2 ** (exponents - exponents.max(axis=0)) / [[depth], [1]]
        thin(counts, kept.astype("f4")[inside * 1], rng)
    return Experiment(counts, changed, state, batch)


def signs(count, rng):
    return rng.choice([-1, 1], count)


def logged(counts):
    depth = np.maximum(counts.sum(axis=1, dtype="f4"), 1)
    return np.log1p(counts * (np.median(depth) / depth)[:, None], dtype="f4")


def embedding(counts, batch, rng):
    """Principal components of the logged, normalised and scaled counts, less each batch's mean."""
    values = logged(counts)
    for rows in [slice(None)] if batch is None else [batch == each for each in range(3)]:
        values[rows] -= values[rows].mean(axis=0)
    values /= np.sqrt(np.einsum("ij,ij->j", values, values) / len(values)) + 1e-9
    np.minimum(values, 10, out=values)
    axes = rng.standard_normal((values.shape[1], COMPONENTS + 10), "f4")
    for _ in range(5):
        axes = linalg.qr(values.T @ (values @ axes), mode="economic")[0]
    left, lengths, _ = linalg.svd(values @ axes, full_matrices=False)
    return (left * lengths)[:, :COMPONENTS]


def leiden(points, rng):
    lengths, nearest = (points**2).sum(axis=1), []
    for part in np.array_split(points, len(points) // 500 + 1):
        distances = lengths - 2 * part @ points.T
        nearest.append(np.argpartition(distances, NEIGHBOURS)[:, :NEIGHBOURS])
    ends = np.repeat(np.arange(len(points)), NEIGHBOURS), np.vstack(nearest).ravel()
    graph = sparse.coo_array((np.ones(ends[0].size), ends), (len(points),) * 2)
    edges = sparse.triu(graph + graph.T, 1)
    random.seed(int(rng.integers(2**31)))  # igraph draws from Python's generator
    graph = igraph.Graph(len(points), np.column_stack(edges.coords).tolist())
    return np.array(graph.community_leiden("modularity", edges.data.tolist()).membership)


def k_means(points, rng):
    return kmeans2(points, 4, iter=20, minit="++", rng=rng)[1]


CLUSTERINGS = {"Leiden": leiden, "k-means": k_means}
