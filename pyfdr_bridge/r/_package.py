"""The Python half of the R package pyfdr. Its results are plain R data, which saveRDS keeps.

A table carries, as JSON text, what is needed to make Python's own of it again.
"""

import importlib
import inspect
import io
import json
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice
from ..estimators._result import FDRResult

_STORED = "pyfdr_stored"  # the name of the attribute in R
_PLOT_DPI = 200


def _fdr() -> Any:
    """All the package's layers serve R, so they are reached as a user reaches them."""
    return importlib.import_module("pyfdr_bridge")


def annotate(*arguments: Any) -> dict[str, Any]:
    from ._container import result_columns

    return result_columns(*arguments)


def estimate(p: Any, method: str, /, **options: Any) -> pd.DataFrame:
    result = _fdr().estimate(p, method, **options)
    table = result.to_frame()
    table.attrs = {name: getattr(result, name) for name in ("pi0", "n_tests", "method")}
    table.attrs["params"] = dict(result.params)
    return _for_r(table)


def _for_r(table: pd.DataFrame) -> pd.DataFrame:
    whole = list(table.select_dtypes("integer"))
    text = json.dumps({"attrs": table.attrs, "whole": whole}, default=_listed)
    table.attrs = json.loads(text)["attrs"] | {_STORED: text}
    table.attrs.pop("ranking", None)  # long, and only for a plot
    return table


def _listed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def restored(table: pd.DataFrame, text: str) -> Any:
    """What a table was before it went to R. Its rows may have been subset since."""
    stored = json.loads(text)
    if "attrs" not in stored:
        from ._container import table_summary

        table.attrs = table_summary(text)
        return table
    attrs = stored["attrs"]
    if "method" in attrs and "pi0" in attrs:
        columns = {name: values.to_numpy() for name, values in table.items()}
        about = {name: attrs[name] for name in ("pi0", "method", "params")}
        return FDRResult(**about, _columns=columns, _index=table.index)
    table = table.astype({name: np.int64 for name in stored["whole"] if name in table})
    table.attrs = attrs
    return table


def _arguments(
    function: Any, source: Any, place: Any, options: dict[str, Any], *, tests: bool
) -> tuple[Any, dict[str, Any]]:
    """The data and options for a function. `place` is None if `source` is a result, not data.

    Without groups, the call is about the stored result. A function that `tests` repeats its
    analysis or, if there is none, takes a Seurat object's identities.
    """
    from ._container import Study

    groups = {name: options.pop(name, None) for name in ("groupby", "design")}
    groups = {name: value for name, value in groups.items() if value is not None}
    if place is None:
        return source, options | groups
    key = np.ravel(options.get("key", "fdr"))[0]
    has_result = "key" in options or bool(source.part("records").part(key))
    if groups or (tests and not has_result):
        study = Study(source, **place)
        return study.adata, study.options(options | groups)
    study = Study.annotated(source, key, **place)
    if not tests or function is _fdr().plan:
        return study.adata, options
    options.pop("key", None)
    accepted = inspect.signature(function).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
    stored = {
        name: value
        for name, value in study.stored_options(key, options).items()
        if name in accepted or (takes_all and name not in ("method", "method_options", "family"))
    }
    return study.adata, study.options(stored | options)


def run(name: str, source: Any, place: Any, options: dict[str, Any]) -> Any:
    """Call a function that takes data and `groupby`. A table stays one, and a check is a list."""
    function = getattr(_fdr(), name)
    data, options = _arguments(function, source, place, options, tests=True)
    result = function(data, **options)
    if isinstance(result, pd.DataFrame):
        return _for_r(result)
    parts = {"text": repr(result), "python": result}
    if hasattr(result, "passed"):
        parts = {"passed": result.passed, "table": result.to_frame()} | parts
    return parts


def report(source: Any, place: Any, path: str, /, **options: Any) -> None:
    sets = options.pop("gene_sets", None)
    data, options = _arguments(_fdr().report, source, place, options, tests=False)
    if sets is not None:
        from ..adapters.stored._gene_sets import DEFAULT_KEY, Ranking, store_gene_sets

        if place is None or "ranking" not in getattr(sets, "attrs", ()):
            raise TypeError(
                "gene_sets must be the table of fdr_gene_sets, and goes with an annotated object."
            )
        sets.attrs["ranking"] = Ranking(sets.attrs["ranking"])
        store_gene_sets(data, DEFAULT_KEY, sets)
    _fdr().report(data, path, **options)


def plot(
    source: Any, place: Any, kind: str | None, file: str | None, /, *given: Any, **options: Any
) -> dict[str, Any] | None:
    """Write the file or, without one, give the pixels for R's device."""
    from ..io._atomic import atomically

    kind = _usual_plot(source) if kind is None else kind
    draw = getattr(_fdr().pl, as_choice(kind, "type", _fdr().pl.__all__))
    names = list(inspect.signature(draw).parameters)[1:]
    options |= dict(zip(names[: len(given)], given, strict=True))
    overwrite = options.pop("overwrite", False)
    for name in {"genes", "labels", "key"} & set(options):
        options[name] = np.asarray(options[name]).tolist()
    tester = getattr(_fdr(), f"check_{kind}", draw)  # whose options the plot passes on
    data, options = _arguments(tester, source, place, options, tests=tester is not draw)
    drawn = np.ravel(draw(data, **options))[0].figure
    try:
        if file is not None:
            with atomically(file, overwrite) as draft:
                drawn.savefig(draft, format=file.rpartition(".")[2], dpi=_PLOT_DPI)
            return None
        drawn.set_dpi(_PLOT_DPI)
        drawn.savefig(pixels := io.BytesIO(), format="rgba", dpi=_PLOT_DPI)
        return {"pixels": bytearray(pixels.getbuffer()), "width": int(drawn.bbox.width)}
    finally:
        sys.modules["matplotlib.pyplot"].close(drawn)


def _usual_plot(source: Any) -> str:
    if isinstance(source, pd.DataFrame) and "set" in source:
        return "gene_sets"
    usual = {"Audit": "audit", "SampleCheck": "samples", "FDRResult": "histogram"}
    return usual.get(type(source).__name__, "volcano")
