"""P-values that an AnnData already holds, for `annotate(pvalues=...)`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._util._checks import as_choice
from ..._util._typing import Floats
from ..._util._warnings import warn
from ...estimators._pvalues import as_pvalues
from .._analysis import Scores
from ..stored._format import decode, is_record, slot_names
from ._adjusted import is_bh_of, name_says_adjusted
from ._scanpy import is_scanpy_result, scanpy_scores


def given_scores(adata: Any, name: str) -> Scores:
    if not isinstance(name, str):
        raise TypeError(
            f"pvalues must be the name of a var column or an uns key, not {type(name).__name__}. "
            "Put the p-values in adata.var first, or pass them to fdr.estimate."
        )
    keys = [
        key for key, entry in adata.uns.items() if is_record(entry, key) or is_scanpy_result(entry)
    ]
    as_choice(
        name, "pvalues", [*keys, *(each for each in adata.var.columns if isinstance(each, str))]
    )
    if name not in keys:
        return _with_var(_from_column(adata, name), adata)
    if name in adata.var.columns:
        raise ValueError(f"{name!r} is both a var column and a result in uns. Rename one of them.")
    if is_record(adata.uns[name], name):
        return _with_var(_from_earlier_result(adata, name), adata)
    return _with_var(scanpy_scores(adata, name), adata)


def _with_var(scores: Scores, adata: Any) -> Scores:
    usable = isinstance(adata.var, pd.DataFrame) and scores.genes.equals(adata.var_names)
    return replace(scores, var=adata.var) if usable else scores


def _from_column(adata: Any, name: str) -> Scores:
    p = as_pvalues(pd.Series(np.asarray(adata.var[name]), index=adata.var_names)).full
    ours = {
        slot: column
        for key, entry in adata.uns.items()
        if is_record(entry, key)
        for column, slot in slot_names(entry).items()
    }
    if (raw := _adjusted_from(adata.var, p)) is not None:
        raise ValueError(
            f"var[{name!r}] is the Benjamini-Hochberg adjustment of var[{raw!r}], and would be "
            f"adjusted twice. Pass pvalues={raw!r}."
        )
    # A table that was saved, or went through R, has our default column but not our record.
    if name != "fdr_pvalue" and name_says_adjusted(ours.get(name, name)):
        raise ValueError(
            f"By its name, var[{name!r}] is already adjusted, and would be adjusted twice. Pass "
            "the column of raw p-values. If this is that column, rename it, to 'pvalue' say."
        )
    return Scores(adata.var_names, ("all",), {"pvalue": p[:, None]}, {"pvalues": name})


def _adjusted_from(var: Any, p: Floats) -> str | None:
    for name in var.columns:
        if var[name].dtype.kind == "f":
            other = np.asarray(var[name], dtype=np.float64)
            if (other < p * (1 - 1e-3)).any() and is_bh_of(p, other):
                return name
    return None


def _from_earlier_result(adata: Any, key: str) -> Scores:
    earlier = decode(adata, key)
    counts = np.count_nonzero(~np.isnan(earlier.columns["pvalue"]), axis=0)
    if earlier.params["family"] == "pooled":
        counts[:] = counts.sum()
    if counts.tolist() != [each.n_tests for each in earlier.estimates]:
        warn(
            f"Genes were removed since the result {key!r} was stored, and only the rest form the "
            "new family. If they were chosen by their results, the new q-values are too small."
        )
    estimated = ("qvalue", "lfdr", *earlier.method_columns)
    columns = {
        column: np.array(values, order="F")
        for column, values in earlier.columns.items()
        if column not in estimated
    }
    params = {**earlier.params, "pvalues": key}
    params.pop("warnings", None)
    about = earlier.confidence_line, earlier.strata, earlier.symbols
    return Scores(earlier.genes, earlier.contrasts, columns, params, *about)
