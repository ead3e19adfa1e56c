"""The options and help of `pyfdr estimate`. Nothing here imports pandas."""

from typing import Any

import click

from .._util._limits import MAX_RESAMPLES
from ..io._formats import READING, TABLE_FORMATS
from . import _options
from ._options import WRITING, take, take_tuning


@click.command()
@click.argument("file")
@_options.column
@_options.method
@_options.tuning
@click.option("--by", metavar="COLUMN", help="Make a testing family of each value of this column.")
@click.option("--pooled", is_flag=True, help="Confirm that a long table is one family.")
@_options.count("--bootstrap", MAX_RESAMPLES, "Add intervals from N resamples.")
@_options.alpha
@_options.writing(*TABLE_FORMATS)
@_options.reading
def estimate(file: str, **options: Any) -> None:
    """Add q-values and local FDRs to a table of p-values.

    FILE is CSV, TSV, xlsx or a plain list, gzipped or not; - is standard input. It must have
    every test, not only the significant ones. The output has its columns, then qvalue and lfdr.

    \b
    Examples:
      pyfdr estimate limma.csv -o with_q.csv --plot histogram.png
      pyfdr estimate markers.tsv --by cluster --method bh
      pyfdr estimate limma.csv -m empirical_null -O statistic=t
    """
    from ._estimate import run
    from ._output import Output

    output, reading = Output(**take(options, *WRITING)), take(options, *READING)
    run(file, reading, output, options=take_tuning(options), **options)
