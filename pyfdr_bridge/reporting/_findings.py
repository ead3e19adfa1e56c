"""Reads what a report needs from an AnnData, a table or a result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..adapters.stored._format import decode
from ..estimators._result import FDRResult
from ..estimators._table import TABLE
from ..pl._sources import (
    is_anndata,
    read_contrasts,
    refuse_selection,
    result_genes,
    with_symbols,
)
from ..pl._table import Genes

_ALL = "All tests"


@dataclass(frozen=True)
class Contrast:
    """One contrast, and the estimate of its family.

    Attributes:
        family_size: how many tests the family had when it was estimated; 0 if that isn't known.
        estimate: the estimator's own `params`, as far as the source has them.
    """

    genes: Genes
    pi0: float = np.nan
    family_size: int = 0
    estimate: Mapping[str, Any] = field(default_factory=dict)

    @property
    def n_tested(self) -> int:
        return int(np.count_nonzero(self.genes.floats("pvalue") >= 0))


@dataclass(frozen=True)
class Findings:
    """`params` are the analysis's, and `version` that of the release that made it."""

    contrasts: Mapping[str, Contrast]
    params: Mapping[str, Any]
    version: str = __version__

    @property
    def tested(self) -> list[Contrast]:
        return [contrast for contrast in self.contrasts.values() if contrast.n_tested]

    @property
    def has_pi0(self) -> bool:
        row = TABLE.get(self.params.get("fdr_method", ""))
        return row is not None and row.estimates_pi0

    @property
    def takes_the_larger(self) -> bool:
        """Whether a gene's p-value is the largest of several."""
        return bool(self.params.get("clustered") or self.params.get("against") == "each")

    @property
    def declares_size(self) -> bool:
        """Whether p-values that are missing from the family were declared so, with `n_tests`."""
        return "family" not in self.params or "n_tests" in self.params.get("method_options", "")

    def with_warnings(self, messages: Sequence[str]) -> "Findings":
        return replace(self, params={**self.params, "warnings": [*dict.fromkeys(messages)]})

    def tests_made(self, contrast: Contrast) -> int:
        """The contrast's m, as `posthoc` takes it: rows that were dropped since still count."""
        whole_pool = contrast.family_size == sum(each.n_tested for each in self.contrasts.values())
        return contrast.n_tested if whole_pool else max(contrast.n_tested, contrast.family_size)


def read_findings(
    source: Any, key: str, effect: Any = None, gene_symbols: str | None = None
) -> Findings:
    if isinstance(source, FDRResult):
        refuse_selection(source, key, None)
        genes = with_symbols(result_genes(source, effect, _ALL), source, gene_symbols)
        return Findings({"": _of_result(genes, source)}, genes.params)
    if effect is not None:
        raise TypeError("effect= goes with an FDRResult. An AnnData or a table has its own.")
    needed = {"contrast", "gene", "pvalue", "qvalue"}
    if not (is_anndata(source) or (isinstance(source, pd.DataFrame) and needed <= set(source))):
        raise TypeError(
            "A report is of an annotated AnnData, the table that fdr.analyze returns, or an "
            f"FDRResult, such as fdr.qvalue(p) gives; not of this {type(source).__name__}."
        )
    if isinstance(source, pd.DataFrame) and not source["pvalue"].notna().any():
        raise ValueError("There is nothing to report: the table has no p-value.")
    named = {
        name: with_symbols(genes, source, gene_symbols)
        for name, genes in read_contrasts(source, key).items()
    }
    params = dict(next(iter(named.values())).params)
    if str(params.get("contrast")).startswith("{"):  # a file holds a dict as JSON text
        params["contrast"] = _from_json(params["contrast"])
    options = _from_json(params.get("method_options", "{}"))
    if is_anndata(source):
        estimates = zip(named.items(), decode(source, key).estimates, strict=True)
        contrasts = {
            name: Contrast(genes, each.pi0, each.n_tests, {**options, **each.params})
            for (name, genes), each in estimates
        }
        return Findings(contrasts, params, str(source.uns[key]["package_version"]))
    contrasts = {name: _from_attrs(g, name, source.attrs, options) for name, g in named.items()}
    return Findings(contrasts, params)


def _from_json(value: Any) -> dict[str, Any]:
    return json.loads(value) if isinstance(value, str) else value


def findings_of_families(
    results: Mapping[str, FDRResult], tests: Mapping[str, pd.DataFrame], warnings: Sequence[str]
) -> Findings:
    """Several results of one method, as the command line has them.

    `tests` has a row for each p-value, indexed by name. Its columns, if any, are named as in the
    table of `analyze`: "log2_fold_change", "effect", "statistic" or "mean_expression".
    """
    params = {"fdr_method": next(iter(results.values())).method}
    contrasts = {}
    for name, result in results.items():
        table = tests[name].assign(**result._columns)
        contrasts[name] = _of_result(Genes(table, name or _ALL, params), result)
    return Findings(contrasts, params).with_warnings(warnings)


def _of_result(genes: Genes, result: FDRResult) -> Contrast:
    size = result.params.get("n_tests") or result.n_tests
    return Contrast(genes, result.pi0, size, result.params)


def _from_attrs(
    genes: Genes, name: str, attrs: Mapping[Any, Any], options: Mapping[str, Any]
) -> Contrast:
    estimate = {**options, "discrete": name in attrs.get("discrete", ())}
    if fallback := attrs.get("fallback", {}).get(name):
        estimate["fallback"] = fallback
    pi0, size = attrs.get("pi0", {}).get(name, np.nan), attrs.get("n_tests", {}).get(name, 0)
    return Contrast(genes, pi0, size, estimate)
