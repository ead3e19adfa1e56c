"""Perseus' tables, whose rows below the header give each column's type and its labels."""

import re

from .._source import Content
from ._delimited import parse_lines
from ._layout import HeaderHint
from ._notes import cells_of, label_frame, without_notes
from ._table import Description, Table

_NOTE = re.compile(r"#!\{(.*?)\}(.*)")


def read_perseus(
    content: Content,
    hint: HeaderHint | None,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
) -> Table:
    chunks, notes = without_notes(content, r"#!\{", encoding, skip_rows)
    table = parse_lines(iter(chunks), content.name, None, sep=sep, header=True)
    rows = {
        note[1]: [note[2], *cells[1:], *[""] * len(table.names)][: len(table.names)]
        for cells in (cells_of(text, table) for text in notes)
        if (note := _NOTE.fullmatch(cells[0]))
    }
    # E marks the main columns, and T text; C and N mark categorical and numerical labels.
    types = rows.get("Type", [])
    if samples := [j for j, kind in enumerate(types) if kind == "E"]:
        labels = {
            name[2:]: [row[j] for j in samples]
            for name, row in rows.items()
            if name[:2] in ("C:", "N:")
        }
        genes = types.index("T") if "T" in types else None
        table.description = Description(
            samples, labels=label_frame(labels, len(samples)), genes=genes
        )
    return table
