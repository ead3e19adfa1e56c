"""Tells a column of raw p-values by its name, and those that a method may take besides."""

import re

import numpy as np

from ..._util._typing import Floats
from ..._util._warnings import warn
from ...adapters.given._adjusted import name_says_adjusted
from ...estimators._pvalues import P_ROUNDING
from .._source import option
from ._layout import filled, is_identifier_name
from ._numbers import is_missing, looks_numeric, read_numbers, read_probabilities
from ._table import Table, listed, simplified

_RAW = "(?:raw|nominal|nom|unadj|unadjusted|uncorrected|unc)"
# limma's P.Value, DESeq2's pvalue, edgeR's PValue, Seurat's p_val, scanpy's pvals, R's Pr(>|t|)
_P_NAME = re.compile(rf"{_RAW}?p(?:vals?|values?|wert)?{_RAW}?|pr(?:t|z|f|chi|chisq)")
_QUALIFIED_P_NAME = re.compile(r"(?:^| )p ?(?:vals?|values?)(?: |\d|$)| p$")
# Words that make a qualified name, such as "p_value_corr", too doubtful to pick unasked.
_DOUBTFUL = re.compile(
    r"log(?!rank|istic|it)|\b(?:by|corr?|ihw|bf|storey|tukey|hommel|rank|cutoff|threshold|signif)"
)
# regenie's LOG10P, Perseus' -Log p, and the likes of neg_log10_pval. R writes X. for a minus.
_LOGARITHM = re.compile(
    r"(?P<minus>[-−]\s*|X\.|(?:neg(?:ative)?|minus|[mn])[\W_]*)?log[\W_]*(?P<base>10)?"
    r"(?:[\W_]*|[\W_].*[\W_])p(?:[\W_]*val(?:ue)?s?(?:[\W_].*)?|[\W_]*|[_ ].*)",
    re.I,
)
_DEFAULT_NAMES = ("x", "V1", "0")  # what R and pandas call a column that has no name
# What methods and reports take for each test, as DESeq2, limma, edgeR, sleuth and regenie call it.
_USUAL_COLUMNS = {
    "covariate": ("basemean", "aveexpr", "logcpm", "meanobs", "meanexpression"),
    "effect": ("log2foldchange", "logfc", "beta", "b", "effect", "estimate"),
    "se": ("lfcse", "se", "seb", "stderr", "stderror", "standarderror"),
    "log2_fold_change": ("log2foldchange", "logfc", "avglog2fc", "logfoldchanges"),
    "statistic": ("t", "statistic"),
}


def usual_column(table: Table, role: str) -> int | None:
    """limma's B is the log odds, and no effect: only sleuth's b is."""
    names = [name if name == "B" else simplified(name) for name in table.names]
    return next((names.index(each) for each in _USUAL_COLUMNS.get(role, ()) if each in names), None)


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name)
    return spaced.casefold().strip()


def _is_usual_name(name: str) -> bool:
    return _P_NAME.fullmatch(simplified(name)) is not None


def is_pvalue_name(name: str) -> bool:
    if _is_usual_name(name):
        return True
    qualified = len(name) <= 60 and _QUALIFIED_P_NAME.search(_words(name))
    return bool(qualified) and not name_says_adjusted(name) and not _DOUBTFUL.search(_words(name))


def is_logarithm_name(name: str) -> bool:
    return len(name) <= 200 and _LOGARITHM.fullmatch(name.strip()) is not None


def from_logarithms(table: Table, column: int) -> Floats:
    """The p-values of a column of -log10 p, or of log10 p."""
    name, logs = table.names[column], read_numbers(table, [column])[:, 0]
    says = _LOGARITHM.fullmatch(name.strip())
    assert says is not None
    if says["base"] and not says["minus"] and not (logs > 0).any():
        logs = -logs
    if (negative := np.flatnonzero(logs < -P_ROUNDING)).size:
        raise ValueError(
            f"{table.describe(int(negative[0]), column)}, but -log10 p is never negative. Export "
            "the p-values themselves; or, if the whole column is log10 p, call it log10p."
        )
    if not (says["base"] or says["minus"]):
        warn(f"Column {name!r} was read as -log10 p. If that is right, call it -log10p.")
    return 10.0 ** -np.maximum(logs, 0)


