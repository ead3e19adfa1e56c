"""The table of file formats. A new one is a file with its reader, and a row here.

Nothing here imports pandas: a format's file is imported when its reader is first called.
"""

import importlib
import inspect
import re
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
    matrix: str | None = None  # (content) -> AnnData or Table. Without it, `table` serves.
    write: str | None = None  # (sheet, path)
    extra: tuple[str, str] | None = None  # the library that writes it, and the extra with that
    cure: str = "Save the table as CSV, TSV or xlsx."  # if there is no reader


class Dialect(NamedTuple):
    """A program's table, known by its columns in whatever format it was saved."""

    columns: tuple[str, ...]  # without case or punctuation
    describe: str  # (table, sample sheet) -> Description
    optional: str = ""  # a pattern for its last columns, which it leaves off a row if empty


def _starts(*magic: bytes) -> Callable[[Content], bool]:
    return lambda content: content.start.startswith(magic)


def _text(pattern: str) -> Callable[[Content], bool]:
    return lambda content: re.search(pattern, content.head) is not None


def _hdf5(*parts: str) -> Callable[[Content], bool]:
    """An HDF5 file that has all these parts."""
    return lambda content: _is_hdf5(content) and function("_hdf5.has")(content, parts)


def _is_hdf5(content: Content) -> bool:
    """MuData puts a note of its own before the signature."""
    return content.start.startswith((b"\x89HDF", b"MuData (format-version"))


def _is_h5ad(content: Content) -> bool:
    return _hdf5("obs", "var")(content) or _hdf5("X")(content)


