"""Markers and splits of clusters that were found in real cells made alike.

python -m benchmarks.calibration.clusters FOLDER [RUNS]      (12 minutes; needs scanpy and igraph)

FOLDER holds b_cells.npz (Zheng et al. 2017) and donors.npz (Kang et al. 2018). The method was tuned
on Kang's CD14+ monocytes, which aren't used here. RUNS replaces every design's own number of
runs. results/clusters.csv is written after each design. Both clusterings see the same cells.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr
from benchmarks.calibration.cluster_designs import (
    CLUSTERINGS,
    POPULATIONS,
    embedding,
    experiment,
    logged,
    source,
)

LEVEL = 0.05
RESULTS = Path(__file__).with_name("results") / "clusters.csv"
# The real cells, how many are made, the planted population, batches, and the runs.
DESIGNS = [
    *(("b_cells", 500, "none", batches, 100) for batches in (False, True)),
    *(("B cells", 2000, "none", batches, 40) for batches in (False, True)),
    *(("b_cells", 10_000, "none", batches, 8) for batches in (False, True)),
    *(("b_cells", 750, population, False, 100) for population in POPULATIONS),
    *(("B cells", 1300, population, True, 12) for population in POPULATIONS),
    *(("B cells", 10_000, population, False, 4) for population in POPULATIONS),
    ("b_cells", 750, "continuum", False, 8),
    ("b_cells, all genes", 750, "common", False, 4),
    ("three types", 2000, "real", False, 4),
    ("b_cells, fixed shares", 750, "deep", False, 30),
    ("B cells, fixed shares", 1300, "deep", True, 9),
]
# Among the first runs, every fifth checks the splits, and every tenth tries the other methods.
FIRST_RUNS = 40
# A split is null if the population's share in its two clusters differs by less than this.
ALIKE = 0.02


def ours(counts, labels, batch, **options):
    """Discoveries as clusters x genes."""
    values = counts if counts.dtype.kind == "f" else sparse.csc_array(counts)
    options |= {"block": batch, "reference": "rest", "genes_axis": 1, "n_jobs": 1}
    table = fdr.analyze(values, labels, **options)
    return (table["qvalue"] <= LEVEL).to_numpy().reshape(-1, counts.shape[1])


def scaled(counts):
    values = logged(counts)
    return np.minimum((values - values.mean(axis=0)) / (values.std(axis=0) + 1e-9), 10)


def scanpys(counts, labels):
    obs = pd.DataFrame({"cluster": pd.Categorical(labels.astype(str))})
    adata = AnnData(logged(counts), obs=obs.rename(index=str))
    groups = [str(each) for each in np.flatnonzero(np.bincount(labels) > 1)]
    sc.tl.rank_genes_groups(adata, "cluster", groups=groups, method="wilcoxon")
    ranked = sc.get.rank_genes_groups_df(adata, None)
    qvalues = ranked.pivot(index="group", columns="names", values="pvals_adj")
    return qvalues[adata.var_names].to_numpy() <= LEVEL


def count_splitting(counts, batch, cluster, rng):
    """Half of each count finds the clusters, and half tests them (Neufeld et al. 2024)."""
    half = rng.binomial(counts, 0.5).astype(counts.dtype)
    labels = cluster(embedding(half, batch, rng), rng)
    return ours(counts - half, labels, batch, clustered=False), labels


def outcome(found, labels, made):
    """The false share is of all the clusters' lists together, and a true gene counts once.

    A method that lists genes by chance lists true ones too, so `own_markers` counts those of the
    one cluster that is most like the population.
    """
    changed, present = made.changed, np.flatnonzero(np.bincount(labels) > 1)
    inside = labels == present[:, None]
    likeness = inside @ (made.state - made.state.mean()) / inside.std(axis=1)
    return {
        "with_discovery": found.any(),
        "false_share": found[:, ~changed].sum() / max(found.sum(), 1),
        "true_genes": found.any(axis=0)[changed].sum(),
        "own_markers": found[likeness.argmax(), changed].sum(),
    }


def verdicts(made, labels):
    checked = fdr.check_clusters(sparse.csc_array(made.counts), labels, block=made.batch, n_jobs=1)
    shares = pd.Series(made.state).groupby(labels.astype(str)).mean()
    apart = np.abs(shares[checked["cluster"]].to_numpy() - shares[checked["neighbour"]].to_numpy())
    supported, distinct = checked["verdict"] != "unsupported", checked["verdict"] == "distinct"
    null, real = apart < ALIKE, apart > 0.8
    return {
        "splits": len(checked),
        "distinct_splits": distinct.sum(),
        "null_splits": null.sum(),
        "null_splits_supported": (null & supported).sum(),
        "real_splits": real.sum(),
        "real_splits_supported": (real & supported).sum(),
    }


def one_run(real, n_cells, population, batches, run, rng):
    """Each clustering's and method's outcome. The others take their turn in some of the runs."""
    made = experiment(real, n_cells, population, batches, rng)
    counts, points = made.counts, embedding(made.counts, made.batch, rng)
    others = run in range(0, FIRST_RUNS, 10)
    for clustering, cluster in CLUSTERINGS.items():
        labels = split = cluster(points, rng)
        found = {"clustered": ours(counts, labels, made.batch, clustered=True)}
        if population != "none" or others:
            found["as released"] = ours(counts, labels, made.batch, clustered=False)
        if others:
            found["scanpy"] = scanpys(counts, labels)
            found["count splitting"], split = count_splitting(counts, made.batch, cluster, rng)
        if others and counts.size < 1e6:
            found["clustered, scaled"] = ours(scaled(counts), labels, made.batch, clustered=True)
        for method, each in found.items():
            yield (
                clustering,
                method,
                outcome(each, split if method == "count splitting" else labels, made),
            )
        if run in range(0, FIRST_RUNS, 5) and population != "real":
            yield clustering, "check_clusters", verdicts(made, labels)


def summarise(outcomes):
    rows = []
    for key, runs in outcomes.items():
        names = "source", "cells", "population", "batches", "clustering", "method"
        table = pd.DataFrame(runs).astype(float)
        figures = table.sum() if key[-1] == "check_clusters" else table.mean()
        if "false_share" in table:
            figures["false_share_se"] = table["false_share"].sem()
        rows.append(dict(zip(names, key, strict=True)) | {"runs": len(runs)} | figures.to_dict())
    return pd.DataFrame(rows)


def main(folder, runs=None):
    warnings.simplefilter("ignore")
    sources = {name: source(Path(folder), name) for name in {design[0] for design in DESIGNS}}
    outcomes = defaultdict(list)
    for place, (name, *design, usual) in enumerate(DESIGNS):
        for run in range(int(runs or usual)):
            rng = np.random.default_rng([place, run])
            for *key, found in one_run(sources[name], *design, run, rng):
                outcomes[name, *design, *key].append(found)
        summarise(outcomes).to_csv(RESULTS, index=False, float_format="%.4g")
    print(summarise(outcomes).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
