"""The table of file formats. A new one is a file with its reader, and a row here.

Nothing here imports pandas: a format's file is imported when its reader is first called.
"""

import importlib
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from ._source import Content, refuse_options


class Format(NamedTuple):
    """The functions are named as "module.function", within this package.

    A reader takes the `Content` and, as keywords, those of the user's options that apply to it.
    """

    title: str  # completes "The file is ..."
    matches: Callable[[Content], bool]
    table: str | None = None  # (content, hint of its header) -> Table
    matrix: str | None = None  # (content) -> AnnData. Without it, the table is read as a matrix.
    write: str | None = None  # (sheet, path)
    extra: tuple[str, str] | None = None  # the library that writes it, and the extra with that


def _starts(*magic: bytes) -> Callable[[Content], bool]:
    return lambda content: content.start.startswith(magic)


def _is_h5ad(content: Content) -> bool:
    named = content.name.lower().endswith(".h5ad")
    return content.path is not None and (named or content.start.startswith(b"\x89HDF"))


_ANNDATA = "matrices._anndata.read_anndata"

# A file has the first format that matches. A key is what --format and an output's name end in.
FORMATS = {
    "zarr": Format("a zarr store", lambda c: c.has("zarr.json", ".zgroup"), matrix=_ANNDATA),
    "h5ad": Format("an AnnData", _is_h5ad, matrix=_ANNDATA),
    "xlsx": Format(
        "a workbook",
        _starts(b"PK\x03\x04"),
        table="tables._workbook.read_workbook",
        write="tables._workbook.write_workbook",
        extra=("openpyxl", "excel"),
    ),
    "hdf5": Format("an HDF5 file that is compressed, or comes from a pipe", _starts(b"\x89HDF")),
    "xls": Format("an old .xls or a password-protected workbook", _starts(b"\xd0\xcf\x11\xe0")),
    "pdf": Format("a PDF", _starts(b"%PDF")),
    "rds": Format("an R data file", _starts(b"X\n\0\0", b"RDX")),
    "parquet": Format("a Parquet file", _starts(b"PAR1\x15")),
    "folder": Format("a folder", lambda c: c.is_folder),
    "csv": Format("text", lambda _: True, table="tables._delimited.read_delimited"),
}
READING = ("sep", "decimal", "encoding", "sheet", "skip_rows", "header")
TEXT_FORMATS = ("csv", "tsv")
TABLE_FORMATS = (*TEXT_FORMATS, *(name for name, row in FORMATS.items() if row.write))
ANNDATA_FORMATS = ("h5ad", "zarr")


def identify(content: Content) -> Format:
    return next(row for row in FORMATS.values() if row.matches(content))


def function(name: str) -> Callable[..., Any]:
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(f".{module}", __package__), attribute)


def read_with(reader: str, content: Content, /, *arguments: Any, **options: Any) -> Any:
    """Call a reader with the options that it takes. Any other that was given is refused."""
    read = function(reader)
    if unknown := options.keys() - READING:
        raise TypeError(f"Unknown option {min(unknown)!r}. The options are {', '.join(READING)}.")
    taken = {
        name: options.pop(name) for name in inspect.signature(read).parameters & options.keys()
    }
    if options.get("header"):  # a reader without that option always has names
        del options["header"]
    refuse_options(f"{content.name} is {identify(content).title}", **options)
    return read(content, *arguments, **taken)
