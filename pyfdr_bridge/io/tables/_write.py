"""Writes tables, at full precision and safe to open in a spreadsheet."""

import gzip
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, filterfalse
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ..._util._arrow import from_arrow
from ..._util._checks import as_choice, import_extra
from ...estimators._result import FDRResult
from .._atomic import PathLike, atomically
from .._formats import ANNDATA_FORMATS, FORMATS, TABLE_FORMATS, TEXT_FORMATS, function
from .._source import option
from ._arrow import as_texts, in_threads, is_arrow, joined_rows
from ._numbers import comma_columns, decimal_mark, is_missing, to_number, with_points
from ._table import JOINT, Cells, Sheet, Table

Destination: TypeAlias = PathLike | IO[str]

_SUFFIXES = {"txt": "tsv", "tab": "tsv", "pq": "parquet"}
_CHUNK_CELLS = 200_000

# Signs alone (a strand, "+/-", "---") and signed numbers compute nothing.
_HARMLESS = r"(?:[-+/]*|[\d.,'’\s]++(?:e[-+]?\d+)?%?|inf(?:inity)?|nan)\s*(?:\0|\Z)"
_FORMULA = re.compile(rf"\0(?=[\t\r]|\s*+(?:[=@]|[-+](?!{_HARMLESS})))", re.I)
_WHOLE = re.compile(r"\s*[-+]?[0-9]{1,18}\s*")
_IDENTIFIER_DIGITS = re.compile(r"\s*[-+]?(?:0\d|\d{16,}\s*$)|.*e[-+]?(?:3[1-9]|[4-9]\d)\d", re.I)


def is_stream(destination: Destination) -> bool:
    return destination == "-" or not isinstance(destination, str | os.PathLike)


def output_format(destination: Destination, format: str | None, choices: Sequence[str]) -> str:
    """The format that was asked for, or else the one that the name implies."""
    name = "" if is_stream(destination) else Path(str(destination)).name.lower()
    suffix = Path(name.removesuffix(".gz")).suffix.removeprefix(".")
    if format is None:
        format = _SUFFIXES.get(suffix, suffix) or "csv"
        if format not in choices:
            raise ValueError(
                f"This result can be written as {', '.join(choices)}, and the name "
                f"{str(destination)!r} ends in none of them. Rename it, or use {option('format')}."
            )
    elif suffix in (*TABLE_FORMATS, *ANNDATA_FORMATS):
        both_text = {suffix, format} <= {"csv", "tsv", "qvalue"}
        if suffix != format and not both_text:
            raise ValueError(f"The name {str(destination)!r} contradicts the format {format!r}.")
    format = as_choice(format, "format", choices)
    if format in (*TEXT_FORMATS, "qvalue"):
        return format
    if not name or name.endswith(".gz"):
        raise ValueError(f"{format} is written to a file of its own. Name one ending in .{format}.")
    if extra := FORMATS[format].extra:
        import_extra(*extra)
    return format


@contextmanager
def _open_text(destination: Destination, overwrite: bool) -> Iterator[IO[str]]:
    if isinstance(destination, str | os.PathLike) and destination != "-":
        opener: Any = gzip.open if str(destination).lower().endswith(".gz") else open
        with (
            atomically(destination, overwrite) as draft,
            opener(draft, "wt", encoding="utf-8", newline="") as file,
        ):
            yield file
    else:
        stream: Any = sys.stdout if destination == "-" else destination
        yield stream
        stream.flush()


def _formatted(cells: Cells, sep: str, missing: str) -> list[str]:
    if is_arrow(cells):
        cells = as_texts(cells)
    if isinstance(cells, np.ndarray):
        texts = list(map(repr, cells.tolist()))  # the shortest text that reads back exactly
        for position in np.flatnonzero(cells != cells):
            texts[position] = missing
        return texts
    joined, guarded = _FORMULA.subn("\0'", JOINT + JOINT.join(cells))
    if guarded:
        cells = joined.split(JOINT)[1:]
    if not any(character in joined for character in (sep, '"', "\n", "\r")):
        return cells
    needs_quotes = re.compile(f'[{sep}"\n\r]').search
    return ['"' + cell.replace('"', '""') + '"' if needs_quotes(cell) else cell for cell in cells]


def _write_rows(file: IO[str], chunks: Iterable[list[Cells]], sep: str, missing: str) -> None:
    formatted = partial(_formatted, sep=sep, missing=missing)

    def text_of(chunk: list[Cells]) -> str:
        if len(chunk) > 1 and any(map(is_arrow, chunk)):
            return joined_rows(chunk, sep, formatted)
        columns = list(map(formatted, chunk))
        if len(columns) == 1:  # an empty line would be no row at all
            columns = [[cell or '""' for cell in columns[0]]]
        return "\n".join(map(sep.join, zip(*columns, strict=True))) + "\n"

    with in_threads(text_of, chunks, True) as texts:
        for text in texts:
            file.write(text)


def write_sheet(sheet: Sheet, destination: Destination, format: str, overwrite: bool) -> None:
    if format not in TEXT_FORMATS:
        with atomically(str(destination), overwrite) as draft:
            function(str(FORMATS[format].write))(sheet, draft)
        return
    header: list[Cells] = [[name] for name in sheet.names]
    with _open_text(destination, overwrite) as file:
        _write_rows(file, chain([header], sheet.chunks), "," if format == "csv" else "\t", "")


