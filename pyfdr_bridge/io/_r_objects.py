"""R's objects as data: the same, whether they lie in a file or live in a running R.

A file is only parsed: nothing in it is run.
"""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from .._util._checks import import_extra
from .._util._typing import Floats
from .._util._vectors import R_INTEGER_NA
from .._util._warnings import warn
from ._source import Content
from .tables._table import listed

_LATIN1 = 4  # among a string's flags
_NULL_SLOT = "\x01NULL\x01"  # the symbol that stands for NULL in an S4 object
_S4_FRAMES = ("listData", "nrows")
_VECTORS = ("character", "double", "integer", "logical")
_TYPES = {"NILVALUE": "NULL", "VEC": "list", "CLO": "closure", "ENV": "environment"}
_TYPES |= dict(zip(("STR", "REAL", "INT", "LGL"), _VECTORS, strict=True))


class RObject:
    """Itself R's NULL. A subclass supplies `type`, as R's typeof, and the next three members.

    Only what is asked for is converted.
    """

    type = "NULL"

    @cached_property
    def _attributes(self) -> dict[str, "RObject"]:
        return {}

    def _parts(self) -> list[tuple[str | None, "RObject"]]:
        """Of a list, without their names; of an environment, with them."""
        return []

    def _data(self) -> np.ndarray:
        """A vector's elements. NA is None among text, and else masked or as R stores it."""
        raise NotImplementedError

    def realised(self) -> "RObject":
        """As a plain or sparse matrix, if there is an R to make one of it."""
        return RObject()

    def __bool__(self) -> bool:
        return self.type != "NULL"

    def __getitem__(self, name: str) -> "RObject":
        """An attribute or a slot; NULL if there is none."""
        return self._attributes.get(name, RObject())

    @cached_property
    def classes(self) -> list[str]:
        return self["class"].values().tolist() if self["class"] else []

    @property
    def kind(self) -> str:
        """Its class, or else its type."""
        plain = "matrix" if self["dim"] else "vector" if self.is_vector else self.type
        return [*self.classes, plain.replace("closure", "function")][0]

    def items(self) -> list[tuple[str, "RObject"]]:
        """The parts of a list or an environment. Those without a name are numbered."""
        if self[".xData"]:  # a reference class
            return self[".xData"].items()
        parts = self._parts()
        names = self["names"].values() if self["names"] else [name for name, _ in parts]
        numbered = enumerate(zip(names, parts, strict=False), 1)
        return [(name or str(number), part) for number, (name, (_, part)) in numbered]

    def part(self, name: str) -> "RObject":
        return dict(self.items()).get(name, RObject())

    @property
    def is_vector(self) -> bool:
        return self.type in _VECTORS

    def _known(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of a vector, and which are NA."""
        data = self._data() if self.is_vector else np.empty(0)
        missing, values = np.ma.getmaskarray(data), np.ma.getdata(data)
        if "integer64" in self.classes and self.type == "double":  # bit64 keeps them as doubles
            values = values.view(values.dtype.str.replace("f", "i"))
            return values, values == np.iinfo(np.int64).min
        return values, np.isnan(values) if self.type == "double" else missing | (
            values == R_INTEGER_NA
        )

    def numbers(self) -> Floats:
        values, missing = self._known()
        values = values.astype(np.float64, copy=False)
        values[missing] = np.nan  # R's NA is a signalling NaN
        return values

    def values(self) -> Any:
        """An array, or a Categorical; empty for what is no vector.

        NA is NaN among numbers, and None otherwise. Dates are text, so that they name batches and
        aren't taken for a slope.
        """
        if self.type == "character":
            return self._data()
        if self.is_dated:
            return self._dates()
        if self["lengths"] and self["values"]:  # Bioconductor's Rle
            return self["values"].values().repeat(self["lengths"].values())
        values, missing = self._known()
        if self["levels"]:
            levels = self["levels"].values()
            labels = np.array([*levels, None], dtype=object)[np.where(missing, 0, values) - 1]
            present = levels[pd.notna(levels)].tolist()
            return pd.Categorical(labels, present, ordered="ordered" in self.classes)
        if self.type == "logical":
            values = values.astype(bool)
        if missing.any():
            return np.where(missing, None if self.type == "logical" else np.nan, values)  # type: ignore[arg-type]
        return values

    @property
    def is_dated(self) -> bool:
        return "Date" in self.classes or "POSIXt" in self.classes

    def _dates(self) -> np.ndarray:
        """As the clock showed them in their own time zone, without the time if it is always 0."""
        if self.type == "list":  # POSIXlt
            fields = {
                "year": "year",
                "mon": "month",
                "mday": "day",
                "hour": "h",
                "min": "m",
                "sec": "s",
            }
            clock = pd.DataFrame({new: self.part(old).numbers() for old, new in fields.items()})
            times = pd.to_datetime(clock + [1900, 1, 0, 0, 0, 0], errors="coerce").to_numpy("M8[s]")
        else:
            seconds = self.numbers()
            known = np.isfinite(seconds)
            times = np.full(len(seconds), "NaT", "M8[s]")
            if "Date" in self.classes:
                times[known] = np.floor(seconds[known]).astype("M8[D]")
            else:
                distinct, where = np.unique(np.floor(seconds[known]), return_inverse=True)
                zone = _zone([*self["tzone"].values(), ""][0])
                local = [datetime.fromtimestamp(x, zone).replace(tzinfo=None) for x in distinct]
                times[known] = np.array(local, "M8[s]")[where]
        absent = np.isnat(times)
        is_daily = (times == times.astype("M8[D]"))[~absent].all()
        texts = np.datetime_as_string(times, "D" if is_daily else "s").tolist()
        return np.array([None if x == "NaT" else x.replace("T", " ") for x in texts], dtype=object)

    def column(self) -> Any:
        """`values`, in a type that keeps NA in a table and in h5ad."""
        stored = self["values"] if self["lengths"] else self
        if "integer64" in self.classes:  # they identify things, and floats would round them
            numbers, missing = self._known()
            values: Any = np.where(missing, None, numbers.astype(str))  # type: ignore[call-overload]
        else:
            values = self.values()
        if isinstance(values, pd.Categorical):
            return values
        complete = not pd.isna(values).any()
        if stored.type == "logical":
            return values if complete else pd.array(values, dtype="boolean")
        if values.dtype == object:
            return values if complete else pd.Categorical(values)
        if stored.type == "integer":
            return values.astype(np.int64) if complete else pd.array(values, dtype="Int64")
        return values.astype(np.float64)

    def dimnames(self) -> list[Any]:
        """The names of a matrix's rows and columns; None for those that it lacks."""
        if self.is_frame:
            return [self.row_names(), [name for name, _ in self.columns()]]
        axes = (self["dimnames"] or self["Dimnames"]).items()
        return [names.values() if names else None for _, names in axes] or [None, None]

    @property
    def is_frame(self) -> bool:
        """Whether it is a data.frame or a Bioconductor DataFrame."""
        return bool(self["row.names"]) or all(self[slot] for slot in _S4_FRAMES)

    def columns(self) -> list[tuple[str, "RObject"]]:
        return (self["listData"] or self).items()

    def row_names(self) -> Any:
        """None for row numbers, which a data frame keeps after a subset."""
        names = self["rownames"] or self["row.names"]
        return names.values() if names.type == "character" else None

    def frame(self) -> pd.DataFrame:
        """Without row names, its index is a range."""
        if self["listData"]:
            names, n_rows = self["rownames"], self["nrows"].values()[0]
        else:
            names = self["row.names"]
            numbers = names.values()
            is_compact = len(numbers) == 2 and names.type == "integer" and np.isnan(numbers[0])
            n_rows = abs(numbers[1]) if is_compact else len(numbers)
            names = RObject() if is_compact else names
        index = pd.Index(names.values().astype(str)) if names else pd.RangeIndex(int(n_rows))
        columns = [(name, part.values()) for name, part in self.columns()]
        plain = [(name, values) for name, values in columns if len(values) == len(index)]
        if left_out := [name for name, values in columns if len(values) != len(index)]:
            warn(f"Left out, since they are lists or tables themselves: {listed(left_out)}.")
        frame = pd.DataFrame(dict(enumerate(values for _, values in plain)), index=index)
        return frame.set_axis([name for name, _ in plain], axis=1)


def _zone(name: str | None) -> Any:
    """None is this machine's, as for R. R takes a name that it doesn't know for UTC."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        return UTC


class LiveObject(RObject):
    """An object in a running R. `ask` is the function that scripts/reading.R makes for it."""

    def __init__(self, ask: Callable[[str, int], Any], number: int = 1, kind: str = "list") -> None:
        self._ask, self._number, self.type = ask, number, kind

    def _listed(self, request: str) -> list[tuple[Any, RObject]]:
        found = self._ask(request, self._number)
        rows: Iterable[Any] = zip(found["names"], found["numbers"], found["types"], strict=True)
        return [(name, LiveObject(self._ask, int(number), kind)) for name, number, kind in rows]

    @cached_property
    def _attributes(self) -> dict[str, RObject]:
        return dict(self._listed("attributes")) if self else {}

    def _parts(self) -> list[tuple[str | None, RObject]]:
        return self._listed("parts") if self.type in ("list", "environment") else []

    def _data(self) -> np.ndarray:
        data = self._ask("data", self._number)
        if self.type != "character":
            return data
        texts = map(_decoded, data.tobytes().split(b"\0")[:-1])
        return np.array([None if text == _NULL_SLOT else text for text in texts], dtype=object)

    def realised(self) -> RObject:
        return self._listed("realised")[0][1]


class _SavedObject(RObject):
    """A node of rdata's tree."""

    def __init__(self, node: Any) -> None:
        while node is not None and node.info.type.name == "REF":
            node = node.referenced_object
        self._node = node
        kind = "NILVALUE" if node is None else node.info.type.name
        is_null = kind == "SYM" and _string(node.value) == _NULL_SLOT
        self.type = "NULL" if is_null else _TYPES.get(kind, kind)

    @cached_property
    def _attributes(self) -> dict[str, RObject]:
        return dict(_SavedObject(self._node.attributes).items()) if self else {}

    def _parts(self) -> list[tuple[str | None, RObject]]:
        if self.type == "list":
            return [(None, _SavedObject(node)) for node in self._node.value]
        if self.type == "environment":
            frame, buckets = map(
                _SavedObject, (self._node.value.frame, self._node.value.hash_table)
            )
            chains = [frame, *(bucket for _, bucket in buckets._parts())]
            return [pair for chain in chains for pair in chain._parts()]
        pairs: list[tuple[str | None, RObject]] = []
        rest = self
        while rest.type == "LIST":
            tag, (first, following) = _SavedObject(rest._node.tag), rest._node.value
            pairs.append((_string(tag._node.value) if tag else None, _SavedObject(first)))
            rest = _SavedObject(following)
        return pairs

    def _data(self) -> np.ndarray:
        if self.type == "character":
            return np.array([_string(node) for node in self._node.value], dtype=object)
        return self._node.value


def _string(node: Any) -> str | None:
    if node.value is None:
        return None
    return node.value.decode("latin-1") if node.info.gp & _LATIN1 else _decoded(node.value)


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # from Windows, in its own code page
        return text.decode("cp1252", "replace")


def load_object(content: Content) -> RObject:
    import_extra("rdata", "rds")
    from ._r_parser import parse

    data = b"".join(content.chunks)
    is_workspace = data.startswith(b"RDX")
    root = _SavedObject(parse(data, content.name))
    if not is_workspace:
        return root
    if len(objects := root.items()) != 1:
        raise ValueError(
            f"{content.name} is an R workspace with the objects {listed(dict(objects))}. "
            "Save the one to read with saveRDS."
        )
    return objects[0][1]
