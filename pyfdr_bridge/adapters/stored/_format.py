"""The stored format, which docs/format.md describes. Later releases must go on reading it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._util._checks import some_names
from ..._util._warnings import warn
from ..._version import __version__
from ...design._labels import label_text
from .._analysis import Analysis, Estimate, as_json
from ._scanpy_layout import LAYOUT_KEYS, scanpy_layout, scanpy_params

FORMAT_VERSION = 1

# Every entry that `uns[key]` can have. Any other is the user's.
RECORD_KEYS = (
    *("format_version", "package_version", "key", "params", "contrasts", "columns"),
    *("method_columns", "pi0", "n_tests", "fallback", "method_params", "confidence_line"),
    *("all_genes", "strata", "symbols"),
    *LAYOUT_KEYS,
)


def is_record(entry: Any, key: str) -> bool:
    """Whether `annotate` wrote this `uns` entry here. scanpy's filter copies ours elsewhere."""
    if not (isinstance(entry, Mapping) and {"format_version", "package_version"} <= set(entry)):
        return False
    version = _plain(entry["format_version"])
    if version not in _READERS:
        raise ValueError(
            f"uns[{key!r}] is in format version {version}, written by pyfdr_bridge "
            f"{_plain(entry['package_version'])}, and this release ({__version__}) reads up to "
            f"version {max(_READERS)}. Upgrade pyfdr_bridge."
        )
    return _plain(entry.get("key")) == key


def slot_names(record: Mapping[str, Any]) -> dict[str, str]:
    """For each column of the table, its name in `varm` and `var`."""
    return {column: f"{_plain(record['key'])}_{column}" for column in _plain(record["columns"])}


