"""`pyfdr check-clusters`. Nothing here imports pandas until the command runs."""

import os
from typing import Any

import click

from . import _options
from ._console import say
from ._options import take


@click.command("check-clusters")
@click.argument("file")
@click.option("-g", "--groupby", metavar="COLUMN", required=True, help="The column of clusters.")
@_options.sample_sheet
@click.option("--block", metavar="COLUMN", help="Batches or donors to compare within.")
@click.option("--layer", metavar="NAME", help="The layer to read in place of X.")
@click.option("--use-raw", is_flag=True, help="Read .raw in place of X.")
@click.option("--gene-symbols", metavar="COLUMN", help="The names to show for the genes.")
@click.option("--alpha", type=float, default=0.05, show_default=True, help="The verdicts' FDR.")
@click.option("-j", "--jobs", "n_jobs", type=int, help="Threads. All cores if not given.")
@click.option("-o", "--output", metavar="FILE", help="The table. Standard output if not given.")
@click.option("--plot", metavar="FILE", help="Draw the verdicts, as PNG, PDF or SVG.")
@click.option("--basis", metavar="KEY", help="The embedding to draw on.  [default: umap]")
@click.option("--overwrite", is_flag=True, help="Replace output that is already there.")
@click.option("-q", "--quiet", is_flag=True, help="No summary. Warnings are still shown.")
@_options.reading
def check_clusters(file: str, basis: str | None, **options: Any) -> None:
    """Say which splits between neighbouring clusters of cells hold.

    A split is unsupported if no gene is shown to differ, distinct if the cells also thin out
    between the two clusters, and otherwise has no gap.

    \b
    Examples:
      pyfdr check-clusters cells.h5ad -g leiden --plot splits.png
      pyfdr check-clusters seurat.rds -g seurat_clusters --block donor -o splits.csv
    """
    import pyfdr_bridge as fdr

    from ..adapters._check_clusters import VERDICTS
    from ..io._formats import TABLE_FORMATS
    from ..pl._clusters import embedding_key
    from ._inputs import Inputs
    from ._output import Output

    inputs = Inputs.take(file, options)
    output = Output(**take(options, "output", "plot", "overwrite", "quiet"))
    format: Any = output.check(TABLE_FORMATS, [inputs.file, inputs.samples])
    options = take(options, *options)
    with inputs.open(options) as adata:
        if output.plot is not None:
            if inputs.stays_on_disk:
                adata.obsm = _embeddings(file)
            basis = embedding_key(adata, basis)
        checked = fdr.check_clusters(adata, **options)
        fdr.io.write_table(checked, output.output, format=format, overwrite=output.overwrite)
        if output.plot is not None:
            output.save(fdr.pl.clusters(adata, options["groupby"], checked, basis=basis).figure)
    if not output.quiet:
        counts = (f"{(checked['verdict'] == each).sum()} {each}" for each in VERDICTS)
        say(f"Pairs of neighbouring clusters: {', '.join(counts)}.")


def _embeddings(file: str) -> Any:
    """A file that stays on disk is opened without them."""
    from anndata.io import read_elem

    from ..io.matrices._anndata import open_store, reading

    with open_store(file, "zarr" if os.path.isdir(file) else "h5ad", "r") as root, reading(file):
        return read_elem(root["obsm"]) if "obsm" in root else {}
