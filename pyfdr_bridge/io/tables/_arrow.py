"""Rows held by Arrow: those of Parquet, and long clean text where pyarrow is installed.

Whatever isn't plain is handed back to the general code, so results and messages are the same.
"""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.util import find_spec
from itertools import chain
from typing import IO, Any

import numpy as np

from ..._util._parallel import Item, Output, thread_count, thread_map
from ..._util._typing import Floats
from .._source import Lines
from ._table import JOINT, Cells, Segment

_LONG_CHARACTERS = 2**19  # shorter text is read sooner than Arrow's parts are imported
_MAX_COLUMNS = 64  # Arrow's cost for each column outweighs its speed in a wide table
_KEPT_BYTES = 2**26  # past this, rows wait in a temporary file and leave the memory to the method
# Where Python and Arrow write a fraction alike. Outside, they choose exponents differently.
_SAME_TEXT = (1e-4, 1e9)
_MAY_START_FORMULA = np.array([chr(b) in "=@+-" or not 32 < b < 128 for b in range(256)])


class ArrowSegment(Segment):
    def __init__(self, batch: Callable[[], Any], lines: Sequence[int]) -> None:
        self._batch, self.lines = batch, lines

    @property
    def text(self) -> str:  # type: ignore[override]
        columns = map(as_texts, self._batch().columns)
        return JOINT.join(chain.from_iterable(zip(*columns, strict=True)))

    def cells(self, columns: Sequence[int], width: int) -> list[list[str]]:
        batch = self._batch()
        return [as_texts(batch.column(j)) for j in columns]

    def numbers(self, columns: Sequence[int]) -> Floats | None:
        batch, found = self._batch(), []
        for j in columns:
            if (numbers := _numbers(batch.column(j))) is None:
                return None
            found.append(numbers)
        return np.column_stack(found)

    def pieces(self, width: int) -> list[Cells]:
        # Older pyarrow can do little with the views in which Polars keeps text.
        return [as_texts(x) if "_view" in str(x.type) else x for x in self._batch().columns]

    def has_comma(self, columns: Sequence[int]) -> bool:
        batch = self._batch()
        return any(is_text(batch.column(j)) and b"," in _bytes(batch.column(j)) for j in columns)


@contextmanager
def in_threads(
    function: Callable[[Item], Output], items: Iterable[Item], worthwhile: bool
) -> Iterator[Iterator[Output]]:
    """Arrow works without the interpreter's lock. More than a few would only wait for the file."""
    results: Any = thread_map(function, items, min(thread_count(None), 4) if worthwhile else 1)
    with closing(results):  # after an error too: collected later, its threads could deadlock
        yield results


def is_arrow(cells: Cells) -> bool:
    return not isinstance(cells, list | np.ndarray)


def is_text(array: Any) -> bool:
    return str(array.type) == "string" and not array.null_count


def as_texts(array: Any) -> list[str]:
    if isinstance(array, list):
        return array
    if is_text(array):
        return array.to_pylist()
    return ["" if value is None else str(value).replace(JOINT, "") for value in array.to_pylist()]


def _offsets(texts: Any) -> np.ndarray:
    return np.frombuffer(texts.buffers()[1], np.int32)[texts.offset : texts.offset + len(texts) + 1]


def _bytes(texts: Any) -> bytes:
    start, stop = _offsets(texts)[[0, -1]].tolist()
    return texts.buffers()[2][start:stop].to_pybytes() if stop > start else b""


def _numbers(array: Any) -> Floats | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    if is_text(array):
        if b"(" in _bytes(array):  # Arrow would read nan(1)
            return None
        array = pc.if_else(pc.is_in(array, pa.array(["", "NA"])), None, array)
    elif not (pa.types.is_floating(array.type) or pa.types.is_integer(array.type)):
        return None
    try:
        return array.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


