"""Reads expression data, with the labels of its samples."""

import re
import warnings
from collections import Counter
from typing import Unpack

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._util._warnings import warn
from .._formats import identify, read_with
from .._source import Content, Source, open_content, option, refuse_options
from ..tables._layout import is_identifier_name
from ..tables._numbers import check_for_totals, is_missing, looks_numeric, read_numbers
from ..tables._read import ReadOptions, load_table
from ..tables._samples import SampleSheet, as_sheet, labels_for, storable_names
from ..tables._table import Table, listed, simplified

# Numeric columns that describe a gene, as featureCounts and the annotation databases name them.
_ANNOTATION = re.compile(
    r"(gene|effective)?(length|start|end|stop|width)|chr(om|omosome)?|strand|entrez(gene)?(id)?"
    r"|description"
)
# The counts of reads that HTSeq and STAR assigned to no gene.
_UNASSIGNED = re.compile(
    r"__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)


def read_expression(
    source: Source,
    samples: Source | pd.DataFrame | None = None,
    *,
    sample_column: str | int | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    r"""Read an expression table, an h5ad file or a zarr store into memory.

    The sample sheet is matched by name, never by position. The names also say whether a table
    has its samples in columns or in rows. A table's other columns, such as gene symbols,
    become columns of `var`, as they were written.

    Args:
        source: a path; for a table, also an open file or "-" for standard input.
        samples: the sample sheet, as a file or as a DataFrame indexed by sample. Without it,
            a table has genes in rows, and each numeric column but the first is a sample.
        sample_column: the sheet's column of sample names. By default, the one that matches.
        **options: `sep`, `decimal`, `encoding`, `sheet`, `skip_rows` and `header`, as for
            `read_table`. They apply to the table; for the sheet, pass `read_samples(...)`.

    Returns:
        An AnnData, samples x genes, with the sheet's columns in `obs`.

    Examples:
        >>> from io import StringIO
        >>> import pyfdr_bridge as fdr
        >>> table = StringIO("gene,s1,s2\nTP53,1.5,2.5\n")
        >>> sheet = StringIO("sample,group\ns2,drug\ns1,ctrl\n")
        >>> fdr.io.read_expression(table, sheet).obs["group"].to_dict()
        {'s1': 'ctrl', 's2': 'drug'}
    """
    if samples is None:
        refuse_options("There is no sample sheet", sample_column=sample_column)
    sheet = None if samples is None else as_sheet(samples, sample_column)
    with open_content(source) as content:
        return load_expression(content, sheet, **options)


def load_expression(
    content: Content, sheet: SampleSheet | None, /, **options: Unpack[ReadOptions]
) -> AnnData:
    reader = identify(content).matrix
    if reader is None:
        return read_expression_table(content, sheet, **options)
    adata = read_with(reader, content, **options)
    if sheet is not None:
        add_labels(adata, sheet, content.name)
    return adata


def add_labels(adata: AnnData, sheet: SampleSheet, where: str) -> None:
    """Join the sheet to `obs`: by its index, or else by the one column that names the samples."""
    obs = adata.obs
    keys = pd.Series(obs.index)
    if not max(sheet.overlap(obs.index.tolist()).values()):
        keys = _sample_column_of(obs, sheet, where, default=keys)
    codes, names = pd.factorize(keys)
    frame, rows = labels_for(list(map(str, names)), sheet, where)
    rows = np.where(codes < 0, -1, rows[codes])
    labels = frame.reset_index(drop=True).reindex(rows).set_axis(obs.index)
    for name in labels.columns.intersection(obs.columns):
        if (labels[name].astype(str) != obs[name].astype(str))[rows >= 0].any():
            raise ValueError(
                f"{where} has a column {name!r} in obs, and {sheet.table.source} has other values "
                "under that name. Rename the sheet's column."
            )
    adata.obs = obs.assign(**{str(name): labels[name] for name in labels if name not in obs})


def _sample_column_of(
    obs: pd.DataFrame, sheet: SampleSheet, where: str, default: pd.Series
) -> pd.Series:
    """The column of `obs` that is named like a column of the sheet that lists each sample once."""
    keys = {
        simplified(sheet.table.names[j] or str(getattr(sheet.given, "index", obs.index).name))
        for j, names in sheet.candidates.items()
        if len(set(names)) == len(names)
    }
    shared = [name for name in obs.columns if simplified(str(name)) in keys]
    if len(shared) > 1:
        raise ValueError(
            f"{where} and {sheet.table.source} share the columns {listed(shared)}. "
            f"Say which names the samples with {option('sample_column')}."
        )
    return obs[shared[0]] if shared else default


def read_expression_table(
    content: Content, sheet: SampleSheet | None, /, **options: Unpack[ReadOptions]
) -> AnnData:
    if options.get("header") is False:
        raise ValueError("An expression table needs a header, to match its samples by name.")
    options["header"] = True
    table = load_table(content, sheet.hint() if sheet else None, **options)
    numeric = _numeric_columns(table)
    first = [cell.strip() for cell in table.column(0)]
    if sheet is not None:
        across, down = (max(sheet.overlap(names).values()) for names in (table.names, first))
        # Row numbers may happen to equal the samples' names, so the header has the first say.
        if down > across and 2 * across < len(sheet.table):
            return _with_samples_in_rows(table, sheet, numeric, first)
    return _with_samples_in_columns(table, sheet, numeric)


def _numeric_columns(table: Table) -> list[bool]:
    """Judged by the first rows, and by a majority, so that a slip is reported and not hidden."""
    return [
        sum(map(looks_numeric, cells[:50])) + 0.01 * all(map(is_missing, cells[:50]))
        > sum(not (looks_numeric(cell) or is_missing(cell)) for cell in cells[:50])
        for cells in next(table.chunks())
    ]


def _with_samples_in_columns(
    table: Table, sheet: SampleSheet | None, numeric: list[bool]
) -> AnnData:
    names = table.names
    describes_genes = [
        not numeric[j] or is_identifier_name(name) or bool(_ANNOTATION.fullmatch(simplified(name)))
        for j, name in enumerate(names)
    ]
    describes_genes[0] = describes_genes[0] or all(numeric)
    if sheet is None:
        samples = [j for j in range(len(names)) if not describes_genes[j]]
        obs = pd.DataFrame(index=[names[j] for j in samples])
    else:
        frame, rows = labels_for(names, sheet, table.source, describes_genes)
        samples = np.flatnonzero(rows >= 0).tolist()
        obs = frame.iloc[rows[samples]].set_axis([names[j] for j in samples])
    if not samples:
        raise ValueError(f"{table.source} has no column of numbers: {listed(names)}.")
    _refuse_repeats(obs.index.tolist(), table)
    values = _values(table, samples)
    check_for_totals(table, values)
    others = sorted(set(range(len(names))) - set(samples))
    var = _gene_table(table, others, describes_genes)
    if unassigned := list(filter(_UNASSIGNED.fullmatch, var.index)):
        warn(
            f"{table.source} has the rows {listed(unassigned)}, which count unassigned reads. "
            "They were read as genes: remove them."
        )
    return _anndata(values.T, obs, var)


def _gene_table(table: Table, others: list[int], describes_genes: list[bool]) -> pd.DataFrame:
    columns = dict(zip(others, table.columns(others), strict=True))
    names = table.names
    possible = [j for j in others if describes_genes[j]]
    named = [j for j in possible if names[j] and is_identifier_name(names[j])]
    row_numbers = [j for j in possible if _is_row_numbers(columns[j]) and not names[j]]
    first = [j for j in possible if j == 0 and j not in row_numbers]
    genes = [str(number) for number in range(1, len(table) + 1)]
    for j in (first or named or [j for j in possible if j not in row_numbers] or possible)[:1]:
        genes = [cell.strip() for cell in columns.pop(j)]
    labels = storable_names(table, list(columns))
    return pd.DataFrame(dict(zip(labels, columns.values(), strict=True)), index=genes, dtype=object)


def _is_row_numbers(cells: list[str]) -> bool:
    return cells[0] in ("0", "1") and all(
        cell == str(number) for number, cell in enumerate(cells, int(cells[0]))
    )


def _with_samples_in_rows(
    table: Table, sheet: SampleSheet, numeric: list[bool], names: list[str]
) -> AnnData:
    frame, rows = labels_for(names, sheet, table.source)
    kept = np.flatnonzero(rows >= 0)
    obs = frame.iloc[rows[kept]].set_axis([names[i] for i in kept])
    _refuse_repeats(obs.index.tolist(), table)
    genes = [j for j in range(1, len(numeric)) if numeric[j] and table.names[j] not in frame]
    if not genes:
        raise ValueError(f"{table.source} has no column of numbers: {listed(table.names)}.")
    if others := sorted(set(range(1, len(numeric))) - set(genes)):
        warn(
            f"{table.source} has samples in rows. These of its columns were not taken for "
            f"genes: {listed(table.names[j] for j in others)}."
        )
        for name, cells in zip(storable_names(table, others), table.columns(others), strict=True):
            if name not in obs:
                obs[name] = np.array(cells, dtype=object)[kept]
    var = pd.DataFrame(index=[table.names[j] for j in genes])
    values = _values(table, genes)
    return _anndata(values if kept.size == len(names) else values[kept], obs, var)


def _refuse_repeats(names: list[str], table: Table) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{table.source} has several samples called {listed(repeated)}. "
            "Give each a name of its own, here and in the sample sheet."
        )


def _values(table: Table, columns: list[int]) -> np.ndarray:
    values = read_numbers(table, columns)
    for row, column in np.argwhere(np.isinf(values))[:1].tolist():
        raise ValueError(
            f"{table.describe(row, columns[column])}, and expression must be finite. "
            "If it is the logarithm of 0, add a pseudocount first, or write NA."
        )
    return values


def _anndata(values: np.ndarray, obs: pd.DataFrame, var: pd.DataFrame) -> AnnData:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")  # each row is a test
        return AnnData(values, obs=obs, var=var)
