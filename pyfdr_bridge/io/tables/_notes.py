"""Text that has notes of its own, on lines above or among a table's rows."""

import csv
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from .._source import Content, Lines, decode_lines
from ._delimited import from_line
from ._samples import labels_of
from ._table import Table, from_columns


def without_notes(
    content: Content, pattern: str, encoding: str | None, skip_rows: int
) -> tuple[list[Lines], list[str]]:
    """The text, with a blank for each line that begins with `pattern`; and those lines."""
    note = re.compile(rf'^"?(?:{pattern}).*', re.M)
    chunks, notes = [], []
    for first, text in from_line(skip_rows + 1, decode_lines(content, encoding)):
        notes += note.findall(text)
        chunks.append(Lines(first, note.sub("", text)))
    return chunks, notes


def cells_of(text: str, table: Table) -> list[str]:
    """A note, split as the table's rows are."""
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
