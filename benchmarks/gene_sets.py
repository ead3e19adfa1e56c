"""`fdr.gene_sets` beside limma's camera and fry: 5,000 sets, 20,000 genes, 50 samples.

    python -m benchmarks.gene_sets

Both sides start from a matrix and sets of gene names, of 15 to 500 genes each. camera is also timed
without the matching of names, which is then left in our time. R needs limma.
"""

from functools import partial

import numpy as np
import pandas as pd

import pyfdr_bridge as fdr
from tests.r.helpers import call_r

from .measure import compare, seconds

_PEERS = """function(y, genes, side, sets) {
  rownames(y) <- genes
  x <- cbind(1, side)
  timed <- function(call) system.time(call)[["elapsed"]]
  matching <- timed(index <- limma::ids2indices(sets, genes))
  list(matching = matching, fry = timed(limma::fry(y, index, x)),
       camera = min(replicate(3, timed(limma::camera(y, index, x, inter.gene.cor = NA)))))
}"""


def study() -> tuple[pd.DataFrame, np.ndarray, dict[str, list[str]]]:
    rng = np.random.default_rng(0)
    genes = np.array([f"GENE{at}" for at in range(20_000)])
    values = rng.normal(
        rng.uniform(4, 12, genes.size), rng.lognormal(-1, 0.4, genes.size), (50, genes.size)
    )
    sizes = np.exp(rng.uniform(np.log(15), np.log(500), 5000)).astype(int)
    sets = {f"set {at}": rng.choice(genes, n, replace=False).tolist() for at, n in enumerate(sizes)}
    return pd.DataFrame(values, columns=genes), np.arange(50) % 2, sets


def main() -> None:
    values, side, sets = study()
    names = {name: np.array(genes) for name, genes in sets.items()}
    theirs = call_r(_PEERS, values.to_numpy().T, np.array(list(values)), side, names)
    run = partial(fdr.gene_sets, values, np.array(["a", "b"])[side], sets=sets)
    ours = seconds(run)
    compare("competitive, against camera", ours, theirs["matching"] + theirs["camera"], 10)
    compare("the same, with camera's names matched beforehand", ours, theirs["camera"], None)
    ours = seconds(partial(run, kind="self_contained"))
    compare("self-contained, against fry", ours, theirs["matching"] + theirs["fry"], None)


if __name__ == "__main__":
    main()
