"""Finds what to draw in a result, a table or an annotated AnnData."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from .._util._checks import as_choice
from .._util._typing import Floats
from ..estimators._pvalues import PValues
from ..estimators._result import FDRResult
from ..estimators.tools._effect_sizes import _aligned
from ..scoring._result import GenewiseResult, contrast_names, table_columns
from ._table import Genes, rate_name

if TYPE_CHECKING:
    from anndata import AnnData

FamilySource: TypeAlias = "FDRResult | AnnData | pd.DataFrame"
GeneSource: TypeAlias = "AnnData | pd.DataFrame | GenewiseResult"

DEFAULT_KEY = "fdr"
_SYMBOL_COLUMNS = ("symbol", "gene_symbol", "gene_symbols", "gene_name", "feature_name")


class Family:
    """One family's estimate. `genes` has the gene-wise test's columns, where those are known."""

    def __init__(self, result: FDRResult, genes: Genes | None = None):
        self.result, self.genes = result, genes
        self.name = "" if genes is None else genes.title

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
    def method(self) -> str:
        stagewise = self.genes is not None and self.genes.params.get("family") == "stagewise"
        return "stagewise" if stagewise else self.result.method

    @property
    def rate(self) -> str:
        return rate_name(self.method)

    @property
    def title(self) -> str:
        method = self.method
        if "fallback" in self.result.params:
            method += " (fell back to pi0 = 1)"
        tests = "1 test" if self.p.m == 1 else f"{self.p.m:,} tests"
        return f"{self.name}{': ' * bool(self.name)}{method}, {tests}"

    @property
    def pi0_label(self) -> str:
        interval = self.result.pi0_interval
        bounds = "" if interval is None else " [{:.3g}, {:.3g}]".format(*interval)
        return f"pi0 = {self.result.pi0:.3g}{bounds}"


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


def _stored(source: Any, key: str, contrast: Any, refit: bool = False) -> Family:
    from ..adapters._analysis import from_table
    from ..adapters.stored._format import decode
    from ..adapters.stored._results import rebuild_contrast

    if is_anndata(source):
        analysis = decode(source, key)
        name, symbols = _chosen(contrast, analysis.contrasts), analysis.symbols
    else:
        refuse_selection(source, key, None)
        names = contrast_names(source)
        name = _chosen(contrast, names.unique())
        analysis = from_table(source, name)
        symbols = _table_symbols(source[np.asarray(names == name)], analysis.params)
    stored = rebuild_contrast(analysis, name, refit=refit)
    title = contrast_title(name, stored.params)
    genes = Genes(stored.table, title, stored.params, symbols, stored.confidence_line)
    return Family(stored.result, genes)


def _table_symbols(rows: pd.DataFrame, params: Mapping[str, Any]) -> pd.Series | None:
    """In the column that the analysis named or, if its record is lost, one of a usual name."""
    for name in (params.get("gene_symbols"), *_SYMBOL_COLUMNS):
        if name in rows and name not in ("contrast", "gene"):
            return rows[name]
    return None


def skipped_strata(params: Mapping[str, Any]) -> list[str]:
    return list(params.get("skipped", []))


def contrast_title(name: str, params: Mapping[str, Any]) -> str:
    """An AnnData has a `reference` for scanpy's sake even where a formula sets the contrasts."""
    reference = params.get("reference")
    versus = reference and not params.get("design") and name.rpartition(": ")[2] != "all"
    return f"{name} vs {reference}" if versus else name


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
        return _stored(source, key, contrast, refit)
    if not isinstance(source, FDRResult):
        raise TypeError(
            "This plot takes an FDRResult, such as fdr.qvalue(p) gives, an annotated AnnData or "
            f"the table that fdr.analyze returns; not this {type(source).__name__}."
        )
    refuse_selection(source, key, contrast)
    return Family(source)


