"""Text that has notes of its own, on lines above or among a table's rows."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from .._source import Content, Lines, decode_lines
from ._delimited import from_line, parse_lines
from ._samples import labels_of
from ._table import Row, Table, from_columns


def read_with_notes(
    content: Content, pattern: str, sep: str | None, encoding: str | None, skip_rows: int
) -> tuple[Table, list[Row]]:
    """The table, and the lines that begin with `pattern`, split as the table's are."""
    note, notes = re.compile(rf'^"?(?:{pattern}).*', re.M), []

    def without_notes() -> Iterator[Lines]:
        for first, text in from_line(skip_rows + 1, decode_lines(content, encoding)):
            line, position = first, 0
            for match in note.finditer(text):
                line, position = line + text.count("\n", position, match.start()), match.start()
                notes.append((line, match[0]))
            yield Lines(first, note.sub("", text))

    table = parse_lines(without_notes(), content.name, None, sep=sep, header=True)
    return table, [Row(line, _cells(text, table)) for line, text in notes]


def _cells(text: str, table: Table) -> list[str]:
    sep = table.sep if table.sep and table.sep in "\t,;|" else "\t"
    try:
        cells = next(csv.reader([text], delimiter=sep, strict=True))
    except csv.Error:  # a quote within a quoted cell, which GEO doesn't double
        cells = [cell.strip('"') for cell in text.split(sep)]
    return [cell.strip() for cell in cells]


def label_frame(columns: Mapping[str, Sequence[str]], n_samples: int) -> pd.DataFrame:
    """Labels typed as a sample sheet's are."""
    table = from_columns("the labels", list(columns), list(columns.values()))
    typed = {name: labels_of(table, j, list(columns[name])) for j, name in enumerate(columns)}
    return pd.DataFrame(typed, index=range(n_samples))
