"""`hidden=True` beside the plain call and sva with limma, on real samples with planted truth.

    python -m benchmarks.calibration.hidden DATA [--repeats 100] [--sva-repeats 10] [--match RE]
    python -m benchmarks.calibration.hidden DATA --real

DATA holds yeast.npz (Gierliński et al. 2015). R needs sva, edgeR, ALL, bladderbatch and DEGreport.
Lists are cut at 0.05: ours by the default q-values, sva's by BH. `bad_lists` is the share of runs
with a false share over 0.2, and `seconds` the processor's time for a call. sva is slow, so it gets
only the first runs of some designs. --real counts the discoveries of real contrasts instead.
"""

import argparse
import re
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

import pyfdr_bridge as fdr

from .sample_studies import RESULTS, TUNED_ON, changes, generators, load, plant, pool, save

ALPHA = 0.05


class Design(NamedTuple):
    """With what they follow, "component" or "batch", the groups have a latent correlation 0.7."""

    data: str
    sizes: tuple[int, ...] = (10, 10)
    share: float = 0.1
    follows: str = ""
    then: str = ""
    sva: bool = False
    strength: float = 1.0


DESIGNS = {
    "humanGender 5 v 5": Design("humanGender", (5, 5)),
    "humanGender 10 v 10": Design("humanGender", sva=True),
    "humanGender 20 v 20": Design("humanGender", (20, 20)),
    "humanGender 10 v 10, nothing changed": Design("humanGender", share=0),
    "humanGender 10 v 10, following a component": Design(
        "humanGender", follows="component", sva=True
    ),
    "humanGender 6 v 14, following a component, low counts, with a covariate": Design(
        "humanGender", (6, 14), follows="component", then="thinned"
    ),
    "humanGender 10 v 10, weak changes along a component": Design("humanGender", then="module"),
    "bladder 3 v 3": Design("bladder", (3, 3)),
    "bladder 10 v 10": Design("bladder", sva=True),
    "bladder 20 v 20": Design("bladder", (20, 20)),
    "bladder 5 v 5, following a batch": Design("bladder", (5, 5), follows="batch"),
    "bladder 10 v 10, following a batch": Design("bladder", follows="batch", sva=True),
    "bladder 8 v 8 v 8 by F, following a batch": Design("bladder", (8, 8, 8), follows="batch"),
    **{
        f"bladder 10 v 10, following a batch, {then}": Design("bladder", follows="batch", then=then)
        for then in ("removed", "mostly removed", "removed within groups", "ComBat", "gaps")
    },
    "ALL 10 v 10, following a component": Design("ALL", follows="component"),
    "yeast 10 v 10, following a component": Design("yeast", follows="component"),
    # The plain call finds nine in ten of the changes above, which leaves little to gain.
    "humanGender 10 v 10, half the change": Design("humanGender", strength=0.5),
    "bladder 10 v 10, half the change": Design("bladder", strength=0.5),
    "bladder 20 v 20, half the change": Design("bladder", (20, 20), strength=0.5),
}


