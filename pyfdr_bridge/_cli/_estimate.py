"""`pyfdr estimate`."""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

import pyfdr_bridge as fdr

from .._util._typing import Floats, Ints
from .._util._warnings import collect_warnings, record_warnings, warn
from ..design._model import warn_of_near_duplicates
from ..estimators._result import FDRResult
from ..estimators._table import MethodName
from ..io._formats import FORMATS, TABLE_FORMATS, identify
from ..io._source import open_content
from ..io.tables._numbers import MISSING_LABELS
from ..io.tables._pvalues import family_column
from ..io.tables._table import Table
from ..io.tables._write import write_qvalue, write_sheet
from ._output import Family, Output, same_file
from ._pvalue_files import PValueFiles


def run(
    files: Sequence[str],
    reading: dict[str, Any],
    output: Output,
    *,
    column: str | None,
    method: MethodName,
    options: dict[str, Any],
    by: str | None,
    pooled: bool,
    bootstrap: int | None,
    alpha: float,
) -> None:
    # The output must hold all that the input had: a workbook has other sheets, and formats.
    in_place = len(files) == 1 and same_file(files[0], output.output) and _is_plain(files[0])
    protected = [] if in_place and output.format != "qvalue" else files
    format = output.check((*TABLE_FORMATS, "qvalue"), protected)
    if by is not None and (pooled or format == "qvalue"):
        other = "--pooled" if pooled else "The qvalue layout"
        raise ValueError(f"{other} means one family, and --by several. Leave one out.")
    recording: Any = nullcontext([]) if output.report is None else record_warnings()
    with output.turn(in_place):
        with recording as messages:
            tests = PValueFiles.read(files, column, reading, options.get("n_tests"))
            per_test, choices = tests.inputs_of(method, options)

            def estimate(rows: Ints | slice) -> FDRResult:
                chosen = {**options, **{name: values[rows] for name, values in per_test.items()}}
                if bootstrap is None:
                    return fdr.estimate(tests.p[rows], method, **chosen)
                return fdr.bootstrap(tests.p[rows], method, bootstrap, **chosen)

            if by is None and not pooled:
                _warn_of_families(tests.tables[0])
            families = {"": slice(None)} if by is None else _families(tests, by)
            results = _estimate_each(families, estimate)
        heading = ", ".join([f"{method} on {tests.describe()}", *choices])
        lines = [_family(name, result, alpha) for name, result in results.items()]
        output.summarise(heading, lines, alpha)
        if format == "qvalue":
            write_qvalue(results[""], output.output, overwrite=output.overwrite)
        else:
            sheet = tests.sheet(_added_columns(families, results, tests.p.size), format)
            write_sheet(sheet, output.output, format, output.overwrite)
    if output.plot is not None:
        output.draw({name: partial(fdr.pl.histogram, each) for name, each in results.items()})
    if output.report is not None:
        from ..reporting._findings import findings_of_families
        from ..reporting._report import write_report

        about = tests.about_tests()
        parts = {name: about.iloc[rows] for name, rows in families.items()}
        findings = findings_of_families(results, parts, messages)
        write_report(findings, output.report, output.overwrite, alpha=alpha, title=heading)


def _is_plain(file: str) -> bool:
    """Whether a file is nothing but its table."""
    if not os.path.isfile(file):
        return False
    with open_content(file) as content:
        return identify(content) in (FORMATS["csv"], FORMATS["parquet"])


def _family(name: str, result: FDRResult, alpha: float) -> Family:
    note = "" if result.pi0_interval is None else " [{:.4g}, {:.4g}]".format(*result.pi0_interval)
    return Family(name, result.n_tests, result.pi0, int(result.significant(alpha).sum()), note)


def _result_columns(result: FDRResult) -> dict[str, Floats]:
    own = {name: values for name, values in result._columns.items() if name != "pvalue"}
    blank = np.broadcast_to(np.nan, own["qvalue"].shape)
    return {"qvalue": blank, "lfdr": blank, **own}


def _warn_of_families(table: Table) -> None:
    if (column := family_column(table)) is not None:
        name = table.names[column]
        warn(
            f"Column {name!r} seems to hold several contrasts, and all rows were taken as one "
            f"testing family. To hold the FDR within each, pass --by {name!r}; to confirm one "
            "family, pass --pooled."
        )


def _families(tests: PValueFiles, by: str) -> dict[str, Any]:
    """The rows of each label that has a test."""
    labels = tests.labels(by)
    warn_of_near_duplicates(labels)
    families = {}
    for label, rows in labels.groupby(labels, sort=False).indices.items():
        if np.isnan(tests.p[rows]).all():
            continue
        if str(label).casefold() in MISSING_LABELS:
            raise ValueError(
                f"{tests.describe_cell(int(rows[0]), by)}, so that test is in no family. "
                "Fill it in, or remove the row."
            )
        families[str(label)] = rows
    return families


def _estimate_each(
    families: dict[str, Any], estimate: Callable[[Ints | slice], FDRResult]
) -> dict[str, FDRResult]:
    if "" in families:
        return {"": estimate(families[""])}
    results = {}
    for label, rows in families.items():
        with collect_warnings() as messages:
            results[label] = estimate(rows)
        for message in messages:
            warn(f"In {label!r}: {message}")
    return results


def _added_columns(
    families: dict[str, Any], results: dict[str, FDRResult], n_rows: int
) -> dict[str, Floats]:
    if "" in results:
        return _result_columns(results[""])
    added: dict[str, Floats] = {}
    for label, result in results.items():
        for name, values in _result_columns(result).items():
            if name not in added:
                added[name] = np.full(n_rows, np.nan)
            added[name][families[label]] = values
    return added
