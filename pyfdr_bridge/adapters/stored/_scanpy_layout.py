"""The record arrays that scanpy's rank_genes_groups plots and tables read."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._util._typing import Floats
from ..._util._warnings import warn
from ...design._labels import label_text
from ...matrix._scale import LARGEST_LOG
from .._analysis import Analysis

LAYOUT_KEYS = (
    *("names", "scores", "logfoldchanges", "pvals", "pvals_adj"),
    *("logfoldchanges_from", "pts", "pts_rest"),
)

# HDF5 describes a record array in one message of under 64 KiB. A field takes its name, padded
# to eight bytes, and at most this much more.
_HEADER_BYTES = 65_000
_FIELD_BYTES = 56
# What h5ad or zarr can't take as the name of a column, which is a path in both.
_UNSAFE_KEY = re.compile(r"[/\\\0]|^$|^\.\.?$|^\.z(attrs|group|array)$|^(_index|zarr\.json)$")
_LONGEST_FILE_NAME = 255
# Each column of a DataFrame is saved as an array of its own, which takes zarr 10 ms or more.
_MOST_GROUPS_WITH_FRACTIONS = 100


def is_safe_key(name: str) -> bool:
    return not _UNSAFE_KEY.search(name) and len(name.encode()) <= _LONGEST_FILE_NAME


def scanpy_params(analysis: Analysis) -> dict[str, Any]:
    """scanpy's names for what the params say. Its `method` is the test."""
    params = analysis.params
    return {
        "groupby": params.get("groupby"),
        "reference": params.get("reference") or "rest",
        "method": params.get("test"),
        "use_raw": bool(params.get("use_raw")),
        "layer": params.get("layer"),
        "corr_method": params["fdr_method"],
    }


