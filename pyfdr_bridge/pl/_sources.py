"""Finds what to draw in a result, a table or an annotated AnnData."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util._typing import Floats
from ..estimators._pvalues import PValues
from ..estimators._result import FDRResult
from ..scoring._result import GenewiseResult, table_columns

DEFAULT_KEY = "fdr"


class Family:
    """One family's estimate. `table` has the gene-wise test's columns, where those are known."""

    def __init__(self, result: FDRResult, name: str = "", table: pd.DataFrame | None = None):
        self.result, self.name, self.table = result, name, table

    @cached_property
    def p(self) -> PValues:
        return PValues(self.result._columns["pvalue"])

    def by_rank(self, column: str) -> Floats:
        return self.result._columns[column][self.p.order]

    @property
    def p_range(self) -> float:
        """The upper end of the p-values that pi0 refers to."""
        return float(self.p.sorted[-1]) if self.result.params.get("truncated") else 1.0

    @property
    def title(self) -> str:
        method = self.result.method
        if "fallback" in self.result.params:
            method += " (fell back to pi0 = 1)"
        tests = "1 test" if self.p.m == 1 else f"{self.p.m:,} tests"
        return f"{self.name}{': ' * bool(self.name)}{method}, {tests}"

    @property
    def pi0_label(self) -> str:
        interval = self.result.pi0_interval
        bounds = "" if interval is None else " [{:.3g}, {:.3g}]".format(*interval)
        return f"pi0 = {self.result.pi0:.3g}{bounds}"


class Genes(NamedTuple):
    """One contrast's columns, indexed by gene."""

    table: pd.DataFrame
    name: str
    confidence_line: float | None = None


def is_anndata(value: Any) -> bool:
    return hasattr(value, "uns") and hasattr(value, "varm")


def _is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) and {"contrast", "gene"} <= set(value) and len(value) > 0


def _holds_estimates(value: Any) -> bool:
    """An AnnData, or a table of `analyze` that still has its `attrs`."""
    if is_anndata(value):
        return True
    return _is_table(value) and {"pvalue", "qvalue"} <= set(value) and "n_tests" in value.attrs


def _chosen(contrast: Any, names: Any) -> str:
    from ..adapters.stored._results import choose_contrast

    return choose_contrast(contrast, [str(name) for name in names])


def _stored(source: Any, key: str, contrast: Any, refit: bool = False) -> tuple[Any, str]:
    from ..adapters._analysis import from_table
    from ..adapters.stored._results import rebuild_contrast, stored_contrast

    if is_anndata(source):
        stored = stored_contrast(source, key, contrast, refit=refit)
    else:
        refuse_selection(source, key, None)
        name = _chosen(contrast, source["contrast"].unique())
        stored = rebuild_contrast(from_table(source, name), name, refit=refit)
    return stored, _contrast_title(stored.name, stored.params)


def _contrast_title(name: str, params: Any) -> str:
    reference = params.get("reference")
    return f"{name} vs {reference}" if reference and name != "all" else name


def refuse_selection(source: Any, key: Any, contrast: Any) -> None:
    if key != DEFAULT_KEY or contrast is not None:
        option = "contrast" if key == DEFAULT_KEY else "key"
        raise TypeError(
            f"{option}= chooses among the results in an AnnData, but this is a "
            f"{type(source).__name__}. Leave it out."
        )


def read_family(source: Any, key: str, contrast: Any, *, refit: bool = False) -> Family:
    """`refit` recovers the curves and fitted density, which an AnnData doesn't store."""
    if _holds_estimates(source):
        stored, title = _stored(source, key, contrast, refit)
        return Family(stored.result, title, stored.table)
    if not isinstance(source, FDRResult):
        raise TypeError(
            "This plot takes an FDRResult, such as fdr.qvalue(p) gives, an annotated AnnData or "
            f"the table that fdr.analyze returns; not this {type(source).__name__}."
        )
    refuse_selection(source, key, contrast)
    return Family(source)


def read_genes(source: Any, key: str, contrast: Any) -> Genes:
    if _holds_estimates(source):
        stored, title = _stored(source, key, contrast)
        return Genes(stored.table, title, stored.confidence_line)
    refuse_selection(source, key, None)
    if isinstance(source, GenewiseResult):
        name = _chosen(contrast, source.contrasts)
        at = source.contrasts.index(name)
        columns = {column: values[:, at] for column, values in table_columns(source).items()}
        line = None if source.confidence_line is None else float(source.confidence_line[at])
        return Genes(
            pd.DataFrame(columns, source.genes), _contrast_title(name, source.params), line
        )
    if _is_table(source):
        name = _chosen(contrast, source["contrast"].unique())
        rows = np.asarray(source["contrast"].astype(str) == name)
        return Genes(source[rows].set_index("gene"), name)
    raise TypeError(
        "This plot takes an annotated AnnData, or what fdr.genewise or fdr.analyze returns; "
        f"not this {type(source).__name__}."
    )
