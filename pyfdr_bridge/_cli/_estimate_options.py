"""The options and help of `pyfdr estimate`. Nothing here imports pandas."""

from typing import Any

import click

from .._util._limits import MAX_RESAMPLES
from ..io._formats import READING, TABLE_FORMATS
from . import _options
from ._options import WRITING, take, take_tuning


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@_options.column
@_options.method
@_options.tuning
@click.option("--by", metavar="COLUMN", help="Make a testing family of each value of this column.")
@click.option("--pooled", is_flag=True, help="Confirm that a long table is one family.")
@click.option(
    "--n-tests",
    metavar="N",
    type=click.IntRange(min=1),
    help="How many tests each family had, if only the smallest p-values are listed. "
    "The default method is then bh.",
)
@_options.count("--bootstrap", MAX_RESAMPLES, "Add intervals from N resamples.")
@_options.alpha
@_options.writing(*TABLE_FORMATS)
@_options.report
@_options.reading
def estimate(files: tuple[str, ...], n_tests: int | None, **options: Any) -> None:
    """Add q-values and local FDRs to a table of p-values.

    FILE is CSV, TSV, xlsx, Parquet, .rds or a plain list, gzipped or not; - is standard input. It
    must have every test, not only the significant ones. Several files are one family, unless you
    pass --by file. The output has the input's columns, then qvalue and lfdr.

    An option with a value for each test names a column. ihw and ash find theirs in the tables of
    DESeq2 and limma.

    \b
    Examples:
      pyfdr estimate limma.csv -o with_q.csv --plot histogram.png
      pyfdr estimate markers.tsv --by cluster --method bh
      pyfdr estimate limma.csv -m empirical_null -O statistic=t
      pyfdr estimate deseq2.csv -m ihw
      pyfdr estimate chr*.regenie -o all.parquet
    """
    from ._estimate import run
    from ._output import Output

    output, reading = Output(**take(options, *WRITING, "report")), take(options, *READING)
    tuning = take_tuning(options)
    if n_tests is not None:
        if tuning.setdefault("n_tests", n_tests) != n_tests:
            raise click.UsageError("n_tests is given twice, once with --option.")
        source = click.get_current_context().get_parameter_source("method")
        if source is click.core.ParameterSource.DEFAULT:
            options["method"] = "bh"
    run(files, reading, output, options=tuning, **options)
