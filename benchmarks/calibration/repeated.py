"""`random=` and `weights="quality"` on real samples with planted truth, and beside lmerTest.

    python -m benchmarks.calibration.repeated DATA [--designs ...] [--repeats 100]

The arrays are qusage's 17 people, each measured up to 15 times (Huang et al. 2011). Labels are
drawn at random, and a tenth of the genes move by 0.5 to 2 of their standard deviations, either way.
DATA holds donors.npz and yeast.npz, as `bulk` describes; their counts are thinned. R needs qusage
and lmerTest. Lists are cut at 0.05 by BH.
"""

import argparse
import tempfile
import warnings
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import pyfdr_bridge as fdr
from pyfdr_bridge.aggregation._size_factors import library_sizes
from pyfdr_bridge.scoring.models._moderated_model import moderated_tests

from ..measure import compare, report, seconds
from ..r_timing import run_r

ALPHA, BAD_SHARE, LMER_GENES = 0.05, 0.2, 200
RESULTS = Path(__file__).parent / "results" / "repeated.csv"

# Which genes changed, and each method's p-values.
Run = tuple[np.ndarray, dict[str, np.ndarray]]

_FLU = """data(fluExample, package = "qusage")
writeBin(c(rbind(as.numeric(flu.meta$Subject), eset.full)), commandArgs(TRUE))
cat(ncol(eset.full))"""

_LMER = """suppressMessages(library(lmerTest))
frame <- read.csv(commandArgs(TRUE))
one <- function(y) {
  fit <- suppressMessages(lmer(y ~ group + condition + (1 | person), cbind(y, frame[1:3])))
  c(summary(fit)$coefficients[2:3, c(2, 5)], isSingular(fit, 0.05))
}
invisible(one(frame[[4]]))
time <- system.time(found <- sapply(frame[-(1:3)], one))[["elapsed"]]
writeBin(c(found), commandArgs(TRUE))
cat("\\n", time)"""


@cache
def _flu() -> tuple[np.ndarray, np.ndarray]:
    with tempfile.NamedTemporaryFile() as file:
        n_samples = int(run_r(_FLU, file.name))
        table = np.fromfile(file.name).reshape(n_samples, -1)
    return table[:, 1:], table[:, 0]


