"""The options and help of `pyfdr gene-sets`. Nothing here imports pandas."""

from typing import Any

import click

from ..io._formats import TABLE_FORMATS
from ._annotate_options import annotate, parse_lists
from ._options import WRITING, take

# Of `pyfdr annotate`: what belongs to a gene's test, to the estimator, or to the stored result.
_NOT_SHARED = {
    *("pvalues", "null", "n_permutations", "permutations", "balanced", "filter_permutations"),
    *("s0", "min_effect", "pseudocount", "hidden", "clustered", "against", "correlation"),
    *("method", "pi0", "given", "seed", "family", "key_added", "format", "report", "dry_run"),
}


@click.command("gene-sets", params=[x for x in annotate.params if x.name not in _NOT_SHARED])
@click.option(
    "--sets",
    metavar="FILE",
    required=True,
    help="A GMT file, or a table with the columns source, target and perhaps weight.",
)
@click.option(
    "--kind",
    type=click.Choice(["competitive", "self_contained"], case_sensitive=False),
    help="Whether a set moved more than the other genes, or at all.  [default: competitive]",
)
@click.option(
    "--min-genes", metavar="N", type=int, help="Leave out sets with fewer genes.  [default: 5]"
)
@click.option(
    "-f",
    "--format",
    type=click.Choice(list(TABLE_FORMATS), case_sensitive=False),
    help="By the output's name if not given.",
)
def gene_sets(file: str, **options: Any) -> None:
    """Test sets of genes, such as pathways, allowing for their genes' correlation.

    Give the model as you give it to `pyfdr annotate`. The table has a row for each contrast and
    set, and --plot draws the top sets. No collection of sets is included.

    \b
    Examples:
      pyfdr gene-sets counts.tsv -s samples.csv -g group --sets hallmark.gmt -o sets.xlsx
      pyfdr gene-sets cells.h5ad -g condition --sample-key donor --by cell_type --sets kegg.gmt
    """
    from ._gene_sets import run
    from ._inputs import Inputs
    from ._output import Output

    inputs, output = Inputs.take(file, options), Output(**take(options, *WRITING))
    alpha, options["n_jobs"] = options.pop("alpha"), options.pop("jobs")
    parse_lists(options)
    run(inputs, output, alpha, take(options, *options))
