"""A Matrix Market file with the lists of names beside it, as in a 10x folder."""

import re
import tempfile
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import pandas as pd
from anndata import AnnData
from scipy import io, sparse

from ..._util._warnings import warn
from .._source import Content, Lines, check_expansion, damaged, decode_lines, open_content
from ..tables._table import listed
from ._assembly import assemble, check_declared, named
from ._tenx import of_one_type

_GENE_LISTS = ("features.tsv", "genes.tsv", "features.txt", "genes.txt")
_CELL_LISTS = ("barcodes.tsv", "barcodes.txt")
_HEADER = re.compile(
    r"\s*%%MatrixMarket(?P<kind>.*)\n(?:[ \t]*(?:%.*)?\n)*+[ \t]*(?P<size>\d+(?:[ \t]+\d+){1,2})"
    r"[ \t]*$",
    re.I | re.M | re.ASCII,
)
_VALUE = r"(?:-?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|-?(?i:nan|inf(?:inity)?))"


def read_matrix_market(content: Content, *, modality: str | None = None) -> AnnData:
    if content.path is not None and content.is_folder:
        patterns = ("*.mtx", "*.mtx.*"), ("*/*.mtx", "*/*.mtx.*")
        here, below = (
            sorted(p for each in pair for p in content.path.glob(each)) for pair in patterns
        )
        # A file may have been unpacked beside its .gz.
        found = [path for path in here or below if path.with_suffix("") not in (here or below)]
        if len(found) != 1:
            shown = listed(path.relative_to(content.path) for path in found)
            raise ValueError(f"{content.name} has the matrices {shown}. Name one of those files.")
        with open_content(found[0]) as inner:
            return read_matrix_market(inner, modality=modality)
    matrix = _read_matrix(content)
    genes, cells = (_list_beside(content.path, names) for names in (_GENE_LISTS, _CELL_LISTS))
    if genes is None and cells is None:
        warn(
            f"{content.name} has no features.tsv and barcodes.tsv beside it. Its rows were taken "
            "for genes, and both they and the columns were numbered from 1."
        )
        obs, var = (named(None, None, size) for size in matrix.shape[::-1])
        return assemble(sparse.csr_matrix(matrix.T), obs, var)
    if genes is None or cells is None:
        lacking = _GENE_LISTS[0] if genes is None else _CELL_LISTS[0]
        raise ValueError(f"{content.name} has no {lacking} beside it. Put it in the same folder.")
    if matrix.shape == (len(genes), len(cells)):
        matrix = matrix.T
    elif matrix.shape != (len(cells), len(genes)):
        raise ValueError(
            f"{content.name} is {matrix.shape[0]:,} x {matrix.shape[1]:,}, but the lists beside it "
            f"have {len(genes):,} genes and {len(cells):,} barcodes. One of them is cut short, has "
            "a header, or belongs to another matrix."
        )
    columns = {"gene_ids": 0, "feature_types": 2} if genes.shape[1] > 1 else {}
    about = {name: genes[j].to_numpy() for name, j in columns.items() if j in genes}
    var = named(genes[min(1, genes.shape[1] - 1)], about, len(genes))
    obs = named(cells[0], None, len(cells))
    return of_one_type(sparse.csr_matrix(matrix), obs, var, modality, content.name)


def _read_matrix(content: Content) -> Any:
    chunks = decode_lines(content, None)
    start = "\n".join(lines.text for lines in islice(chunks, 1))
    if (header := _HEADER.match(start)) is None:
        raise ValueError(
            f"{content.name} doesn't begin with %%MatrixMarket and, below any comments, a line of "
            "sizes. It is cut short, or a spreadsheet or an editor has changed it."
        )
    kind = "".join(f" {word}" for word in header["kind"].lower().split())
    sizes = list(map(int, header["size"].split()))
    if "complex" in kind:
        raise ValueError(f"{content.name} holds complex numbers, which aren't expression.")
    fields = [r"\d++"] * 2 * ("coordinate" in kind) + [_VALUE] * ("pattern" not in kind)
    entries = Lines(1 + header[0].count("\n"), start[header.end() :])
    banner, blank = f"%%MatrixMarket{kind}\n{header['size']}", "\n" * (entries.first - 2)
    with tempfile.TemporaryFile() as file:
        file.write(banner.replace("\n", f"\n{blank}").encode())
        whole = [_copy_entries(each, fields, file, content) for each in chain([entries], chunks)]
        size = file.tell()
        if (sizes[2] if len(sizes) == 3 else sizes[0] * sizes[1] // 2) > size:
            raise damaged(content.name, "it declares more entries than it has room for")
        check_declared(sizes[:2], size, content.name)
        if not all(whole):  # scipy would read the "integer" 1e+05 as 1
            file.seek(0)
            file.write(f"%%MatrixMarket{kind.replace('integer', 'real   ')}".encode())
        file.seek(0)
        try:
            return io.mmread(file, spmatrix=False)
        except (ValueError, OverflowError) as error:
            raise damaged(content.name, error) from error


def _copy_entries(lines: Lines, fields: list[str], file: IO[bytes], content: Content) -> bool:
    """Check them, and say whether they are plain integers.

    scipy ignores whatever follows a number, so that 1,5 is 1, and crashes on an unfinished line.
    """
    data = f"{lines.text}\n".encode()
    file.write(data)
    check_expansion(file.tell(), file.tell(), content.name)
    marks = data.translate(None, b"0123456789")
    if not marks.replace(b" " * (len(fields) - 1) + b"\n", b"").strip(b"\n"):
        return True
    entry = r"[ \t]++".join(fields)
    good = re.match(rf"(?:[ \t]*+(?:{entry})?+[ \t]*+\n)*+".encode(), data)
    if (end := good.end() if good else 0) < len(data):
        line, text = lines.first + data.count(b"\n", 0, end), data[end:].partition(b"\n")[0]
        raise ValueError(
            f"{content.name}, line {line} holds {text.decode()[:60]!r}, but an entry has "
            f"{len(fields)} plain numbers, with points as decimal marks. Mend the line; a last "
            "line may be cut short."
        )
    return not marks.translate(None, b" \t\n-")


def _list_beside(matrix: Path | None, names: tuple[str, ...]) -> pd.DataFrame | None:
    """GEO puts a sample's name before each file's: GSM1_matrix.mtx.gz and GSM1_genes.tsv.gz."""
    if matrix is None:
        return None
    stem = matrix.name.partition(".mtx")[0]
    prefixes = stem.removesuffix("matrix"), f"{stem}.", f"{stem}_", ""
    paths = [
        matrix.with_name(p + name + end) for p in prefixes for name in names for end in ("", ".gz")
    ]
    for path in filter(Path.is_file, paths):
        with open_content(path) as content:
            text = "\n".join(lines.text for lines in decode_lines(content, None))
        lines = [line for line in text.replace('"', "").split("\n") if line.strip(" \t,;")]
        shared = [sep for sep in ";," if "\t" not in text and all(sep in line for line in lines)]
        sep = shared[0] if shared and names is _GENE_LISTS else "\t"
        rows = [[cell.strip() for cell in line.split(sep)] for line in lines]
        return pd.DataFrame(rows, dtype=object).fillna("")
    return None
