"""What the page's script gets of each contrast: its columns, packed, and how to show them."""

import base64
import gzip
import json
from typing import Any

import numpy as np

from .._util._typing import Floats, Ints
from ..estimators._pvalues import PValues
from ..estimators.tools._diagnose import diagnose
from ..pl._densities import bar_heights
from ..pl._table import dividing_level, rate_name, within_reach
from ._findings import Contrast, Findings

_BINS = 20
_DIGITS = {"pvalue": 6, "effect": 6}  # the reader cuts by these two
_CALLS = {"other": 0, "up": 1, "down": 2, "discovery": 3}


def _packed(json_text: str) -> str:
    return base64.b64encode(gzip.compress(json_text.encode(), 6, mtime=0)).decode()


def _numbers(values: np.ndarray, digits: int) -> str:
    """As JSON. Rounding keeps the file small; the calls and the bound don't rest on these."""
    form = f"{{:.{digits}g}}" if values.dtype.kind == "f" else "{}"
    text = ",".join(map(form.format, values.tolist()))
    return f"[{text.replace('nan', 'null').replace('inf', '1e999')}]"


def pack_names(findings: Findings) -> tuple[list[str], dict[str, int]]:
    """The distinct lists of genes, of which there is usually one, and each contrast's."""
    lists: list[tuple[Any, Any]] = []
    packed: list[str] = []
    positions = {}
    for name, contrast in findings.contrasts.items():
        genes = contrast.genes
        same = [at for at, (index, _) in enumerate(lists) if index.equals(genes.table.index)]
        if not same:
            lists.append((genes.table.index, genes.symbols))
            symbols = None if genes.symbols is None else genes.names()
            packed.append(_packed(json.dumps([[*map(str, genes.table.index)], symbols])))
        positions[name] = same[0] if same else len(lists) - 1
    return packed, positions


def call_codes(contrast: Contrast, alpha: float) -> Ints:
    found, falls = contrast.genes.discoveries(alpha), contrast.genes.falls
    kind = _CALLS["discovery"] if falls is None else np.where(falls, _CALLS["down"], _CALLS["up"])
    return np.where(found, kind, _CALLS["other"])


def count_calls(contrast: Contrast, alpha: float) -> dict[str, int]:
    counts = np.bincount(call_codes(contrast, alpha), minlength=len(_CALLS))
    return {name: int(counts[code]) for name, code in _CALLS.items()}


def _threshold_ranks(p: Floats, level: float, m: int) -> Ints:
    """The first of Simes's thresholds that each p-value is below; 0 if it is below none.

    A set's bound follows from these whole numbers alone, so the page's is exactly `posthoc`'s.
    """
    thresholds = round(1 - level, 12) * np.arange(1, m + 1) / m
    ranks = np.searchsorted(thresholds, p, side="right") + 1
    return np.where(ranks <= m, ranks, 0)


def _diagnosis(contrast: Contrast, findings: Findings) -> tuple[str, str]:
    if (m := findings.tests_made(contrast)) > contrast.n_tested:
        return "incomplete", (
            f"Only {contrast.n_tested:,} of the {m:,} tests are here, so its shape can't be "
            "judged. The q-values and the bounds allow for them all."
        )
    found = diagnose(contrast.genes.floats("pvalue"))
    if findings.params.get("min_effect") and found.shape != "healthy":
        return "as expected", (
            "The test asks whether an effect exceeds a least size, so unchanged genes give "
            "p-values that pile up near 1. That is no fault, and the q-values stay valid."
        )
    if findings.takes_the_larger and found.shape != "healthy":
        return "as expected", (
            "A marker must pass several tests, and has the largest of their p-values, so those "
            "pile up near 1. That is no fault, and errs on the safe side."
        )
    if found.shape != "healthy" and contrast.estimate.get("discrete"):
        return "discrete", (
            "A gene with few counts can give only a few p-values, most of them large, so the "
            "histogram isn't flat. The q-values allow for that."
        )
    return found.shape, found.reason


def _table_columns(contrast: Contrast, findings: Findings) -> dict[str, tuple[str, Floats]]:
    genes = contrast.genes
    axes = {"effect": genes.effect_axis(), "mean": genes.mean_axis()}
    columns = {name: (axis.label, axis.values) for name, axis in axes.items() if axis is not None}
    headings = {
        "shrunken_effect": "Shrunken effect",
        "pvalue": "p-value",
        "qvalue": rate_name(findings.params.get("fdr_method")),
        "lfdr": "Local FDR",
    }
    shown = {name: (text, genes.floats(name)) for name, text in headings.items() if genes.has(name)}
    return columns | shown


def _edges(values: Floats) -> list[float]:
    """Where infinite values are drawn."""
    return within_reach(np.r_[-np.inf, np.inf, values])[:2].tolist()


def describe(contrast: Contrast, findings: Findings, alpha: float, level: float) -> dict[str, Any]:
    """Plain data, for a contrast that has p-values."""
    genes, p = contrast.genes, contrast.genes.floats("pvalue")
    columns = _table_columns(contrast, findings)
    arrays: dict[str, np.ndarray] = {name: values for name, (_, values) in columns.items()}
    arrays["call"] = call_codes(contrast, alpha)
    arrays["rank"] = _threshold_ranks(p, level, findings.tests_made(contrast))
    fields = (f'"{name}":{_numbers(a, _DIGITS.get(name, 4))}' for name, a in arrays.items())
    with np.errstate(divide="ignore"):
        heights = -np.log10(p)
    shape, reason = _diagnosis(contrast, findings)
    means = genes.mean_axis()
    assumed = contrast.pi0 == 1 and (findings.takes_the_larger or findings.params.get("min_effect"))
    own_pi0 = findings.has_pi0 and not (assumed or contrast.estimate.get("truncated"))
    return {
        "title": genes.title,
        "headings": [(name, heading) for name, (heading, _) in columns.items()],
        "columns": _packed("{" + ",".join(fields) + "}"),
        "effectEdges": _edges(arrays.get("effect", np.zeros(1))),
        "heightEdges": _edges(heights),
        "threshold": dividing_level(heights, genes.discoveries(alpha)),
        "logMean": means is not None and means.log,
        "counts": count_calls(contrast, alpha),
        "histogram": bar_heights(PValues(p), np.linspace(0, 1, _BINS + 1)).tolist(),
        "pi0": float(contrast.pi0) if own_pi0 and np.isfinite(contrast.pi0) else None,
        "shape": shape,
        "diagnosis": reason,
    }
