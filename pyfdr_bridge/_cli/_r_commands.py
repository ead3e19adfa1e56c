"""The options and help of `pyfdr validate` and `pyfdr doctor`. Nothing here imports pandas."""

from typing import Any

import click

from ..io._formats import READING
from . import _options
from ._console import Exit
from ._options import take, take_tuning


@click.command()
@click.argument("file")
@_options.column
@click.option(
    "-m",
    "--method",
    default="qvalue",
    show_default=True,
    metavar="METHOD",
    help="qvalue, bh, by, holm, bonferroni, ihw or twilight; or limma or twilight_pval, for "
    "which FILE is expression data.",
)
@_options.tuning
@click.option(
    "--tolerance",
    metavar="QUANTITY=LIMIT",
    multiple=True,
    callback=_options.pairs,
    help="Another tolerance than the default, as in lfdr=1e-6.",
)
@click.option("-g", "--groupby", metavar="COLUMN", help="For expression data: the labels.")
@click.option("--design", metavar="FORMULA", help="For limma: a model, as in '~ batch + group'.")
@click.option("--contrast", metavar="TEXT", help="With --design: what to test.")
@click.option("-s", "--samples", metavar="FILE", help="For expression data: the sample sheet.")
@click.option("--plot", metavar="FILE", help="Draw Python against R, as PNG, PDF or SVG.")
@click.option("--overwrite", is_flag=True, help="Replace a plot that is already there.")
@_options.reading
def validate(file: str, **options: Any) -> None:
    """Run a method here and in R, and compare the numbers.

    FILE is read as `estimate` reads it. The exit code is 1 on a mismatch, or if R stopped.

    \b
    Examples:
      pyfdr validate limma.csv --pi0 bootstrap
      pyfdr validate deseq2.csv -m ihw -O covariate=baseMean -O alpha=0.1
      pyfdr validate counts.tsv -m limma -s samples.csv -g condition
    """
    from ._output import Output
    from ._validate import run

    output, reading = Output(**take(options, "plot", "overwrite")), take(options, *READING)
    if not run(file, reading, output, options=take_tuning(options), **options):
        raise SystemExit(Exit.MISMATCH)


@click.command()
def doctor() -> None:
    """Check R, rpy2 and the R packages, and say how to mend them."""
    from ..r._doctor import doctor_report

    text, ok = doctor_report()
    click.echo(text)
    if not ok:
        raise SystemExit(Exit.MISMATCH)
