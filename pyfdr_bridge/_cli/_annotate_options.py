"""The options and help of `pyfdr annotate`. Nothing here imports pandas."""

import re
from typing import Any

import click

from .._util._limits import MAX_PERMUTATIONS
from ..io._formats import ANNDATA_FORMATS, TABLE_FORMATS
from ..scoring._options import ALTERNATIVES
from ..scoring._table import DEFAULTS, TESTS
from ..scoring.nulls._table import NULLS
from . import _options
from ._options import WRITING, take, take_tuning


def _choice(name: str, choices: tuple[str, ...], help: str) -> Any:
    kind = click.Choice(choices, case_sensitive=False)
    listed = help.format(", ".join(choices))
    return click.option(f"--{name}", type=kind, metavar=name.upper(), help=listed)


def _flag(name: str, help: str) -> Any:
    return click.option(name, is_flag=True, default=None, help=help)


def parse_lists(options: dict[str, Any]) -> None:
    """From what the shell gives to what `annotate` takes."""
    references, contrasts = options["reference"], options["contrast"]
    options["groups"] = list(options["groups"]) or None
    options["reference"] = references[0] if len(references) == 1 else list(references) or None
    names = [name.strip() for each in options["covariates"] for name in each.split(",")]
    options["covariates"] = names or None
    named = [re.fullmatch(r"(?:([\w .-]+)=)?(.*)", each, re.DOTALL) for each in contrasts]
    several = {each[1] or each[2]: each[2] for each in named if each}
    options["contrast"] = contrasts[0] if [*several] == [*contrasts[:1]] != [] else several or None
    if str(options["normalize"]).casefold() in ("false", "none") and options["normalize"]:
        options["normalize"] = False


@click.command()
@click.argument("file")
@click.option("-g", "--groupby", metavar="COLUMN", help="The labels: a column of the sheet or obs.")
@_options.sample_sheet
@click.option(
    "--pvalues",
    metavar="NAME",
    help="Test nothing, and use these p-values: a var column or the key of a scanpy result.",
)
@_choice("test", (*DEFAULTS, *TESTS), "{}.  [default: auto]")
@click.option(
    "--reference",
    metavar="GROUP",
    multiple=True,
    help="The group to compare with, or rest. Repeat it to pool groups.",
)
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
@click.option("--by", metavar="COLUMN", help="Test within each level of this, such as cell type.")
@click.option(
    "--covariates",
    "--covariate",
    metavar="COLUMN",
    multiple=True,
    help="Adjust for this; repeatable, or with commas between.",
)
@click.option(
    "--design", metavar="FORMULA", help='A model, as in "~ batch + genotype * treatment".'
)
@click.option(
    "--contrast",
    metavar="[NAME=]TERM",
    multiple=True,
    help="A coefficient, an expression or a term of the design; repeatable.",
)
@click.option("--random", metavar="COLUMN", help="Donors that were measured several times.")
@_choice("correlation", ("per_gene", "shared"), "With --random: {}.  [default: per_gene]")
@click.option(
    "--weights", metavar="COLUMN", help="Each sample's weight, or quality to estimate it."
)
@_flag("--hidden", "Adjust for factors that nobody recorded.")
@click.option("--min-sample-cells", metavar="N", type=int, help="Leave out samples of fewer cells.")
@click.option(
    "--clustered/--no-clustered",
    default=None,
    help="Whether the groups are clusters of these values. Read from the file if not given.",
)
@_choice("against", ("rest", "each"), "What a marker must differ from: {}.  [default: rest]")
@click.option("--min-effect", metavar="SIZE", type=float, help="Test that the effect exceeds this.")
@_flag("--robust", "Keep outlying genes from moving the prior variance.")
@click.option(
    "--normalize",
    metavar="HOW",
    help="Size factors of counts: auto, tmm, median_ratio, total, false, or a column.",
)
@_choice("observations", ("auto", "samples", "cells"), "What the counts are of: {}.")
@click.option("--missing", metavar="VALUE", type=float, help="What stands for not measured, as 0.")
@click.option("--pseudocount", type=float, help="Added to both means of a fold change.")
@click.option(
    "--gene-symbols", metavar="COLUMN", help="The genes' names to show in tables and plots."
)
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
@_choice(
    "family",
    ("contrast", "pooled", "stagewise"),
    "A testing family for each contrast, one pooled, or stagewise over genes.",
)
@click.option("--key-added", metavar="KEY", default="fdr", help="The key in uns.  [default: fdr]")
@_options.alpha
@click.option("--dry-run", is_flag=True, help="Print what would be done and why. Test nothing.")
@_options.writing(*TABLE_FORMATS, *ANNDATA_FORMATS)
@_options.report
@_options.reading
def annotate(file: str, **options: Any) -> None:
    """Test every gene of an expression matrix, and estimate the FDR.

    FILE is h5ad, zarr, or a table (CSV, TSV or xlsx) with a sample sheet. An h5ad or zarr output
    has all that the input had, and the result. A table has a row for each contrast and gene.

    \b
    Examples:
      pyfdr annotate counts.tsv -s samples.csv -g group -o genes.xlsx
      pyfdr annotate counts.tsv -s samples.csv --design "~ batch + genotype * treatment"
      pyfdr annotate cells.h5ad -g condition --sample-key donor --by cell_type -o annotated.h5ad
    """
    from ._annotate import dry_run, run
    from ._inputs import Inputs
    from ._output import Output

    inputs, output = Inputs.take(file, options), Output(**take(options, *WRITING, "report"))
    tuning, alpha = take_tuning(options), options.pop("alpha")
    only_plan = options.pop("dry_run")
    parse_lists(options)
    options |= {name: tuning.pop(name, None) for name in ("rng", "n_jobs")}
    chosen = take(options, *options) | {"method_options": tuning}
    if only_plan:
        dry_run(inputs, chosen)
    else:
        run(inputs, output, alpha, chosen)
