"""The objects of an .rds or .RData file, as data. The file is only parsed: nothing in it is run."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import import_extra
from .._util._warnings import warn
from ._source import Content
from .tables._table import listed

_LATIN1 = 4  # among a string's flags
_NULL_SLOT = "\x01NULL\x01"  # the symbol that stands for NULL in an S4 object
_S4_FRAMES = ("listData", "nrows")


class RObject:
    """A node of rdata's tree. Only what is asked for is converted."""

    def __init__(self, node: Any) -> None:
        while node is not None and node.info.type.name == "REF":
            node = node.referenced_object
        self._node = node
        self.type: str = "NILVALUE" if node is None else node.info.type.name

    def __bool__(self) -> bool:
        return self.type != "NILVALUE" and not (self.type == "SYM" and self._symbol == _NULL_SLOT)

    def __getitem__(self, name: str) -> "RObject":
        """An attribute or a slot; NULL if there is none."""
        return self._attributes.get(name, RObject(None))

    @cached_property
    def _attributes(self) -> dict[str, "RObject"]:
        return RObject(self._node.attributes)._pairs() if self._node is not None else {}

    @property
    def _symbol(self) -> str:
        return str(_string(self._node.value))

    def _pairs(self) -> dict[str, "RObject"]:
        pairs: dict[str, RObject] = {}
        rest = self
        while rest.type == "LIST":
            tag, (first, following) = RObject(rest._node.tag), rest._node.value
            pairs[tag._symbol if tag else str(len(pairs) + 1)] = RObject(first)
            rest = RObject(following)
        return pairs

    @property
    def kind(self) -> str:
        """Its class, or else its type."""
        plain = {"VEC": "list", "CLO": "function", "ENV": "environment", "NILVALUE": "NULL"}
        other = plain.get(self.type, "matrix" if self["dim"] else "vector")
        return str(self["class"].values()[0]) if self["class"] else other

    def items(self) -> list[tuple[str, "RObject"]]:
        """The parts of a list or an environment. Those without a name are numbered."""
        if self.type == "S4" and self[".xData"]:  # a reference class
            return self[".xData"].items()
        if self.type == "ENV":
            frame, buckets = RObject(self._node.value.frame), RObject(self._node.value.hash_table)
            chains = [frame, *(bucket for _, bucket in buckets.items())]
            return [pair for chain in chains for pair in chain.items()]
        if self.type != "VEC":
            return list(self._pairs().items())
        names = self["names"].values() if self["names"] else [None] * len(self._node.value)
        parts = enumerate(zip(names, self._node.value, strict=True), 1)
        return [(name or str(number), RObject(node)) for number, (name, node) in parts]

    def part(self, name: str) -> "RObject":
        return dict(self.items()).get(name, RObject(None))

    @property
    def is_vector(self) -> bool:
        return self.type in ("STR", "REAL", "INT", "LGL")

    def values(self) -> Any:
        """An array, or a Categorical. NA is NaN among numbers, and None otherwise."""
        if self.type == "STR":
            return np.array([_string(node) for node in self._node.value], dtype=object)
        values = self._node.value if self.is_vector else np.empty(0)
        missing, values = np.ma.getmaskarray(values), np.ma.getdata(values)
        if self["levels"]:
            levels = self["levels"].values()
            labels = np.array([*levels, None], dtype=object)[np.where(missing, -1, values - 1)]
            return pd.Categorical(labels, categories=levels[pd.notna(levels)].tolist())
        if self.type == "REAL" and self["class"] and "integer64" in self["class"].values():
            values = values.view(values.dtype.str.replace("f", "i"))  # bit64 keeps them as doubles
            missing = values == np.iinfo(np.int64).min
        elif self.type == "REAL":
            values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN
        if missing.any():
            return np.where(missing, None if self.type == "LGL" else np.nan, values)  # type: ignore[arg-type]
        return values

    def dimnames(self) -> list[Any]:
        """The names of a matrix's rows and columns; None for those that it lacks."""
        axes = (self["dimnames"] or self["Dimnames"]).items()
        return [names.values() if names else None for _, names in axes] or [None, None]

    @property
    def is_frame(self) -> bool:
        return bool(self["row.names"]) or all(self[slot] for slot in _S4_FRAMES)

    def frame(self) -> pd.DataFrame:
        """A data.frame or a Bioconductor DataFrame. Without row names, its index is a range."""
        if self["listData"]:
            parts, names, n_rows = self["listData"], self["rownames"], self["nrows"].values()[0]
        else:
            parts, names = self, self["row.names"]
            numbers = names.values()
            is_compact = len(numbers) == 2 and names.type == "INT" and np.isnan(numbers[0])
            n_rows = abs(numbers[1]) if is_compact else len(numbers)
            names = RObject(None) if is_compact else names
        index = pd.Index(names.values().astype(str)) if names else pd.RangeIndex(int(n_rows))
        columns = [(name, part.values()) for name, part in parts.items()]
        plain = [(name, values) for name, values in columns if len(values) == len(index)]
        if left_out := [name for name, values in columns if len(values) != len(index)]:
            warn(f"Left out, since they are lists or tables themselves: {listed(left_out)}.")
        frame = pd.DataFrame(dict(enumerate(values for _, values in plain)), index=index)
        return frame.set_axis([name for name, _ in plain], axis=1)


def _string(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("latin-1" if node.info.gp & _LATIN1 else "utf-8")
    except UnicodeDecodeError:  # saved on Windows, in its own code page
        return node.value.decode("cp1252", "replace")


def load_object(content: Content) -> RObject:
    import_extra("rdata", "rds")
    from ._r_parser import parse

    data = b"".join(content.chunks)
    is_workspace = data.startswith(b"RDX")
    root = RObject(parse(data, content.name))
    if not is_workspace:
        return root
    if len(objects := root.items()) != 1:
        raise ValueError(
            f"{content.name} is an R workspace with the objects {listed(dict(objects))}. "
            "Save the one to read with saveRDS."
        )
    return objects[0][1]
