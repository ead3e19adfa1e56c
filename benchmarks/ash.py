"""ash against R's ashr: agreement and speed at 20,000 genes.

python -m benchmarks.ash [an Rscript that has ashr]

ashr's optimiser stops a little short by default, so the agreement is given with that fit, which is
the one timed, and with one that is run to convergence.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pyfdr_bridge as fdr

from .measure import compare, report, seconds

_SCRIPT = """
arguments <- commandArgs(TRUE)
given <- read.csv(arguments[1])
df <- if (is.finite(given$df[1])) given$df[1]
invisible(ashr::ash(given$effect[1:100], given$se[1:100], df = df))
time <- system.time(fit <- ashr::ash(given$effect, given$se, df = df))[["elapsed"]]
exact <- ashr::ash(given$effect, given$se, df = df, control = list(eps = 1e-12, tol.svd = 0))
write.csv(cbind(default = fit$result, converged = exact$result, time), arguments[1])
"""


def ashr(rscript: str, effect: np.ndarray, se: np.ndarray, df: float) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "script.R"), Path(folder, "table.csv")
        script.write_text(_SCRIPT)
        pd.DataFrame({"effect": effect, "se": se, "df": df}).to_csv(table)
        subprocess.run([rscript, script, table], check=True)
        return pd.read_csv(table)


def main(rscript: str = "Rscript", n_genes: int = 20_000) -> None:
    rng = np.random.default_rng(0)
    for name, df in (("normal", np.inf), ("t, 8 df", 8)):
        truth = (rng.random(n_genes) < 0.3) * rng.laplace(size=n_genes)
        se = rng.lognormal(-1, 0.6, n_genes)
        effect = truth + se * rng.standard_t(min(df, 1e9), n_genes)
        run = partial(fdr.ash, effect, se, df=df)
        ours, theirs = run().to_frame(), ashr(rscript, effect, se, df)
        for column, its in (("lfsr", "lfsr"), ("shrunken_effect", "PosteriorMean")):
            for fit in ("converged", "default"):
                gaps = (ours[column] - theirs[f"{fit}.{its}"]).abs()
                what = f"ash ({name}), largest gap in {column} to ashr's {fit} fit"
                detail = f"{(gaps > 1e-4).sum()} genes above 1e-4"
                report(what, float(gaps.max()), detail, unit="", at_most=1e-4)
        compare(f"ash ({name}) against ashr", seconds(run), theirs["time"][0], at_least=5)
        inside = (ours["shrunken_lower"] <= truth) & (truth <= ours["shrunken_upper"])
        covered = 100 * float(inside.mean())
        report(f"ash ({name}), 95% intervals that hold the effect", covered, unit="%")


if __name__ == "__main__":
    main(*sys.argv[1:])
