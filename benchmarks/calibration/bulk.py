"""The plain call beside voom and edgeR, on real counts of samples with planted truth.

    python -m benchmarks.calibration.bulk DATA [--designs ...] [--repeats 100] [--cache FOLDER]

DATA holds yeast.npz (Gierliński et al. 2015) and donors.npz (Kang et al. 2018), whose `counts` are
observations x genes; the latter also has `donor` and `cell_type`. R needs limma, edgeR and, for
humanGender, DEGreport. R's side takes about 20 minutes, and is kept in the cache.

Lists are cut at 0.05: ours by its default q-values and also by BH, the peers' by BH.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import pyfdr_bridge as fdr

from .bulk_designs import DESIGNS, Experiment, experiments
from .bulk_peers import PEERS, peer_pvalues

ALPHA, ALLOWED_SHARE, LEAST_POWER = 0.05, 0.06, 0.95
RESULTS = Path(__file__).parent / "results" / "bulk.csv"


def plain_calls(experiment: Experiment) -> Iterator[tuple[str, pd.DataFrame]]:
    """The table of each form in which a user might bring the experiment."""
    counts, side = experiment.counts, np.array(["a", "b"])[experiment.side]
    if experiment.donor is None:
        yield "plain call", fdr.analyze(counts, side)
        return
    donor = experiment.donor.astype(str)
    obs = {"side": side, "donor": donor, "sample": np.char.add(donor, side)}
    logs = np.log1p(counts * (1e4 / counts.sum(axis=1, keepdims=True)))
    for name, values in {"plain call": counts, "plain call on log1p": logs}.items():
        cells = AnnData(sparse.csr_matrix(values, dtype=np.float32), obs=obs)
        block = "donor" if experiment.paired else None
        yield name, fdr.analyze(cells, "side", sample_key="sample", block=block)


def outcomes(experiment: Experiment, peers: np.ndarray) -> Iterator[tuple[str, float, int]]:
    """Each method's false share and true discoveries."""
    qvalues = {name: fdr.bh(p).qvalues for name, p in zip(PEERS, peers, strict=True)}
    for name, table in plain_calls(experiment):
        qvalues[name], qvalues[f"{name}, BH"] = table["qvalue"], fdr.bh(table["pvalue"]).qvalues
    for name, q in qvalues.items():
        true = experiment.changed[np.asarray(q) <= ALPHA]
        yield name, np.count_nonzero(~true) / max(true.size, 1), np.count_nonzero(true)


def summarise(design: str, rows: list[tuple[str, float, int]]) -> pd.DataFrame:
    runs = pd.DataFrame(rows, columns=["method", "false", "true"]).groupby("method", sort=False)
    table = runs.agg(
        repeats=("false", "size"),
        false_share=("false", "mean"),
        false_share_se=("false", "sem"),
        true_discoveries=("true", "mean"),
        true_discoveries_se=("true", "sem"),
    )
    # Each figure is held to whichever peer is better at it.
    peers, ours = table.loc[list(PEERS)], ~table.index.isin(PEERS)
    holds = table["false_share"] <= max(ALLOWED_SHARE, peers["false_share"].min())
    finds = table["true_discoveries"] >= LEAST_POWER * peers["true_discoveries"].max()
    table["target"] = np.where(ours, np.where(holds & finds, "met", "MISSED"), "")
    table = table.round(4).round({"true_discoveries": 1, "true_discoveries_se": 1}).reset_index()
    table.insert(0, "design", design)
    return table


def save(table: pd.DataFrame, file: Path) -> None:
    """Replace one design's rows, and keep the others'."""
    tables = dict(list(pd.read_csv(file).groupby("design"))) if file.exists() else {}
    tables[table["design"].iloc[0]] = table
    pd.concat([tables[each] for each in DESIGNS if each in tables]).to_csv(file, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "pyfdr_peers"))
    parser.add_argument("--output", type=Path, default=RESULTS)
    given = parser.parse_args()
    source = given.data, given.repeats, given.seed
    for design, peers in peer_pvalues(given.designs, *source, given.cache).items():
        runs = zip(experiments(design, *source), peers, strict=True)
        table = summarise(design, [row for run in runs for row in outcomes(*run)])
        print(table.to_string(index=False), flush=True)
        save(table, given.output)


if __name__ == "__main__":
    main()
