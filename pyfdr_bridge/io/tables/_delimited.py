"""Reads CSV, TSV and plain lists."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, repeat

from .._source import Content, Lines, decode_lines
from ._arrow import CleanText, in_threads
from ._fields import SPACES, Splitter, split_rows
from ._layout import (
    HEAD_ROWS,
    HeaderHint,
    Layout,
    column_names,
    dialect_of,
    filled,
    find_layout,
    fitted_rows,
    has_number,
    is_remark,
)
from ._numbers import is_missing, looks_numeric
from ._table import JOINT, Row, Segment, Table, make_segment

_SEPARATORS = ("\t", ";", ",", "|")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_ONE_COLUMN = JOINT  # a separator that no line holds
_HEAD_CHARACTERS = 2**21
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?:\n|\Z)', re.I)  # Excel's hint
_COMMA_NUMBER = re.compile(r"\s*<?\s*\d(,\d+)?(e[-+]?\d+)?\s*", re.I)
_BLANK_OR_REMARK = re.compile(r'\n(?:[^\S\n]|[,;|"])*+[\n#!`]')


def read_delimited(
    content: Content,
    hint: HeaderHint | None,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    header: bool | None = None,
) -> Table:
    lines = from_line(skip_rows + 1, decode_lines(content, encoding))
    return parse_lines(lines, content.name, hint, sep=sep, header=header)


def parse_lines(
    chunks: Iterator[Lines],
    source: str,
    hint: HeaderHint | None,
    *,
    sep: str | None,
    header: bool | None,
) -> Table:
    if sep is not None:
        sep = _SEPARATOR_NAMES.get(sep, sep)
        if len(sep) != 1 or sep in '"\n\r':
            raise ValueError(f"The separator must be one character, 'tab' or 'space', not {sep!r}.")
    start = _start(chunks)
    if declared := _DECLARED.match(start.text):
        sep, start = sep or declared[1], Lines(start.first + 1, start.text[declared.end() :])
    if not re.search(r'[^\s,;|"]', start.text):
        raise ValueError(f"{source} is empty.")
    splitter = Splitter(sep) if sep else _find_separator(start, hint, header)
    head = _head(start, splitter)
    if not head:  # let the cause show
        list(split_rows(start, chunks, splitter, source))
        raise ValueError(f"{source} is empty.")
    layout = find_layout(head, hint, header)
    top = layout.header or layout.body[0]
    top_line = start.text.split("\n", top.line - start.first + 1)[top.line - start.first]
    if 0 < top_line.count(splitter.sep + " ") == top_line.count(splitter.sep):
        splitter = Splitter(splitter.sep, padded=True)
    names = column_names(layout, head, source)
    header_lines = 0 if layout.header is None else 1 + "".join(top.cells).count("\n")
    body = from_line(top.line + header_lines, chain([start], chunks))
    segments = list(_segments(body, splitter, names, source))
    return Table(source, names, segments, layout.header is not None, splitter.sep)


def from_line(first: int, chunks: Iterator[Lines]) -> Iterator[Lines]:
    for lines in chunks:
        if lines.first >= first:
            yield lines
        elif rest := lines.text.split("\n", first - lines.first)[first - lines.first :]:
            yield Lines(first, rest[0])


def _start(chunks: Iterator[Lines]) -> Lines:
    """Enough of the file to judge its layout by."""
    taken: list[Lines] = []
    rows = 0
    for lines in chunks:
        taken.append(lines)
        rows += sum(1 for _ in islice(re.finditer(r"^[^#!\n]", lines.text, re.M), 10))
        if rows >= 10:
            break
    return Lines(taken[0].first if taken else 1, "\n".join(lines.text for lines in taken))


def _head(start: Lines, splitter: Splitter) -> list[Row]:
    head: list[Row] = []
    rows = size = 0
    with suppress(ValueError):  # an open quote: the wrong separator, or else refused later
        for row in split_rows(start, iter(()), splitter, ""):
            if not "".join(row.cells).strip():
                continue
            head.append(row)
            if not is_remark(row.cells):
                rows, size = rows + 1, size + sum(map(len, row.cells))
            if rows >= HEAD_ROWS or (rows >= 10 and size > _HEAD_CHARACTERS):
                break
    return head


def _find_separator(start: Lines, hint: HeaderHint | None, header: bool | None) -> Splitter:
    """The separator that makes the most lines into one table."""
    layouts: dict[str, Layout] = {}
    for sep in (*_SEPARATORS, SPACES):
        if sep in start.text and (head := _head(start, Splitter(sep))):
            layout = find_layout(head, hint, header)
            if layout.header and dialect_of(layout.header.cells):
                return Splitter(sep)
            if layout.width > 1 and not (sep == "," and _is_list_with_decimal_commas(layout)):
                layouts[sep] = layout
    if any(_outranks_spaces(sep, layout) for sep, layout in layouts.items() if sep != SPACES):
        layouts.pop(SPACES, None)
    return Splitter(max(layouts, key=lambda sep: _merit(layouts[sep]), default=_ONE_COLUMN))


def _outranks_spaces(sep: str, layout: Layout) -> bool:
    """Names and labels hold spaces, so spaces separate only where nothing else does."""
    if layout.header and filled(layout.header.cells) > 1:
        return True
    rows = [row.cells for row in layout.body]
    may_be_decimal = sep == "," and any(map(has_number, rows))
    return len(rows) > 0 and not may_be_decimal and all(len(row) == layout.width for row in rows)


def _is_list_with_decimal_commas(layout: Layout) -> bool:
    lines = [",".join(row.cells) for row in layout.body]
    numbers = all(_COMMA_NUMBER.fullmatch(line) or is_missing(line) for line in lines)
    return numbers and (layout.header is None or len(layout.header.cells) == 1)


def _merit(layout: Layout) -> tuple[bool, float, int]:
    rows = [row.cells for row in layout.body if len(row.cells) == layout.width]
    names = len(layout.header.cells) if layout.header else 0
    header = {layout.width: 1.0, layout.width - 1: 0.5}.get(names, 0.0)
    numbers = sum(looks_numeric(cell) for cells in rows[:20] for cell in cells[:50])
    return names > 1 and header > 0, len(rows) + header, numbers


def _segments(
    chunks: Iterator[Lines], splitter: Splitter, names: list[str], source: str
) -> Iterator[Segment]:
    clean = CleanText(splitter.sep, len(names))

    def quickly(lines: Lines) -> tuple[Lines, Segment | None]:
        if splitter.padded or _BLANK_OR_REMARK.search(f"\n{lines.text}\n"):
            return lines, None
        return lines, clean.read(lines) or _regular_segment(lines, splitter, len(names))

    with in_threads(quickly, chunks, clean.is_usable) as tried:
        following = (lines for lines, _ in tried)
        for lines, segment in tried:
            if segment:
                yield segment
                continue
            rows = split_rows(lines, following, splitter, source)
            if fitted := list(fitted_rows(rows, names, source)):
                yield make_segment(fitted)


def _regular_segment(lines: Lines, splitter: Splitter, width: int) -> Segment | None:
    """The quick way, for lines that are each one full row."""
    text, sep = lines.text, splitter.sep
    each = text.split("\n")
    numbers = range(lines.first, lines.first + len(each))
    if '"' not in text and sep != SPACES:
        if set(map(str.count, each, repeat(sep))) != {width - 1}:
            return None
        return Segment(text.replace(sep, JOINT).replace("\n", JOINT), numbers)
    if '"' not in text:
        rows = list(map(str.split, each))
    elif sep != SPACES and f'{sep} "' in text:
        return None
    else:
        try:
            rows = list(
                csv.reader(each, delimiter=sep, strict=True, skipinitialspace=sep == SPACES)
            )
        except csv.Error:
            return None
    if len(rows) != len(each) or set(map(len, rows)) != {width}:
        return None
    return Segment(JOINT.join(chain.from_iterable(rows)), numbers)
