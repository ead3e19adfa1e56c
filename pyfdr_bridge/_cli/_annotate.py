"""`pyfdr annotate`."""

from contextlib import nullcontext
from functools import partial
from typing import Any

import click
import pandas as pd

import pyfdr_bridge as fdr

from .._util._warnings import record_warnings
from ..io._source import source_name
from ..scoring._result import contrast_names
from ._console import say
from ._inputs import Inputs
from ._output import Family, Output
from ._saving import read_then_save


def run(inputs: Inputs, output: Output, alpha: float, options: dict[str, Any]) -> None:
    if not {"groupby", "design", "pvalues"} & set(options):
        raise ValueError("Pass --groupby to test the genes, or --pvalues if that is already done.")
    key = options["key_added"]
    recording: Any = nullcontext([]) if output.report is None else record_warnings()
    with recording as messages, read_then_save(inputs, output, options) as adata:
        fdr.annotate(adata, **options)
        table = fdr.results(adata, key)
        _summarise(table, inputs.file, output, alpha)
        if output.report is not None:  # its checks read the file, which is open only here
            from ..reporting._findings import read_findings
            from ..reporting._sections import run_checks

            findings = read_findings(adata, key)
            checks = run_checks(adata, key, findings, alpha)
    if output.report is not None:
        from ..reporting._report import write_report

        # The analysis kept its own warnings, but not those from reading the files.
        findings = findings.with_warnings(messages)
        write_report(findings, output.report, output.overwrite, alpha=alpha, checks=checks)
    if output.plot is not None:
        output.draw(
            {
                name: partial(fdr.pl.histogram, adata, key=key, contrast=name)
                for name, n_tests in table.attrs["n_tests"].items()
                if n_tests
            }
        )


def dry_run(inputs: Inputs, options: dict[str, Any]) -> None:
    if not {"groupby", "design"} & set(options) or "pvalues" in options:
        raise ValueError("--dry-run shows how the genes would be tested, so it needs --groupby.")
    del options["key_added"]
    with inputs.open(options) as adata:
        click.echo(fdr.plan(adata, **options))


def _summarise(table: pd.DataFrame, file: str, output: Output, alpha: float) -> None:
    params = table.attrs["params"]
    found = (table["qvalue"] <= alpha).groupby(contrast_names(table)).sum()
    tested = table["pvalue"].notna().groupby(contrast_names(table)).sum()
    against = f" against {params['reference']}" if params.get("reference") else ""
    test = f"{params['test']} test, {params['null']} null, " if params.get("null") else ""
    families = [
        Family(name + against * (not name.endswith("all")), tested[name], pi0, found[name])
        for name, pi0 in table.attrs["pi0"].items()
    ]
    heading = f"{test}{params['fdr_method']} on {len(table) // len(families):,} genes"
    for sentence in ("chosen", "note"):
        if sentence in params and not output.quiet:
            say(params[sentence])
    output.summarise(f"{heading} of {source_name(file)}", families, alpha)