def extended_sheet(
    tables: Sequence[Table], added: Mapping[str, Cells], format: str, commas: Sequence[bool]
) -> Sheet:
    """Tables as they were written, one below the other, and more columns.

    Outside text, their numbers are numbers. In text, those of a table with decimal `commas` get
    points, as the new columns have.
    """

    def chunks() -> Iterator[list[Cells]]:
        start, width = 0, len(tables[0].names)
        marks = [{} if format in TEXT_FORMATS else _numeric_columns(table) for table in tables]
        numeric = set.intersection(*map(set, marks))
        for table, mark, has_commas in zip(tables, marks, commas, strict=True):
            pointed = comma_columns(table, range(width)) if has_commas else []
            for segment in table.segments:
                own, stop = segment.pieces(width), start + len(segment.lines)
                for j in numeric:
                    own[j] = _typed(own[j], mark[j], format)
                for j in set(pointed) - numeric:
                    own[j] = with_points(as_texts(own[j]))
                yield [*own, *(values[start:stop] for values in added.values())]
                start = stop

    return Sheet([*tables[0].names, *added], sum(map(len, tables)), chunks())


def _typed(cells: Cells, decimal: str, format: str) -> Cells:
    """A column of numbers. Only a workbook can keep NA and <0.001 among them, as text."""
    texts = as_texts(cells)
    if format == "xlsx":
        return [_workbook_value(cell, decimal) for cell in texts]
    if all(map(_WHOLE.fullmatch, filterfalse(is_missing, texts))):
        return ["" if is_missing(cell) else int(cell) for cell in texts]
    return np.array([to_number(cell.lstrip("<= "), decimal) for cell in texts], dtype=np.float64)


def _numeric_columns(table: Table) -> dict[int, str]:
    """The decimal mark of each column that a spreadsheet can hold as numbers without loss."""
    marks: dict[int, str] = {}
    for j in range(0 if table.is_typed else len(table.names)):
        with suppress(ValueError):
            marks[j] = decimal_mark(table, [j])
    for chunk in table.chunks() if marks else ():
        marks = {
            j: mark
            for j, mark in marks.items()
            if all(
                cell.startswith("<")
                or (to_number(cell, mark) is not None and not _IDENTIFIER_DIGITS.match(cell))
                for cell in chunk[j]
            )
        }
    return marks


def _workbook_value(cell: str, decimal: str) -> str | float:
    number = None if is_missing(cell) else to_number(cell, decimal)
    return number if number is not None and math.isfinite(number) else cell


def _frame_cells(column: pd.Series, format: str) -> Cells:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy()
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    kept = () if format in TEXT_FORMATS else (int, float)
    return [
        "" if absent else value if isinstance(value, kept) else str(value).replace(JOINT, "")
        for value, absent in values
    ]


def frame_sheet(frame: pd.DataFrame, format: str) -> Sheet:
    step = max(1, _CHUNK_CELLS // frame.shape[1])
    chunks = (
        [_frame_cells(column, format) for _, column in frame.iloc[start : start + step].items()]
        for start in range(0, len(frame), step)
    )
    return Sheet([str(name) for name in frame.columns], len(frame), chunks)


def write_table(
    frame: pd.DataFrame,
    destination: Destination,
    *,
    format: Literal["csv", "tsv", "xlsx", "parquet"] | None = None,
    index: bool | None = None,
    overwrite: bool = False,
) -> None:
    """Write a table as CSV, TSV, xlsx or Parquet: whole or not at all, and at full precision.

    Text that a spreadsheet would run as a formula stays text: in CSV and TSV it gets an
    apostrophe before it. Negative numbers and a lone + or - are written as they are.

    Args:
        frame: the table, of pandas, Polars or Arrow. Missing values become empty cells.
        destination: a path (ending in .gz to compress), an open text file, or "-" for
            standard output.
        format: "csv", "tsv", "xlsx" or "parquet". By default the name decides.
        index: whether the index comes first. By default it does, unless it is unnamed and
            holds integers, as row numbers do.
        overwrite: replace a file that is already there.

    Examples:
        >>> import pandas as pd
        >>> import pyfdr_bridge as fdr
        >>> frame = pd.DataFrame({"gene": ["=SUM(A1)"], "strand": ["-"], "q": [0.1 + 0.2]})
        >>> fdr.io.write_table(frame, "-")
        gene,strand,q
        '=SUM(A1),-,0.30000000000000004
    """
    frame = from_arrow(frame)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"frame must be a DataFrame, not {type(frame).__name__}. Results have to_frame()."
        )
    chosen = output_format(destination, format, TABLE_FORMATS)
    if index is None:
        index = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)
    if index:
        names = ["" if name is None else name for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    if frame.shape[1] == 0:
        raise ValueError("The table has no columns, so there is nothing to write.")
    write_sheet(frame_sheet(frame, chosen), destination, chosen, overwrite)


def write_qvalue(result: FDRResult, destination: Destination, *, overwrite: bool = False) -> None:
    """Write a result as R's `write.qvalue` lays it out, but at full precision.

    The columns are pvalue, qvalue, lfdr and pi0, with spaces between and NA for what is missing.

    Args:
        result: any estimator's result.
        destination: a path, an open text file, or "-" for standard output.
        overwrite: replace a file that is already there.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.io.write_qvalue(fdr.bh([0.01, 0.04]), "-")
        "pvalue" "qvalue" "lfdr" "pi0"
        0.01 0.02 NA 1.0
        0.04 0.04 NA 1.0
    """
    if not isinstance(result, FDRResult):
        raise TypeError(f"result must be an FDRResult, not {type(result).__name__}.")
    frame = result.to_frame()[["pvalue", "qvalue", "lfdr"]].assign(pi0=result.pi0)
    with _open_text(destination, overwrite) as file:
        file.write(" ".join(f'"{name}"' for name in frame.columns) + "\n")
        _write_rows(file, frame_sheet(frame, "csv").chunks, " ", "NA")
