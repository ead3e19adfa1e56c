"""Which of a file's first rows is the header, and which rows are no part of the table."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from ..._util._warnings import warn
from .._formats import DIALECTS, Dialect
from .._source import option
from ._numbers import is_missing, looks_numeric
from ._table import Row, simplified

HEAD_ROWS = 200
# Whether a row has a name that the caller expects in the header.
HeaderHint: TypeAlias = Callable[[list[str]], bool]

_REMARKS = ("```", "!Series_", "!Sample_", "!series_matrix")  # a code fence, and GEO's notes
_IDENTIFIER = re.compile(
    r"(gene|probe|probeset|feature|transcript|protein|sample|ensembl|row|snp|test)?"
    r"(s|ids?|idref|names?|symbols?)?"
)


class Layout(NamedTuple):
    header: Row | None
    body: list[Row]  # the first rows of data
    width: int


def is_identifier_name(name: str) -> bool:
    return _IDENTIFIER.fullmatch(simplified(name)) is not None


def dialect_of(names: list[str]) -> Dialect | None:
    present = set(map(simplified, names))
    return next((row for row in DIALECTS.values() if present >= set(row.columns)), None)


def filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _reach(cells: list[str]) -> int:
    """The width without empty cells at the end."""
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1].strip()), 0)


def _indent(cells: list[str]) -> int:
    """How many empty cells a row begins with."""
    return next((j for j, cell in enumerate(cells) if cell.strip()), 0)


def has_number(cells: list[str]) -> bool:
    return any(map(looks_numeric, cells))


def _has_hash(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith("#") and not is_missing(cells[0])


def is_remark(cells: list[str], width: int | None = None) -> bool:
    """Whether a row is a comment. Given the width, a full row such as `#12,0.3` isn't one."""
    if not _has_hash(cells):
        return cells[0].startswith(_REMARKS)
    spelled_out = cells[0].lstrip().startswith(("# ", "##"))
    return width is None or spelled_out or len(cells) != width or filled(cells) < 2


