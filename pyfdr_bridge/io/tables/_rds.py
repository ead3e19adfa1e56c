"""A data frame, matrix or vector that R has saved, as a table."""

import pandas as pd

from .._r_objects import RObject, load_object
from .._source import Content
from ._layout import HeaderHint
from ._table import Table, from_columns


def read_rds_table(content: Content, hint: HeaderHint | None) -> Table:
    return as_table(load_object(content), content.name)


def as_table(saved: RObject, source: str) -> Table:
    if saved.kind == "TopTags":  # edgeR's, a list that begins with its table
        saved = saved.items()[0][1]
    if saved.is_frame:
        frame = saved.frame()
        # Numbers that a subset left behind give way to a first column of names.
        has_names = frame.shape[1] and frame.dtypes.iloc[0].kind == "O"
        if saved.row_names() is None and has_names and frame.iloc[:, 0].is_unique:
            frame = frame.reset_index(drop=True)
    elif saved.is_vector and not saved["dim"]:
        frame = pd.DataFrame(
            {"x": saved.values()}, saved["names"].values() if saved["names"] else None
        )
    elif saved.is_vector and len(shape := saved["dim"].values()) == 2:
        frame = pd.DataFrame(saved.values().reshape(shape, order="F"), *saved.dimnames())
    else:
        raise ValueError(
            f"{source} holds an R {saved.kind}, which isn't a table. Save a data frame with "
            "saveRDS. Expression data may also be a matrix, DGEList, ExpressionSet, "
            "SummarizedExperiment, SingleCellExperiment or Seurat object."
        )
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(names="", allow_duplicates=True)
    columns = [
        ["NA" if absent else str(value) for value, absent in zip(c.tolist(), c.isna(), strict=True)]
        for _, c in frame.items()
    ]
    table = from_columns(source, list(map(str, frame.columns)), columns)
    factors = frame.select_dtypes("category").items()
    table.levels = {str(name): list(column.cat.categories) for name, column in factors}
    return table
