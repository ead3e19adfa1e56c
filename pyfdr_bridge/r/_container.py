"""What rpy2 and reticulate share: an AnnData from scripts/reading.R, and columns for results.R."""

import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._util._warnings import warn
from ..adapters._annotate import annotate
from ..adapters._containers import SOURCE_KEY
from ..adapters.stored._results import results
from ._options import as_python_options

if TYPE_CHECKING:
    from anndata import AnnData

_SCRATCH_KEY = "pyfdr_scratch"
_LABELS = ("stratum", "contrast")


def as_anndata(parts: dict[str, Any]) -> "AnnData":
    from anndata import AnnData

    left_out: list[str] = []
    obs, var = _frame(parts["samples"], left_out), _frame(parts["genes"], left_out)
    adata = AnnData(_plain(parts["X"]).T, obs=obs, var=var, uns={"X_name": parts["X_name"][0]})
    if known := _texts(parts, "scale", "observations"):
        adata.uns[SOURCE_KEY] = known
    if "scale" not in known and adata.uns["X_name"] == "logcounts":
        adata.uns["log1p"] = {"base": 2}  # only a convention, which the values may overrule
    if "layers" not in parts:
        return adata
    for name, x in (parts["layers"] or {}).items():
        if x is None:
            left_out.append(name)
        else:
            adata.layers[name] = _plain(x).T
    for name, x in (parts.get("embeddings") or {}).items():
        if x is None:
            left_out.append(name)
        else:
            adata.obsm[name] = _plain(x)
    if left_out:
        warn(f"Left out, being neither plain columns nor matrices of numbers: {left_out}.")
    return adata


def result_columns(parts: dict[str, Any], key: str, options: dict[str, Any]) -> dict[str, Any]:
    """Test the genes. Returns the new `columns` of their table, and the `record` of them."""
    for option in ("use_raw", "copy", "genes_axis"):
        if option in options:
            raise TypeError(
                f"{option} isn't for R's objects, whose genes are rows. Choose the matrix with "
                "assay=; a copy is always returned."
            )
    with warnings.catch_warnings():  # results go back by position, so names may repeat
        warnings.filterwarnings("ignore", ".* names are not unique")
        adata = as_anndata(parts)
    options = as_python_options(options)
    normalize = options.get("normalize", "auto")
    if isinstance(normalize, str) and normalize == "auto" and options.get("pvalues") is None:
        options |= _own_size_factors(parts, options)
    if _is_own_pvalues(given := options.get("pvalues"), parts) and given in adata.var:
        adata.var["pvalue"], options["pvalues"] = adata.var[given], "pvalue"
    annotate(adata, key_added=_SCRATCH_KEY, **options)

    stored, table = adata.uns[_SCRATCH_KEY], results(adata, _SCRATCH_KEY)
    contrasts, n_genes = stored["contrasts"], adata.n_vars
    labels = [name for name in _LABELS if name in table]
    suffixes = [f".{contrast}" for contrast in contrasts] if len(contrasts) > 1 else [""]
    columns = {
        f"{key}_{name}{suffix}": np.asarray(values.iloc[i * n_genes : (i + 1) * n_genes])
        for i, suffix in enumerate(suffixes)
        for name, values in table.select_dtypes(["number", "bool"]).items()
    }
    record = {name: stored[name] for name in ("contrasts", "pi0", "n_tests", "fallback")}
    record["labels"] = {name: table[name].iloc[::n_genes].to_numpy(object) for name in labels}
    if isinstance(symbols := options.get("gene_symbols"), str):
        record["symbols"] = symbols
    record["params"] = {**stored["params"], **_texts(parts, "assay", "layer")}
    return {"columns": columns, "record": record}


def _own_size_factors(parts: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """A DGEList's. They are its columns', so they don't serve for sums of those."""
    if parts["has_offsets"][0]:
        warn(
            "The DGEList's offsets aren't used: here a sample has one size factor for all genes. "
            "Remove them, or choose normalize, as in normalize='tmm'."
        )
    if parts["size_factors"] is None or options.get("sample_key") is not None:
        return {}
    return {"normalize": parts["size_factors"]}


def _is_own_pvalues(name: Any, parts: dict[str, Any]) -> bool:
    """An earlier result's fdr_pvalue would be refused, since its name sounds adjusted."""
    own = list(parts.get("own_columns", ()))
    return isinstance(name, str) and name in own and bool(re.search(r"_pvalue(\.|$)", name))


def _texts(parts: dict[str, Any], *names: str) -> dict[str, str]:
    return {name: parts[name][0] for name in names if parts.get(name) is not None}


def _plain(matrix: Any) -> Any:
    return matrix.to_numpy() if isinstance(matrix, pd.DataFrame) else matrix


def _frame(table: dict[str, Any], left_out: list[str]) -> pd.DataFrame:
    names = table["row_names"]
    if names is None:
        names = range(int(table["n_rows"][0]))
    index = pd.Index(["NA" if name is None else str(name) for name in names])
    frame = pd.DataFrame(index=index)
    for name, values, kind in zip(table["names"], table["columns"], table["types"], strict=True):
        if values is None:
            left_out.append(name)
        else:
            unique = name
            while unique in frame:
                unique += ".1"
            frame[unique] = _column(values, kind)
    return frame


def _column(values: Any, kind: str) -> Any:
    if isinstance(values, pd.Categorical) or kind == "double":
        return values
    complete = not pd.isna(values).any()
    if kind == "integer":
        return values.astype(np.int64) if complete else pd.array(values, dtype="Int64")
    if kind == "logical":
        return values if complete else pd.array(values, dtype="boolean")
    return values if complete else pd.Categorical(values)  # h5ad has no missing plain text
