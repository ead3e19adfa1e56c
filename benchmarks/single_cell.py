"""annotate beside scanpy and illico, on 50,000 cells x 20,000 genes, 5% dense, in 20 groups.

python -m benchmarks.single_cell      (after `pip install scanpy illico`)
"""

import warnings
from functools import partial
from importlib.metadata import version

import scanpy as sc
from illico import asymptotic_wilcoxon

import pyfdr_bridge as fdr

from .cells import simulated_cells
from .measure import compare, seconds

THREADS = 2


def main() -> None:
    for differing in (0.1, 0.9):
        adata = simulated_cells(differing=differing)
        annotate = partial(fdr.annotate, adata, "group", n_jobs=THREADS)
        t_test = seconds(partial(sc.tl.rank_genes_groups, adata, "group", method="t-test"))
        peer = f"scanpy {version('scanpy')}'s t-test, {differing:.0%} of genes differing"
        compare(f"annotate, default, against {peer}", seconds(annotate), t_test, at_least=1)
        if differing > 0.5:
            continue
        welch = seconds(partial(annotate, test="welch"))
        compare(f"annotate, Welch, against {peer}", welch, t_test, at_least=5)
        options = {"is_log1p": True, "group_keys": "group", "n_threads": THREADS}
        compare(
            f"annotate, parametric Wilcoxon, against illico {version('illico')}",
            seconds(partial(annotate, test="wilcoxon", null="parametric")),
            seconds(partial(asymptotic_wilcoxon, adata, **options)),
            at_least=1,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
