"""Finds in a table of results what a method takes for each test, besides its p-value."""

from collections.abc import Sequence

import numpy as np

from ..._util._typing import Floats
from ..._util._warnings import warn
from ._numbers import read_numbers
from ._table import Table, simplified

# As DESeq2, limma, edgeR, sleuth and the programs for association studies call them.
_USUAL_COLUMNS = {
    "covariate": ("basemean", "aveexpr", "logcpm", "meanobs", "meanexpression"),
    "effect": ("log2foldchange", "logfc", "beta", "b", "effect", "estimate"),
    "se": ("lfcse", "se", "seb", "stderr", "stderror", "standarderror"),
}
_LIMMAS_T = "t"


def usual_column(table: Table, name: str) -> int | None:
    """limma's B is the log odds, and no effect: only sleuth's b is."""
    names = [column if column == "B" else simplified(column) for column in table.names]
    return next((names.index(each) for each in _USUAL_COLUMNS.get(name, ()) if each in names), None)


def column_of_t(table: Table) -> int | None:
    return table.names.index(_LIMMAS_T) if _LIMMAS_T in table.names else None


def numbers_of(tables: Sequence[Table], column: int) -> Floats:
    return np.concatenate([read_numbers(table, [column])[:, 0] for table in tables])


def implied_df(statistic: Floats, p: Floats) -> float | None:
    """The degrees of freedom that give these two-sided p-values; None if the normal does."""
    from scipy import special

    size = np.abs(statistic)
    # Nearer to 0 all degrees of freedom give one p-value, and further out it may be rounded.
    telling = np.flatnonzero((size > 1.5) & (size < 30) & (p > 1e-12) & (p < 1))[:2000]
    if telling.size < 5:
        return None
    size, p = size[telling], p[telling]

    def misfit(df: float) -> float:
        return float(np.median(np.abs(np.log(2 * special.stdtr(df, -size) / p))))

    if misfit(np.inf) < 0.002:
        return None
    df = float(np.nanmedian(special.stdtridf(p / 2, -size)))
    if misfit(df) < 0.02:
        return df if df < 1e4 else None
    warn(
        "The effects and their standard errors don't give the table's p-values, as when they are "
        "shrunken already, so their degrees of freedom can't be told. Use unshrunken effects, or "
        "state them with -O df=N (inf for a normal statistic)."
    )
    return None
