"""A Matrix Market file with the lists of names beside it, as in a 10x folder."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData
from scipy import io, sparse

from ..._util._warnings import warn
from .._source import Content, check_expansion, damaged, decode_lines, open_content
from ..tables._table import listed
from ._assembly import assemble, named
from ._tenx import of_one_type

_GENE_LISTS = ("features.tsv", "genes.tsv", "features.txt", "genes.txt")
_CELL_LISTS = ("barcodes.tsv", "barcodes.txt")
_ROW_BYTES = 16  # the least that a row or a column takes, however empty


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
    if not content.start.startswith(b"%%MatrixMarket"):
        if not content.head.lstrip().lower().startswith("%%matrixmarket"):
            raise damaged(content.name, "it doesn't begin with %%MatrixMarket")
        raise ValueError(
            f"{content.name} must be plain text that begins with %%MatrixMarket. Save it as UTF-8 "
            "without a byte-order mark, and with nothing above that line."
        )
    size = content.on_disk.stat().st_size
    if declared := re.search(r"^\s*(\d+)\s+(\d+)[ \t]*(\d*)", content.head, re.M):
        rows, columns = int(declared[1]), int(declared[2])
        if int(declared[3] or rows * columns // 2) > size:
            raise damaged(content.name, "it declares more entries than it has room for")
        check_expansion(size, _ROW_BYTES * max(rows, columns), content.name)
    try:
        with content.on_disk.open("rb") as file:
            matrix = io.mmread(file, spmatrix=False)
    except (ValueError, OverflowError) as error:
        raise damaged(content.name, error) from error
    if matrix.dtype.kind == "c":
        raise ValueError(f"{content.name} holds complex numbers, which aren't expression.")
    return matrix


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
        rows = [line.replace('"', "").split("\t") for line in text.split("\n") if line.strip()]
        return pd.DataFrame(rows, dtype=object).fillna("")
    return None
