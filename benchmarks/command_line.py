"""`pyfdr estimate` on 10^6 and 10^7 rows, from file to file, and what starting it costs.

python -m benchmarks.command_line
"""

import resource
import tempfile
from pathlib import Path

import numpy as np

from .measure import in_fresh_process, report

_BLOCK = 10**5
_RUN = """
from pyfdr_bridge._cli import main
main({!r}, standalone_mode=False)
"""


def write_pvalues(path: Path, n_rows: int) -> None:
    """A name, a fold change and a p-value at full precision; a fifth have an effect."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("gene,logFC,pvalue\n")
        for start in range(0, n_rows, _BLOCK):
            p = rng.random(_BLOCK) ** np.where(rng.random(_BLOCK) < 0.8, 1, 6)
            rows = enumerate(zip(rng.normal(size=_BLOCK).tolist(), p.tolist(), strict=True), start)
            file.writelines(f"g{i:08},{change:.3f},{value!r}\n" for i, (change, value) in rows)


def run(*arguments: str) -> dict[str, float]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    figures = in_fresh_process(_RUN.format(list(arguments)))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return {**figures, "cpu": after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime}


def estimate(n_rows: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "p.csv"), Path(folder, "q.csv")
        write_pvalues(source, n_rows)
        figures = run("estimate", str(source), "--quiet", "--output", str(output))
        with output.open("rb") as file:
            assert sum(1 for _ in file) == n_rows + 1
    return figures


def main() -> None:
    report("`pyfdr --help`", min(run("--help")["wall"] for _ in range(3)), unit=" s")
    small, large = estimate(10**6), estimate(10**7)
    measures = [("wall", "time", "s"), ("cpu", "CPU time", "s"), ("peak_mb", "memory", "MB")]
    for key, name, unit in measures:
        detail = f"{large[key]:,.1f} {unit} against {small[key]:,.1f} {unit}"
        what = f"`pyfdr estimate`, 10^7 rows against 10^6: {name}"
        report(what, large[key] / small[key], detail, at_most=12)


if __name__ == "__main__":
    main()
