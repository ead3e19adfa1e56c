"""`pyfdr gene-sets`."""

from functools import partial
from pathlib import Path
from typing import Any

import pyfdr_bridge as fdr

from ..io._formats import TABLE_FORMATS
from ..io._source import source_name
from ..scoring._result import contrast_names
from ._console import say
from ._inputs import Inputs
from ._output import Output


def run(inputs: Inputs, output: Output, alpha: float, options: dict[str, Any]) -> None:
    if not {"groupby", "design"} & set(options):
        raise ValueError("Pass --groupby or --design, as you do to `pyfdr annotate`.")
    path = options.pop("sets")
    format: Any = output.check(TABLE_FORMATS, [inputs.file, inputs.samples, path])
    is_table = Path(path.removesuffix(".gz")).suffix[1:].lower() in TABLE_FORMATS
    sets = fdr.io.read_table(path) if is_table else path
    with inputs.open(options) as adata:
        table = fdr.gene_sets(adata, sets=sets, **options)
    found = (table["qvalue"] <= alpha).groupby(contrast_names(table), sort=False)
    if not output.quiet:
        kind = table.attrs["params"]["kind"].replace("_", "-")
        say(f"{kind} test of gene sets, bh, on {source_name(inputs.file)}")
        say(table.attrs["note"])
        for name, calls in found:
            say(f"  {name}: {calls.size:,} sets, {calls.sum():,} at q <= {alpha:g}")
    table.attrs = {}
    fdr.io.write_table(table, output.output, format=format, overwrite=output.overwrite)
    if output.plot is not None:
        draw = partial(fdr.pl.gene_sets, table, alpha=alpha, n_sets=10)
        output.draw({str(name): partial(draw, contrast=name) for name, _ in found})
