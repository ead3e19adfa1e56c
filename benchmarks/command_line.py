"""`pyfdr estimate` on 10^6 and 10^7 rows, from file to file, against Polars around `fdr.qvalue`.

Needs pyarrow and polars.

python -m benchmarks.command_line
"""

import tempfile
from pathlib import Path

import numpy as np
import polars

from .measure import in_fresh_process, report

_POLARS = """
import polars, pyfdr_bridge as fdr
table = polars.read_csv({!r})
result = fdr.qvalue(table["pvalue"].to_numpy())
table.with_columns(qvalue=result.qvalues, lfdr=result.lfdr).write_csv({!r})
"""
_RUN = """
from pyfdr_bridge._cli import main
main({!r}, standalone_mode=False)
"""


def write_pvalues(path: Path, n_rows: int) -> None:
    """A name, a fold change and a p-value at full precision; a fifth have an effect."""
    rng = np.random.default_rng(0)
    p = rng.random(n_rows) ** np.where(rng.random(n_rows) < 0.8, 1, 6)
    names = "g" + polars.int_range(n_rows, eager=True).cast(polars.String).str.zfill(8)
    columns = {"gene": names, "logFC": rng.normal(size=n_rows).round(3), "pvalue": p}
    polars.DataFrame(columns).write_csv(path)


def measure(n_rows: int, repeats: int) -> tuple[dict[str, float], dict[str, float]]:
    """The quickest run of ours and of Polars', which take turns."""
    with tempfile.TemporaryDirectory() as folder:
        source, ours, theirs = (str(Path(folder, name)) for name in ("p.csv", "a.csv", "b.csv"))
        write_pvalues(Path(source), n_rows)
        codes = {
            ours: _RUN.format(["estimate", source, "--quiet", "--output", ours]),
            theirs: _POLARS.format(source, theirs),
        }
        runs: dict[str, list[dict[str, float]]] = {ours: [], theirs: []}
        for _ in range(repeats):
            for output, code in codes.items():
                Path(output).unlink(missing_ok=True)
                runs[output].append(in_fresh_process(code))
        assert polars.read_csv(ours).equals(polars.read_csv(theirs))
    first, second = (min(each, key=lambda run: run["wall"]) for each in runs.values())
    return first, second


def main() -> None:
    start = min(in_fresh_process(_RUN.format(["--help"]))["wall"] for _ in range(3))
    report("`pyfdr --help`", start, unit=" s")
    for power, repeats, limit in ((6, 5, 1.3), (7, 1, None)):
        ours, theirs = measure(10**power, repeats)
        what = f"`pyfdr estimate`, 10^{power} rows"
        detail = f"{ours['wall']:.2f} s against {theirs['wall']:.2f} s"
        report(f"{what}: time against Polars", ours["wall"] / theirs["wall"], detail, at_most=limit)
    detail = f"Polars takes {theirs['peak_mb']:,.0f} MB"
    report(f"{what}: memory", ours["peak_mb"], detail, unit=" MB", at_most=1000)


if __name__ == "__main__":
    main()
