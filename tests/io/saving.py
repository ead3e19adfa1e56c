"""Saves known rows in the ways that people and programs do, without the package's writers."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass
from functools import partial

import openpyxl

_COMPRESS = {
    "": bytes,
    "gz": partial(gzip.compress, mtime=0),
    "bz2": bz2.compress,
    "xz": lzma.compress,
}


@dataclass(frozen=True)
class Style:
    sep: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    line_end: str = "\n"
    last_line_end: bool = True
    quoting: int = csv.QUOTE_MINIMAL
    missing: str = "NA"
    number: str = "{!r}"
    above: tuple[str, ...] = ()
    between: str | None = None  # a line after the second row of data
    below: tuple[str, ...] = ()
    corner: str | None = "keep"  # the first name: kept, "" or, as R has it, left out
    upper_header: bool = False
    padding: str = ""
    trailing_sep: bool = False
    compression: str = ""
    workbook: bool = False


STYLES = {
    "clean": Style(),
    "tabs": Style(sep="\t"),
    "pipes": Style(sep="|"),
    "semicolons": Style(sep=";"),
    "semicolons and decimal commas": Style(sep=";", decimal=","),
    "tabs and decimal commas": Style(sep="\t", decimal=","),
    "quoted decimal commas": Style(decimal=","),
    "spaces": Style(sep=" "),
    "byte-order mark": Style(encoding="utf-8-sig"),
    "Excel's Unicode text": Style(sep="\t", encoding="utf-16", line_end="\r\n"),
    "UTF-16 without a mark": Style(encoding="utf-16-le"),
    "big-endian UTF-16": Style(encoding="utf-16-be"),
    "UTF-32": Style(encoding="utf-32"),
    "Windows line ends": Style(line_end="\r\n"),
    "old Mac line ends": Style(line_end="\r"),
    "no last line end": Style(last_line_end=False),
    "all quoted": Style(quoting=csv.QUOTE_ALL),
    "capital exponents": Style(number="{:.17E}"),
    "title": Style(above=("Table S1: results of 2024", "")),
    "title in a row of cells": Style(above=("Table S1,,", ",,")),
    "comments": Style(
        above=("# run 12, with p-values", "#"), between="# checked", below=("# end",)
    ),
    "empty rows": Style(above=("",), between="", below=("", "")),
    "rows of separators": Style(between=",,", below=(",,",)),
    "Excel's separator hint": Style(sep=";", above=("sep=;",)),
    "R's write.csv": Style(corner="", quoting=csv.QUOTE_ALL),
    "R's write.table": Style(corner=None, sep=" ", quoting=csv.QUOTE_ALL),
    "R's short header": Style(corner=None, sep="\t"),
    "capital header": Style(upper_header=True),
    "spaces after separators": Style(padding=" "),
    "trailing separator": Style(trailing_sep=True),
    **{f"missing as {text!r}": Style(missing=text) for text in ("", "NaN", "#N/A", "n/a", "<NA>")},
    **{name: Style(compression=name) for name in ("gz", "bz2", "xz")},
    "workbook": Style(workbook=True),
    "workbook with a title": Style(workbook=True, above=("Table S1", ""), between=""),
    "workbook with an empty corner": Style(workbook=True, corner=""),
}


def random_style(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    corner = pick("keep", "keep", "", None)
    return Style(
        sep=pick(",", ";", "\t"),
        decimal=pick(".", ","),
        encoding=pick("utf-8", "utf-8-sig", "utf-16"),
        line_end=pick("\n", "\r\n", "\r"),
        last_line_end=pick(True, False),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        missing=pick("NA", "", "NaN", "#N/A"),
        number=pick("{!r}", "{:.17E}"),
        above=pick((), ("",), ("Table S1", ""), ("# a note, of 2024",)),
        between=pick(None, "", "# checked"),
        below=pick((), ("",), ("# end",)),
        corner=corner,
        upper_header=pick(False, True),
        trailing_sep=corner is not None and pick(False, False, True),
        compression=pick("", "", "gz"),
    )


def saved(rows, style):
    """A binary file of the rows, the header first. None is a missing value."""
    header = [name.upper() if style.upper_header else name for name in rows[0]]
    header[:1] = {"keep": header[:1], "": [""], None: []}[style.corner]
    if style.workbook:
        return workbook(Sheet=_arranged([header, *rows[1:]], style, lambda line: [line or None]))
    lines = _arranged([_line(row, style) for row in (header, *rows[1:])], style, str)
    text = style.line_end.join(lines) + style.line_end * style.last_line_end
    return io.BytesIO(_COMPRESS[style.compression](text.encode(style.encoding)))


def _arranged(rows, style, convert):
    between = [] if style.between is None else [convert(style.between)]
    return [*map(convert, style.above), *rows[:3], *between, *rows[3:], *map(convert, style.below)]


def _line(row, style):
    def text(value):
        if isinstance(value, float):
            return style.number.format(value).replace(".", style.decimal)
        return style.missing if value is None else value

    def quoted(cell):
        needed = style.quoting == csv.QUOTE_ALL or any(c in cell for c in (style.sep, '"', "\n"))
        return '"' + cell.replace('"', '""') + '"' if needed else cell

    cells = [quoted(text(value)) for value in row]
    return (style.sep + style.padding).join(cells) + style.sep * style.trailing_sep


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(dated := io.BytesIO())
    with zipfile.ZipFile(dated) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():  # without the time of saving, so that the bytes never vary
            if name != "docProps/core.xml":
                new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    file.seek(0)
    return file
