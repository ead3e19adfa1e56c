"""Error rates and power on real cells, with truth planted by binomial thinning (Gerard 2020).

python -m benchmarks.calibration.cells FOLDER [ROUNDS]      (40 minutes on two cores; needs scanpy)

FOLDER holds b_cells.npz (Zheng et al. 2017) and donors.npz (Kang et al. 2018), each with `counts`
as cells x genes, the second also with `donor` and `cell_type`. Every other run is on the B cells,
and the rest take Kang's cell types in turn. Each of the 10 rounds gives a design 20 null runs and
10 planted ones, and scanpy 2 of each; results/cells.csv is written after every round.
"""

import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr

LEVEL = 0.05
RUNS_A_ROUND, PLANTED_A_ROUND, PEER_RUNS = 20, 10, 2
RESULTS = Path(__file__).with_name("results") / "cells.csv"
SIZES = ("15", "40", "half")
DEPTHS = (0.5, 0.8, 1, 2)
DEFAULT, RELEASED = "default", "default of 0.1"
CALLS = {
    "plain": {"groupby": "group"},
    "blocked": {"groupby": "group", "block": "donor"},
    "F": {"groupby": "three", "test": "abundance_f"},
    "covariate": {"groupby": "group", "covariates": "age"},
    "trend": {"groupby": "dose", "test": "abundance_trend"},
}


def populations(folder):
    """Counts as CSC, and each cell's donor. The B cells have one, so they get three batches."""
    counts = np.load(folder / "b_cells.npz")["counts"]
    b_cells = sparse.csc_matrix(counts, dtype=np.float32), np.arange(len(counts)) % 3
    kang = dict(np.load(folder / "donors.npz"))
    kinds = [kang["cell_type"] == kind for kind in np.unique(kang["cell_type"])]
    return b_cells, [
        (sparse.csc_matrix(kang["counts"][rows], dtype=np.float32), kang["donor"][rows])
        for rows in kinds
    ]


