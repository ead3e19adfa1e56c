"""Each plot of many tests, saved as a PNG, beside matplotlib's own scatter of as many points.

python -m benchmarks.plots [SIZE]
"""

import io
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import pyfdr_bridge as fdr

from .measure import report, seconds


def seconds_to_png(plot: Callable[[], Any], repeats: int = 3) -> float:
    def render() -> None:
        plot().figure.savefig(io.BytesIO(), format="png")
        plt.close("all")

    return seconds(render, repeats, warm=False)


def main(m: int) -> None:
    rng = np.random.default_rng(0)
    data = rng.normal(size=(12, m))
    data[6:, : m // 5] += 1.5
    tested = fdr.genewise(data, np.repeat([0, 1], 6), null="pooled", n_permutations=20, rng=0)
    p, effect = tested.pvalues[:, 0], tested.effect[:, 0]
    qvalue, pl = fdr.qvalue(p), fdr.pl
    plots = {
        name: partial(getattr(pl, name), qvalue)
        for name in ("histogram", "diagnostics", "pi0", "rejections", "lfdr", "step_up")
    } | {
        "volcano": partial(pl.volcano, qvalue, effect=effect),
        "scores": partial(pl.scores, tested),
        "spade": partial(pl.spade, fdr.spade(p)),
        "error_regions": partial(pl.error_regions, fdr.cheng_spline(p)),
        "effect_sizes": partial(
            pl.effect_sizes, fdr.twilight(p, penalty=0, n_runs=1, rng=0), effect=effect
        ),
    }
    peer = seconds_to_png(lambda: plt.subplots()[1].scatter(effect, -np.log10(p), s=9))
    for name, plot in plots.items():
        ours = seconds_to_png(plot)
        detail = f"{ours:.2f} s against {peer:.2f} s"
        report(f"pl.{name}, {m:,} tests, against a plain scatter", peer / ours, detail)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    main(int(float(sys.argv[1])) if sys.argv[1:] else 10**6)
