"""A table of gene sets in `uns`, and the genes' ranking that travels with the table."""

import base64
import io
import json
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._util._checks import some_names
from ..._util._typing import Floats
from ._scanpy_layout import is_safe_key

DEFAULT_KEY = "gene_sets"
_VERSION = "gene_sets_format"


class Ranking(str):
    """Arrays as text, since pandas copies, compares and saves `attrs` as plain data.

    `z` has the genes' scores in each of the `contrasts` in turn, `sizes` of them each; NaN took no
    part. From a contrast's entry of `starts` on, `columns` has its genes' places in the
    collection, or -1. `indptr` and `indices` are the collection, as a CSR matrix with a row for
    each of the `sets`, whose entries at `falls` have negative weights.
    """

    __slots__ = ()

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> Self:
        plain: dict[str, Any] = {name: np.asarray(each) for name, each in arrays.items()}
        for name in ("contrasts", "sets"):
            plain[name] = np.frombuffer(json.dumps(plain[name].tolist()).encode(), np.uint8)
        np.savez(buffer := io.BytesIO(), **plain)
        return cls(base64.b64encode(buffer.getbuffer()).decode())

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = dict(np.load(io.BytesIO(base64.b64decode(self))))
        for name in ("contrasts", "sets"):
            arrays[name] = np.array(json.loads(arrays[name].tobytes()), dtype=object)
        return arrays

    def of_set(self, contrast: str, name: str) -> tuple[Floats, Floats]:
        """Each gene's score, and the sign of its weight in the set: 0 outside it."""
        arrays = self.arrays()
        at, row = list(arrays["contrasts"]).index(contrast), list(arrays["sets"]).index(name)
        z = np.split(arrays["z"], np.cumsum(arrays["sizes"]))[at]
        columns = arrays["columns"][arrays["starts"][at] :][: z.size]
        entries = np.arange(*arrays["indptr"][row : row + 2])
        signs = np.where(np.isin(entries, arrays["falls"]), -1, 1)
        return z, pd.Series(signs, arrays["indices"][entries].astype(int)).reindex(
            columns, fill_value=0
        ).to_numpy()

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return "<the genes' scores, for fdr.pl.gene_sets>"


def holds_gene_sets(entry: Any) -> bool:
    return isinstance(entry, Mapping) and _VERSION in entry


def check_destination(adata: Any, key: Any) -> None:
    if not (isinstance(key, str) and is_safe_key(key)):
        raise ValueError(f"key_added must be a plain name, with no slash, not {key!r}.")
    if key in adata.uns and not holds_gene_sets(adata.uns[key]):
        raise ValueError(
            f"uns[{key!r}] wasn't written by fdr.gene_sets, and won't be overwritten. "
            "Choose another key_added, or delete it first."
        )
    if adata.is_view:
        raise ValueError(
            "adata is a view, so the AnnData that it was sliced from wouldn't get the result. "
            "Pass adata.copy(), or leave out key_added."
        )


def store_gene_sets(adata: Any, key: str, table: pd.DataFrame) -> None:
    summary = dict(table.attrs)
    ranking = summary.pop("ranking").arrays()
    bare = table.copy()
    bare.attrs = {}
    record = {_VERSION: 1, "table": bare, "summary": json.dumps(summary), "ranking": ranking}
    adata.uns[key] = record


def stored_gene_sets(adata: Any, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """The table as `gene_sets` returned it."""
    if not holds_gene_sets(record := adata.uns.get(key)):
        found = [name for name, entry in adata.uns.items() if holds_gene_sets(entry)]
        cure = f"Pass one of the keys {some_names(found, 10)}" if found else None
        cure = cure or f"Run fdr.gene_sets with key_added={key!r} first"
        raise ValueError(f"uns[{key!r}] holds no gene sets. {cure}.")
    if np.asarray(record[_VERSION]) != 1:
        raise ValueError(f"uns[{key!r}] was written by a later release. Upgrade pyfdr_bridge.")
    table = record["table"]
    table = (table.to_memory() if hasattr(table, "to_memory") else table).reset_index(drop=True)
    summary = json.loads(np.asarray(record["summary"]).item())
    table.attrs = summary | {"ranking": Ranking.of(record["ranking"])}
    return table
