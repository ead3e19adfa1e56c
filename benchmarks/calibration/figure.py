"""Draws the realised FDR and the power of results/*.csv, for the manual's page of evidence.

python -m benchmarks.calibration.figure
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

RESULTS = Path(__file__).with_name("results")
FIGURE = Path(__file__).parents[2] / "docs" / "images" / "calibration.png"
LEVEL = 0.05
# A list with more false genes than this holds many changed ones by mere chance.
USELESS_SHARE = 0.2
OURS = ("pyfdr_bridge", "#0072B2", "o")
# For each method of the results, its label, colour and marker. Ours is the first.
SAMPLES = {
    "plain call": OURS,
    "voom": ("limma-voom", "#E69F00", "s"),
    "edgeR": ("edgeR", "#009E73", "^"),
}
CELLS = {
    "default": OURS,
    "scanpy t-test": ("scanpy, t-test", "#D55E00", "D"),
    "scanpy Wilcoxon": ("scanpy, Wilcoxon", "#CC79A7", "v"),
}
_DEPTHS = {0.5: "half depth", 0.8: "80% depth", 1: "equal depth", 2: "double depth"}
_TIGHT = {"handletextpad": 0, "columnspacing": 0.6, "borderaxespad": 0}


def two_groups_of_cells() -> pd.DataFrame:
    table = pd.read_csv(RESULTS / "cells.csv", dtype={"size": str}).query("design == 'plain'")
    sizes = (table["size"] + " cells").replace("half cells", "half the cells")
    return table.assign(design=sizes + ", " + table["depth"].map(_DEPTHS))


def draw(table: pd.DataFrame, methods: dict, title: str, false: Axes, true: Axes) -> None:
    """A row for each design, with bars of two standard errors."""
    designs = table["design"].unique()
    rows = np.arange(len(designs))
    results = {name: table[table["method"] == name].set_index("design") for name in methods}
    ours = results[next(iter(methods))].loc[designs, "true_discoveries"]
    for place, (name, (label, colour, marker)) in enumerate(methods.items()):
        offset = 0.24 * (place - 1)
        found = results[name].loc[designs]
        style = {"color": colour, "marker": marker, "ms": 5, "linestyle": "", "label": label}
        false.errorbar(
            found["false_share"], rows + offset, xerr=2 * found["false_share_se"], **style
        )
        power = (found["true_discoveries"] / ours).where(found["false_share"] <= USELESS_SHARE)
        true.plot(power, rows + offset, **style)
    false.axvline(LEVEL, color="0.3", linestyle="--", linewidth=1)
    false.set_title(title, loc="left", fontweight="bold")
    false.set_xlabel("False share of the list (dashed: the promised 5%)")
    true.set_xlabel("Power: true discoveries, relative to ours")
    true.set_xlim(0, max(1.08, true.get_xlim()[1]))
    false.set_yticks(rows, designs)
    false.set_ylim(len(rows) - 0.5, -0.5)
    true.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, **_TIGHT)
    for ax in (false, true):
        ax.set_xlim(left=0)
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.tick_params(axis="y", length=0)
        ax.spines[["top", "right", "left"]].set_visible(False)
        for row in rows[::2]:
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)


def main() -> None:
    figure, axes = plt.subplots(2, 2, figsize=(10, 9), sharey="row", layout="constrained")
    draw(pd.read_csv(RESULTS / "bulk.csv"), SAMPLES, "Bulk and pseudobulk", *axes[0])
    draw(two_groups_of_cells(), CELLS, "Single cells", *axes[1])
    figure.savefig(FIGURE, dpi=120)


if __name__ == "__main__":
    main()