def names_pvalues(cells: list[str]) -> bool:
    """Whether a row is the header of a table of p-values. A title may mention them too."""
    names = [cell.strip("# ") for cell in cells]
    adjusted = any(" " not in name and name_says_adjusted(name) for name in names)
    if filled(cells) == 1:
        return adjusted or any(_is_usual_name(c) or is_logarithm_name(c) for c in cells)
    # Passed over as a comment, "#gene,padj" would leave adjusted values without their name.
    named = any(is_pvalue_name(cell) or is_logarithm_name(cell) for cell in cells)
    return named or (adjusted and cells[0].startswith("#"))


def pvalue_column(table: Table, wanted: str | int | None) -> int:
    names, choose = table.names, f"with {option('column')}"
    if wanted is not None:
        column = table.find(wanted)
        if name_says_adjusted(names[column]):
            warn(
                f"Column {names[column]!r} looks adjusted already. The FDR is estimated from raw "
                "p-values; adjusting twice gives wrong q-values."
            )
        return column
    found = [j for j, name in enumerate(names) if is_pvalue_name(name)]
    found = found or [
        j
        for j, name in enumerate(names)
        if is_logarithm_name(name) and not name_says_adjusted(name)
    ]
    if len(found) > 1:
        found = [j for j in found if _holds_numbers(table, j)] or found
    adjusted = [name for name in names if name_says_adjusted(name)]
    if len(found) > 1:
        raise ValueError(
            f"{table.source} has several columns of p-values: {listed(names[j] for j in found)}. "
            f"Choose one, by its name or its number from 1, {choose}."
        )
    if not found and adjusted:
        raise ValueError(
            f"{table.source} has adjusted p-values ({listed(adjusted)}), but no column is named "
            f"like raw ones, which the FDR is estimated from. If one holds them, name it {choose}."
        )
    if not found and table.has_header:
        found = _sole_column(names)
    elif not found and len(names) == 1:
        return 0
    if not found and not table.has_header:
        found = [j for j in range(len(names)) if _holds_probabilities(table, j)]
    if len(found) != 1:
        shown = f"Its columns are {listed(names, 30)}" if table.has_header else "It has no header"
        raise ValueError(
            f"Can't tell which column of {table.source} holds the p-values. {shown}. "
            f"Choose one, by its name or its number from 1, {choose}."
        )
    name = names[found[0]]
    if table.has_header and not (
        _is_usual_name(name) or is_logarithm_name(name) or name in _DEFAULT_NAMES
    ):
        warn(f"Column {name!r} was taken for raw p-values. Confirm or choose {choose}.")
    return found[0]


def _sole_column(names: list[str]) -> list[int]:
    """The column of a saved vector, which may have its row names beside it."""
    *labels, last = names
    if len(labels) > 1 or _DOUBTFUL.search(_words(last)):
        return []
    unnamed = not any(labels) or (last in _DEFAULT_NAMES and is_identifier_name(labels[0]))
    return [len(labels)] if unnamed else []


def _holds_numbers(table: Table, column: int) -> bool:
    (cells,) = next(table.chunks([column]))
    return any(map(looks_numeric, cells)) or all(map(is_missing, cells))


def _holds_probabilities(table: Table, column: int) -> bool:
    (cells,) = next(table.chunks([column]))
    if 2 * sum(looks_numeric(cell) or is_missing(cell) for cell in cells) <= len(cells):
        return False
    values = read_probabilities(table, column, quiet=True)
    return not ((values < 0) | (values > 1)).any()
