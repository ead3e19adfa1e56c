"""Reads Parquet and Feather, and writes Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._util._checks import import_extra
from .._source import Content, check_expansion, damaged
from ._arrow import ArrowSegment, as_texts, is_arrow
from ._layout import HeaderHint, is_identifier_name
from ._table import Cells, Sheet, Table

_SEGMENT_VALUES = 2**18
_UNNAMED_INDEX = "__index_level_0__"  # as pandas stores it


def read_parquet(content: Content, hint: HeaderHint | None) -> Table:
    parquet = import_extra("pyarrow.parquet", "arrow")
    with _reading(content), parquet.ParquetFile(content.on_disk) as file:
        size, about = content.on_disk.stat().st_size, file.metadata
        groups = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_expansion(size, max(sum(groups), about.num_rows * about.num_columns), content.name)
        step = max(_SEGMENT_VALUES // max(about.num_columns, 1), 256)
        return _table(content, file.schema_arrow, file.iter_batches(step))


def read_feather(content: Content, hint: HeaderHint | None) -> Table:
    ipc = import_extra("pyarrow.ipc", "arrow")
    with _reading(content), content.on_disk.open("rb") as stream:
        file = ipc.open_file(stream)
        return _table(content, file.schema, map(file.get_batch, range(file.num_record_batches)))


@contextmanager
def _reading(content: Content) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except pa.ArrowNotImplementedError as error:
        raise ValueError(f"{content.name} has a part that pyarrow can't read: {error}") from error
    except (pa.ArrowInvalid, OSError) as error:
        raise damaged(content.name, error) from error


def _table(content: Content, schema: Any, batches: Iterator[Any]) -> Table:
    import pyarrow as pa

    about = schema.pandas_metadata or {}
    index = about.get("index_columns", [])
    # pandas stores its index last, or as a note if it is a range.
    ranges = [each for each in index if isinstance(each, dict) and each["name"] is not None]
    order = sorted(range(len(schema)), key=lambda j: schema.names[j] not in index)
    if ranges:
        order = [len(schema), *order]
    elif index == [_UNNAMED_INDEX] and _has_row_numbers(schema):
        order = sorted(order)
    stored = [*schema.names, *(str(each["name"]) for each in ranges)]
    names = ["" if stored[j] == _UNNAMED_INDEX else stored[j] for j in order]
    table = Table(content.name, names, [], is_typed=True)
    factors = _factors(schema, about)
    packed, size, line = content.on_disk.stat().st_size, 0, 1
    for batch in filter(len, batches):
        size += batch.get_total_buffer_size()  # a dictionary's entry is stored once, and expands
        check_expansion(packed, size, content.name)
        rows = range(line, line := line + len(batch))
        for j in factors:
            column, known = batch.column(j), table.levels.get(stored[j], [])
            levels = column.dictionary if hasattr(column, "dictionary") else column.unique().sort()
            table.levels[stored[j]] = list(dict.fromkeys([*known, *as_texts(levels)]))
        for each in ranges:
            numbers = each["start"] + each["step"] * np.arange(rows.start - 1, rows.stop - 1)
            batch = pa.record_batch([*batch.columns, pa.array(numbers)], names=stored)
        table.segments.append(ArrowSegment(partial(batch.select, order), rows))
    return table


def _has_row_numbers(schema: Any) -> bool:
    """Whether an unnamed index is what filtering left, beside a first column of identifiers."""
    is_whole = "int" in str(schema.field(_UNNAMED_INDEX).type)
    return is_whole and is_identifier_name(schema.names[0])


def _factors(schema: Any, about: dict[str, Any]) -> list[int]:
    """The columns whose levels have an order. A Categorical of Polars has them as they came."""
    marked = {
        x.get("field_name") for x in about.get("columns", []) if x["pandas_type"] == "categorical"
    }
    return [
        j
        for j, field in enumerate(schema)
        if (field.name in marked or hasattr(field.type, "ordered"))
        and not any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ())
    ]


def write_parquet(sheet: Sheet, path: Path) -> None:
    parquet = import_extra("pyarrow.parquet", "arrow")
    import pyarrow as pa

    names = [name or f"column_{j + 1}" for j, name in enumerate(sheet.names)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(
            f"Parquet can't hold two columns called {repeated[0]!r}. Write CSV or TSV."
        )
    chunks = [list(map(_array, chunk)) for chunk in sheet.chunks] or [[pa.nulls(0)] * len(names)]
    table = pa.table([_joined(parts) for parts in zip(*chunks, strict=True)], names=names)
    with path.open("wb") as file:  # through a Python file, a full disk is an ordinary OSError
        parquet.write_table(table, file)


def _array(cells: Cells) -> Any:
    import pyarrow as pa

    if is_arrow(cells):
        return cells
    if isinstance(cells, np.ndarray):
        return pa.array(cells, from_pandas=True)
    values = [None if cell == "" else cell for cell in cells]
    try:
        return pa.array(values)
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):  # numbers and text
        return pa.array([None if value is None else str(value) for value in values], pa.string())


def _joined(parts: tuple[Any, ...]) -> Any:
    """One column, of a type that holds all its parts."""
    import pyarrow as pa

    types = {part.type for part in parts if part.null_count < len(part)} or {parts[0].type}
    numeric = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in types)
    kind = types.pop() if len(types) == 1 else pa.float64() if numeric else pa.string()
    return pa.chunked_array([part.cast(kind) for part in parts], kind)
