"""A folder with a file of htseq-count for each sample."""

import re
from pathlib import Path

import numpy as np
from anndata import AnnData

from .._source import Content, open_content
from ..tables._numbers import check_for_thousands, numeric_columns, read_numbers
from ..tables._read import load_table
from ..tables._samples import is_file_name
from ..tables._table import SAMPLE_COUNTS, Table, listed
from ._assembly import assemble, counts_if_whole, named

_COUNT_LINE = re.compile(r'"?([^\s,;"]+)"?[\t,; ]+(?:[^\t\n]*\t)*"?\d[\d.]*"?[\s,;]*')
# What htseq-count assigned to no gene. Before version 0.5.4 they had no underscores.
_UNASSIGNED = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
)


def read_htseq(
    content: Content,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AnnData:
    """Reads without a gene go to obs. Other files, such as the sample sheet, are passed over."""
    folder = content.on_disk
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    paths = _count_files(files)
    if not paths:
        raise ValueError(
            f"{content.name} is a folder, but not a zarr store or 10x's, and it has no files of "
            f"htseq-count. It holds {listed(path.name for path in folder.iterdir()) or 'nothing'}. "
            "Name a file."
        )
    suffixes = {path.suffix for path in paths}
    if empty := [path for path in files if path.suffix in suffixes and not path.stat().st_size]:
        raise ValueError(f"{empty[0]} is empty, as when htseq-count fails. Count it again.")
    genes: list[str] = []
    counts, attributes = [], None
    for path in paths:
        table = load_table(path, sep=sep, decimal=decimal, encoding=encoding)
        own = [cell.strip() for cell in table.column(0)]
        last = [len(table.names) - 1]
        counts.append(read_numbers(table, last)[:, 0])
        check_for_thousands(table, last, counts[-1])
        genes = genes or own
        if own != genes:
            if sorted(own) != sorted(genes) or len(set(own)) < len(own):
                raise ValueError(
                    f"{path} ({len(own):,} rows) and {paths[0]} ({len(genes):,}) list different "
                    "genes. One is cut short, has another annotation, or belongs elsewhere."
                )
            row = {gene: i for i, gene in enumerate(own)}
            counts[-1] = counts[-1][[row[gene] for gene in genes]]
        numbers = _other_numbers(table)
        if attributes not in (None, numbers):
            raise ValueError(
                f"{path if numbers else paths[0]} has several columns of numbers, and a folder "
                "needs one count for each gene in each file. Join the columns that you want into "
                "one table, and name that file."
            )
        attributes = numbers
    matrix = np.array(counts)
    is_gene = np.array([not _UNASSIGNED.fullmatch(gene) for gene in genes])
    unassigned = {genes[i].strip("_"): matrix[:, i] for i in np.flatnonzero(~is_gene)}
    names = [path.name if is_file_name(path.name) else path.stem for path in paths]
    names = names if len(set(names)) == len(names) else [path.name for path in paths]
    obs, var = named(names, unassigned, len(paths)), named(np.array(genes)[is_gene], None, 0)
    values = SAMPLE_COUNTS if unassigned else counts_if_whole(matrix)
    return assemble(matrix[:, is_gene], obs, var, values)


def _other_numbers(table: Table) -> set[tuple[str, ...]]:
    """Numbers before the last column. A gene's attributes are the same in every file."""
    columns = [j for j, numeric in enumerate(numeric_columns(table)[:-1]) if j and numeric]
    return set(zip(*table.columns([0, *columns]), strict=True)) if columns else set()


def _count_files(files: list[Path]) -> list[Path]:
    """Those that begin with a name and a count, and any that lists the same gene below a title."""
    heads = {}
    for path in files:
        with open_content(path) as content:
            heads[path] = content.head.lstrip().split("\n", 20)[:20]
    plain = {path: fit[1] for path in files if (fit := _COUNT_LINE.fullmatch(heads[path][0]))}
    if not plain:  # all may have a header
        below = {path: _COUNT_LINE.fullmatch("".join(heads[path][1:2])) for path in files}
        genes = [fit[1] for fit in below.values() if fit]
        plain = {path: fit[1] for path, fit in below.items() if fit and genes.count(fit[1]) > 1}
    first_genes = set(plain.values())
    return [
        path
        for path in files
        if path in plain
        or any(first_genes & set(re.findall(r'[^\s,;"]+', line)[:1]) for line in heads[path])
    ]