def encode(
    analysis: Analysis, key: str, var_names: pd.Index
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The entry for `uns[key]`, and the arrays for `varm` by name."""
    estimates = analysis.estimates
    params = {**analysis.params, **scanpy_params(analysis)}
    record = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "key": key,
        "params": {name: _storable(value) for name, value in params.items()},
        "contrasts": _texts(analysis.contrasts),
        "columns": _texts(analysis.columns),
        "pi0": np.array([each.pi0 for each in estimates]),
        "n_tests": np.array([each.n_tests for each in estimates], dtype=np.int64),
        "fallback": _texts(each.fallback for each in estimates),
        "method_params": _texts(as_json(each.params) for each in estimates),
        **scanpy_layout(analysis),
    }
    if analysis.method_columns:
        record["method_columns"] = _texts(analysis.method_columns)
    if analysis.confidence_line is not None:
        record["confidence_line"] = np.array(analysis.confidence_line)
    if analysis.strata is not None:
        record["strata"] = _texts(analysis.strata)
    if (symbols := analysis.symbols) is not None:
        record["symbols"] = {
            "gene": _texts(map(str, symbols.index)),
            "symbol": _texts("" if pd.isna(each) else label_text(each) for each in symbols),
        }
    columns = dict(analysis.columns)
    if not analysis.genes.equals(var_names):
        record["all_genes"] = {"gene": _texts(analysis.genes), **columns}
        columns = _align(columns, analysis.genes, var_names)
    return record, {name: columns[column] for column, name in slot_names(record).items()}


def decode(adata: Any, key: str) -> Analysis:
    record = adata.uns.get(key)
    if not is_record(record, key):
        found = [name for name, entry in adata.uns.items() if is_record(entry, name)]
        problem = "doesn't exist" if record is None else "wasn't written by fdr.annotate"
        cure = f"Pass one of the keys {some_names(found, 10)}" if found else "Run annotate first"
        raise ValueError(f"uns[{key!r}] {problem}. {cure}.")
    return _READERS[_plain(record["format_version"])](adata, key)


def _read_version_1(adata: Any, key: str) -> Analysis:
    record = adata.uns[key]
    contrasts = _current_labels(record)
    names = slot_names(record)
    if "all_genes" in record:
        genes = pd.Index(_plain(record["all_genes"]["gene"]))
        columns = {column: np.asarray(record["all_genes"][column]) for column in names}
    else:
        genes = adata.var_names
        shape = (len(genes), len(contrasts))
        for name in names.values():
            if name not in adata.varm or adata.varm[name].shape != shape:
                raise ValueError(
                    f"varm[{name!r}], which belongs to the result {key!r}, was removed or "
                    "replaced. Run annotate again."
                )
        columns = {column: np.asarray(adata.varm[name]) for column, name in names.items()}
    families = zip(*(_plain(record[n]) for n in ("pi0", "n_tests", "method_params")), strict=True)
    params = {name: _plain(value) for name, value in record["params"].items()}
    if "design" in params:  # scanpy needs one, but a formula has none
        del params["reference"]
    if "numeric_groupby" in params:
        params["groupby"] = params.pop("numeric_groupby")
    return Analysis(
        genes,
        contrasts,
        columns,
        {name: value for name, value in params.items() if name not in ("method", "corr_method")},
        np.asarray(record["confidence_line"]) if "confidence_line" in record else None,
        tuple(_plain(record["strata"])) if "strata" in record else None,
        _symbols(record, genes, params.get("gene_symbols")),
        estimates=tuple(Estimate(pi0, m, json.loads(text)) for pi0, m, text in families),
        method_columns=tuple(_plain(record.get("method_columns", []))),
    )


# Each released version keeps its reader.
_READERS = {1: _read_version_1}


def _symbols(record: Mapping[str, Any], genes: pd.Index, name: str | None) -> pd.Series | None:
    if "symbols" not in record:
        return None
    symbols = pd.Series(
        *(_plain(record["symbols"][part]) for part in ("symbol", "gene")), name=name
    )
    if not symbols.index.equals(genes):
        symbols = symbols[~symbols.index.duplicated(keep=False)].reindex(genes)
    return symbols.mask(symbols == "")


def _current_labels(record: Mapping[str, Any]) -> tuple[str, ...]:
    """`AnnData.rename_categories` renames the fields of scanpy's layout, and nothing else here."""
    written = tuple(_plain(record["contrasts"]))
    if "strata" in record or "design" in record["params"]:
        return written
    fields = record["names"].dtype.names if "names" in record else None
    if fields and len(fields) == len(written) + 1:  # the reference's mirror image comes last
        fields = fields[:-1]
    # An empty label comes back from a file under a name that NumPy made up.
    return fields if fields and len(fields) == len(written) and all(written) else written


def _align(
    columns: Mapping[str, np.ndarray], genes: pd.Index, var_names: pd.Index
) -> dict[str, np.ndarray]:
    """Rows for `var_names`, matched by name. A name that fits no gene, or several, gets NaN."""
    unique = np.flatnonzero(~genes.duplicated(keep=False))
    found = genes[unique].get_indexer(var_names)
    matched = found >= 0
    unmatched = var_names[~matched]
    if len(unmatched):
        warn(
            f"{len(unmatched):,} of the {len(var_names):,} names in var ({some_names(unmatched)}) "
            "match none of the genes tested, or more than one, so they are NaN in var and varm. "
            "fdr.results has every gene tested."
        )
    aligned = {}
    for column, values in columns.items():
        blank = False if values.dtype == bool else np.nan
        aligned[column] = np.full((len(var_names), values.shape[1]), blank)
        aligned[column][matched] = values[unique[found[matched]]]
    return aligned


def _texts(items: Any) -> np.ndarray:
    return np.array(list(items), dtype=object)


def _storable(value: Any) -> Any:
    """A value that h5ad and zarr both take: a scalar or a list of one type, else JSON text."""
    value = _plain(value)
    items = value if isinstance(value, list | tuple) else [value]
    kinds = set(map(type, items))
    fits = kinds in ({str}, {float}, {bool}) or (kinds == {int} and max(map(abs, items)) < 2**63)
    if value is not None and not fits:
        return as_json(value)
    return list(value) if isinstance(value, tuple) else value


def _plain(value: Any) -> Any:
    """Python's own types, from the NumPy or Dask ones that a file gives back."""
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value
