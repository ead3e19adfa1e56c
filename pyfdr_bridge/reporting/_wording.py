"""Small turns of phrase that the methods paragraph's parts share."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..adapters.experiment._wording import listed as listed

Params: TypeAlias = Mapping[str, Any]


def quoted(names: Any) -> str:
    """A user's name for something, or several."""
    return listed(f"“{name}”" for name in np.ravel(names))


def span(values: Any, form: str = ",") -> str:
    """A number, or the range of those that differ between contrasts."""
    low, high = (format(end(np.ravel(values).tolist()), form) for end in (min, max))
    return low if low == high else f"{low} to {high}"