def find_layout(head: list[Row], hint: HeaderHint | None, header: bool | None) -> Layout:
    """`head` has no blank rows. `header` says whether there is one, if that is known."""
    rows = [row for row in head if not is_remark(row.cells)] or head
    data = [row for row in rows if has_number(row.cells)]
    typical = data if 2 * len(data) >= len(rows) - 5 and data else rows
    widths = Counter(len(row.cells) for row in reversed(typical))
    width = widths.most_common(1)[0][0]
    fills = sorted(filled(row.cells) for row in typical)
    enough = max(fills[len(fills) // 2] - 1, min(2, fills[len(fills) // 2]))
    left = min(_indent(row.cells) for row in typical)
    right = max(_reach(row.cells) for row in typical)

    def names_one_column(row: Row) -> bool:
        """As R and pandas write a single column: its row names have no name."""
        if right - left != 2 or _indent(row.cells) != left + 1 or _reach(row.cells) != right:
            return False
        return row.cells[left + 1] == "0" or _is_text([row.cells[left + 1]])

    def is_full(row: Row) -> bool:
        short_header = width == 2 and len(row.cells) == 1 and not (data and row is rows[-1])
        wide = len(row.cells) >= width - 1 and filled(row.cells) >= enough
        return short_header or wide or names_one_column(row)

    def below(top: Row) -> Layout:
        return Layout(top, [row for row in rows if row.line > top.line], width)

    if header is False:
        return Layout(None, rows, width)
    if hint is not None:
        first_line = data[0].line if data else rows[-1].line
        hashed = [row for row in head if _has_hash(row.cells) and row.line < first_line]
        named = [
            row
            for row in (*rows, *hashed[-1:])
            if len(row.cells) >= width - 1
            and (filled(row.cells) >= min(2, enough) or len(row.cells) < width or is_full(row))
            and (is_full(row) or not has_number(row.cells))
            and not _follows_data(row, data, is_full)
            and hint(row.cells)
        ]
        if named:
            wide = [row for row in named if filled(row.cells) >= max(enough, min(width, 2))]
            return below((wide or named)[0])
    top = next((i for i, row in enumerate(rows) if is_full(row)), 0)
    if typical is data:
        # Of the rows of text above the numbers, the last that has names and not, say, units.
        texts = takewhile(
            lambda i: _is_text(rows[i].cells) and is_full(rows[i]), range(top, len(rows))
        )
        top = max(texts, key=lambda i: (2 * len(set(rows[i].cells)) > width, i), default=top)
    elif width == 2 and len(rows[top].cells) == 1 and hint is not None:
        # A title, or R's short header? The row below a title has names, which don't recur.
        labels = [row.cells[1] for row in rows if len(row.cells) == 2]
        if labels[0] not in labels[1:]:
            top = next(i for i, row in enumerate(rows) if len(row.cells) == 2)
    cells = rows[top].cells
    lacks_corner = width > 1 and (len(cells) < width or not cells[left].strip())
    unnamed_series = cells[1:] == ["0"] and is_identifier_name(cells[0])  # as pandas writes it
    if header or lacks_corner or unnamed_series or _is_text(cells):
        return below(rows[top])
    start = next(i for i, row in enumerate(rows) if i == top or not _is_text(row.cells))
    return Layout(None, rows[start:], width)


def _follows_data(row: Row, data: list[Row], is_full: Callable[[Row], bool]) -> bool:
    """Below several rows of data, a header belongs to a second table."""
    above = [other for other in data[:8] if other.line < row.line and is_full(other)]
    return len(above) >= (4 if len(row.cells) > 1 else 1)


def _is_text(cells: list[str]) -> bool:
    if len(cells) == 1:  # "0.0l" is a slip among the numbers, not their name
        return not (is_missing(cells[0]) or re.fullmatch(r"\s*[<\d.,]+\S*\s*", cells[0]))
    return not has_number(cells) and not all(map(is_missing, cells[1:]))


def column_names(layout: Layout, head: list[Row], source: str) -> list[str]:
    """A name for each column; an empty one for the row names that R writes without one."""
    header, body, width = layout
    first = header or body[0]
    for line, cells in head:
        full = line < first.line and len(cells) == filled(cells) == width > 2
        if full and has_number(cells) and not is_remark(cells):
            warn(f"{source}, line {line} looks like data, but is above the header: left out.")
    if header is None:
        return [""] * width
    names = [cell.strip() for cell in header.cells]
    if names[0] == "#" and len(names) == width + 1:  # as numpy.savetxt writes it
        del names[0]
    named = _reach(names)
    extra = [row for row in body if _reach(row.cells) == named + 1]
    if not extra or any(_reach(row.cells) > named + 1 for row in body[:1]):
        return names + [""] * (width - len(names))
    where = f"{source}, line {header.line}: the header has a name fewer than the rows have cells"
    if len(names) >= width:  # a spreadsheet pads R's short header at the wrong end
        if is_identifier_name(names[0]) or len(extra) < len(body):
            return names
        warn(f"{where}. The first column was taken for row names, as R writes them.")
        return ["", *names[:-1]]
    if len(names) < width - 1 or len(extra) == 1 < len(body) - 1:
        return names  # the rows that don't fit are refused as they are read
    keys = [row.cells[0] for row in body]
    fractions = all(re.fullmatch(r"\s*-?\d*[.,]\d+\S*", row.cells[1]) for row in extra)
    if len(set(keys)) < len(keys) or (names[0] and is_identifier_name(names[0]) and fractions):
        raise ValueError(
            f"{where}, and the first column doesn't look like R's row names. Name every column; "
            "if commas are both separator and decimal mark, save the file with tabs."
        )
    return ["", *names]


def _needed_cells(names: list[str]) -> int:
    needed, dialect = _reach(names) or len(names), dialect_of(names)
    while (
        dialect
        and dialect.optional
        and re.fullmatch(dialect.optional, simplified(names[needed - 1]))
    ):
        needed -= 1
    return needed


def fitted_rows(rows: Iterable[Row], names: list[str], source: str) -> Iterator[Row]:
    """The rows of data, each with a cell for each column."""
    width, needed = len(names), _needed_cells(names)
    warned = False
    for row in rows:
        line, cells = row
        if not "".join(cells).strip() and not (width == 1 and cells == [""]):
            continue
        if is_remark(cells, width):
            continue
        if _has_hash(cells) and not warned:
            warned = True
            warn(
                f"{source}, line {line} begins with # but is a full row, so it was read as data. "
                "To make it a comment, put a space after the #."
            )
        if len(cells) != width:
            if len(cells) < needed or _reach(cells) > width:
                raise ValueError(
                    f"{source}, line {line} has {len(cells)} cell{'s' * (len(cells) != 1)}, but "
                    f"the table has {width} columns. Mend the line: a cell may be lost, or hold an "
                    "unquoted separator, and a note needs a # before it. A last line may be cut "
                    f"short. If the table was misjudged, use {option('sep')} or "
                    f"{option('skip_rows')}."
                )
            row = Row(line, (cells + [""] * width)[:width])
        yield row
