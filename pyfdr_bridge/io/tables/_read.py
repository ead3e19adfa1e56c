"""The one way in for every table, whatever its format."""

from typing import TypedDict, Unpack

import pandas as pd

from ..._util._checks import as_choice, as_count, as_flag
from .._formats import identify, read_with
from .._source import Content, Source, open_content
from ._layout import HeaderHint
from ._table import Table

_FOR_EXPRESSION = "Name a table; expression data is for `pyfdr annotate` and `read_expression`."


class ReadOptions(TypedDict, total=False):
    """See `read_table`."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    skip_rows: int
    header: bool | None


def load_table(
    source: Source | Content, hint: HeaderHint | None = None, /, **options: Unpack[ReadOptions]
) -> Table:
    if "skip_rows" in options:
        options["skip_rows"] = as_count(options["skip_rows"], "skip_rows", minimum=0)
    if options.get("header") is not None:
        options["header"] = as_flag(options["header"], "header")
    if (decimal := options.pop("decimal", None)) is not None:
        as_choice(decimal, "decimal mark", ".,")
    with open_content(source) as content:
        format = identify(content)
        if format.table is None:
            cure = _FOR_EXPRESSION if format.matrix else format.cure
            error = IsADirectoryError if content.is_folder else ValueError
            raise error(f"{content.name} is {format.title}. {cure}")
        table: Table = read_with(format.table, content, hint, **options)
    table.drop_rule()
    if not table.segments:
        raise ValueError(f"{table.source} has a header but no rows of data.")
    table.decimal = decimal
    table.drop_empty_unnamed_columns()
    return table


def read_table(source: Source, **options: Unpack[ReadOptions]) -> pd.DataFrame:
    r"""Read a table, with every cell as the text that was written.

    It may be CSV, TSV, a plain list, xlsx, Parquet, Feather, a data frame in an .rds, or the
    table of a GEO, GCT or Perseus file. The format, compression (gzip, bzip2, xz), encoding,
    separator and header are found from the content. Titles, comments and empty rows are left
    out. The options, which all the readers share, settle what a file leaves open.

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
