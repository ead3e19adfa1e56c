"""The options and help of `pyfdr annotate`. Nothing here imports pandas."""

from typing import Any

import click

from .._util._limits import MAX_PERMUTATIONS
from ..io._formats import ANNDATA_FORMATS, TABLE_FORMATS
from ..scoring._options import ALTERNATIVES
from ..scoring._table import TESTS
from ..scoring.nulls._table import NULLS
from . import _options
from ._options import WRITING, take, take_tuning


def _choice(name: str, choices: tuple[str, ...], help: str) -> Any:
    kind = click.Choice(choices, case_sensitive=False)
    listed = help.format(", ".join(choices))
    return click.option(f"--{name}", type=kind, metavar=name.upper(), help=listed)


def _flag(name: str, help: str) -> Any:
    return click.option(name, is_flag=True, default=None, help=help)


@click.command()
@click.argument("file")
@click.option("-g", "--groupby", metavar="COLUMN", help="The labels: a column of the sheet or obs.")
@_options.sample_sheet
@click.option(
    "--pvalues",
    metavar="NAME",
    help="Test nothing, and use these p-values: a var column or the key of a scanpy result.",
)
@_choice("test", (*TESTS,), "{}.  [default: t]")
@click.option("--reference", metavar="GROUP", help="The group to compare with, or rest.")
@click.option(
    "--group", "groups", metavar="GROUP", multiple=True, help="Test only this; repeatable."
)
@_choice("alternative", ALTERNATIVES, "{}.  [default: two-sided]")
@_choice("null", ("auto", *NULLS), "Where p-values come from: {}.  [default: auto]")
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
@_options.writing(*TABLE_FORMATS, *ANNDATA_FORMATS)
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
    from ._annotate import run
    from ._inputs import Inputs
    from ._output import Output

    inputs, output = Inputs.take(file, options), Output(**take(options, *WRITING))
    tuning, alpha = take_tuning(options), options.pop("alpha")
    options["groups"] = list(options["groups"]) or None
    options |= {name: tuning.pop(name, None) for name in ("rng", "n_jobs")}
    chosen = take(options, *options) | {"method_options": tuning}
    run(inputs, output, alpha, chosen)
