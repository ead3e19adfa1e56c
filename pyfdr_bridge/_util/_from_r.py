"""An option's value as Python's own, in whatever form rpy2 or reticulate handed it over."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from ._vectors import from_r_vector, is_r_object, with_r_na


def as_python(value: Any) -> Any:
    """A formula becomes text, a data frame a DataFrame, a list a dict, and NA missing.

    A vector of one value without a name becomes that value. What isn't R's is returned as it is.
    """
    if isinstance(value, dict):
        return {name: as_python(item) for name, item in value.items()}
    if not is_r_object(value):
        return with_r_na(value)
    if not hasattr(value, "typeof"):
        return _converted_list(value) if hasattr(value, "items") else with_r_na([value])[0]
    with sys.modules["rpy2.rinterface_lib.openrlib"].rlock:
        return _read(value)


def _read(value: Any) -> Any:
    rinterface, kind = sys.modules["rpy2.rinterface"], value.typeof.name
    if kind in ("NILSXP", "CHARSXP"):  # NULL, and NA_character_
        return None
    if kind == "LANGSXP" and "formula" in tuple(value.rclass):
        return " ".join(line.strip() for line in rinterface.baseenv["deparse"](value))
    if kind != "VECSXP":
        return _lone_value(from_r_vector(value))
    items = rinterface.ListSexpVector(value)
    if "names" not in tuple(items.list_attrs()):
        return [as_python(item) for item in items]
    names = list(items.do_slot("names"))
    if "data.frame" not in tuple(items.rclass):
        return dict(zip(names, map(as_python, items), strict=True))
    rows = items.do_slot("row.names")
    columns = [pd.Series(from_r_vector(item)).reset_index(drop=True) for item in items]
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    return frame.set_axis(list(rows)) if rows.typeof.name == "STRSXP" else frame


def _converted_list(value: Any) -> Any:
    """`%%R -o` makes a NamedList of a list, or under rpy2 3.5 an OrdDict."""
    pairs = [item if isinstance(item, tuple) else (item.name, item.value) for item in value.items()]
    items = [_lone_value(as_python(item)) for _, item in pairs]
    names = [name for name, _ in pairs]
    return dict(zip(map(str, names), items, strict=True)) if all(names) else items


def _lone_value(vector: Any) -> Any:
    lone = isinstance(vector, np.ndarray | pd.Categorical) and vector.shape == (1,)
    return vector.tolist()[0] if lone else vector
