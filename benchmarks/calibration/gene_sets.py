"""Gene sets beside camera, fry and a rank test, on real samples split at random.

    python -m benchmarks.calibration.gene_sets [--designs ...] [--repeats 200]

R needs limma, edgeR, qusage and DEGreport. The arrays are qusage's blood of 17 people (Huang et al.
2011), with those of its KEGG pathways and blood modules that have 10 genes measured. The counts are
every fifth gene of DEGreport's humanGender. It has no symbols, so its sets are genes that vary
together in 40 samples, which are then left out.

Each run splits the samples, and counts the sets at q <= 0.05 by BH. Then it changes one set, and
that is found if p <= 0.05 / the number of sets, which BH asks of a lone discovery. The peers get
counts as log-CPM with a trend, and each person's mean of repeated arrays.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import pyfdr_bridge as fdr
from tests.r.helpers import call_r

ALPHA = 0.05
RESULTS = Path(__file__).parent / "results" / "gene_sets.csv"
KINDS = ("competitive", "self_contained")

_PEERS = """function(y, side, index, counts) {
  x <- cbind(1, side)
  if (counts) y <- edgeR::cpm(y, lib.size = colSums(y) * edgeR::calcNormFactors(y), log = TRUE)
  camera <- function(cor) {
    limma::camera(y, index, x, inter.gene.cor = cor, trend.var = counts, sort = FALSE)$PValue
  }
  list(camera = camera(NA), fry = limma::fry(y, index, x, trend = counts, sort = "none")$PValue,
       "camera's default" = camera(0.01),
       t = limma::eBayes(limma::lmFit(y, x), trend = counts)$t[, 2])
}"""


class Study(NamedTuple):
    """`planted` is `values` with the `chosen` set changed on side 1."""

    values: np.ndarray
    planted: np.ndarray
    side: np.ndarray
    sets: list[np.ndarray]
    chosen: int
    person: np.ndarray | None = None


@cache
def _blood() -> tuple[np.ndarray, np.ndarray, np.ndarray, list[np.ndarray]]:
    data = call_r(
        """function() {
          data(fluExample, GeneSets, package = "qusage", envir = environment())
          list(x = eset.full, person = as.integer(flu.meta$Subject), hour = flu.meta$Hours.Numeric,
               sets = limma::ids2indices(c(MSIG.geneSets, BTM.geneSets), rownames(eset.full)))
        }"""
    )
    sets = [np.asarray(each, int) - 1 for each in data["sets"].values() if np.size(each) >= 10]
    return data["x"].T, np.asarray(data["person"], int) - 1, data["hour"], sets


@cache
def _counts() -> tuple[np.ndarray, list[np.ndarray]]:
    counts = call_r(
        """function() {
          data(humanGender, package = "DEGreport", envir = environment())
          SummarizedExperiment::assay(humanGender) + 0
        }"""
    ).T[:, ::5]
    rng = np.random.default_rng(0)
    counts = rng.permutation(counts)
    logs = np.log(counts[:40] + 0.5)
    scores = stats.zscore(logs - logs.mean(axis=1, keepdims=True))
    seeds, sizes = rng.choice(counts.shape[1], 100, replace=False), rng.integers(10, 100, 100)
    sets = [np.argsort(-scores[:, at] @ scores)[:n] for at, n in zip(seeds, sizes, strict=True)]
    return counts[40:], sets


def _arrays(n_people: int, most_each: int, shift: float, rng: np.random.Generator) -> Study:
    """Arrays of the first day and a half. Each gene of the set moves by up to 2 `shift` sd."""
    values, person, hour, sets = _blood()
    people = rng.permutation(17)[:n_people]
    taken = [rng.permutation(np.flatnonzero((person == each) & (hour <= 36))) for each in people]
    taken = [rows[: rng.integers(1, most_each + 1)] for rows in taken]
    who = np.repeat(np.arange(n_people), list(map(len, taken)))
    chosen, null = rng.integers(len(sets)), values[np.concatenate(taken)]
    genes, planted = sets[chosen], null.copy()
    sd = values[hour <= 36][:, genes].std(axis=0)
    planted[:, genes] += np.outer(who % 2, sd * rng.uniform(0, 2 * shift, genes.size))
    return Study(null, planted, who % 2, sets, chosen, who if most_each > 1 else None)


def _thinned(n_samples: int, rng: np.random.Generator) -> Study:
    """Each gene of the set falls by up to 3 in log2, by binomial thinning (Gerard 2020)."""
    counts, sets = _counts()
    null, side = rng.permutation(counts)[:n_samples], np.arange(n_samples) % 2
    genes, planted = sets[chosen := rng.integers(len(sets))], null.copy()
    kept = 2 ** -np.outer(side, rng.uniform(0, 3, genes.size))
    planted[:, genes] = rng.binomial(null[:, genes].astype(int), kept)
    return Study(null, planted, side, sets, chosen)


DESIGNS: dict[str, Callable[[np.random.Generator], Study]] = {
    "arrays 8 v 9": partial(_arrays, 17, 1, 1.2),
    "arrays 3 v 3": partial(_arrays, 6, 1, 3.0),
    "repeated arrays 8 v 9": partial(_arrays, 17, 5, 1.0),
    "counts 6 v 6": partial(_thinned, 12),
}


def pvalues(study: Study, values: np.ndarray, sets: list[np.ndarray], counts: bool) -> dict:
    named = {f"set {at:03}": genes for at, genes in enumerate(sets)}
    options: dict[str, Any] = {} if study.person is None else {"random": study.person}
    found = {}
    for kind in KINDS:
        table = fdr.gene_sets(
            values, np.array(["a", "b"])[study.side], sets=named, kind=kind, **options
        )
        found[kind] = table.set_index("set")["pvalue"].reindex(list(named)).to_numpy()
    side = study.side
    if study.person is not None:
        values, side = (
            pd.DataFrame(x).groupby(study.person).mean().to_numpy() for x in (values, side)
        )
    index = {name: genes + 1 for name, genes in named.items()}
    found |= call_r(_PEERS, values.T, side.ravel(), index, counts)
    ranks = stats.rankdata(found.pop("t"))
    sizes, n = np.array(list(map(len, sets))), ranks.size
    excess = np.array([ranks[genes].sum() for genes in sets]) - sizes * (n + 1) / 2
    found["ranks of t"] = 2 * special.ndtr(
        -np.abs(excess) / np.sqrt(sizes * (n - sizes) * (n + 1) / 12)
    )
    return {name: np.atleast_1d(p) for name, p in found.items()}


def calibrate(design: str, repeats: int, seed: int) -> pd.DataFrame:
    rng, counts, rows = np.random.default_rng(seed), design.startswith("counts"), []
    for _ in range(repeats):
        study = DESIGNS[design](rng)
        planted = pvalues(study, study.planted, [study.sets[study.chosen]], counts)
        for method, p in pvalues(study, study.values, study.sets, counts).items():
            false = np.count_nonzero(fdr.bh(p).qvalues <= ALPHA)
            rows.append((design, method, false > 0, false, planted[method][0] <= ALPHA / p.size))
    columns = ["null_runs_with_a_set", "sets_in_a_null_run", "planted_set_found"]
    runs = pd.DataFrame(rows, columns=["design", "method", *columns])
    table = runs.groupby(["design", "method"], sort=False).mean().round(3).reset_index()
    return table.assign(repeats=repeats, n_sets=len(study.sets))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=RESULTS)
    given = parser.parse_args()
    warnings.simplefilter("ignore", fdr.FDRWarning)
    for design in given.designs:
        table = calibrate(design, given.repeats, given.seed)
        print(table.to_string(index=False), flush=True)
        if given.output.exists():
            table = pd.concat([pd.read_csv(given.output).query("design != @design"), table])
        table.to_csv(given.output, index=False)


if __name__ == "__main__":
    main()
