"""Experiments with known truth, made from real counts by binomial thinning (Gerard 2020).

The observations are split at random. In a tenth of the genes, each count of the second side is
kept with probability 2^-u, with u from 0.5 to 2. So every change has the same direction, which is
the hard case for size factors.
"""

import subprocess
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

_FEW_CELLS = 0.25  # of the second side's cells are kept, where cell numbers are unequal


class Experiment(NamedTuple):
    """`side` and `donor` have an entry for each row of `counts`; `donor` only if rows are cells."""

    counts: np.ndarray
    side: np.ndarray
    changed: np.ndarray
    donor: np.ndarray | None = None
    paired: bool = False

    def samples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each sample's counts, its side, and its pair, which is 0 without pairing."""
        if self.donor is None:
            return self.counts, self.side, 0 * self.side
        keys, sample = np.unique(2 * self.donor + self.side, return_inverse=True)
        sums = np.array([self.counts[sample == each].sum(axis=0) for each in range(keys.size)])
        return sums, keys % 2, keys // 2 * self.paired


@cache
def _yeast(folder: Path) -> np.ndarray:
    return np.load(folder / "yeast.npz")["counts"].astype(np.int64)


@cache
def _human_gender(folder: Path) -> np.ndarray:
    source = """data(humanGender, package = "DEGreport")
        write.table(t(SummarizedExperiment::assay(humanGender)), commandArgs(TRUE),
                    row.names = FALSE, col.names = FALSE)"""
    with tempfile.NamedTemporaryFile() as file:
        subprocess.run(["Rscript", "-e", source, file.name], check=True, capture_output=True)
        return np.loadtxt(file.name).astype(np.int64)


@cache
def _cells(folder: Path, cell_type: str) -> tuple[np.ndarray, np.ndarray]:
    data = np.load(folder / "donors.npz")
    chosen = data["cell_type"] == cell_type
    donor = np.unique(data["donor"][chosen], return_inverse=True)[1]
    return data["counts"][chosen].astype(np.int64), donor


def _plant(counts: np.ndarray, side: np.ndarray, depth: float, rng: np.random.Generator) -> tuple:
    n_genes = counts.shape[1]
    changed = rng.permutation(n_genes) < n_genes // 10
    kept = depth * np.where(changed, 2 ** -rng.uniform(0.5, 2, n_genes), 1)
    counts = counts.copy()
    thinned = (side == 1)[:, None] & (counts > 0) & (kept < 1)
    counts[thinned] = rng.binomial(counts[thinned], np.broadcast_to(kept, counts.shape)[thinned])
    return counts, side, changed


def _bulk(load: Callable, size: int, depth: float, folder: Path, rng: np.random.Generator):
    counts = rng.choice(load(folder), 2 * size, replace=False)
    return Experiment(*_plant(counts, np.repeat([0, 1], size), depth, rng))


def _donors(paired: bool, depth: float, cells: float, folder: Path, rng: np.random.Generator):
    """Four donors' B cells against four others', or four donors' monocytes, each split in two."""
    counts, donor = _cells(folder, "CD14+ Monocytes" if paired else "B cells")
    second = np.isin(donor, rng.permutation(8)[:4])
    side = rng.integers(2, size=donor.size) if paired else second.astype(int)
    used = (second | (not paired)) & ((side == 0) | (rng.random(donor.size) < cells))
    return Experiment(*_plant(counts[used], side[used], depth, rng), donor[used], paired)


DESIGNS: dict[str, Callable[[Path, np.random.Generator], Experiment]] = {
    "yeast 3 v 3": partial(_bulk, _yeast, 3, 1),
    "yeast 3 v 3, half depth": partial(_bulk, _yeast, 3, 0.5),
    "yeast 6 v 6": partial(_bulk, _yeast, 6, 1),
    "yeast 6 v 6, half depth": partial(_bulk, _yeast, 6, 0.5),
    "humanGender 6 v 6": partial(_bulk, _human_gender, 6, 1),
    "donors 4 v 4": partial(_donors, False, 1, 1),
    "donors 4 v 4, half depth": partial(_donors, False, 0.5, 1),
    "donors 4 v 4, a quarter of the cells": partial(_donors, False, 1, _FEW_CELLS),
    "donors 4 pairs": partial(_donors, True, 1, 1),
    "donors 4 pairs, half depth": partial(_donors, True, 0.5, 1),
    "donors 4 pairs, a quarter of the cells": partial(_donors, True, 1, _FEW_CELLS),
}


def experiments(design: str, folder: Path, repeats: int, seed: int) -> Iterator[Experiment]:
    for repeat in range(repeats):
        rng = np.random.default_rng([seed, zlib.crc32(design.encode()), repeat])
        yield DESIGNS[design](folder, rng)
