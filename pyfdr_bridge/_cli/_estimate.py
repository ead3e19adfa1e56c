"""`pyfdr estimate`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyfdr_bridge as fdr

from .._util._typing import Floats, Ints
from .._util._warnings import collect_warnings, warn
from ..estimators._result import FDRResult
from ..estimators._table import MethodName, method_row
from ..io._formats import TABLE_FORMATS
from ..io.tables._numbers import MISSING_LABELS, read_numbers
from ..io.tables._pvalues import PValueTable, family_column, load_pvalues
from ..io.tables._samples import as_labels, warn_of_near_duplicates
from ..io.tables._table import Table
from ..io.tables._write import extended_sheet, write_qvalue, write_sheet
from ._output import Family, Output, make_way, same_file


def run(
    file: str,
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
    # Only text to text keeps all that the input had: a workbook has other sheets, and formats.
    in_place = same_file(file, output.output) and not file.lower().endswith("xlsx")
    protected = [] if in_place and output.format != "qvalue" else [file]
    format = output.check((*TABLE_FORMATS, "qvalue"), protected)
    if by is not None and (pooled or format == "qvalue"):
        other = "--pooled" if pooled else "The qvalue layout"
        raise ValueError(f"{other} means one family, and --by several. Leave one out.")
    data = load_pvalues(file, column, **reading)
    table = data.table
    per_test = {
        name: read_numbers(table, [table.find(str(options.pop(name)))])[:, 0]
        for name in method_row(method).takes
        if options.get(name) is not None
    }

    def estimate(rows: Ints | slice) -> FDRResult:
        chosen = {**options, **{name: values[rows] for name, values in per_test.items()}}
        if bootstrap is None:
            return fdr.estimate(data.values[rows], method, **chosen)
        return fdr.bootstrap(data.values[rows], method, bootstrap, **chosen)

    if by is None:
        if not pooled:
            _warn_of_families(table)
        results = {"": estimate(slice(None))}
        added = _result_columns(results[""])
    else:
        results, added = _estimate_each(data, table.find(by), estimate)

    missing = np.count_nonzero(np.isnan(data.values))
    output.summarise(
        f"{method} on column {table.names[data.column]!r} of {table.source}"
        + (f" ({missing:,} missing)" if missing else ""),
        [_family(name, result, alpha) for name, result in results.items()],
        alpha,
    )
    if format == "qvalue":
        write_qvalue(results[""], output.output, overwrite=output.overwrite)
    else:
        make_way(table.names, list(added))
        write_sheet(extended_sheet(table, added, format), output.output, format, output.overwrite)
    if output.plot is not None:
        output.draw({name: partial(fdr.pl.histogram, each) for name, each in results.items()})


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


def _estimate_each(
    data: PValueTable, column: int, estimate: Any
) -> tuple[dict[str, FDRResult], dict[str, Floats]]:
    table = data.table
    labels = pd.Series(as_labels(table.column(column)), name=table.names[column])
    warn_of_near_duplicates(labels)
    results, added = {}, {}
    for label, rows in labels.groupby(labels, sort=False).indices.items():
        if np.isnan(data.values[rows]).all():
            continue
        if str(label).casefold() in MISSING_LABELS:
            raise ValueError(
                f"{table.describe(int(rows[0]), column)}, so that test is in no family. "
                "Fill it in, or remove the row."
            )
        with collect_warnings() as messages:
            results[str(label)] = result = estimate(rows)
        for message in messages:
            warn(f"In {label!r}: {message}")
        for name, values in _result_columns(result).items():
            if name not in added:
                added[name] = np.full(data.values.size, np.nan)
            added[name][rows] = values
    return results, added
