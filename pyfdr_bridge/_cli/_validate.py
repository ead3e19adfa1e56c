"""`pyfdr validate`."""

from typing import Any

import click

import pyfdr_bridge as fdr

from ..estimators._table import TABLE
from ._options import parse_value
from ._output import Output
from ._pvalue_files import PValueFiles

_ON_EXPRESSION = ("limma", "twilight_pval")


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
    design: str | None,
    contrast: str | None,
    samples: str | None,
) -> bool:
    output.check(["csv"], [file, samples])
    tolerances = {name: parse_value(text) for name, text in tolerance.items()}
    labels = {"groupby": groupby, "design": design, "contrast": contrast}
    labels = {name: value for name, value in labels.items() if value is not None}
    if method in _ON_EXPRESSION:
        from ._inputs import Inputs

        if column is not None or (groupby is None and design is None):
            raise ValueError(f"{method} tests expression data: pass --groupby, not --column.")
        options |= labels
        with Inputs(file, reading, samples).open(options) as adata:
            outcome = fdr.r.validate(adata, method, tolerances=tolerances, **options)
    elif labels or samples is not None:
        raise ValueError(
            "--groupby, --design, --contrast and --samples go with --method limma or "
            "twilight_pval only."
        )
    else:
        tests = PValueFiles.read([file], column, reading, options.get("n_tests"))
        if method in TABLE:
            per_test, choices = tests.inputs_of(method, options)
            options |= per_test
            for choice in choices:
                click.echo(f"Taking the {choice}.", err=True)
        outcome = fdr.r.validate(tests.p, method, tolerances=tolerances, **options)
    click.echo(repr(outcome))
    if output.plot is not None and outcome.r is not None:
        output.save(fdr.pl.validation(outcome).figure)
    return outcome.passed
