"""`pyfdr check-samples`."""

from dataclasses import replace
from typing import Any

import click

import pyfdr_bridge as fdr

from ..adapters._check_samples import check_prepared, refuse_if_unchecked
from ..adapters._normalized import as_anndata
from ..adapters._plan import prepare
from ..io._formats import ANNDATA_FORMATS, TABLE_FORMATS
from ._inputs import Inputs
from ._output import Output, make_way, same_file


def run(inputs: Inputs, output: Output, normalized: str | None, options: dict[str, Any]) -> bool:
    if not {"groupby", "design"} & set(options):
        raise ValueError("Pass --groupby or --design, as you do to `pyfdr annotate`.")
    protected = [inputs.file, inputs.samples]
    output.check(TABLE_FORMATS, protected)
    if normalized is not None:
        if normalized == "-" or any(same_file(normalized, x) for x in (output.output, output.plot)):
            raise ValueError("--normalized needs a file of its own. Give it another name.")
        values = replace(output, output=normalized, plot=None)
        format = values.check((*TABLE_FORMATS, *ANNDATA_FORMATS), protected)
    with inputs.open(options) as adata:
        strata = prepare(adata, options.pop("groupby", None), options)
    check = refuse_if_unchecked(check_prepared(strata))
    if not output.quiet:
        click.echo(repr(check))
    if output.output != "-":
        fdr.io.write_table(check.to_frame(), output.output, overwrite=output.overwrite)
    if output.plot is not None:
        output.save(fdr.pl.samples(check))
    if normalized is not None:
        seen = as_anndata(strata)
        if format in ANNDATA_FORMATS:
            fdr.io.write_anndata(seen, normalized, overwrite=output.overwrite)
        else:
            make_way(names := list(seen.obs_names), ["gene"])
            table = seen.to_df().T.set_axis(names, axis=1).rename_axis("gene").reset_index()
            fdr.io.write_table(table, normalized, overwrite=output.overwrite)
    return check.passed
