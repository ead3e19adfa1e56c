"""The plain call beside limma with qvalue, on small studies of continuous values.

    python -m benchmarks.calibration.small_studies DATA [--repeats 100]

DATA holds yeast.npz (Gierliński et al. 2015). R needs limma, qvalue, ALL and ROTS, and rpy2.

Arrays are drawn from ALL's B-cell leukaemias without a known fusion, and a tenth of the genes move
by 0.5 to 2 in log2, either way. "floor" first raises the lowest 30% of all values to one number.
Log-TPM is yeast thinned by as much, with seeded lengths. The spike-in has its own truth.
"""

import argparse
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings

ALPHA, LEAST_POWER, MOST_EXCESS = 0.05, 0.95, 0.01
RESULTS = Path(__file__).parent / "results" / "small_studies.csv"
DESIGNS = [
    *(("ALL", n) for n in (3, 4, 5, 10)),
    ("ALL with a floor", 3),
    ("yeast log-TPM", 3),
    ("ROTS spike-in", 3),
]
# Genes without variance are left out, as limma's users filter them.
_LIMMA = """function(x, side, trend) {
    kept <- apply(x, 1, function(gene) max(gene) > min(gene))
    p <- limma::eBayes(limma::lmFit(x[kept, ], cbind(1, side)), trend = trend)$p.value[, 2]
    replace(rep(1, nrow(x)), kept, qvalue::qvalue(p, lfdr.out = FALSE)$qvalues)
}"""


@cache
def from_r(source: str) -> object:
    from rpy2 import robjects

    return robjects.r(source)


def limma_qvalues(values: np.ndarray, side: np.ndarray, trend: bool) -> np.ndarray:
    from rpy2 import robjects

    x = robjects.r.matrix(robjects.FloatVector(values.ravel()), ncol=len(values))
    return np.array(from_r(_LIMMA)(x, robjects.FloatVector(side), trend))


def studies(name: str, n: int, folder: Path, repeats: int) -> Iterator[tuple]:
    """Values as samples x genes, each sample's side, and which genes truly differ."""
    side = np.repeat([0, 1], n)
    if name == "ROTS spike-in":
        load = 'data(upsSpikeIn, package = "ROTS"); '
        spiked = np.array(from_r(load + 'grepl("ups", rownames(upsSpikeIn))'), dtype=bool)
        yield np.array(from_r(load + "as.matrix(upsSpikeIn)")).T, side, spiked
        return
    if name == "yeast log-TPM":
        pool = np.load(folder / "yeast.npz")["counts"].astype(np.int64)
        lengths = np.random.default_rng(0).lognormal(7, 0.6, pool.shape[1])
    else:
        chosen = 'ALL[, grepl("^B", ALL$BT) & ALL$mol.biol == "NEG"]'
        source = f"suppressMessages(library(ALL)); data(ALL); exprs({chosen})"
        pool = np.array(from_r(source)).T
    for repeat in range(repeats):
        rng = np.random.default_rng([zlib.crc32(name.encode()), n, repeat])
        values, n_genes = rng.choice(pool, 2 * n, replace=False), pool.shape[1]
        changed = rng.permutation(n_genes) < n_genes // 10
        lowered = side[:, None] == rng.integers(2, size=n_genes)
        fall = lowered * changed * rng.uniform(0.5, 2, n_genes)
        if name == "yeast log-TPM":
            rates = rng.binomial(values, 2**-fall) / lengths
            values = np.log2(1 + 1e6 * rates / rates.sum(axis=1, keepdims=True))
        else:
            floor = np.quantile(pool, 0.3) if "floor" in name else -np.inf
            values = np.maximum(values - fall, floor)
        yield values, side, changed


def outcomes(values: np.ndarray, side: np.ndarray, changed: np.ndarray) -> Iterator[tuple]:
    with collect_warnings():
        qvalues = {
            "plain call": fdr.analyze(values, side, scale="log2")["qvalue"],
            "Student's t": fdr.analyze(values, side, test="t", null="parametric")["qvalue"],
        }
    qvalues["limma"] = limma_qvalues(values, side, False)
    qvalues["limma, trend"] = limma_qvalues(values, side, True)
    for method, q in qvalues.items():
        true = changed[np.asarray(q) <= ALPHA]
        yield method, np.count_nonzero(~true) / max(true.size, 1), np.count_nonzero(true)


def summarise(rows: list[tuple]) -> pd.DataFrame:
    runs = pd.DataFrame(rows, columns=["method", "false", "true"]).groupby("method", sort=False)
    table = runs.agg(
        repeats=("false", "size"),
        false_share=("false", "mean"),
        false_share_se=("false", "sem"),
        over_a_fifth=("false", lambda shares: (shares > 0.2).mean()),
        true_discoveries=("true", "mean"),
    )
    ours, peers = table.loc["plain call"], table.loc[["limma", "limma, trend"]]
    holds = ours["false_share"] <= peers["false_share"] + MOST_EXCESS
    finds = ours["true_discoveries"] >= LEAST_POWER * peers["true_discoveries"]
    table["target"] = (holds & finds).map({True: "met", False: "MISSED"})
    return table.round(4).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--output", type=Path, default=RESULTS)
    given, tables = parser.parse_args(), []
    for name, n in DESIGNS:
        runs = studies(name, n, given.data, given.repeats)
        tables.append(summarise([row for run in runs for row in outcomes(*run)]))
        tables[-1].insert(0, "design", f"{name}, {n} v {n}")
        print(tables[-1].to_string(index=False), flush=True)
        pd.concat(tables).to_csv(given.output, index=False)


if __name__ == "__main__":
    main()