@cache
def component(name: str, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """The first: each sample's score, and each gene's loading."""
    values = pool(name, folder)[0]
    logs = values if values.dtype.kind == "f" else np.log2(values + 0.5)
    logs = logs - logs.mean(axis=0)
    left, _, right = np.linalg.svd(logs - np.median(logs, axis=1)[:, None], full_matrices=False)
    return left[:, 0], right[0]


def draw(design: Design, folder: Path, rng: np.random.Generator) -> tuple[AnnData, np.ndarray]:
    (values, sheet), (scores, loadings) = pool(design.data, folder), component(design.data, folder)
    rows = rng.choice(len(values), sum(design.sizes), replace=False)
    if design.follows:
        cause = scores if design.follows == "component" else (sheet["batch"] == 5).to_numpy(float)
        cause = (cause[rows] - cause.mean()) / cause.std()
        rows = rows[np.argsort(0.7 * cause + np.sqrt(0.51) * rng.normal(size=rows.size))]
    group = np.repeat(np.arange(len(design.sizes)), design.sizes)
    change = design.strength * changes(values.shape[1], design.share, rng)
    if design.then == "module":
        moved = np.abs(loadings) > np.quantile(np.abs(loadings), 1 - design.share)
        change = moved * np.sign(loadings) * rng.uniform(0.5, 1, moved.size)
    values = plant(values[rows], group == 1, change, rng)
    obs = pd.DataFrame({"arm": np.array(list("abc"))[group]}).rename(index=str)
    if design.then == "thinned":
        values, obs["sex"] = rng.binomial(values, 0.02), sheet["group"].to_numpy()[rows]
    elif design.then == "gaps":
        values[rng.random(values.shape) < 0.05] = np.nan
    elif "removed" in design.then or design.then == "ComBat":
        values = corrected(values, sheet["batch"].to_numpy()[rows], group, design.then)
    return AnnData(values, obs), change != 0


def corrected(values: np.ndarray, batch: np.ndarray, group: np.ndarray, how: str) -> np.ndarray:
    if how == "ComBat":
        import scanpy

        counts = pd.Series(batch).value_counts()  # it refuses a batch of one
        batch = np.where(counts[batch] > 1, batch, counts.index[0])
        data = AnnData(values, pd.DataFrame({"batch": pd.Categorical(batch)}).rename(index=str))
        return scanpy.pp.combat(data, inplace=False)
    batches = pd.get_dummies(batch, drop_first=True).to_numpy(float)
    batches = batches - batches.mean(axis=0)
    kept = np.eye(2)[group] if how == "removed within groups" else np.ones((len(group), 1))
    effects = (np.linalg.pinv(np.hstack([batches, kept])) @ values)[: batches.shape[1]]
    return values - (0.8 if how == "mostly removed" else 1) * batches @ effects


def scored(method: str, qvalues: np.ndarray, changed: np.ndarray, seconds: float) -> tuple:
    true = changed[np.asarray(qvalues) <= ALPHA]
    return method, np.count_nonzero(~true) / max(true.size, 1), true.sum(), seconds


def ours(data: AnnData, changed: np.ndarray) -> Iterator[tuple]:
    options = {"covariates": "sex"} if "sex" in data.obs else {}
    options |= {"design": "~ arm"} if data.obs["arm"].nunique() > 2 else {}
    for method, hidden in {"plain call": False, "hidden=True": True}.items():
        start = time.process_time()
        table = fdr.analyze(data, "arm", hidden=hidden, n_jobs=1, **options)
        yield scored(method, table["qvalue"], changed, time.process_time() - start)


def sva(studies: list[tuple[AnnData, np.ndarray]]) -> Iterator[tuple]:
    first = studies[0][0].X
    parts = [np.r_[data.obs["arm"] == "b", data.X.ravel()] for data, _ in studies]
    with tempfile.TemporaryDirectory() as place:
        file = Path(place, "studies")
        header = len(parts), *first.shape, first.dtype.kind == "i"
        np.concatenate([header, *parts], dtype=float).tofile(file)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), file], check=True)
        results = np.fromfile(f"{file}.p").reshape(len(parts), -1)
    for result, (_, changed) in zip(results, studies, strict=True):
        yield scored("sva, limma", fdr.bh(result[1:]).qvalues, changed, result[0])


def summary(design: str, rows: list[tuple]) -> pd.DataFrame:
    runs = pd.DataFrame(rows, columns=["method", "false", "true", "seconds"])
    table = runs.groupby("method", sort=False).agg(
        repeats=("false", "size"),
        false_share=("false", "mean"),
        false_share_se=("false", "sem"),
        bad_lists=("false", lambda shares: (shares > 0.2).mean()),
        true_discoveries=("true", "mean"),
        seconds=("seconds", "median"),
    )
    table = table.round(3).round({"true_discoveries": 1}).reset_index()
    table.insert(0, "design", design)
    table.insert(1, "tuned_on", design.startswith(TUNED_ON))
    return table


def real_contrasts(folder: Path) -> pd.DataFrame:
    (leukemias, sheet), golub = load("ALL", folder), fdr.datasets.golub()
    lineage, fusion = sheet["BT"].str[0], sheet["mol.biol"]
    bladders, people = load("bladder", folder), load("humanGender", folder)
    contrasts = {
        "Golub, AML v ALL": (golub.X, golub.obs["leukemia"]),
        "ALL, T v B cells": (leukemias, lineage),
        "ALL, BCR/ABL v none in B cells": (
            leukemias,
            fusion.where((lineage == "B") & fusion.isin(["BCR/ABL", "NEG"])),
        ),
        "ALL, sex": (leukemias, sheet["sex"]),
        "bladder, tumour v normal": (bladders[0], bladders[1]["cancer"].replace("Biopsy", None)),
        "humanGender, sex": (people[0], people[1]["group"]),
    }
    rows = []
    for name, (values, labels) in contrasts.items():
        plain, hidden = (
            fdr.analyze(values, labels.to_numpy(), hidden=each)["qvalue"] <= ALPHA
            for each in (False, True)
        )
        rows.append((name, plain.sum(), hidden.sum(), (plain & hidden).sum()))
    return pd.DataFrame(rows, columns=["design", "plain_call", "hidden", "both"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--match", default="", help="A pattern for the designs to run.")
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--sva-repeats", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--real", action="store_true")
    parser.add_argument("--output", type=Path, default=RESULTS, help="A folder.")
    given = parser.parse_args()
    warnings.simplefilter("ignore", fdr.FDRWarning)
    if given.real:
        return save(real_contrasts(given.data), given.output / "hidden_real.csv")
    for name, design in DESIGNS.items():
        if not re.search(given.match, name):
            continue
        rows, for_sva = [], []
        for rng in generators(name, given.repeats, given.seed):
            rows += ours(*(study := draw(design, given.data, rng)))
            if design.sva and len(for_sva) < given.sva_repeats:
                for_sva.append(study)
        rows += sva(for_sva) if for_sva else []
        save(summary(name, rows), given.output / "hidden.csv")


if __name__ == "__main__":
    main()
