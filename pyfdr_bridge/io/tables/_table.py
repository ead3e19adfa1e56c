"""A table as it was written: every cell is text, and every row knows its line."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..._util._typing import Floats, Ints

# No cell holds this. One string for a segment takes a fifth of the memory of one for each cell.
JOINT = "\0"
# A piece of a column: numbers as an array, and text as a list. Or Arrow's array of either.
Cells: TypeAlias = Any
_RULE = re.compile(r"[-–—=:\s]*")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Segment:
    """Rows of equal width: their cells, joined row after row, and their line numbers."""

    text: str
    lines: Sequence[int]

    def cells(self, columns: Sequence[int], width: int) -> list[list[str]]:
        cells = self.text.split(JOINT)
        return [cells[j::width] for j in columns]

    def numbers(self, columns: Sequence[int]) -> Floats | None:
        """Rows x columns, if there is a quicker way to them than through `cells`."""
        return None

    def pieces(self, width: int) -> list[Cells]:
        """Every column, in the form that is quickest to write."""
        return list(self.cells(range(width), width))

    def has_comma(self, columns: Sequence[int]) -> bool:
        """False only if these columns have none."""
        return "," in self.text


# What a format for bulk sequencing says of its values. Unlike cells', they may be fractions.
SAMPLE_COUNTS = {"scale": "counts", "observations": "samples"}


class Description(NamedTuple):
    """What a file's format says about its table."""

    samples: list[int] | None = None  # the columns that hold expression
    names: list[str] | None = None  # the samples' names, if the columns' say more than that
    labels: pd.DataFrame | None = None  # a row for each of `samples`
    genes: int | None = None  # the column that names the genes
    gene_labels: pd.DataFrame | None = None  # columns to add to the table's own
    values: Mapping[str, Any] = {}  # what is certain about them: "scale" and "missing"
    by_position: bool = False  # a sample sheet that has no names, only the samples' order


class Sheet(NamedTuple):
    """A table on its way out. Each chunk has some rows of every column."""

    names: list[str]
    n_rows: int
    chunks: Iterable[list[Cells]]


def make_segment(rows: Sequence[Row]) -> Segment:
    cells = chain.from_iterable(row.cells for row in rows)
    return Segment(JOINT.join(cells), [row.line for row in rows])


def simplified(name: str) -> str:
    """A name without what varies between programs: case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def listed(names: Iterable[object], limit: int = 8) -> str:
    # Both ends, since long paths differ at one and long names at the other.
    shown = [repr(n if len(n) <= 80 else f"{n[:27]}...{n[-50:]}") for n in map(str, names)]
    more = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def find_name(wanted: str, names: Sequence[str], where: str) -> int:
    """The position of the one column with this name; failing that, with nearly this name."""
    for form in (str, str.casefold, simplified):
        found = [j for j, name in enumerate(names) if form(name) == form(wanted)]
        if len(found) == 1 and (form(wanted) or not wanted):
            return found[0]
        if len(found) > 1:
            raise ValueError(
                f"{where} has {len(found)} columns called {wanted!r}, numbers "
                f"{', '.join(str(j + 1) for j in found)}. Give them different names."
            )
    raise ValueError(f"{where} has no column {wanted!r}. Its columns are {listed(names, 30)}.")


@dataclass
class Table:
    source: str
    names: list[str]
    segments: list[Segment]
    has_header: bool = True
    sep: str | None = None  # None unless it is text
    decimal: str | None = None  # as the user stated it
    is_typed: bool = False  # whether its columns came with types of their own
    description: Description = Description()
    levels: dict[str, list[str]] = field(default_factory=dict)  # of factors, by column, in order

    def __len__(self) -> int:
        return sum(len(segment.lines) for segment in self.segments)

    def chunks(self, columns: Sequence[int] | None = None) -> Iterator[list[list[str]]]:
        """For each segment, the cells of each of the columns."""
        width = len(self.names)
        for segment in self.segments:
            yield segment.cells(range(width) if columns is None else columns, width)

    def columns(self, columns: Sequence[int]) -> list[list[str]]:
        whole: list[list[str]] = [[] for _ in columns]
        for chunk in self.chunks(columns):
            for column, cells in zip(whole, chunk, strict=True):
                column += cells
        return whole

    def column(self, column: int) -> list[str]:
        return self.columns([column])[0]

    def row(self, position: int) -> Row:
        width = len(self.names)
        for segment in self.segments:
            if position < len(segment.lines):
                cells = [column[position] for column in segment.cells(range(width), width)]
                return Row(segment.lines[position], cells)
            position -= len(segment.lines)
        raise IndexError(position)

    def describe(self, position: int, column: int) -> str:
        """Where a cell is and what it holds, to begin a message with."""
        line, cells = self.row(position)
        name = f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"
        return f"{self.source}, line {line}: {name} holds {cells[column][:60]!r}"

    def find(self, wanted: str | int) -> int:
        """The position of a column, given its name or its number from 1."""
        text = str(wanted)
        by_number = text.isdecimal() and (text not in self.names or not isinstance(wanted, str))
        if by_number and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        return find_name(text, self.names, self.source)

    def drop_rule(self) -> None:
        """A row of dashes under the header is a ruled line, or says that nothing has a unit."""
        if not (self.has_header and self.segments and len(self.names) > 1):
            return
        if _RULE.fullmatch("".join(self.row(0).cells)):
            self.drop_first_rows(1)

    def drop_first_rows(self, count: int) -> None:
        self.segments = self.take(np.arange(count, len(self))).segments

    def take(self, positions: Ints) -> "Table":
        """These rows, in the table's order. They keep their lines."""
        wanted, segments, start = np.zeros(len(self), bool), [], 0
        wanted[positions] = True
        for segment in self.segments:
            own = wanted[start : (start := start + len(segment.lines))].tolist()
            if all(own):
                segments.append(segment)
            elif any(own):
                cells = compress(segment.text.split(JOINT), np.repeat(own, len(self.names)))
                segments.append(Segment(JOINT.join(cells), list(compress(segment.lines, own))))
        return replace(self, segments=segments)

    def drop_empty_unnamed_columns(self) -> None:
        empty = {j for j, name in enumerate(self.names) if not name}
        for segment in self.segments:
            if not empty:
                return
            columns = zip(empty, segment.cells(list(empty), len(self.names)), strict=True)
            empty = {j for j, cells in columns if not "".join(cells).strip()}
        kept = [j for j in range(len(self.names)) if j not in empty]
        if empty and kept and self.description.samples is None:
            self.segments = [
                Segment(JOINT.join(chain.from_iterable(zip(*chunk, strict=True))), segment.lines)
                for segment, chunk in zip(self.segments, self.chunks(kept), strict=True)
            ]
            self.names = [self.names[j] for j in kept]

    def to_frame(self) -> pd.DataFrame:
        columns = self.columns(range(len(self.names)))
        return pd.DataFrame(dict(enumerate(columns)), dtype=object).set_axis(self.names, axis=1)


def from_columns(source: str, names: Sequence[str], columns: Sequence[Sequence[str]]) -> Table:
    """A table whose rows are numbered from 1."""
    text = JOINT.join(chain.from_iterable(zip(*columns, strict=True)))
    n_rows = len(columns[0]) if columns else 0
    return Table(source, list(names), [Segment(text, range(1, n_rows + 1))] if n_rows else [])