def scanpy_layout(analysis: Analysis) -> dict[str, Any]:
    contrasts, columns = analysis.contrasts, analysis.columns
    if sum(_FIELD_BYTES + (len(name.encode()) // 8 + 1) * 8 for name in contrasts) > _HEADER_BYTES:
        warn(
            f"scanpy's layout for {len(contrasts):,} groups can't be saved in h5ad, so it is left "
            "out. varm and fdr.results hold every result. For scanpy's plots, annotate the "
            "groups of interest under another key, with groups= and key_added=."
        )
        return {}
    fractions = _fractions(analysis)
    if _needs_mirror(analysis):
        analysis = _with_mirror(analysis)
        contrasts, columns = analysis.contrasts, analysis.columns
    if analysis.strata or analysis.params.get("design"):  # zarr takes no colon in a field's name
        contrasts = tuple(name.replace(": ", " | ").replace(":", " x ") for name in contrasts)
    scores = _scores(analysis)
    order = _descending(scores)
    scores = _finite(scores)
    fold_change = _fold_change_column(analysis)

    def ranked(values: np.ndarray | None, dtype: str) -> np.recarray:
        table = np.full(order.shape[::-1], np.nan, dtype=dtype)
        if values is not None:
            for position, rows in enumerate(order):
                table[:, position] = values[:, position][rows]
        return table.view(_fields(contrasts, dtype))[:, 0].view(np.recarray)

    genes = analysis.genes.to_numpy(dtype=object)
    names = np.recarray(len(genes), dtype=_fields(contrasts, "O"))
    for field, rows in zip(names.dtype.names or (), order, strict=True):
        names[field] = genes[rows]
    return {
        "names": names,
        "scores": ranked(scores, "float32"),
        "logfoldchanges": ranked(columns.get(fold_change), "float32"),
        "logfoldchanges_from": fold_change,
        "pvals": ranked(columns["pvalue"], "float64"),
        "pvals_adj": ranked(columns["qvalue"], "float64"),
        **fractions,
    }


def _needs_mirror(analysis: Analysis) -> bool:
    """Of two groups scanpy tests each against the other, and its dot plot needs both."""
    params = analysis.params
    plain = analysis.strata is None and params.get("alternative") == "two-sided"
    return bool(plain and params.get("two_groups") and params.get("reference"))


def _with_mirror(analysis: Analysis) -> Analysis:
    signed = ("statistic", "effect", "log2_fold_change")
    columns = {
        name: np.hstack([values, -values if name in signed else values])
        for name, values in analysis.columns.items()
    }
    contrasts = (*analysis.contrasts, analysis.params["reference"])
    return replace(analysis, contrasts=contrasts, columns=columns)


def text_labels(adata: Any, record: dict[str, Any]) -> pd.Series | None:
    """scanpy looks groups up as text. Where they aren't, this column stands in for `groupby`."""
    params, name = record["params"], f"{record['key']}_groups"
    if not (isinstance(adata.obs, pd.DataFrame) and params["groupby"] in adata.obs.columns):
        return None
    if record["contrasts"].tolist() == ["all"] or params.get("design"):
        return None
    labels = pd.Categorical(adata.obs[params["groupby"]])
    if all(isinstance(level, str) for level in labels.categories):
        return None
    if name in adata.obs.columns and name != stand_in_column(adata, record["key"]):
        return None
    params["groupby"], params["numeric_groupby"] = name, params["groupby"]
    return pd.Series(labels.rename_categories(label_text), adata.obs.index, name=name)


def stand_in_column(adata: Any, key: str) -> str | None:
    """The `obs` column that `text_labels` gave the result now stored under this key."""
    params = adata.uns.get(key, {}).get("params", {})
    return params["groupby"] if "numeric_groupby" in params else None


def _fold_change_column(analysis: Analysis) -> str:
    """With no known scale, the difference of means stands in, as limma's logFC does."""
    if "log2_fold_change" in analysis.columns:
        return "log2_fold_change"
    if "mean_group" not in analysis.columns or analysis.params.get("scale_asked"):
        return ""
    largest = np.fmax.reduce(analysis.columns["mean_group"], axis=None)
    if largest > LARGEST_LOG:
        warn(
            f"There is no fold change, and scanpy's logfoldchanges is NaN: means of up to "
            f"{largest:.4g} aren't logarithms. State scale='linear' to get one, or take logs first."
        )
        return ""
    return "effect"


def _fields(contrasts: tuple[str, ...], dtype: str) -> np.dtype:
    return np.dtype({"names": list(contrasts), "formats": [dtype] * len(contrasts)})


def _scores(analysis: Analysis) -> Floats:
    p, statistic = analysis.columns["pvalue"], analysis.columns.get("statistic")
    with np.errstate(divide="ignore"):
        return -np.log10(p) if statistic is None else np.where(np.isnan(p), np.nan, statistic)


def _descending(scores: Floats) -> np.ndarray:
    """Contrasts x genes: the genes' positions, NaN last and ties in input order."""
    keys = np.negative(scores.T, order="C")
    # A quicksort, and then one of whole numbers to settle the ties, beat one stable sort threefold.
    missing = np.isnan(keys)
    keys[missing] = np.inf
    order = np.argsort(keys, axis=1)
    for key, gaps, row in zip(keys, missing, order, strict=True):
        ordered = key[row]
        ranks = np.cumsum(np.r_[0, ordered[1:] != ordered[:-1]]) + gaps[row]
        row[:] = np.sort(ranks * len(row) + row) % len(row)
    return order


def _finite(scores: Floats) -> Floats:
    """scanpy can't draw an infinite score, so it stands a tenth beyond the largest finite one."""
    size = np.abs(scores)
    infinite = size > np.finfo(np.float32).max / 2
    if not infinite.any():
        return scores
    largest = np.fmax.reduce(size, axis=0, where=~infinite, initial=1.0)
    return np.where(infinite, np.copysign(1.1 * largest, scores), scores)


def _fractions(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """`pts` and `pts_rest`. They are optional: without them scanpy counts for itself."""
    inside = analysis.columns.get("fraction_group")
    outside = analysis.columns.get("fraction_reference")
    reference = scanpy_params(analysis)["reference"]
    labels = [*analysis.contrasts, *([] if reference == "rest" else [reference])]
    # Labels become file names in zarr, and some file systems ignore case.
    storable = all(map(is_safe_key, labels)) and len(set(map(str.casefold, labels))) == len(labels)
    # scanpy joins on gene names, after moving them into a column called "names".
    joinable = analysis.genes.is_unique and not {"names", "pct_nz_group"} & set(labels)
    if (
        inside is None
        or analysis.strata
        or not (storable and joinable)
        or len(labels) > _MOST_GROUPS_WITH_FRACTIONS
    ):
        return {}

    def frame(values: Floats) -> pd.DataFrame:
        index = analysis.genes.rename(None)
        return pd.DataFrame(values, index, labels[: values.shape[1]], copy=True)

    if outside is None:
        return {"pts": frame(inside)}
    if reference == "rest":
        return {"pts": frame(inside), "pts_rest": frame(outside)}
    return {"pts": frame(np.column_stack([inside, np.fmax.reduce(outside, axis=1)]))}