_ANNDATA = "matrices._anndata.read_anndata"
_MUDATA = "matrices._mudata.read_mudata"
_10X_H5 = "matrices._tenx.read_10x_h5"
_MATRIX_MARKET = "matrices._matrix_market.read_matrix_market"
_CLS = (  # the numbers of samples and classes and a 1, their names, and a last line of labels
    r'(?m)^"?\d+[ \t",;]+\d+[ \t",;]+1[\s",;]*\n"?#.*\s*+.*+[\s,;]*\Z'
    r'|^"?#numeric[\s",;]*\n"?#'
)
_TAR = (b"ustar\0", b"ustar ")
_ARCHIVES = (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")
_RESAVE = "Save it with saveRDS and its defaults."
_DOWNLOAD = "Download the data itself."

# A file has the first format that matches. A key is what --format and an output's name end in.
# A row without a reader is there to name the file for what it is.
FORMATS = {
    "mudata": Format(
        "a MuData store", lambda c: c.has("mod/zarr.json", "mod/.zgroup"), matrix=_MUDATA
    ),
    "zarr": Format("a zarr store", lambda c: c.has("zarr.json", ".zgroup"), matrix=_ANNDATA),
    "10x": Format("a 10x folder", lambda c: c.has("*.mtx*", "*/*.mtx*"), matrix=_MATRIX_MARKET),
    "htseq": Format("a folder", lambda c: c.is_folder, matrix="matrices._htseq.read_htseq"),
    "h5mu": Format("a MuData file", _hdf5("mod"), matrix=_MUDATA),
    "h5ad": Format("an AnnData", _is_h5ad, matrix=_ANNDATA),
    "loom": Format("a loom file", _hdf5("matrix", "col_attrs"), matrix="matrices._loom.read_loom"),
    "h5": Format("a 10x .h5 file", _hdf5("*/barcodes", "*/indptr"), matrix=_10X_H5),
    "h5seurat": Format("an h5Seurat file", _hdf5("assays"), cure="Save it with saveRDS."),
    "gctx": Format("a GCTX file", _hdf5("0/DATA"), cure="Save it as GCT."),
    "hdf5": Format("an HDF5 file, but not h5ad, h5mu, loom or 10x's", _is_hdf5),
    "xlsx": Format(
        "a workbook",
        _starts(b"PK\x03\x04"),
        table="tables._workbook.read_workbook",
        write="tables._workbook.write_workbook",
        extra=("openpyxl", "excel"),
    ),
    "parquet": Format(
        "a Parquet file",
        _starts(b"PAR1\x15"),
        table="tables._parquet.read_parquet",
        write="tables._parquet.write_parquet",
        extra=("pyarrow", "arrow"),
    ),
    "feather": Format("a Feather file", _starts(b"ARROW1\0"), table="tables._parquet.read_feather"),
    "rds": Format(
        "an R data file",
        _starts(b"X\n\0\0", b"RDX2\n", b"RDX3\n"),
        table="tables._rds.read_rds_table",
        matrix="matrices._rds.read_rds",
    ),
    "rda": Format("an R data file in ASCII", _text(r"\A(RDA\d\n)?A\n[23]\n\d{6}\n"), cure=_RESAVE),
    "qs": Format("an R object saved by qs", _starts(b"\x0b\x0e\x0a"), cure=_RESAVE),
    "xls": Format("an old .xls or a password-protected workbook", _starts(b"\xd0\xcf\x11\xe0")),
    "pdf": Format("a PDF", _starts(b"%PDF")),
    "image": Format("an image", _starts(b"\x89PNG", b"\xff\xd8\xff", b"II*\0")),
    "sqlite": Format("an SQLite database", _starts(b"SQLite format 3\0")),
    "npy": Format("a NumPy array", _starts(b"\x93NUMPY")),
    "pickle": Format("a Python pickle", _starts(b"\x80\x04\x95", b"\x80\x05\x95")),
    "mat": Format("a MATLAB file", _starts(b"MATLAB 5.0 MAT")),
    "tar": Format("a tar archive", lambda c: c.start[257:263] in _TAR, cure="Unpack it."),
    "archive": Format("a zstd, 7z or RAR archive", _starts(*_ARCHIVES), cure="Unpack it."),
    "reads": Format(
        "a file of sequencing reads",
        _text(r"\A(BAM\x01|CRAM[\x02\x03]|@HD\tVN:|@.*\n[ACGTN]+\n\+)"),
        cure="Count them by gene first, as with featureCounts.",
    ),
    "cel": Format(
        "an Affymetrix CEL file",
        _starts(b"[CEL]", b"@\0\0\0\x04\0\0\0", b";\x01\0\0\0"),
        cure="Summarise its probes first, as with RMA.",
    ),
    "lfs": Format("a Git LFS pointer", _starts(b"version https://git-lfs"), cure=_DOWNLOAD),
    "html": Format("a web page", _text(r"(?i)\A\s*<(!doctype html|html)"), cure=_DOWNLOAD),
    "mtx": Format("a Matrix Market file", _text(r"(?i)\A\s*%%MatrixMarket"), matrix=_MATRIX_MARKET),
    "series": Format(
        "a GEO series matrix",
        _text(r'(?m)^"?!(Series|Sample)_\w+"?[\t,;]'),
        table="tables._geo.read_series_matrix",
    ),
    "soft": Format(
        "a GEO SOFT file",
        _text(r'(?m)^"?\^(DATABASE|DATASET|SERIES|PLATFORM|SAMPLE) = '),
        table="tables._geo.read_soft",
    ),
    "gct": Format(
        "a GCT file", _text(r'(?m)^"?#1[.,][23][\s",;]*\n"?\d'), table="tables._gct.read_gct"
    ),
    "cls": Format("a CLS file", _text(_CLS), table="tables._gct.read_cls"),
    "perseus": Format(
        "a Perseus table", _text(r'(?m)^"?#!\{'), table="tables._perseus.read_perseus"
    ),
    "csv": Format("text", lambda _: True, table="tables._delimited.read_delimited"),
}
DIALECTS = {
    "featureCounts": Dialect(
        ("geneid", "chr", "start", "end", "strand", "length"), "tables._feature_counts.describe"
    ),
    "MaxQuant": Dialect(
        ("proteinids", "peptidecountsall"),
        "tables._maxquant.describe",
        optional=r".*site(ids|positions)|taxonomy(ids|names)",
    ),
}
READING = ("sep", "decimal", "encoding", "sheet", "skip_rows", "header", "modality")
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
