"""Numbers as people write them. Python's `float` does the conversion, correctly rounded."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..._util._typing import Floats
from ..._util._warnings import warn
from .._source import option
from ._arrow import in_threads
from ._table import JOINT, Segment, Table, simplified

_SPREADSHEET_ERRORS = "#n/a #na #nv #num! #div/0! #value! #ref! #name? #null! #wert! #zahl!"
# "None" and "-" are missing numbers, but may well be the names of groups.
MISSING_LABELS = frozenset(["", "na", "n/a", "nan", "<na>", *_SPREADSHEET_ERRORS.split()])
_MISSING = MISSING_LABELS | {
    *("-nan", "n.a.", "n.a", "nd", "n.d.", "null", "none", "missing", "\\n", "na_real_"),
    *(".", "-", "--", "---", "–", "—", "?"),
}
_COMMON_MISSING = dict.fromkeys(("", "NA"), "nan")
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "librarysize"}

_LOOKS_NUMERIC = re.compile(
    r"\s*[<>≤]?=?\s*[-+−]?(?:(?:\d[\d.,'’\xa0\u202f]*+|[.,]\d+)(?:e[-+−]?\d+)?|inf)\s*", re.I
)
_PLAIN = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)", re.I)
_BOUND = re.compile(r"([<>≤≥])=?\s*(.*)")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}
# Below this, it makes no difference to any q-value that matters whether p is at its bound.
_NEGLIGIBLE_BOUND = 1e-10


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def looks_numeric(cell: str) -> bool:
    return _LOOKS_NUMERIC.fullmatch(cell) is not None


def numeric_columns(table: Table) -> list[bool]:
    """Judged by the first rows, and by a majority, so that a slip is reported and not hidden."""
    return [
        sum(map(looks_numeric, cells[:50])) + 0.01 * all(map(is_missing, cells[:50]))
        > sum(not (looks_numeric(cell) or is_missing(cell)) for cell in cells[:50])
        for cells in next(table.chunks())
    ]


def _tidied(cell: str) -> str:
    if not cell.isascii():
        cell = "".join(c if c in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in cell)
    return cell.replace("−", "-").replace("–", "-").strip()


def to_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what isn't a number with this decimal mark."""
    if is_missing(cell):
        return np.nan
    text = _tidied(cell)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[{_OTHER_MARK[decimal]} '’]", "", text)
    if _OTHER_MARK[decimal] in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _quickly(cells: list[str], marks: str) -> Floats | None:
    """The numbers, if all are plain and use only these decimal marks."""
    text = JOINT.join(cells)
    if "_" in text or any(mark in text for mark in ".," if mark not in marks):
        return None
    if "," in text:
        cells = text.replace(",", ".").split(JOINT)
    try:
        return np.fromiter(map(float, map(_COMMON_MISSING.get, cells, cells)), float, len(cells))
    except ValueError:
        return None


def _cells_by_row(table: Table, segment: Segment, columns: Sequence[int]) -> list[str]:
    chunk = segment.cells(columns, len(table.names))
    return chunk[0] if len(chunk) == 1 else list(chain.from_iterable(zip(*chunk, strict=True)))


def _read_segments(
    table: Table, columns: Sequence[int], decimal: str | None, values: Floats
) -> list[tuple[int, Segment]]:
    """Fill in the segments that have a quick way. Return the others, each with its place."""

    def numbers_of(segment: Segment) -> Floats | None:
        return None if decimal == "," else segment.numbers(columns)

    left, start = [], 0
    with in_threads(numbers_of, table.segments, len(table.segments) > 1) as found:
        for segment, numbers in zip(table.segments, found, strict=True):
            if numbers is None:
                left.append((start, segment))
            else:
                values[start : start + numbers.size] = numbers.ravel()
            start += len(segment.lines) * len(columns)
    return left


def _not_a_number(table: Table, position: int, column: int) -> ValueError:
    cure = "Correct it, or write NA for a missing value."
    if looks_numeric(table.row(position).cells[column]):
        cure = f"Check its decimal mark, which {option('decimal')} states."
    elif position == 0:
        cure += " If the line is a second header, such as a row of units, remove it."
    return ValueError(f"{table.describe(position, column)}, which isn't a number. {cure}")


def decimal_mark(table: Table, columns: Sequence[int], *, usually_whole: bool = False) -> str:
    """The mark of the first cell that can be read in one way only, such as 0,5 or 1,234.5."""
    if table.decimal or table.sep is None:
        return table.decimal or "."
    doubts_points = usually_whole or table.sep == ";"
    if not doubts_points and not any(s.has_comma(columns) for s in table.segments):
        return "."
    doubtful: dict[str, int] = {}
    start, bare = 0, False
    for segment in table.segments:
        cells = _cells_by_row(table, segment, columns)
        for position, cell in enumerate(cells, start):
            if "," not in cell and "." not in cell:
                bare = bare or not is_missing(cell)
            elif not is_missing(cell):
                marks = [mark for mark in ".," if to_number(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
                if marks:
                    doubtful.setdefault("," if "," in cell else ".", position)
        start += len(cells)
    # Only the likes of 1.234 and 1,234 are left. Whole numbers beside them suggest thousands.
    if not doubtful or (set(doubtful) == {"."} and not (bare and doubts_points)):
        return "."
    if set(doubtful) == {","} and table.sep == ";" and not bare:
        return ","
    row, column = divmod(doubtful.get(",", doubtful.get(".", 0)), len(columns))
    raise ValueError(
        f"{table.describe(row, columns[column])}, which may have a decimal mark or a thousands "
        f"separator. State the decimal mark with {option('decimal')}."
    )


def read_numbers(table: Table, columns: Sequence[int]) -> Floats:
    """A rows x columns array, with NaN for what is missing."""
    decimal = decimal_mark(table, columns)
    values = np.empty(len(table) * len(columns))
    for start, segment in _read_segments(table, columns, decimal, values):
        cells = _cells_by_row(table, segment, columns)
        numbers = _quickly(cells, decimal)
        if numbers is None:
            slowly = [to_number(cell, decimal) for cell in cells]
            if None in slowly:
                row, column = divmod(start + slowly.index(None), len(columns))
                raise _not_a_number(table, row, columns[column])
            numbers = np.array(slowly)
        values[start : start + len(cells)] = numbers
    return values.reshape(-1, len(columns))


def check_for_thousands(table: Table, columns: Sequence[int], values: Floats) -> None:
    """From a program that writes whole numbers, 12.345 may be a spreadsheet's 12345."""
    if (values % 1 > 0).any():
        decimal_mark(table, columns, usually_whole=True)


def read_probabilities(table: Table, column: int, *, quiet: bool = False) -> Floats:
    """Numbers that can't reach 1,000, so either mark is a decimal one. `<x` is read as x."""
    values = np.empty(len(table))
    bounded: list[int] = []
    for start, segment in _read_segments(table, [column], table.decimal, values):
        cells = _cells_by_row(table, segment, [column])
        numbers = _quickly(cells, table.decimal or ".,")
        if numbers is None:
            numbers = np.empty(len(cells))
            for i, cell in enumerate(cells):
                numbers[i], is_bound = _probability(cell, table, start + i, column)
                if is_bound and numbers[i] > _NEGLIGIBLE_BOUND:
                    bounded.append(start + i)
        values[start : start + len(cells)] = numbers
    if bounded and not quiet:
        warn(
            f"{table.describe(bounded[0], column)}. Such bounds ({len(bounded):,} in all) were "
            "read as the bound itself, so their q-values are rough. Use exact p-values if you can."
        )
    return values


def _probability(cell: str, table: Table, position: int, column: int) -> tuple[float, bool]:
    if _PLAIN.fullmatch(cell) and table.decimal != ",":
        return float(cell), False
    if is_missing(cell):
        return np.nan, False
    bound = _BOUND.fullmatch(_tidied(cell))
    text = bound[2] if bound else cell
    number = to_number(text, table.decimal or ("," if "," in text else "."))
    if number is None or np.isnan(number):
        raise _not_a_number(table, position, column)
    if bound and bound[1] in ">≥" and number < 0.99:
        raise ValueError(
            f"{table.describe(position, column)}, which is no p-value. Estimating the FDR needs "
            "the large p-values too: export them exactly."
        )
    return number, bound is not None


def comma_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of the columns that hold nothing but numbers, with decimal commas."""
    suspects = [j for j in columns if any(segment.has_comma([j]) for segment in table.segments)]
    with_comma, with_text = set(), set()
    for chunk in table.chunks(suspects) if suspects else ():
        for j, cells in zip(suspects, chunk, strict=True):
            if "," in "".join(cells):
                with_comma.add(j)
            numbers = (to_number(cell.lstrip(" <>≤≥="), ",") for cell in cells)
            if j not in with_text and _quickly(cells, ",") is None and None in numbers:
                with_text.add(j)
    return sorted(with_comma - with_text)


def with_points(cells: list[str]) -> list[str]:
    """A column that `comma_columns` found, with decimal points and no thousands separators."""
    return [cell if is_missing(cell) else cell.replace(".", "").replace(",", ".") for cell in cells]


def check_for_totals(table: Table, values: Floats, columns: Sequence[int] | None = None) -> None:
    """A spreadsheet's sums would count as one more test.

    `values` has a row for each test: each row of the table, or else each of these `columns`.
    """

    def described(test: int) -> tuple[str, str]:
        if columns is not None:
            return f"column {columns[test] + 1}", table.names[columns[test]]
        line, cells = table.row(test)
        return f"line {line}", next((x for x in cells if x.strip() and not looks_numeric(x)), "")

    values = values.reshape(len(values), -1)
    named = [test for test in {0, len(values) - 1} if simplified(described(test)[1]) in _TOTALS]
    halves = values.sum(axis=0, where=~np.isnan(values)) / 2
    suspects = named
    # One number, or the sum of two, may be equalled by chance.
    if (
        np.count_nonzero(halves) > 1
        and np.count_nonzero(values[:, at := np.abs(halves).argmax()]) > 3
    ):
        suspects = [*np.flatnonzero(np.isclose(values[:, at], halves[at], rtol=1e-3)), *named]
    for test in suspects:
        where = "{}, {} ({!r})".format(table.source, *described(test))
        if np.allclose(np.nan_to_num(values[test]), halves, rtol=5e-4):
            raise ValueError(f"{where} is the total of the others. Remove it.")
        if test in named:
            warn(f"{where} was read as data. If it holds totals, remove it.")
