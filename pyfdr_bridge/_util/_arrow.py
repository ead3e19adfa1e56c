"""Polars and Arrow tables and columns, as pandas holds them. Imports neither library."""

from collections.abc import Collection
from typing import Any

import pandas as pd


def from_arrow(value: Any, *, labels: Collection[Any] | None = None) -> Any:
    """A Polars or Arrow table as a DataFrame, and a column as a Series. All else is untouched.

    These tables have no row names. If `labels` is given, the index that pandas stored, or else a
    first column of text, becomes the index, unless `labels` names it.
    """
    library = type(value).__module__.partition(".")[0]
    if library not in ("polars", "pyarrow"):
        return value
    if type(value).__name__ == "LazyFrame":
        value = value.collect()
    if not hasattr(value, "schema"):
        return _column(value) if hasattr(value, "to_numpy") else value
    stored_index = getattr(value.schema, "pandas_metadata", None) or {}
    if labels is not None and any(
        isinstance(x, str) for x in stored_index.get("index_columns", ())
    ):
        frame = value.to_pandas()
        if frame.index.name or frame.index.dtype.kind != "i":
            return frame.reset_index() if _is_among(frame.index.name, labels) else frame
        value = value.select(range(frame.shape[1]))  # without the row numbers that filtering left
    names = value.columns if library == "polars" else value.schema.names
    columns = value.get_columns() if library == "polars" else value.columns
    frame = pd.DataFrame(dict(enumerate(map(_column, columns)))).set_axis(names, axis=1)
    if labels is None or len(names) < 2 or pd.api.types.infer_dtype(frame.iloc[:, 0]) != "string":
        return frame
    return frame if _is_among(names[0], labels) else frame.set_index(names[0])


def _is_among(name: Any, labels: Collection[Any]) -> bool:
    return any(isinstance(label, str) and label == name for label in labels)


def _column(column: Any) -> pd.Series:
    if hasattr(column, "type"):  # Arrow
        return column.to_pandas()
    # Polars' own to_pandas needs pyarrow.
    series = pd.Series(column.to_numpy(), name=column.name or None)
    if type(column.dtype).__name__ == "Enum":  # the order of its levels decides the reference
        return series.astype(pd.CategoricalDtype(list(column.dtype.categories)))
    return series
