"""The level, accuracy and power of tests on real cells.

python -m benchmarks.zero_heavy [level] [accuracy] [power] [discreteness]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr

from .cells import simulated_cells
from .long_permutation import long_pvalue, plant
from .studies.tables import table

SIZES = (15, 70, 350)
LEVEL = 0.05


def real_cells():
    return sc.datasets.pbmc68k_reduced().raw.X.toarray()


def ours(**options):
    return lambda adata: fdr.analyze(adata, "group", **options)["qvalue"].to_numpy()


def scanpys(method):
    def adjusted(adata):
        options = {"groups": ["in"], "reference": "out", "tie_correct": True}
        sc.tl.rank_genes_groups(adata, "group", method=method, **options)
        ranked = sc.get.rank_genes_groups_df(adata, "in").set_index("names")
        return ranked["pvals_adj"][adata.var_names].to_numpy()

    return adjusted


TESTS = {
    "the default: t, saddlepoint": ours(),
    '`test="wilcoxon"`, saddlepoint': ours(test="wilcoxon"),
    't, `null="parametric"`': ours(null="parametric"),
    "scanpy's t-test": scanpys("t-test"),
    "scanpy's Wilcoxon, tie-corrected": scanpys("wilcoxon"),
}


def labelled(values, in_group):
    group = pd.Categorical.from_codes(in_group.astype(int), ["out", "in"])
    return AnnData(sparse.csr_matrix(values), obs={"group": group})


def by_size(caption, rows):
    header = ["test", *(f"{size} cells" for size in SIZES)]
    return table(caption, header, [[name, *cells] for name, cells in rows.items()])


def level(runs=400):
    values = sparse.csr_matrix(real_cells())
    rows = {name: [] for name in TESTS}
    for size in SIZES:
        rng = np.random.default_rng([1, size])
        found = dict.fromkeys(TESTS, 0)
        for _ in range(runs):
            adata = labelled(values, rng.permutation(values.shape[0]) < size)
            for name, test in TESTS.items():
                found[name] += bool((test(adata) <= LEVEL).any())
        for name in TESTS:
            rows[name].append(f"{found[name] / runs:.1%}")
    return by_size("Runs with a discovery, labels shuffled", rows)


def accuracy(n_genes=150):
    cells, rows, noise = real_cells(), [], 0
    for size in SIZES:
        rng = np.random.default_rng([2, size])
        in_group = np.arange(len(cells)) < size
        genes = cells[:, rng.choice(cells.shape[1], n_genes, replace=False)].T
        values = np.column_stack([plant(x, in_group, rng.uniform(-4, 5), rng) for x in genes])
        options = {"precision": 0.04, "most": 4e7, "smallest": 1e-5}
        long, error = np.transpose([long_pvalue(x, in_group, rng, **options) for x in values.T])
        for name, null in (("saddlepoint", "auto"), ("parametric t", "parametric")):
            p = fdr.genewise(values, in_group, null=null).pvalues[:, 0]
            row = [f"{size} cells, {name}"]
            for low, high in ((1e-2, 1), (1e-4, 1e-2), (1e-5, 1e-4)):
                band = (low < long) & (long <= high)
                ratio = p[band] / long[band]
                row.append(f"{ratio.min():.3g} to {ratio.max():.3g} ({band.sum()})")
            rows.append(row)
        noise = max(noise, error[long > 1e-5].max())
    caption = f"p over the long test's, whose standard error is at most {noise:.1%} (genes)"
    return table(caption, ["", "p > 0.01", "1e-4 to 0.01", "1e-5 to 1e-4"], rows)


def power(runs=10, n_planted=100):
    cells = real_cells()
    tests = {"t, 100,000 permutations": ours(n_permutations=100_000, rng=0), **TESTS}
    rows = {name: [] for name in tests}
    for size in SIZES:
        rng = np.random.default_rng([3, size])
        tallies = {name: [] for name in tests}
        for _ in range(runs):
            in_group, values = rng.permutation(len(cells)) < size, cells.copy()
            planted = rng.permutation(cells.shape[1]) < n_planted
            for gene in np.flatnonzero(planted):
                values[:, gene] = plant(cells[:, gene], in_group, 3, rng)
            adata = labelled(values, in_group)
            for name, test in tests.items():
                tallies[name].append(found_and_false(test(adata), planted))
        for name in tests:
            rows[name].append("{:.1%} ({:.1%})".format(*np.mean(tallies[name], axis=0)))
    return by_size("Planted genes found (and the false share of the discoveries)", rows)


def found_and_false(qvalues, truth):
    found = qvalues <= LEVEL
    return (found & truth).sum() / truth.sum(), (found & ~truth).sum() / max(found.sum(), 1)


def discreteness(runs=10, size=100):
    counts = simulated_cells(n_cells=2000, n_genes=10_000, differing=0).X.toarray()
    in_group = np.arange(len(counts)) < size
    tallies = {min_cells: [] for min_cells in (0, 20, 100)}
    rng = np.random.default_rng(4)
    for _ in range(runs):
        values = counts[rng.permutation(len(counts))]
        planted = rng.random(values.shape[1]) < 0.3
        for gene in np.flatnonzero(planted & values.any(axis=0)):
            values[:, gene] = plant(values[:, gene], in_group, 6, rng)
        adata = labelled(values, in_group)
        for min_cells, tally in tallies.items():
            frame = fdr.analyze(adata, "group", min_cells=min_cells)
            p, q = frame["pvalue"].to_numpy(), frame["qvalue"].to_numpy()
            tested = ~np.isnan(p)
            true_pi0 = 1 - planted[tested].mean()
            found, false = found_and_false(q, planted)
            tally.append(
                [tested.sum(), true_pi0, fdr.estimate_pi0(p), found * planted.sum(), false]
            )
    formats = ("{:,.0f}", "{:.2f}", "{:.2f}", "{:,.0f}", "{:.1%}")
    rows = [
        [str(min_cells), *map(str.format, formats, np.mean(tally, axis=0))]
        for min_cells, tally in tallies.items()
    ]
    header = ["`min_cells`", "genes tested", "true pi0", "estimated", "true discoveries", "false"]
    return table("Discrete p-values and pi0", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {study.__name__: study for study in (level, accuracy, power, discreteness)}
    for name in sys.argv[1:] or studies:
        print(studies[name](), end="\n\n", flush=True)
