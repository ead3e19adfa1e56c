"""Reads and writes xlsx."""

import datetime
import io
import math
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from ..._util._checks import import_extra
from ..._util._warnings import warn
from .._source import Content, check_expansion, option
from ._layout import HEAD_ROWS, HeaderHint, column_names, filled, find_layout, fitted_rows
from ._numbers import looks_numeric
from ._table import Row, Sheet, Table, listed, make_segment

_MAX_ROWS, _MAX_COLUMNS, _MAX_CELL = 2**20, 2**14, 2**15 - 1  # Excel's
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, SyntaxError, RuntimeError, OSError)


def read_workbook(
    content: Content,
    hint: HeaderHint | None,
    *,
    sheet: str | None = None,
    skip_rows: int = 0,
    header: bool | None = None,
) -> Table:
    source = content.name
    with content.on_disk.open("rb") as stream, warnings.catch_warnings():
        packed = stream.seek(0, os.SEEK_END)
        with _damage(source, ValueError), zipfile.ZipFile(stream) as archive:
            parts = archive.infolist()
        check_expansion(packed, sum(part.file_size for part in parts), source)
        if not any(part.filename == "xl/workbook.xml" for part in parts):
            raise ValueError(f"{source} is a zip archive, not an xlsx workbook. Unpack it.")
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
        with _damage(source, ValueError, TypeError):
            book = _load(stream, results=True)
        with _damage(source), closing(book):
            title = _choose_sheet(book, source, sheet, hint)
            rows = _rows(book[title], stream, source, skip_rows)
            return _table(rows, source, packed, header, hint)


@contextmanager
def _damage(source: str, *kinds: type[Exception]) -> Iterator[None]:
    kinds += _DAMAGE
    try:
        yield
    except kinds as error:
        raise ValueError(f"{source} is damaged or cut short: {error}. Save it again.") from error


def _load(stream: IO[bytes], *, results: bool) -> Any:
    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.load_workbook(stream, read_only=True, data_only=results, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table
    return book


def _choose_sheet(book: Any, source: str, wanted: str | None, hint: HeaderHint | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        for title in titles:
            if title.strip().casefold() == str(wanted).strip().casefold():
                return title
        raise ValueError(f"{source} has no sheet {wanted!r}. Its sheets are {listed(titles, 30)}.")
    heads = {
        sheet.title: [
            ["" if value is None else str(value) for value in row]
            for row in islice(sheet.iter_rows(values_only=True), HEAD_ROWS)
        ]
        for sheet in book.worksheets
    }
    used = [title for title in titles if any(map(filled, heads[title]))]
    tables = [
        title
        for title in used
        if any(filled(row) > 1 or any(map(looks_numeric, row)) for row in heads[title])
    ]
    named = [title for title in tables if hint and any(map(hint, filter(None, heads[title])))]
    candidates = named or tables or used or titles[:1]
    if len(candidates) != 1:
        raise ValueError(
            f"{source} has the sheets {listed(candidates, 30)}. Choose one with {option('sheet')}."
        )
    if len(tables) > 1:
        warn(f"Of the sheets of {source}, {candidates[0]!r} was read; {option('sheet')} chooses.")
    return candidates[0]


def _rows(sheet: Any, stream: IO[bytes], source: str, skip_rows: int) -> Iterator[Row]:
    formulas: Iterator[tuple[int, Any]] | None = None
    dated = False
    for line, cells in islice(enumerate(sheet.iter_rows(), 1), skip_rows, None):
        texts = [_text(cell) for cell in cells]
        # A formula that no spreadsheet has computed yet has no result, and would pass for missing.
        if any(c.value is None and c.data_type == "n" and hasattr(c, "row") for c in cells):
            if formulas is None:
                unevaluated = _load(stream, results=False)[sheet.title]
                formulas = enumerate(unevaluated.iter_rows(values_only=True), 1)
            written = next(values for number, values in formulas if number == line)
            texts = [
                str(formula) if formula and cell.value is None and cell.data_type == "n" else text
                for text, cell, formula in zip(texts, cells, written, strict=True)
            ]
        if not dated and len(cells) > 1 and isinstance(cells[0].value, datetime.date):
            dated = True
            warn(
                f"{source}, line {line} begins with the date {texts[0]}. "
                "Spreadsheets turn gene names such as SEPT2 and MARCH1 into dates: check it."
            )
        if filled(texts):
            yield Row(line, texts)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # an identifier shown as 00123
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _table(
    rows: Iterator[Row], source: str, packed: int, header: bool | None, hint: HeaderHint | None
) -> Table:
    def padded(row: Row) -> Row:
        return Row(row.line, row.cells + [""] * (width - len(row.cells)))

    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise ValueError(f"{source} is empty.")
    width = max(len(row.cells) for row in head)
    head = list(map(padded, head))
    layout = find_layout(head, hint, header)
    names = column_names(layout, head, source)
    first = layout.header.line + 1 if layout.header else layout.body[0].line
    below = chain((row for row in head if row.line >= first), map(padded, rows))
    body = fitted_rows(below, names, source)
    segments, size = [], 0
    while batch := list(islice(body, max(1, 100_000 // width))):
        segments.append(make_segment(batch))
        size += len(segments[-1].text)  # a shared string is stored once, and expands here
        check_expansion(packed, size, source)
    return Table(source, names, segments, layout.header is not None)


def write_workbook(table: Sheet, path: Path) -> None:
    n_rows, n_columns = table.n_rows, len(table.names)
    if n_rows >= _MAX_ROWS or n_columns > _MAX_COLUMNS:
        raise ValueError(
            f"A table of {n_rows:,} rows and {n_columns:,} columns doesn't fit a worksheet "
            f"({_MAX_ROWS - 1:,} and {_MAX_COLUMNS:,}). Write CSV or TSV."
        )
    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if value is None or value == "" or value != value or isinstance(value, bool):
            return value if isinstance(value, bool) else None
        number = isinstance(value, int | float) and math.isfinite(value)
        text = _CONTROL.sub("\ufffd", str(value))
        if len(text) > _MAX_CELL:
            raise ValueError(f"The text {text[:30]!r}... is too long for xlsx. Write CSV or TSV.")
        # Left to itself, openpyxl rounds to 16 digits and takes "=..." for a formula.
        made = openpyxl.cell.WriteOnlyCell(sheet, text)
        made.data_type = "n" if number else "s"
        return made

    try:
        sheet.append([cell(name) for name in table.names])
        for chunk in table.chunks:
            columns = [cells if isinstance(cells, list) else cells.tolist() for cells in chunk]
            for row in zip(*columns, strict=True):
                sheet.append([cell(value) for value in row])
        book.save(packed := io.BytesIO())
    except BaseException:
        # Left open, openpyxl's generators would fail again when collected, and print tracebacks.
        for part in (sheet._rows, sheet._writer):
            with suppress(Exception):
                part.close()
        raise
    path.write_bytes(packed.getbuffer())
