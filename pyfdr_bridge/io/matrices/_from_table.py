"""Makes an AnnData of a table: finds its samples, and the columns that describe genes."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._util._warnings import warn
from .._formats import function
from ..tables._layout import HeaderHint, dialect_of, is_identifier_name
from ..tables._numbers import (
    check_for_thousands,
    check_for_totals,
    comma_columns,
    decimal_mark,
    numeric_columns,
    read_numbers,
    with_points,
)
from ..tables._samples import SampleSheet, labels_for, storable_names
from ..tables._table import Description, Table, listed, simplified
from ._assembly import assemble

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
_MOST_FILTERED = 20  # rows, for each that is left


def header_hint(sheet: SampleSheet | None) -> HeaderHint:
    names_samples = sheet.hint() if sheet else lambda _: False
    return lambda cells: names_samples(cells) or dialect_of(cells) is not None


def from_table(table: Table, sheet: SampleSheet | None) -> AnnData:
    about = table.description
    if about.samples is None and (dialect := dialect_of(table.names)):
        about = function(dialect.describe)(table, sheet)
    if sheet is not None and not about.samples:
        first = [cell.strip() for cell in table.column(0)]
        across = sheet.listed_among(table.names)
        # Row numbers may happen to equal the samples' names, so the header has the first say.
        if 2 * across < len(sheet.table) and sheet.listed_among(first) > across:
            return _with_samples_in_rows(table, sheet, first)
    return _with_samples_in_columns(table, sheet, about)


def _with_samples_in_columns(
    table: Table, sheet: SampleSheet | None, about: Description
) -> AnnData:
    names, numeric = list(table.names), numeric_columns(table)
    describes_genes = [
        not numeric[j] or is_identifier_name(name) or bool(_ANNOTATION.fullmatch(simplified(name)))
        for j, name in enumerate(names)
    ]
    describes_genes[0] = describes_genes[0] or all(numeric)
    if about.samples:
        stated = set(about.samples)
        describes_genes = [j not in stated for j in range(len(names))]
        if about.names and (
            sheet is None or sheet.listed_among(about.names) > sheet.listed_among(names)
        ):
            for j, name in zip(about.samples, about.names, strict=True):
                names[j] = name
    if sheet is None:
        samples = [j for j in range(len(names)) if not describes_genes[j]]
        obs = pd.DataFrame(index=[names[j] for j in samples])
    else:
        frame, rows = labels_for(names, sheet, table.source, describes_genes)
        samples = np.flatnonzero(rows >= 0).tolist()
        obs = frame.iloc[rows[samples]].set_axis([names[j] for j in samples])
    if about.labels is not None:  # the sheet may correct them
        own = about.labels.set_axis(about.samples or []).reindex(samples).set_axis(obs.index)
        obs = pd.concat([obs, own.drop(columns=obs.columns, errors="ignore")], axis=1)
    if not samples:
        raise ValueError(f"{table.source} has no column of numbers: {listed(names)}.")
    _refuse_repeats(obs.index.tolist(), table)
    values = _values(table, samples)
    check_for_totals(table, values)
    if dialect_of(table.names):
        check_for_thousands(table, samples, values)
    others = sorted(set(range(len(names))) - set(samples))
    columns = dict(zip(others, table.columns(others), strict=True))
    if others and decimal_mark(table, samples) == ",":  # they will be written beside results
        columns |= {j: with_points(columns[j]) for j in comma_columns(table, others) if j}
    var = _gene_table(table, columns, describes_genes, about.genes)
    if about.gene_labels is not None:
        var = var.assign(
            **{str(name): column.to_numpy() for name, column in about.gene_labels.items()}
        )
    if unassigned := list(filter(_UNASSIGNED.fullmatch, var.index)):
        warn(
            f"{table.source} has the rows {listed(unassigned)}, which count unassigned reads. "
            "They were read as genes: remove them."
        )
    return assemble(
        values.T, obs, var, about.values if set(samples) <= set(about.samples or ()) else None
    )


def _gene_table(
    table: Table, columns: dict[int, list[str]], describes_genes: list[bool], stated: int | None
) -> pd.DataFrame:
    names = table.names
    possible = [j for j in columns if describes_genes[j]]
    named = [j for j in possible if names[j] and is_identifier_name(names[j])]
    row_numbers = [j for j in possible if not names[j] and _is_row_numbers(columns[j], bool(named))]
    first = [j for j in possible if j == 0 and j not in row_numbers]
    if stated is not None and stated in columns:
        first = [stated]
    genes = [str(number) for number in range(1, len(table) + 1)]
    for j in (first or named or [j for j in possible if j not in row_numbers] or possible)[:1]:
        genes = [cell.strip() for cell in columns.pop(j)]
    labels = storable_names(table, list(columns))
    return pd.DataFrame(dict(zip(labels, columns.values(), strict=True)), index=genes, dtype=object)


def _is_row_numbers(cells: list[str], filtered: bool) -> bool:
    """Those of a filtered table have gaps, but stay far below a database's identifiers."""
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    numbers = np.array(list(map(int, cells)))
    if filtered:
        return numbers.max() < _MOST_FILTERED * len(cells)
    return numbers[0] <= 1 and bool((np.diff(numbers) == 1).all())


def _with_samples_in_rows(table: Table, sheet: SampleSheet, names: list[str]) -> AnnData:
    frame, rows = labels_for(names, sheet, table.source)
    kept = np.flatnonzero(rows >= 0)
    obs = frame.iloc[rows[kept]].set_axis([names[i] for i in kept])
    _refuse_repeats(obs.index.tolist(), table)
    table = table.take(kept)
    numeric = numeric_columns(table)
    genes = [
        j for j, name in enumerate(table.names) if j and numeric[j] and name and name not in frame
    ]
    if not genes:
        raise ValueError(f"{table.source} has no column of numbers: {listed(table.names)}.")
    if others := sorted(set(range(1, len(numeric))) - set(genes)):
        warn(
            f"{table.source} has samples in rows. These of its columns were not taken for "
            f"genes: {listed(table.names[j] for j in others)}."
        )
        for name, cells in zip(storable_names(table, others), table.columns(others), strict=True):
            if name not in obs:
                obs[name] = np.array(cells, dtype=object)
    var = pd.DataFrame(index=[table.names[j] for j in genes])
    values = _values(table, genes)
    check_for_totals(table, values.T, genes)
    return assemble(values, obs, var)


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
