"""Reads a table of p-values."""

from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from ..._util._typing import Floats
from ..._util._warnings import warn
from ...estimators._pvalues import P_ROUNDING
from ...estimators._tail_area import bh_adjusted
from .._source import Source, option
from ._columns import from_logarithms, is_logarithm_name, names_pvalues, pvalue_column
from ._layout import is_identifier_name
from ._numbers import check_for_totals, comma_columns, looks_numeric, read_probabilities
from ._read import ReadOptions, load_table
from ._table import Segment, Table, simplified

# The adjusted columns of DESeq2, limma, edgeR and scanpy, by default Benjamini-Hochberg.
_STEP_UP_COLUMNS = ("padj", "adjpval", "fdr", "pvalsadj")
_SEURAT_BONFERRONI = "pvaladj"
_CUFFDIFF_UNTESTED = ("NOTEST", "LOWDATA", "HIDATA", "FAIL")
_FAMILY_COLUMNS = ("cluster", "group", "contrast", "comparison", "celltype", "clusterid")


class PValueTable(NamedTuple):
    table: Table
    column: int
    values: Floats
    n_untested: int = 0  # rows whose p-value is a placeholder, and was read as missing

    @property
    def is_logarithm(self) -> bool:
        return is_logarithm_name(self.table.names[self.column])

    @property
    def has_decimal_commas(self) -> bool:
        return bool(comma_columns(self.table, [self.column]))


def load_pvalues(
    source: Source, column: str | int | None, **options: Unpack[ReadOptions]
) -> PValueTable:
    def hint(cells: list[str]) -> bool:
        named = isinstance(column, str) and not column.isdecimal()
        return (named and simplified(str(column)) in map(simplified, cells)) or names_pvalues(cells)

    table = load_table(source, hint, **options)
    if not table.has_header and column is None:
        _unfold_single_line(table)
    position = pvalue_column(table, column)
    if not table.has_header:
        table.names = [f"column_{j + 1}" for j in range(len(table.names))]
        table.names[position] = "pvalue"
    is_logarithm = is_logarithm_name(table.names[position])
    values = (from_logarithms if is_logarithm else read_probabilities)(table, position)
    check_for_totals(table, values)
    if not table.has_header and options.get("header") is None:
        _check_first_zero(table, position, values)
    untested = _untested_by_cuffdiff(table)
    values[untested] = np.nan
    _check_range(table, position, values)
    return PValueTable(table, position, values, len(untested))


def _untested_by_cuffdiff(table: Table) -> list[int]:
    """Cuffdiff writes p = 1 where it made no test, and says so in another column."""
    names = list(map(simplified, table.names))
    if not {"status", "pvalue"} <= set(names):
        return []
    statuses = [cell.strip().upper() for cell in table.column(names.index("status"))]
    if "testid" not in names and "NOTEST" not in statuses:
        return []  # another program's status
    return [row for row, status in enumerate(statuses) if status in _CUFFDIFF_UNTESTED]


def _unfold_single_line(table: Table) -> None:
    """A list may be typed on one line."""
    if len(table) == 1 and looks_numeric(table.row(0).cells[0]):
        text, lines = table.segments[0].text, table.segments[0].lines
        table.segments, table.names = [Segment(text, [lines[0]] * len(table.names))], [""]


def _check_range(table: Table, column: int, values: Floats) -> None:
    outside = np.flatnonzero((values < -P_ROUNDING) | (values > 1 + P_ROUNDING))
    if outside.size:
        raise ValueError(
            f"{table.describe(int(outside[0]), column)}, but p-values lie between 0 and 1 "
            f"({outside.size:,} of {values.size:,} are outside). Correct it; or, if these are "
            f"statistics or logarithms, choose the p-values with {option('column')}."
        )
    if np.isnan(values).all():
        raise ValueError(f"{table.source}: column {table.names[column]!r} has no values.")


def _check_first_zero(table: Table, column: int, values: Floats) -> None:
    if table.row(0).cells[column] == "0" and not (values[1:] == 0).any():
        warn(
            f"{table.source} begins with 0, which was read as a p-value. If it is the header "
            f"that pandas gives an unnamed column, say so with {option('header')}."
        )


def family_column(table: Table) -> int | None:
    """The column that divides a long table into contrasts, if it seems to have one."""
    for j, name in enumerate(table.names):
        if simplified(name) in _FAMILY_COLUMNS:
            labels = {cell.strip() for (cells,) in table.chunks([j]) for cell in set(cells)}
            if 1 < len(labels) < len(table):
                return j
    return None


