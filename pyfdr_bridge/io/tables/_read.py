"""The one way in for every table, whatever its format."""

from typing import TypedDict, Unpack

import pandas as pd

from ..._util._checks import as_choice, as_count, as_flag
from .._source import ZIP, Source, decode_lines, open_bytes, option, peek, source_name, spooled
from ._delimited import read_delimited
from ._layout import HeaderHint
from ._table import Table
from ._workbook import read_workbook

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


class ReadOptions(TypedDict, total=False):
    """See `read_table`."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    skip_rows: int
    header: bool | None


def load_table(
    source: Source,
    hint: HeaderHint | None = None,
    /,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_rows: int = 0,
    header: bool | None = None,
) -> Table:
    name = source_name(source)
    skip_rows = as_count(skip_rows, "skip_rows", minimum=0)
    header = None if header is None else as_flag(header, "header")
    decimal = None if decimal is None else as_choice(decimal, "decimal mark", ".,")
    if sep is not None:
        sep = _SEPARATOR_NAMES.get(sep, sep)
        if len(sep) != 1 or sep in '"\n\r':
            raise ValueError(f"The separator must be one character, 'tab' or 'space', not {sep!r}.")
    with open_bytes(source) as content:
        start, chunks = peek(content)
        if start.startswith(ZIP):
            refuse_options(f"{name} is a workbook", sep=sep, encoding=encoding)
            with spooled(chunks, name) as stream:
                table = read_workbook(
                    stream, name, sheet=sheet, skip_rows=skip_rows, header=header, hint=hint
                )
        else:
            refuse_options(f"{name} is text", sheet=sheet)
            lines = decode_lines(chunks, name, encoding)
            table = read_delimited(
                lines, name, sep=sep, skip_rows=skip_rows, header=header, hint=hint
            )
    table.drop_rule()
    if not table.blocks:
        raise ValueError(f"{name} has a header but no rows of data.")
    table.decimal = decimal
    table.drop_empty_unnamed_columns()
    return table


def refuse_options(reason: str, **options: object) -> None:
    for name, value in options.items():
        if value or value is False:
            raise ValueError(f"{reason}, so {option(name)} doesn't apply. Leave it out.")


def read_table(source: Source, **options: Unpack[ReadOptions]) -> pd.DataFrame:
    r"""Read CSV, TSV, a plain list or xlsx, with every cell as the text that was written.

    The format, compression (gzip, bzip2, xz), encoding, separator and header are found from
    the content. Titles, comments and empty rows are left out. The options, which all the
    readers share, settle what a file leaves open.

    Args:
        source: a path, an open file, or "-" for standard input.
        **options: `sep`, the separator (one character; " " for any run of spaces);
            `decimal`, "." or ","; `encoding`, for text without a byte-order mark; `sheet`,
            the worksheet's name; `skip_rows`, how many lines to ignore at the top; `header`,
            whether the table has one.

    Returns:
        A DataFrame of strings. A column without a name, such as R's row names, is called "".

    Examples:
        >>> from io import StringIO
        >>> import pyfdr_bridge as fdr
        >>> fdr.io.read_table(StringIO("My results\n\nid;p\n007;0,5\nNA;1E-05\n"))
            id      p
        0  007    0,5
        1   NA  1E-05
    """
    return load_table(source, **options).to_frame()
