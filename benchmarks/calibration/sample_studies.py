"""Real samples with their sheets, and studies with known truth that are drawn from them.

The thresholds of the checks and of `hidden=True` were tuned on ALL, yeast, flu and donors, and
never on
humanGender or bladder, but that the check of swapped sexes was made for humanGender.
"""

import subprocess
import tempfile
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

TUNED_ON = ("ALL", "yeast", "flu", "donors", "sexes")
RESULTS = Path(__file__).parent / "results"
_IN_R = {
    "ALL": "data(ALL, package = 'ALL'); x <- exprs(ALL); sheet <- pData(ALL)",
    "bladder": """data(bladderdata, package = 'bladderbatch'); x <- exprs(bladderEset)
        x <- x[rowMeans(x) > median(rowMeans(x)), ]; sheet <- pData(bladderEset)""",
    "humanGender": """data(humanGender, package = 'DEGreport'); library(SummarizedExperiment)
        x <- assay(humanGender); sheet <- as.data.frame(colData(humanGender))""",
    "flu": "data(fluExample, package = 'qusage'); x <- eset.full; sheet <- flu.meta",
}


@cache
def load(name: str, folder: Path) -> tuple[np.ndarray, pd.DataFrame]:
    """Samples x genes, as integers if they are counts, and the sheet."""
    if name == "yeast":
        counts = np.load(folder / "yeast.npz")["counts"].astype(np.int64)
        return counts, pd.DataFrame(index=range(len(counts)))
    with tempfile.TemporaryDirectory() as place:
        source = f"library(Biobase); {_IN_R[name]}; writeBin(as.double(x), 'x'); "
        source += "write.csv(sheet, 'sheet', row.names = FALSE)"
        subprocess.run(["Rscript", "-e", source], check=True, capture_output=True, cwd=place)
        sheet = pd.read_csv(Path(place, "sheet"))
        values = np.fromfile(Path(place, "x")).reshape(len(sheet), -1)
    return values.astype(np.int64 if name == "humanGender" else float), sheet


@cache
def pool(name: str, folder: Path) -> tuple[np.ndarray, pd.DataFrame]:
    """The samples that studies are drawn from: of the bladders, only the tumours."""
    values, sheet = load(name, folder)
    kept = sheet["cancer"] == "Cancer" if name == "bladder" else np.ones(len(sheet), dtype=bool)
    return values[kept], sheet[kept]


def generators(design: str, repeats: int, seed: int) -> Iterator[np.random.Generator]:
    for repeat in range(repeats):
        yield np.random.default_rng([seed, zlib.crc32(design.encode()), repeat])


def changes(n_genes: int, share: float, rng: np.random.Generator) -> np.ndarray:
    """log2 changes of 0.5 to 2, up or down, in that share of the genes."""
    sizes = rng.uniform(0.5, 2, n_genes) * rng.choice([-1, 1], n_genes)
    return sizes * (rng.random(n_genes) < share)


def plant(
    values: np.ndarray, second: np.ndarray, change: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Arrays are shifted, and counts are thinned (Gerard 2020)."""
    values, changed = values.copy(), change != 0
    shift = np.outer(second, change[changed])
    if values.dtype.kind == "f":
        values[:, changed] += shift
    else:
        values[:, changed] = rng.binomial(values[:, changed], 2 ** (shift - shift.max(axis=0)))
    return values


def save(table: pd.DataFrame, file: Path) -> None:
    """Replace the rows of these designs, and keep the others'."""
    print(table.to_string(index=False), flush=True)
    if file.exists():
        old = pd.read_csv(file)
        table = pd.concat([old[~old["design"].isin(table["design"])], table])
    table.to_csv(file, index=False)
