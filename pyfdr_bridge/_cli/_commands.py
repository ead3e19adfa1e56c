"""The commands, their options and their help. Nothing here imports pandas."""

import inspect
from typing import Any

import click

from .._util._limits import MAX_PERMUTATIONS, MAX_RESAMPLES
from .._version import __version__
from ..estimators._table import METHODS, estimator
from ..scoring._options import ALTERNATIVES, NULLS, TESTS
from . import _options
from ._console import Exit, plain_console
from ._options import READING, method_options, take

_WRITING = ("output", "format", "plot", "overwrite", "quiet")


class _Program(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with plain_console():
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "pyfdr",
    cls=_Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pyfdr")
def main() -> None:
    """How many of my discoveries are false, and which?

    \b
    Exit codes:
      0  done
      1  validate found a mismatch, or doctor a problem
      2  bad input or options
      3  something that is needed is missing: R, an extra, disk space or memory
      4  a fault in pyfdr_bridge
    """


def _tuning(options: dict[str, Any]) -> dict[str, Any]:
    return method_options(*(options.pop(name) for name in ("given", "pi0", "seed", "jobs")))


@main.command()
@click.argument("file")
@_options.column
@_options.method
@_options.tuning
@click.option("--by", metavar="COLUMN", help="Make a testing family of each value of this column.")
@click.option("--pooled", is_flag=True, help="Confirm that a long table is one family.")
@_options.count("--bootstrap", MAX_RESAMPLES, "Add intervals from N resamples.")
@_options.alpha
@_options.writing(
    *("csv", "tsv", "xlsx", "qvalue"),
    help="By the output's name if not given. qvalue is the layout of R's write.qvalue.",
)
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

    output, reading = Output(**take(options, *_WRITING)), take(options, *READING)
    run(file, reading, output, options=_tuning(options), **options)


def _choice(name: str, choices: tuple[str, ...], help: str) -> Any:
    kind = click.Choice(choices, case_sensitive=False)
    listed = help.format(", ".join(choices))
    return click.option(f"--{name}", type=kind, metavar=name.upper(), help=listed)


def _flag(name: str, help: str) -> Any:
    return click.option(name, is_flag=True, default=None, help=help)


@main.command()
@click.argument("file")
@click.option("-g", "--groupby", metavar="COLUMN", help="The labels: a column of the sheet or obs.")
@click.option("-s", "--samples", metavar="FILE", help="The sample sheet, matched by name.")
@click.option("--sample-column", metavar="COLUMN", help="Its column of names. Found if not given.")
@click.option(
    "--samples-option",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_options.pairs,
    help="How to read the sample sheet, as in sheet=Design or encoding=cp1251.",
)
@click.option(
    "--pvalues",
    metavar="NAME",
    help="Test nothing, and use these p-values: a var column or the key of a scanpy result.",
)
@_choice("test", TESTS, "{}.  [default: t]")
@click.option("--reference", metavar="GROUP", help="The group to compare with, or rest.")
@click.option(
    "--group", "groups", metavar="GROUP", multiple=True, help="Test only this; repeatable."
)
@_choice("alternative", ALTERNATIVES, "{}.  [default: two-sided]")
@_choice("null", NULLS, "Where p-values come from: {}.  [default: auto]")
@_options.count("--n-permutations", MAX_PERMUTATIONS, "How many labellings to use.")
@click.option(
    "--permutations",
    metavar="FILE",
    help="Your own labellings: a column for each sample, and the observed labels in the first row.",
)
@_flag("--balanced", "Use balanced permutations only.")
@_flag("--filter-permutations", "Keep the permutations whose p-values are closest to uniform.")
@click.option("--block", metavar="COLUMN", help="Pairs, donors or batches to compare within.")
@click.option("--sample-key", metavar="COLUMN", help="Aggregate cells to these biological samples.")
@click.option("--layer", metavar="NAME", help="The layer to test in place of X.")
@_flag("--use-raw", "Test .raw in place of X.")
@click.option("--mask-var", metavar="COLUMN", help="A true/false column of the genes to test.")
@click.option("--min-cells", metavar="N", type=int, help="Test genes expressed in at least N.")
@click.option(
    "--scale", metavar="SCALE", help="What the values are, such as counts, log1p or log2."
)
@click.option("--s0", type=float, help="The fudge factor of the z test.")
@_flag("--trend", "Let the moderated tests' prior variance follow mean expression.")
@_options.method
@_options.tuning
@_choice("family", ("contrast", "pooled"), "A testing family for each contrast, or one pooled.")
@click.option("--key-added", metavar="KEY", default="fdr", help="The key in uns.  [default: fdr]")
@_options.alpha
@_options.writing(
    *("csv", "tsv", "xlsx", "h5ad", "zarr", "qvalue"),
    help="By the output's name if not given. qvalue is the layout of R's write.qvalue.",
)
@_options.reading
def annotate(file: str, **options: Any) -> None:
    """Test every gene of an expression matrix, and estimate the FDR.

    FILE is h5ad, zarr, or a table (CSV, TSV or xlsx) with a sample sheet. An h5ad or zarr output
    has all that the input had, and the result. A table has a row for each contrast and gene.

    \b
    Examples:
      pyfdr annotate cells.h5ad --groupby cell_type --test wilcoxon -o annotated.h5ad
      pyfdr annotate arrays.tsv --samples design.csv --groupby group --test moderated -o genes.xlsx
    """
    from ._annotate import Inputs, run
    from ._output import Output

    output, reading = Output(**take(options, *_WRITING)), take(options, *READING)
    sheet = take(options, "samples", "sample_column", "samples_option")
    tuning, alpha = _tuning(options), options.pop("alpha")
    options["groups"] = list(options["groups"]) or None
    options |= {name: tuning.pop(name, None) for name in ("rng", "n_jobs")}
    chosen = take(options, *options) | {"method_options": tuning}
    run(Inputs(file, reading, **sheet), output, alpha, chosen)


@main.command()
@click.argument("file")
@_options.column
@click.option(
    "-m",
    "--method",
    default="qvalue",
    show_default=True,
    metavar="METHOD",
    help="qvalue, bh, by or twilight; or twilight_pval, for which FILE is expression data.",
)
@_options.tuning
@click.option(
    "--tolerance",
    metavar="QUANTITY=LIMIT",
    multiple=True,
    callback=_options.pairs,
    help="Another tolerance than the default, as in lfdr=1e-6.",
)
@click.option("-g", "--groupby", metavar="COLUMN", help="For twilight_pval: the labels.")
@click.option("-s", "--samples", metavar="FILE", help="For twilight_pval: the sample sheet.")
@click.option("--plot", metavar="FILE", help="Draw Python against R, as PNG, PDF or SVG.")
@click.option("--overwrite", is_flag=True, help="Replace a plot that is already there.")
@_options.reading
def validate(file: str, **options: Any) -> None:
    """Run a method here and in R, and compare the numbers.

    FILE is read as `estimate` reads it. The exit code is 1 on a mismatch, or if R stopped.

    \b
    Example:
      pyfdr validate limma.csv --pi0 bootstrap
    """
    from ._output import Output
    from ._validate import run

    output, reading = Output(**take(options, "plot", "overwrite")), take(options, *READING)
    if not run(file, reading, output, options=_tuning(options), **options):
        raise SystemExit(Exit.MISMATCH)


@main.command()
@click.argument("method", required=False, type=click.Choice(METHODS), metavar="[METHOD]")
def methods(method: str | None) -> None:
    """List the estimators, or describe one and its options."""
    if method is None:
        for name in METHODS:
            summary = (inspect.getdoc(estimator(name)) or "").partition("\n")[0]
            click.echo(f"{name:<16}{summary}")
        return
    function = estimator(method)
    click.echo((inspect.getdoc(function) or "").partition("\nExamples:")[0])
    _, *options = inspect.signature(function).parameters.values()
    defaults = " ".join(f"{option.name}={option.default}" for option in options)
    click.echo(f"Defaults, to change with -O: {defaults}" if options else "It has no options.")


@main.command()
def demo() -> None:
    """Analyse the Golub leukaemia data, gene by gene. Needs no R."""
    from ._demo import run

    run()


@main.command()
def doctor() -> None:
    """Check R, rpy2, qvalue and twilight, and say how to mend them."""
    from ..r._doctor import doctor_report

    text, ok = doctor_report()
    click.echo(text)
    if not ok:
        raise SystemExit(Exit.MISMATCH)
