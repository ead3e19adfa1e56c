"""Options as an R user writes them, in the form that `annotate` takes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._util._from_r import as_python

_NAME = r"(?:`([^`]+)`|([\w.]+))"
_NAME_COLUMNS = ("groupby", "covariates", "block", "random", "by", "sample_key")


def as_python_options(given: dict[str, Any]) -> dict[str, Any]:
    options = {name: as_python(value) for name, value in given.items()}
    for name, value in options.items():
        if _is_text(value) and value.size == 1:  # as `%%R -o` gives a name
            options[name] = value.tolist()[0]
    for name in _NAME_COLUMNS:
        value = options.get(name)
        if not (isinstance(value, str) and value.startswith("~")):
            continue
        columns = _columns_of(value, name)
        if columns is not None and (name == "covariates" or len(columns) == 1):
            options[name] = columns if name == "covariates" else columns[0]
        elif name == "groupby" and options.get("design") is None:
            options["design"], options["groupby"] = value, None
        else:
            raise ValueError(
                f"As a formula, {name} only names columns, as in ~ donor, but it is {value}. "
                "Put a model's terms in design."
            )
    for name in ("covariates", "contrast", "reference"):
        if _is_text(options.get(name)):
            options[name] = options[name].tolist()
    if "contrast" in options:
        options["contrast"] = _contrast(options["contrast"])
    return options


def _is_text(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim == 1


def _contrast(value: Any) -> Any:
    """Named weights become an expression. A matrix is limma's, with a contrast in each column."""
    if isinstance(value, np.ndarray) and value.ndim == 2:
        value = pd.DataFrame(value, columns=range(1, value.shape[1] + 1))
    if isinstance(value, pd.DataFrame | dict):
        return {str(name): _contrast(each) for name, each in value.items()}
    if not isinstance(value, pd.Series):
        return value
    if not pd.api.types.is_numeric_dtype(value):
        return value.to_dict()
    if isinstance(value.index, pd.RangeIndex):
        return value.to_numpy()
    weights = value[value != 0].rename({"(Intercept)": "Intercept"})
    return " + ".join(f"{float(weight)!r} * {name}" for name, weight in weights.items())


def _columns_of(formula: str, option: str) -> list[str] | None:
    """The columns in a formula that only adds them up, or else None."""
    terms = formula[1:].strip()
    if option == "random":  # as nlme and lme4 write it
        terms = re.sub(r"^\(?1 *\| *(.*?)\)?$", r"\1", terms)
    if not re.fullmatch(rf"{_NAME}(?: *\+ *{_NAME})*", terms):
        return None
    return [quoted or bare for quoted, bare in re.findall(_NAME, terms)]