def _visits(rng, n_people: int, fewest: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Some arrays of some people, and whose each is."""
    values, subjects = _flu()
    sizes = rng.integers(fewest, most + 1, n_people)
    chosen = zip(rng.permutation(np.unique(subjects)), sizes, strict=False)
    rows = [rng.choice(np.flatnonzero(subjects == one), size, False) for one, size in chosen]
    return values[np.concatenate(rows)], np.repeat(np.arange(n_people), sizes)


def _shift(rng, values: np.ndarray, side: np.ndarray, scale: float = 1) -> np.ndarray:
    changed = rng.random(values.shape[1]) < 0.1
    sizes = rng.uniform(0.5, 2, changed.size) * rng.choice([-1, 1], changed.size)
    values += np.outer(side, changed * sizes * scale * _flu()[0].std(axis=0))
    return changed


def _thin(rng, counts: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = counts[:, counts.mean(axis=0) >= 10].astype(np.int64)
    changed = rng.random(counts.shape[1]) < 0.1
    kept = 2 ** -np.outer(side, changed * rng.uniform(0.5, 2, changed.size))
    return changed, rng.binomial(counts, kept).astype(float)


def _pvalues(values, labels, others=None, counts: bool = False, **options) -> np.ndarray:
    """Of the labels, given the levels of `others`."""
    tested = np.eye(labels.max() + 1)[labels, 1:]
    others = np.ones(len(values)) if others is None else np.eye(others.max() + 1)[others]
    model = np.column_stack([tested, others])
    if counts:
        options |= {"library_sizes": library_sizes(values), "recentre": True, "low_counts": True}
    contrast = np.eye(tested.shape[1], model.shape[1])
    return moderated_tests(values, model, [contrast], **options).pvalues[0]


def _random(people: np.ndarray, *model, **options) -> dict[str, np.ndarray]:
    kinds = ("per_gene", "shared")
    return {kind: _pvalues(*model, random=people, correlation=kind, **options) for kind in kinds}


def between(rng, data: Path, *, visits: tuple[int, int, int], missing: float = 0) -> Run:
    values, people = _visits(rng, *visits)
    changed = _shift(rng, values, people % 2, 1 if visits[0] > 10 else 2)
    values[rng.random(values.shape) < missing] = np.nan
    means = pd.DataFrame(values).groupby(people).mean().to_numpy()
    averaged = _pvalues(means, np.arange(len(means)) % 2)
    return changed, _random(people, values, people % 2) | {"each person's mean": averaged}


def within(rng, data: Path, *, visits: tuple[int, int, int], n_levels: int = 2) -> Run:
    values, people = _visits(rng, *visits)
    labels = np.arange(people.size) % n_levels
    changed = _shift(rng, values, labels == 1, 0.5)
    fixed = _pvalues(values, labels, people)
    return changed, _random(people, values, labels) | {"people as blocks": fixed}


@cache
def _profiles(data: Path) -> np.ndarray:
    """Summed counts, of three cell types for each of eight donors in turn."""
    cells = np.load(data / "donors.npz")
    return pd.DataFrame(cells["counts"]).groupby([cells["donor"], cells["cell_type"]]).sum().values


def donors(rng, data: Path) -> Run:
    people, types = np.divmod(np.arange(24), 3)
    side = rng.permutation(8) % 2
    changed, counts = _thin(rng, _profiles(data), side[people])
    summed = _pvalues(counts.reshape(8, 3, -1).sum(axis=1), side, counts=True)
    found = _random(people, counts, side[people], types, counts=True)
    return changed, found | {"each person's sum": summed}


def weighted(rng, data: Path, *, counts: bool, n_noisy: int) -> Run:
    """6 + 6. A noisy sample gets twice each gene's standard deviation more, independently."""
    side = np.arange(12) % 2
    if counts:
        values = rng.permutation(np.load(data / "yeast.npz")["counts"])[:12, ::3].astype(float)
    else:
        values = _visits(rng, 12, 1, 1)[0]
    spread = np.log((values + 1) / values.sum(axis=1)[:, None]) if counts else values
    noise = 2 * spread.std(axis=0) * rng.normal(size=values[:n_noisy].shape)
    values[:n_noisy] = values[:n_noisy] * np.exp(noise) if counts else values[:n_noisy] + noise
    changed, values = _thin(rng, values, side) if counts else (_shift(rng, values, side, 2), values)
    methods = {"quality weights": "quality", "equal weights": None}
    test = partial(_pvalues, values, side, counts=counts)
    return changed, {name: test(sample_weights=given) for name, given in methods.items()}


DESIGNS: dict[str, Callable[..., Run]] = {
    "between_17": partial(between, visits=(17, 3, 8)),
    "between_17_missing": partial(between, visits=(17, 1, 5), missing=0.15),
    "between_6": partial(between, visits=(6, 2, 6)),
    "between_8_counts": donors,
    "within_17": partial(within, visits=(17, 3, 8)),
    "within_17_incomplete_f": partial(within, visits=(17, 1, 5), n_levels=3),
    "weights_arrays": partial(weighted, counts=False, n_noisy=0),
    "weights_arrays_2_noisy": partial(weighted, counts=False, n_noisy=2),
    "weights_counts": partial(weighted, counts=True, n_noisy=0),
    "weights_counts_2_noisy": partial(weighted, counts=True, n_noisy=2),
}


def calibrate(design: str, data: Path, repeats: int, seed: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng([seed, zlib.crc32(design.encode())]), []
    for _ in range(repeats):
        with warnings.catch_warnings(record=True, action="always") as caught:
            changed, methods = DESIGNS[design](rng, data)
        for method, pvalues in methods.items():
            true = changed[fdr.bh(pvalues).qvalues <= ALPHA]
            rows.append(
                (design, method, np.sum(~true) / max(true.size, 1), true.sum(), bool(caught))
            )
    runs = pd.DataFrame(rows, columns=["design", "method", "false", "true", "warned"])
    return runs.groupby(["design", "method"], sort=False, as_index=False).agg(
        repeats=("false", "size"),
        false_share=("false", "mean"),
        false_share_se=("false", "sem"),
        bad_runs=("false", lambda shares: np.mean(shares > BAD_SHARE)),
        true_discoveries=("true", "mean"),
        true_discoveries_se=("true", "sem"),
        any_method_warned=("warned", "mean"),
    )


def beside_lmertest(seed: int) -> None:
    values, people = _visits(np.random.default_rng(seed), 17, 3, 8)
    labels = {"person": people, "group": people % 2, "condition": np.arange(people.size) % 2}
    model = np.column_stack([np.ones(people.size), labels["group"], labels["condition"]])
    some = np.linspace(0, values.shape[1] - 1, LMER_GENES).astype(int)
    with tempfile.NamedTemporaryFile() as file:
        pd.DataFrame(labels).join(pd.DataFrame(values[:, some])).to_csv(file.name, index=False)
        theirs = float(run_r(_LMER, file.name)) * values.shape[1] / LMER_GENES
        se, pvalues, singular = np.split(np.fromfile(file.name).reshape(-1, 5).T, [2, 4])
    test = partial(moderated_tests, values, model, np.eye(3)[1:, None], random=people)
    what = f"{values.shape[1]:,} genes x {people.size} arrays; lmerTest timed on {LMER_GENES}"
    compare(what, seconds(partial(test, correlation="per_gene")), theirs, at_least=100)
    ours, inside = test(correlation="per_gene", moderate=False), singular[0] == 0
    error = np.abs(ours.se[:, some] / se - 1).max()
    report("largest relative difference in se", error, unit="", at_most=1e-3)
    errors = np.abs(ours.pvalues[:, some] / pvalues - 1)
    report("the same in p", errors[:, inside].max(), f"{inside.sum()} genes", unit="", at_most=0.01)
    report("the same where lmerTest is singular", errors[:, ~inside].max(initial=0), unit="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    choices = [*DESIGNS, "lmertest"]
    parser.add_argument("--designs", nargs="+", choices=choices, default=choices)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=RESULTS)
    given = parser.parse_args()
    for design in given.designs:
        if design == "lmertest":
            beside_lmertest(given.seed)
            continue
        table = calibrate(design, given.data, given.repeats, given.seed).round(4)
        print(table.to_string(index=False, header=design == given.designs[0]), flush=True)
        if given.output.exists():
            table = pd.concat([pd.read_csv(given.output).query("design != @design"), table])
        table.to_csv(given.output, index=False)


if __name__ == "__main__":
    main()
