"""How often the sample checks name a planted fault, and how often they warn of a clean study.

    python -m benchmarks.calibration.samples DATA [--repeats 100] [--match RE] [--timing]

DATA holds yeast.npz (Gierliński et al. 2015) and donors.npz (Kang et al. 2018). R needs ALL,
bladderbatch, DEGreport and qusage. Every sheet has three columns of noise besides.
`false_share` and `bad_lists`, the share of runs with a false share over 0.2, are the plain call's
with the fault left in.
"""

import argparse
import re
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

import pyfdr_bridge as fdr
from pyfdr_bridge.adapters._plan import prepare
from pyfdr_bridge.adapters.experiment._sample_checks import warn_of_samples

from .sample_studies import RESULTS, TUNED_ON, changes, generators, plant, pool, save

DATA = ("humanGender", "bladder", "ALL", "yeast")


class Study(NamedTuple):
    data: AnnData
    changed: np.ndarray
    faulty: list[int]
    options: dict
    real: bool = False  # whether the groups truly differ, in genes that aren't known


def study(
    values: np.ndarray, share: float, fault: str, rng: np.random.Generator, **options: str
) -> Study:
    """The second half of the samples is the second group, and sample i's partner is n + i."""
    n = len(values) // 2
    second, change = np.arange(2 * n) >= n, changes(values.shape[1], share, rng)
    values, faulty = plant(values, second, change, rng), []
    if fault == "swapped":
        values[faulty := [0, n]] = values[[n, 0]]
    elif fault == "broken pair":
        values[[0, 1]], faulty = values[[1, 0]], [0, 1, n, n + 1]
    elif fault == "scrambled":
        values[0], faulty = rng.permutation(values[0]), [0]
    elif fault == "duplicated":  # measured again, with a tenth of the spread between samples
        again = values[1] + 0.1 * values.std(axis=0) * rng.normal(size=values.shape[1])
        values[0], faulty = np.abs(again), [0, 1]
    obs = pd.DataFrame({"group": np.where(second, "b", "a"), "dose": rng.normal(size=2 * n)})
    obs["lane"], obs["day"] = rng.integers(2, size=2 * n), rng.integers(3, size=2 * n)
    if options:
        obs["pair"] = np.arange(2 * n) % n
    return Study(
        AnnData(values, obs.rename(index="sample {}".format)), change != 0, faulty, options
    )


def groups(name: str, n: int, share: float, fault: str, folder: Path, rng: np.random.Generator):
    return study(rng.choice(pool(name, folder)[0], 2 * n, replace=False), share, fault, rng)


def sexes(fault: str, folder: Path, rng: np.random.Generator) -> Study:
    """Twelve women and twelve men, as they are."""
    values, sheet = pool("humanGender", folder)
    sides = [rng.choice(values[sheet["group"] == x], 12, replace=False) for x in ("Female", "Male")]
    return study(np.vstack(sides), 0, fault, rng)._replace(real=True)


def people(fault: str, folder: Path, rng: np.random.Generator) -> Study:
    """Two visits of each of eight people, which lie one after the other."""
    values, sheet = pool("flu", folder)
    visits = sheet.sort_values("Hours.Numeric").groupby("Subject").groups
    chosen = [visits[each] for each in rng.choice(list(visits), 8, replace=False)]
    rows = [rng.permutation(x[(start := rng.integers(len(x) - 1)) : start + 2]) for x in chosen]
    return study(values[np.transpose(rows).ravel()], 0.1, fault, rng, block="pair")


def donors(fault: str, folder: Path, rng: np.random.Generator) -> Study:
    """Eight donors' monocytes, each split in two and summed."""
    data = np.load(folder / "donors.npz")
    chosen = data["cell_type"] == "CD14+ Monocytes"
    donor = rng.permutation(8)[np.unique(data["donor"][chosen], return_inverse=True)[1]]
    sample, counts = donor + 8 * rng.integers(2, size=donor.size), data["counts"][chosen]
    sums = np.array([counts[sample == each].sum(axis=0, dtype=np.int64) for each in range(16)])
    return study(sums, 0.1, fault, rng, block="pair")


DESIGNS: dict[str, Callable[[Path, np.random.Generator], Study]] = {
    f"{name} 6 v 6, {fault}": partial(groups, name, 6, 0.1, fault)
    for name in DATA
    for fault in ("swapped", "scrambled", "duplicated")
}
DESIGNS |= {
    f"{name} {n} v {n}, clean, {share:.0%} changed": partial(groups, name, n, share, "")
    for name in DATA
    for n in (3, 4, 6, 10, 40 if name in ("ALL", "humanGender") else 20)
    for share in (0, 0.1)
}
DESIGNS |= {
    f"{name} 8 pairs, {fault}": partial(draw, fault)
    for name, draw in {"donors": donors, "flu": people}.items()
    for fault in ("clean", "swapped", "broken pair")
}
DESIGNS |= {f"sexes 12 v 12, {fault}": partial(sexes, fault) for fault in ("clean", "swapped")}


def outcome(one: Study) -> dict[str, float]:
    """All is read from the plain call, and any of its warnings counts."""
    table = fdr.analyze(one.data, "group", n_jobs=1, **one.options)
    messages = table.attrs["params"].get("warnings", [])
    named = {int(each) for each in re.findall(r"'sample (\d+)'", " ".join(messages))}
    true = one.changed[table["qvalue"] <= 0.05]
    false = np.count_nonzero(~true) / max(true.size, 1)
    row = {
        "warned": bool(messages),
        "named": len(named & set(one.faulty)) / len(one.faulty) if one.faulty else np.nan,
        "others_named": len(named - set(one.faulty)),
    }
    errors = {"false_share": false, "bad_lists": false > 0.2, "true_discoveries": true.sum()}
    return row if one.real else row | errors


def timing(folder: Path) -> None:
    """The checks' time, over that of the rest of the call. Each is the best of a few."""
    rng = np.random.default_rng(0)
    studies = {
        f"{name} {n} v {n}": groups(name, n, 0.1, "", folder, rng)
        for name, n in [("yeast", 3), ("humanGender", 40), ("ALL", 3), ("ALL", 40)]
    }
    many = rng.choice(pool("ALL", folder)[0], 2000)
    studies["2,000 arrays"] = study(many + rng.normal(0, 0.3, many.shape), 0.1, "", rng)
    for name, one in studies.items():
        tasks = [partial(fdr.analyze, one.data, "group", n_jobs=1)]
        tasks.append(partial(warn_of_samples, prepare(one.data, "group", {})[0]))
        times = np.empty((2 if len(one.data) > 100 else 7, 2))
        for run, task in np.ndindex(times.shape):
            start = time.process_time()
            tasks[task]()
            times[run, task] = time.process_time() - start
        call, checks = times.min(axis=0)
        print(f"{name}: {checks:.4f} s of {call:.3f} s, which adds {checks / (call - checks):.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--match", default="", help="A pattern for the designs to run.")
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--timing", action="store_true")
    parser.add_argument("--output", type=Path, default=RESULTS / "samples.csv")
    given = parser.parse_args()
    warnings.simplefilter("ignore", fdr.FDRWarning)
    if given.timing:
        return timing(given.data)
    for design in (each for each in DESIGNS if re.search(given.match, each)):
        draws = generators(design, given.repeats, given.seed)
        means = pd.DataFrame([outcome(DESIGNS[design](given.data, rng)) for rng in draws]).mean()
        row = {"design": design, "tuned_on": design.startswith(TUNED_ON), "repeats": given.repeats}
        save(pd.DataFrame([row | means.round(3).to_dict()]), given.output)


if __name__ == "__main__":
    main()