def experiment(population, size, depth, share, rng):
    """Logged values of a random group at this relative depth, with a `share` of genes changed."""
    counts, donors = population
    n_cells, n_genes = counts.shape
    marked = rng.permutation(n_cells) < (n_cells // 2 if size == "half" else int(size))
    changed = rng.random(n_genes) < share
    genes = np.repeat(np.arange(n_genes), np.diff(counts.indptr))
    inside = marked[counts.indices]
    kept = np.where(inside, min(depth, 1), min(1 / depth, 1))
    lowered = changed[genes] & (inside == (rng.random(n_genes) < 0.5)[genes])
    kept[lowered] *= (2 ** -rng.uniform(0.5, 2, n_genes))[genes[lowered]]
    values, thinned = counts.copy(), kept < 1
    values.data[thinned] = rng.binomial(values.data[thinned].astype(int), kept[thinned])
    values.eliminate_zeros()
    totals = np.bincount(values.indices, values.data, n_cells).astype(np.float32)
    values.data = np.log1p(values.data * np.float32(1e4) / totals[values.indices])
    obs = {
        "group": pd.Categorical.from_codes(marked.astype(int), ["out", "picked"]),
        "three": np.where(marked, 0, rng.integers(1, 3, n_cells)),
        "donor": donors,
        "age": marked + rng.normal(size=n_cells),
        "dose": marked + 0.1 * rng.normal(size=n_cells),
    }
    obs = pd.DataFrame(obs, index=np.arange(n_cells).astype(str))
    return AnnData(values, obs=obs, uns={"log1p": {"base": None}}), changed


def ours(adata, **options):
    return fdr.analyze(adata, n_jobs=1, **options)["qvalue"].to_numpy()


def scanpys(adata, method):
    sc.tl.rank_genes_groups(adata, "group", groups=["picked"], reference="out", method=method)
    ranked = sc.get.rank_genes_groups_df(adata, "picked").set_index("names")
    return ranked["pvals_adj"][adata.var_names].to_numpy()


def qvalues(adata, with_released, with_peers):
    for design, options in CALLS.items():
        yield design, DEFAULT, ours(adata, **options)
    if with_released:
        yield "plain", RELEASED, ours(adata, groupby="group", test="t")
    if with_peers:
        yield "plain", "scanpy t-test", scanpys(adata, "t-test")
        yield "plain", "scanpy Wilcoxon", scanpys(adata, "wilcoxon")


def residual_runs(counts, size, runs, rng):
    """Whether each of `runs` random groups has a discovery. A call tests several, each alone."""
    counts = counts[:, np.flatnonzero(counts.getnnz(axis=0))].toarray()
    means = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    residuals, found = (counts - means) / np.sqrt(means + means**2 / 100), []
    cells = len(counts) // 2 if size == "half" else int(size)
    while len(found) < runs:
        groups = list(range(min(runs - len(found), len(counts) // cells - 1)))
        labels = np.minimum(rng.permutation(len(counts)) // cells, len(groups))
        table = fdr.analyze(residuals, labels, groups=groups, reference="rest", n_jobs=1)
        found += list(table.groupby("contrast", observed=True)["qvalue"].min() <= LEVEL)
    return found


def with_error(name, values):
    if len(values) < 2:
        return {}
    return {name: np.mean(values), f"{name}_se": np.std(values, ddof=1) / np.sqrt(len(values))}


def one_round(folder, number):
    """Each design's null runs and planted ones, as (design, size, depth, method) and an outcome."""
    warnings.simplefilter("ignore")
    b_cells, kang = populations(folder)
    both, rng = (b_cells, kang[number % len(kang)]), np.random.default_rng(number)
    null, planted = [], []
    for size, depth in product(SIZES, DEPTHS):
        for run in range(RUNS_A_ROUND):
            adata, _ = experiment(both[run % 2], size, depth, 0, rng)
            for design, method, q in qvalues(adata, run < PEER_RUNS, run < PEER_RUNS):
                null.append(((design, size, depth, method), (q <= LEVEL).any()))
        for run in range(PLANTED_A_ROUND):
            adata, changed = experiment(both[run % 2], size, depth, 0.1, rng)
            for design, method, q in qvalues(adata, True, run < PEER_RUNS):
                true = changed[q <= LEVEL]
                outcome = (~true).sum() / max(true.size, 1), true.sum()
                planted.append(((design, size, depth, method), outcome))
    for size, (counts, _) in product(SIZES, both):
        hits = residual_runs(counts, size, RUNS_A_ROUND // 2, rng)
        null += [(("residuals", size, 1, DEFAULT), hit) for hit in hits]
    return null, planted


def summarise(null, planted):
    return pd.DataFrame(
        dict(zip(("design", "size", "depth", "method"), key, strict=True))
        | {"null_runs": len(hits), "planted_runs": len(planted[key])}
        | with_error("with_discovery", hits)
        | with_error("false_share", [false for false, _ in planted[key]])
        | with_error("true_discoveries", [true for _, true in planted[key]])
        for key, hits in null.items()
    )


def pi0_with_many_changes(population, runs):
    rng, estimates = np.random.default_rng(0), []
    for _ in range(runs):
        adata, _ = experiment(population, "half", 1, 0.3, rng)
        fdr.annotate(adata, "group", n_jobs=1)
        estimates.append(np.ravel(adata.uns["fdr"]["pi0"])[0])
    return estimates


def main(folder, rounds=10):
    null, planted = defaultdict(list), defaultdict(list)
    with ProcessPoolExecutor(2) as workers:
        for outcomes in workers.map(partial(one_round, Path(folder)), range(int(rounds))):
            for gathered, pairs in zip((null, planted), outcomes, strict=True):
                for key, outcome in pairs:
                    gathered[key].append(outcome)
            table = summarise(null, planted)
            table.to_csv(RESULTS, index=False, float_format="%.4g")
    default = table[table["method"] == DEFAULT]
    for name, target in (("with_discovery", "0.09, and a mean of 0.06"), ("false_share", "0.06")):
        shown = default[name]
        print(f"{name}: mean {shown.mean():.3f}, largest {shown.max():.3f}; target {target}")
    plain = table[table["design"] == "plain"]
    for name in ("with_discovery", "false_share", "true_discoveries"):
        print(name, plain.pivot(index=["size", "depth"], columns="method", values=name), sep="\n")
    pi0 = pi0_with_many_changes(populations(Path(folder))[0], 20)
    print(f"pi0 of B cells with 30% of genes changed: {min(pi0):.3f} to {max(pi0):.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