def read_families(
    source: Any, key: Any = DEFAULT_KEY, contrast: Any = None, *, refit: bool = False
) -> list[tuple[str, Family]]:
    """Each with a label: from a dict of sources, a list, an AnnData's keys, or just one."""
    if isinstance(source, Mapping):
        labelled = [(str(name), one, key) for name, one in source.items()]
    elif is_anndata(source) and not isinstance(key, str):
        labelled = [(name, source, name) for name in key]
    else:
        labelled = [
            ("", one, key) for one in (source if type(source) in (list, tuple) else [source])
        ]
    if not labelled:
        raise ValueError("There is nothing to draw. Pass at least one result.")
    families = [(name, read_family(one, at, contrast, refit=refit)) for name, one, at in labelled]
    return [(name or family.method, family) for name, family in families]


def read_contrasts(source: Any, key: str) -> dict[str, Genes]:
    """Every contrast by name, those without a p-value included."""
    if is_anndata(source):
        from ..adapters.stored._format import decode

        found = decode(source, key)
        return _from_arrays(found, found.columns)
    refuse_selection(source, key, None)
    if isinstance(source, GenewiseResult):
        return _from_arrays(source, table_columns(source))
    if not _is_table(source):
        raise TypeError(
            "This plot takes an annotated AnnData, or what fdr.genewise or fdr.analyze returns; "
            f"not this {type(source).__name__}."
        )
    params, lines = source.attrs.get("params", {}), source.attrs.get("confidence_line", {})
    bare = pd.DataFrame(source)  # without `attrs`, which pandas would copy at every step
    bare.attrs = {}
    contrasts = {}
    for label, rows in bare.groupby(contrast_names(bare).to_numpy(), sort=False):
        name, table, symbols = str(label), rows.set_index("gene"), _table_symbols(rows, params)
        contrasts[name] = Genes(
            table, contrast_title(name, params), params, symbols, lines.get(name)
        )
    return contrasts


def _from_arrays(found: Any, columns: Mapping[str, np.ndarray]) -> dict[str, Genes]:
    return {
        name: Genes(
            pd.DataFrame(
                {c: values[:, at] for c, values in columns.items()}, found.genes, copy=False
            ),
            contrast_title(name, found.params),
            found.params,
            found.symbols,
            None if found.confidence_line is None else float(found.confidence_line[at]),
        )
        for at, name in enumerate(found.contrasts)
    }


def read_genes(source: Any, key: str, contrast: Any, gene_symbols: str | None = None) -> Genes:
    contrasts = read_contrasts(source, key)
    name = _chosen(contrast, contrasts)
    if not contrasts[name].has("pvalue"):
        raise ValueError(f"No gene has a p-value in the contrast {name!r}. Choose another.")
    return with_symbols(contrasts[name], source, gene_symbols)


def with_symbols(genes: Genes, source: Any, column: str | None) -> Genes:
    """Named by a column of the source's `var`, or of the table."""
    if column is None:
        return genes
    if not is_anndata(source):
        names = genes.table.select_dtypes(exclude=["number", "bool"]).columns.map(str)
        return replace(genes, symbols=genes.table[as_choice(column, "gene_symbols", names)])
    var = source.var
    if source.raw is not None and column in source.raw.var and len(genes.table) > len(var):
        var = source.raw.var
    symbols = pd.Series(np.asarray(var[as_choice(column, "gene_symbols", var.columns)]), var.index)
    if not symbols.index.equals(genes.table.index):
        symbols = symbols[~symbols.index.duplicated(keep=False)].reindex(genes.table.index)
    return replace(genes, symbols=symbols)


def required_effect(effect: Any) -> Any:
    if effect is None:
        raise TypeError("This result holds no effects. Pass effect=, with one for each p-value.")
    return effect


def result_genes(result: FDRResult, effect: Any, title: str) -> Genes:
    table = result.to_frame()
    if effect is not None:
        table["effect"] = _aligned(effect, result, len(table))
    return Genes(table, title, {"fdr_method": result.method})


def read_genes_or_result(
    source: Any, effect: Any, key: str, contrast: Any, gene_symbols: str | None
) -> Genes:
    if not isinstance(source, FDRResult):
        if effect is not None:
            raise TypeError("effect= goes with an FDRResult. Choose among these columns with x=.")
        return read_genes(source, key, contrast, gene_symbols)
    genes = result_genes(source, effect, read_family(source, key, contrast).title)
    if not (genes.has("effect") or genes.has("shrunken_effect")):
        required_effect(effect)
    return with_symbols(genes, source, gene_symbols)
