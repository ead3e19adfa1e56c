"""Writes a result into an AnnData: all of it or none, and over nothing of the user's."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._util._checks import some_names
from .._containers import is_anndata
from ._format import RECORD_KEYS, is_record, slot_names
from ._scanpy_layout import stand_in_column

# Writing replaces whole slots, so two threads at once would each drop the other's result.
_writing = threading.Lock()


def require_anndata(adata: Any) -> None:
    if not is_anndata(adata):
        raise TypeError(
            f"adata must be an AnnData, not {type(adata).__name__}. "
            "Use analyze for an array, and annotate_frame for a table with genes in rows."
        )


def earlier_slots(adata: Any, key: str) -> tuple[set[str], set[str]]:
    """The names in `varm` and in `var` that an earlier run under this key wrote.

    An array of another shape is the user's, and so is a `var` column unless it equals its array.
    """
    if key not in adata.uns:
        return set(), set()
    record = adata.uns[key]
    if not is_record(record, key):
        raise ValueError(
            f"uns[{key!r}] wasn't written by fdr.annotate, and won't be overwritten. "
            "Choose another key_added, or delete it first."
        )
    shape = (adata.n_vars, len(record["contrasts"]))
    listed = slot_names(record).values()
    names = {name for name in listed if name in adata.varm and adata.varm[name].shape == shape}
    if shape[1] > 1:
        return names, set()
    return names, {name for name in names if name in adata.var.columns and _unedited(adata, name)}


def _unedited(adata: Any, name: str) -> bool:
    column, array = np.asarray(adata.var[name]), np.asarray(adata.varm[name]).ravel()
    return column.dtype.kind in "fb" and np.array_equal(column, array, equal_nan=True)


def refuse_to_overwrite(slot: str, taken: Iterable[str], ours: set[str], wanted: set[str]) -> None:
    if clashes := sorted(wanted.intersection(taken) - ours):
        raise ValueError(
            f"{slot} already has {some_names(clashes, 10)}, which fdr.annotate has no record of "
            "writing as they are now, and won't overwrite. Choose another key_added, or rename "
            "or delete them first."
        )


def write(
    adata: Any,
    key: str,
    record: dict[str, Any],
    arrays: Mapping[str, np.ndarray],
    labels: pd.Series | None = None,
) -> None:
    with _writing:
        stale = stand_in_column(adata, key)
        _write(adata, key, record, arrays)
        if stale not in (None, record["params"]["groupby"]) and isinstance(adata.obs, pd.DataFrame):
            adata.obs = adata.obs.drop(columns=stale, errors="ignore")
        if labels is not None:
            adata.obs = adata.obs.assign(**{str(labels.name): labels})


def _write(adata: Any, key: str, record: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    in_varm, in_var = earlier_slots(adata, key)
    single = len(record["contrasts"]) == 1
    columns = {name: values[:, 0].copy() for name, values in arrays.items()} if single else {}
    refuse_to_overwrite("varm", adata.varm, in_varm, set(arrays))
    refuse_to_overwrite("var", adata.var.columns, in_var, set(columns))
    if adata.is_view:
        adata.uns = dict(adata.uns)  # assigning a slot is the public way to detach a view

    before = adata.var, dict(adata.varm), adata.uns
    varm = {name: values for name, values in before[1].items() if name not in in_varm}
    notes = {n: value for n, value in adata.uns.get(key, {}).items() if n not in RECORD_KEYS}
    after = (
        _with_columns(adata.var, in_var, columns),
        {**varm, **arrays},
        {**adata.uns, key: {**record, **notes}},
    )
    try:
        adata.var, adata.varm, adata.uns = after
    except BaseException:
        adata.var, adata.varm, adata.uns = before
        raise


def _with_columns(var: Any, dropped: set[str], added: Mapping[str, np.ndarray]) -> Any:
    """A new table. `var` is a DataFrame or, after `read_lazy`, anndata's lazy stand-in."""
    if not (dropped or added):
        return var
    if isinstance(var, pd.DataFrame):
        table = var.drop(columns=list(dropped))
    else:
        table = type(var)(var.ds.drop_vars(list(dropped)))
    for name, values in added.items():
        table[name] = values
    return table
