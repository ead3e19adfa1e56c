"""Times a call on p-values inside R, so that neither starting R nor moving the data counts."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

_SCRIPT = """
{setup}
file <- commandArgs(TRUE)[1]
p <- readBin(file, "double", file.size(file) / 8)
timed <- function() {{
  start <- Sys.time()
  {call}
  as.numeric(Sys.time() - start, units = "secs")
}}
cat("\\n", min(replicate({repeats}, timed())))
"""


def run_r(source: str, *arguments: object) -> str:
    """The last word that the R code prints."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "script.R")
        script.write_text(source)
        command = ["Rscript", script, *map(str, arguments)]
        return subprocess.check_output(command, text=True).split()[-1]


def seconds_in_r(p: np.ndarray, call: str, *, setup: str = "", repeats: int = 3) -> float:
    """The best wall time of `call`, which is R code that uses `p`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "p.bin")
        p.tofile(file)
        return float(run_r(_SCRIPT.format(setup=setup, call=call, repeats=repeats), file))