def check_completeness(table: Table, p: Floats, n_elsewhere: int = 0) -> None:
    """A program's own adjusted column betrays how many tests there were before a filter.

    `n_elsewhere` tests are known of besides those of this table.
    """
    names = [simplified(name) for name in table.names]
    known = [j for j, name in enumerate(names) if name in (*_STEP_UP_COLUMNS, _SEURAT_BONFERRONI)]
    if not known:
        return
    try:
        adjusted = read_probabilities(table, known[0], quiet=True)
    except ValueError:
        return
    if names[known[0]] == _SEURAT_BONFERRONI:
        rank, tolerance = np.ones(p.size), 1.05
    else:
        # Against the whole table, since its contrasts may have been adjusted together.
        rank, tolerance = np.searchsorted(np.sort(p), p, side="right").astype(float), 1.5
    telling = np.flatnonzero((p > 0) & (adjusted < 1))
    if telling.size < 5:
        return
    listed_tests = float(np.count_nonzero(~np.isnan(p)))
    with np.errstate(over="ignore"):
        factor = adjusted[telling] / p[telling]
        tests = np.median(factor * rank[telling])
    if names[known[0]] != _SEURAT_BONFERRONI and _is_stricter_rule(factor, rank[telling], p):
        return
    if names[known[0]] == _SEURAT_BONFERRONI and (family := family_column(table)) is not None:
        tests *= len(set(table.column(family)))
    if tests > tolerance * (listed_tests + n_elsewhere):
        warn(
            f"{table.source} looks filtered: it lists {listed_tests:,.0f} tests, but its column "
            f"{table.names[known[0]]!r} implies about {tests:,.0f}. Q-values from a list that was "
            "filtered by p-value or fold change are too small. Export every test (limma: "
            "number=Inf; edgeR: n=Inf; Seurat: logfc.threshold=0, min.pct=0, and in FindAllMarkers "
            "return.thresh=Inf; scanpy: n_genes=None). Failing that, `pyfdr estimate --n-tests` "
            "takes their number."
        )


def _is_stricter_rule(factor: Floats, rank: Floats, p: Floats) -> bool:
    """Whether a whole list was adjusted by the rule of Bonferroni, Holm, or Benjamini-Yekutieli."""
    p = np.sort(p[~np.isnan(p)])
    if p[-1] < 0.5:
        return False
    m, at = p.size, rank.astype(np.intp) - 1
    yekutieli = bh_adjusted(p)[at] / p[at] * np.sum(1 / np.arange(1, m + 1))
    return any(np.allclose(factor, rule, rtol=0.02) for rule in (m, m - at, yekutieli))


def read_pvalues(
    source: Source, *, column: str | int | None = None, **options: Unpack[ReadOptions]
) -> pd.Series:
    r"""Read the raw p-values of a table or a plain list.

    The column is found in the output of limma, DESeq2, edgeR, Seurat and scanpy, and an
    adjusted one is never taken for it. NA in any spelling is NaN; `<2.2e-16` is 2.2e-16.
    Where there are none but as -log10 p (regenie's `LOG10P`, Perseus' `-Log p`), those are
    converted. The rows that Cuffdiff didn't test are NaN.

    Args:
        source: a path, an open file, or "-" for standard input.
        column: the column's name, or its number from 1, where it can't be told.
        **options: `sep`, `decimal`, `encoding`, `sheet`, `skip_rows` and `header`, as for
            `read_table`.

    Returns:
        The p-values in the file's order, indexed by its identifiers if it has any.

    Examples:
        >>> from io import StringIO
        >>> import pyfdr_bridge as fdr
        >>> text = "gene;P.Value;adj.P.Val\nTP53;<2,2e-16;0\nNA;0,5;0,5\n"
        >>> fdr.io.read_pvalues(StringIO(text)).to_dict()
        {'TP53': 2.2e-16, 'NA': 0.5}
    """
    table, position, values, _ = load_pvalues(source, column, **options)
    check_completeness(table, values)
    return pd.Series(values, index=identifiers(table, position), name=table.names[position])


def identifiers(table: Table, position: int) -> pd.Index | None:
    """The names of the tests, if the table has any. `position` is the column of p-values."""
    others = [j for j in range(len(table.names)) if j != position]
    # pandas' unnamed row numbers make way for a column that is named like an identifier.
    named = [j for j in others if table.names[j] and is_identifier_name(table.names[j])]
    first = [
        j for j in others[:1] if not table.names[j] or not looks_numeric(table.row(0).cells[j])
    ]
    index = None
    for j in (named or first)[:1]:
        index = pd.Index([cell.strip() for cell in table.column(j)], name=table.names[j] or None)
    return index
