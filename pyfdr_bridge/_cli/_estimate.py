"""`pyfdr estimate`."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import pyfdr_bridge as fdr

from .._util._typing import Floats, Ints
from .._util._warnings import collect_warnings, warn
from ..estimators._result import FDRResult
from ..estimators._table import MethodName
from ..io._formats import FORMATS, TABLE_FORMATS, identify
from ..io._source import open_content
from ..io.tables._numbers import MISSING_LABELS
from ..io.tables._pvalues import family_column
from ..io.tables._samples import warn_of_near_duplicates
from ..io.tables._table import Table
from ..io.tables._write import write_qvalue, write_sheet
from ._output import Family, Output, same_file
from ._pvalue_files import PValueFiles


def run(
    files: Sequence[str],
    reading: dict[str, Any],
    output: Output,
    *,
    by: str | None,
    pooled: bool,
    **options: Any,
) -> None:
    # Only text to text keeps all that the input had: a workbook has other sheets, and formats.
    in_place = (
        len(files) == 1
        and same_file(files[0], output.output)
        and os.path.isfile(files[0])
        and _is_plain(files[0])
    )
    protected = [] if in_place and output.format != "qvalue" else files
    format = output.check((*TABLE_FORMATS, "qvalue"), protected)
    if by is not None and (pooled or format == "qvalue"):
        other = "--pooled" if pooled else "The qvalue layout"
        raise ValueError(f"{other} means one family, and --by several. Leave one out.")
    with output.turn(in_place):
        tests = PValueFiles.read(
            files, options.pop("column"), reading, options["options"].get("n_tests")
        )
        _estimate(tests, output, format, by=by, pooled=pooled, **options)


def _is_plain(file: str) -> bool:
    """Whether a file is nothing but its table."""
    with open_content(file) as content:
        return identify(content) in (FORMATS["csv"], FORMATS["parquet"])


def _estimate(
    tests: PValueFiles,
    output: Output,
    format: str,
    *,
    method: MethodName,
    options: dict[str, Any],
    by: str | None,
    pooled: bool,
    bootstrap: int | None,
    alpha: float,
) -> None:
    per_test, choices = tests.inputs_of(method, options)

    def estimate(rows: Ints | slice) -> FDRResult:
        chosen = {**options, **{name: values[rows] for name, values in per_test.items()}}
        if bootstrap is None:
            return fdr.estimate(tests.p[rows], method, **chosen)
        return fdr.bootstrap(tests.p[rows], method, bootstrap, **chosen)

    if by is None:
        if not pooled:
            _warn_of_families(tests.tables[0])
        results = {"": estimate(slice(None))}
        added = _result_columns(results[""])
    else:
        results, added = _estimate_each(tests, by, estimate)

    output.summarise(
        f"{method} on {tests.describe()}" + "".join(f", {choice}" for choice in choices),
        [_family(name, result, alpha) for name, result in results.items()],
        alpha,
    )
    if format == "qvalue":
        write_qvalue(results[""], output.output, overwrite=output.overwrite)
    else:
        write_sheet(tests.sheet(added, format), output.output, format, output.overwrite)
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
    tests: PValueFiles, by: str, estimate: Callable[[Ints], FDRResult]
) -> tuple[dict[str, FDRResult], dict[str, Floats]]:
    labels = tests.labels(by)
    warn_of_near_duplicates(labels)
    results, added = {}, {}
    for label, rows in labels.groupby(labels, sort=False).indices.items():
        if np.isnan(tests.p[rows]).all():
            continue
        if str(label).casefold() in MISSING_LABELS:
            raise ValueError(
                f"{tests.describe_cell(int(rows[0]), by)}, so that test is in no family. "
                "Fill it in, or remove the row."
            )
        with collect_warnings() as messages:
            results[str(label)] = result = estimate(rows)
        for message in messages:
            warn(f"In {label!r}: {message}")
        for name, values in _result_columns(result).items():
            if name not in added:
                added[name] = np.full(tests.p.size, np.nan)
            added[name][rows] = values
    return results, added
