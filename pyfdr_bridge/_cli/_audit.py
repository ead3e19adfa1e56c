"""`pyfdr audit`."""

from typing import Any

import click

import pyfdr_bridge as fdr

from ..io._formats import TABLE_FORMATS
from ._inputs import Inputs
from ._output import Output


def run(inputs: Inputs, output: Output, options: dict[str, Any]) -> bool:
    if not {"groupby", "design"} & set(options):
        raise ValueError("Pass --groupby or --design, as you do to `pyfdr annotate`.")
    output.check(TABLE_FORMATS, [inputs.file, inputs.samples])
    with inputs.open(options) as adata:
        outcome = fdr.audit(adata, **options)
    if not output.quiet:
        click.echo(repr(outcome))
    if output.output != "-":
        fdr.io.write_table(outcome.to_frame(), output.output, overwrite=output.overwrite)
    if output.plot is not None:
        output.save(fdr.pl.audit(outcome))
    return outcome.passed
