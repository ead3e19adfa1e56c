"""`pyfdr validate`."""

from typing import Any

import click

import pyfdr_bridge as fdr

from ._options import parse_value
from ._output import Output


def run(
    file: str,
    reading: dict[str, Any],
    output: Output,
    *,
    column: str | None,
    method: Any,
    options: dict[str, Any],
    tolerance: dict[str, str],
    groupby: str | None,
    samples: str | None,
) -> bool:
    output.check(["csv"], [file, samples])
    tolerances = {name: parse_value(text) for name, text in tolerance.items()}
    if method == "twilight_pval":
        from ._inputs import Inputs

        if groupby is None or column is not None:
            raise ValueError("twilight_pval tests expression data: pass --groupby, not --column.")
        options["groupby"] = groupby
        with Inputs(file, reading, samples).open(options) as adata:
            outcome = fdr.r.validate(adata, method, tolerances=tolerances, **options)
    elif groupby is not None or samples is not None:
        raise ValueError("--groupby and --samples go with --method twilight_pval only.")
    else:
        p = fdr.io.read_pvalues(file, column=column, **reading)
        outcome = fdr.r.validate(p.to_numpy(), method, tolerances=tolerances, **options)
    click.echo(repr(outcome))
    if output.plot is not None and outcome.r is not None:
        output.save(fdr.pl.validation(outcome).figure)
    return outcome.passed
