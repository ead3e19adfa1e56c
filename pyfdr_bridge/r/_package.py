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
from .._util._from_r import as_python
from ..estimators._result import FDRResult

_STORED = "pyfdr_stored"  # the name of the attribute in R
_PLOT_DPI = 200
# These plots run a test. The others draw a stored one, unless they are given groups.
_PLOTS_THAT_TEST = ("samples", "clusters")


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


def _arguments(source: Any, place: Any, options: dict[str, Any], tests: bool) -> tuple[Any, Any]:
    """The data and options of a function. `place` is None if `source` is a result, not data."""
    if place is None:
        return source, {name: as_python(value) for name, value in options.items()}
    from ._container import Study

    if tests:
        study = Study(source, **place)
        return study.adata, study.options(options)
    study = Study.annotated(source, np.ravel(options.get("key", "fdr"))[0], **place)
    return study.adata, options


def test(name: str, source: Any, place: Any, options: dict[str, Any]) -> Any:
    """Call a function that takes data and `groupby`. A table stays one, and a check is a list."""
    data, options = _arguments(source, place, options, tests=True)
    result = getattr(_fdr(), name)(data, **options)
    if isinstance(result, pd.DataFrame):
        return _for_r(result)
    parts = {"text": repr(result), "python": result}
    if hasattr(result, "passed"):
        parts = {"passed": result.passed, "table": result.to_frame()} | parts
    return parts


def report(source: Any, place: Any, path: str, options: dict[str, Any]) -> None:
    sets = options.pop("gene_sets", None)
    data, options = _arguments(source, place, options, tests=False)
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
    tests = kind in _PLOTS_THAT_TEST or not {"groupby", "design"}.isdisjoint(options)
    data, options = _arguments(source, place, options, tests)
    drawn = np.ravel(draw(data, **options))[0].figure
    try:
        if file is not None:
            with atomically(file, overwrite) as draft:
                drawn.savefig(draft, format=file.rpartition(".")[2], dpi=_PLOT_DPI)
            return None
        drawn.set_dpi(_PLOT_DPI)
        drawn.savefig(pixels := io.BytesIO(), format="rgba", dpi="figure")
        return {"pixels": bytearray(pixels.getbuffer()), "width": int(drawn.bbox.width)}
    finally:
        sys.modules["matplotlib.pyplot"].close(drawn)


def _usual_plot(source: Any) -> str:
    if isinstance(source, pd.DataFrame) and "set" in source:
        return "gene_sets"
    usual = {"Audit": "audit", "SampleCheck": "samples", "FDRResult": "histogram"}
    return usual.get(type(source).__name__, "volcano")
