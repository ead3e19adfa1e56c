"""The options and help of `pyfdr audit`. Nothing here imports pandas."""

from typing import Any

import click

from ._annotate_options import annotate, parse_lists
from ._console import Exit
from ._options import take, take_tuning

# Of `pyfdr annotate`: what tests nothing, belongs to the real labels, or stores its result.
_NOT_SHARED = {
    "pvalues",
    "permutations",
    "key_added",
    "alpha",
    "output",
    "format",
    "quiet",
    "dry_run",
}


@click.command(params=[each for each in annotate.params if each.name not in _NOT_SHARED])
@click.option(
    "--control",
    "controls",
    metavar="GROUP",
    multiple=True,
    help="A group that is known to be null, such as a non-targeting guide; repeatable.",
)
@click.option("--replicates", metavar="COLUMN", help="The donors or samples, to be shuffled whole.")
@click.option("--n-runs", metavar="N", type=int, help="How many labellings to try.  [default: 20]")
@click.option(
    "--effect",
    "effects",
    metavar="SIZE",
    type=float,
    multiple=True,
    help="A log2 fold change to plant; repeatable.  [default: 0.5, 1 and 2]",
)
@click.option(
    "--max-cells",
    metavar="N",
    type=int,
    help="Subsample a larger matrix to this many; 0 uses all.  [default: 10000]",
)
@click.option(
    "--alpha",
    type=float,
    default=0.05,
    show_default=True,
    help="The q-value at which discoveries are counted.",
)
@click.option("-o", "--output", metavar="FILE", help="Also write the checks as a table.")
@click.option("-q", "--quiet", is_flag=True, help="No report: the exit code is the verdict.")
def audit(file: str, **options: Any) -> None:
    """Check on your own data whether an analysis holds its FDR.

    Give the options that you give to `pyfdr annotate`. The analysis is run again with the labels
    shuffled, with the real depth difference imposed on the shuffled groups, and with planted
    effects. The exit code is 0 if it passes, and 1 if it fails.

    \b
    Examples:
      pyfdr audit counts.tsv -s samples.csv -g group --seed 1
      pyfdr audit cells.h5ad -g condition --test wilcoxon --plot audit.png
      pyfdr audit screen.h5ad -g guide --reference NT1 --control NT2 --control NT3
    """
    from ._audit import run
    from ._inputs import Inputs
    from ._output import Output

    inputs = Inputs.take(file, options)
    output = Output(**take(options, "output", "plot", "overwrite", "quiet"))
    tuning = take_tuning(options)
    parse_lists(options)
    options |= {name: list(options[name]) or None for name in ("controls", "effects")}
    options |= {name: tuning.pop(name, None) for name in ("rng", "n_jobs")}
    chosen = take(options, *options) | {"method_options": tuning}
    if chosen.get("max_cells") == 0:
        chosen["max_cells"] = None
    if not run(inputs, output, chosen):
        raise SystemExit(Exit.MISMATCH)