class CleanText:
    """Reads the pieces of one file that have a full row on each line, and only simple quotes."""

    def __init__(self, sep: str, width: int) -> None:
        self.sep, self.names = sep, list(map(str, range(width)))
        self.is_usable = sep in ",\t;|" and width <= _MAX_COLUMNS and bool(find_spec("pyarrow"))
        self._size, self._lock = 0, threading.Lock()
        self._overflow: IO[bytes] | None = None

    def read(self, lines: Lines) -> Segment | None:
        if not self.is_usable or len(lines.text) < _LONG_CHARACTERS:
            return None
        import pyarrow as pa
        from pyarrow import csv

        text = f"\n{lines.text}\n".encode(errors="surrogatepass")
        if b'"' in text and not self._has_simple_quotes(text):
            return None
        try:
            table = csv.read_csv(
                pa.py_buffer(text),
                csv.ReadOptions(column_names=self.names, use_threads=False, block_size=len(text)),
                csv.ParseOptions(delimiter=self.sep),
                csv.ConvertOptions(column_types=dict.fromkeys(self.names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != text.count(b"\n") - 1:
            return None
        (batch,) = table.combine_chunks().to_batches()
        with self._lock:
            return ArrowSegment(self._keep(batch), range(lines.first, lines.first + len(table)))

    def _has_simple_quotes(self, text: bytes) -> bool:
        """Whether each quote opens or closes a whole cell."""
        codes = np.frombuffer(text, np.uint8)
        quotes = np.flatnonzero(codes == ord('"'))
        outside = codes[np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])]
        return quotes.size % 2 == 0 and bool(((outside == ord(self.sep)) | (outside == 10)).all())

    def _keep(self, batch: Any) -> Callable[[], Any]:
        import pyarrow as pa

        self._size += batch.nbytes
        if self._size <= _KEPT_BYTES or not hasattr(os, "pread"):
            return lambda: batch
        data, schema = batch.serialize(), batch.schema
        try:
            if self._overflow is None:
                self._overflow = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._overflow.close)
            start, size = self._overflow.tell(), len(data)
            is_whole = self._overflow.write(data) == size
        except OSError:
            is_whole = False
        if not is_whole:  # no room there
            return lambda: batch
        return lambda: pa.ipc.read_record_batch(self._fetch(start, size), schema)

    def _fetch(self, start: int, size: int) -> bytes:
        assert self._overflow is not None
        return os.pread(self._overflow.fileno(), size, start)


def joined_rows(chunk: list[Cells], sep: str, slowly: Callable[[Cells], list[str]]) -> str:
    """Lines of text. `slowly` formats a column that may need quotes, or a guard from formulas."""
    import pyarrow as pa
    import pyarrow.compute as pc

    columns = []
    for cells in chunk:
        if isinstance(cells, np.ndarray) and cells.dtype == np.float64:
            columns.append(_float_texts(cells))
        elif is_arrow(cells) and _is_written_as_it_is(cells, sep):
            columns.append(cells)
        else:
            columns.append(pa.array(slowly(cells), pa.string()))
    columns[-1] = pc.binary_join_element_wise(columns[-1], "", "\n")
    return _bytes(pc.binary_join_element_wise(*columns, sep)).decode()


def _is_written_as_it_is(array: Any, sep: str) -> bool:
    if not is_text(array):
        return False
    text, offsets = _bytes(array), _offsets(array)
    if any(character.encode() in text for character in (sep, '"', "\n", "\r")):
        return False
    first = np.frombuffer(text + b"a", np.uint8)[offsets[:-1] - offsets[0]]
    doubtful = _MAY_START_FORMULA[first] & (offsets[1:] > offsets[:-1])
    return not doubtful.any() or _numbers(array.filter(doubtful)) is not None


def _float_texts(values: Floats) -> Any:
    """As `repr` writes them, and nothing for NaN."""
    import pyarrow as pa
    import pyarrow.compute as pc

    size = np.abs(values)
    differs = ~((size >= _SAME_TEXT[0]) & (size < _SAME_TEXT[1]) & (values != np.rint(values)))
    texts = pa.array(values, mask=differs).cast(pa.string())
    if not differs.any():
        return texts
    bits, positions = np.unique(values[differs].view(np.int64), return_inverse=True)
    own = [repr(value) if value == value else "" for value in bits.view(np.float64).tolist()]
    return pc.replace_with_mask(texts, pa.array(differs), pa.array(own).take(positions))
