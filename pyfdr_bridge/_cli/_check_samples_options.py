"""The options and help of `pyfdr check-samples`. Nothing here imports pandas."""

from typing import Any

import click

from ._annotate_options import annotate, parse_lists
from ._console import Exit
from ._options import take

# Of `pyfdr annotate`: what comes after the test, or stores its result.
_NOT_SHARED = {"pvalues", "key_added", "alpha", "output", "format", "quiet", "report", "plot"}
_NOT_SHARED |= {"method", "family", "given", "pi0", "seed", "dry_run"}


@click.command(
    "check-samples", params=[each for each in annotate.params if each.name not in _NOT_SHARED]
)
@click.option(
    "-o", "--output", metavar="FILE", help="Also write a table with a row for each sample."
)
@click.option("--plot", metavar="FILE", help="Draw the samples' components, likeness and depths.")
@click.option(
    "--normalized",
    metavar="FILE",
    help="Write the values that the test sees: as h5ad or zarr, or as a table of genes x samples.",
)
@click.option("-q", "--quiet", is_flag=True, help="No report: the exit code is the verdict.")
def check_samples(file: str, **options: Any) -> None:
    """Look for swapped, outlying or duplicated samples, and omitted columns.

    Give the options that you give to `pyfdr annotate`. Nothing is dropped or relabelled. The exit
    code is 0 if nothing is found, and 1 otherwise.

    \b
    Examples:
      pyfdr check-samples counts.tsv -s samples.csv -g group --plot samples.png
      pyfdr check-samples counts.tsv -s samples.csv -g group --normalized log_cpm.csv
      pyfdr check-samples cells.h5ad -g condition --sample-key donor --by cell_type
    """
    from ._check_samples import run
    from ._inputs import Inputs
    from ._output import Output

    inputs = Inputs.take(file, options)
    output = Output(**take(options, "output", "plot", "overwrite", "quiet"))
    normalized, options["n_jobs"] = options.pop("normalized"), options.pop("jobs")
    parse_lists(options)
    if not run(inputs, output, normalized, take(options, *options)):
        raise SystemExit(Exit.MISMATCH)
