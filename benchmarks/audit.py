"""How long an audit of 5,000 cells takes, in seconds and in calls of the analysis it checks."""

import time

import pyfdr_bridge as fdr

from .cells import simulated_cells
from .measure import report, seconds


def main() -> None:
    cells = simulated_cells(5000, 15_000, n_groups=2)
    fdr.audit(cells[:600].copy(), "group", n_runs=2, rng=0)  # compiles
    analysis = seconds(lambda: fdr.analyze(cells, "group"))
    start = time.perf_counter()
    checked = fdr.audit(cells, "group", rng=0)
    elapsed = time.perf_counter() - start
    n_runs = checked.to_frame()["runs"].sum()
    detail = f"{n_runs} runs, as long as {elapsed / analysis:.0f} calls of analyze"
    report("audit of 5,000 cells x 15,000 genes, logged", elapsed, detail, unit=" s", at_most=60)


if __name__ == "__main__":
    main()
