"""Read-only containers for results."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np


class FrozenMapping(Mapping[str, Any]):
    """Unlike `types.MappingProxyType`, this pickles, and guards the lists inside it."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return deepcopy(self._items[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
