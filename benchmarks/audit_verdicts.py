"""How often an audit fails a sound analysis, and an unsound one.

    python -m benchmarks.audit_verdicts [REPEATS] [FOLDER]

FOLDER may hold yeast.npz, whose `counts` are replicates of one condition x genes.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyfdr_bridge as fdr

from .measure import report

N_GENES = 500
Experiment = tuple[np.ndarray, np.ndarray]
Draw = Callable[[np.random.Generator], Experiment]


def arrays(n_groups: int, size: int, correlation: float, rng: np.random.Generator) -> Experiment:
    """A fifth of the genes differ strongly, and genes are correlated in sets of 50."""
    groups = np.repeat(np.arange(n_groups), size)
    shared = rng.normal(size=(groups.size, N_GENES // 50)).repeat(50, axis=1)
    values = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * rng.normal(
        size=shared.shape
    )
    changes = rng.normal(0, 3, (n_groups, N_GENES)) * (rng.random(N_GENES) < 0.2)
    return values + changes[groups], groups


def counts(size: int, log_mean: float, rng: np.random.Generator) -> Experiment:
    """A fifth of the genes differ, and the second group is read half as deeply."""
    groups = np.repeat([0, 1], size)
    changes = rng.normal(0, 0.7, (2, N_GENES)) * (rng.random(N_GENES) < 0.2)
    depths = rng.lognormal(0, 0.2, groups.size) / (1 + groups)
    means = rng.lognormal(log_mean, 1, N_GENES) * np.exp(changes[groups]) * depths[:, None]
    return rng.negative_binomial(10, 10 / (10 + means)), groups


def replicates(real: np.ndarray, size: int, rng: np.random.Generator) -> Experiment:
    rows, genes = rng.choice(len(real), 2 * size, False), rng.choice(real.shape[1], 1000, False)
    return real[rows][:, genes], np.repeat([0, 1], size)


def fails(draw: Draw, options: dict[str, Any], seed: int) -> bool:
    rng = np.random.default_rng(seed)
    return not fdr.audit(*draw(rng), rng=rng, n_jobs=1, **options).passed


def main(repeats: int = 20, folder: str | None = None) -> None:
    cases: dict[str, tuple[Draw, dict[str, Any]]] = {
        "arrays, 3 against 3": (partial(arrays, 2, 3, 0), {}),
        "arrays, 4 groups of 3": (partial(arrays, 4, 3, 0), {"reference": 0}),
        "correlated arrays, 10 against 10": (partial(arrays, 2, 10, 0.5), {}),
        "bulk counts, 3 against 3": (partial(counts, 3, 5), {}),
        "cells, 100 against 100": (partial(counts, 100, -1), {}),
    }
    if folder is not None:
        yeast = np.load(Path(folder) / "yeast.npz")["counts"]
        cases["real yeast, 3 against 3"] = partial(replicates, yeast, 3), {}
    unsound = {"test": "wilcoxon", "null": "parametric"}
    cases["unsound: the cells by Wilcoxon"] = partial(counts, 100, -1), unsound
    with ProcessPoolExecutor() as pool:
        for name, (draw, options) in cases.items():
            failed = sum(pool.map(partial(fails, draw, options), range(repeats)))
            detail = f"{failed} of {repeats}"
            report(f"audits failed: {name}", 100 * failed / repeats, detail, unit="%")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])  # type: ignore[arg-type]
