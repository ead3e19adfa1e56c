"""Options as an R user writes them, in the form that `annotate` takes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._util._from_r import as_python

_NAME = r"(?:`([^`]+)`|([\w.]+))"
_NAME_COLUMNS = ("groupby", "covariates", "block", "random", "by", "sample_key", "weights")


def as_python_options(given: dict[str, Any], samples: pd.Index) -> dict[str, Any]:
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
    if np.ndim(options.get("design", "")) == 2:
        options |= _model_matrix(options, samples)
    return options


def _model_matrix(options: dict[str, Any], samples: pd.Index) -> dict[str, Any]:
    """The formula that adds up its columns. As in edgeR, the last is tested by default."""
    matrix = pd.DataFrame(options["design"])
    if options.get("covariates") is not None:
        raise ValueError("With a model matrix as design, put the covariates among its columns.")
    if not all(map(pd.api.types.is_numeric_dtype, matrix.dtypes)):
        raise TypeError("design must be a formula, or numbers, as model.matrix() gives them.")
    numbered = list(map(str, range(1, len(matrix) + 1)))
    rows = matrix.index
    if list(rows) != numbered and rows.is_unique and samples.is_unique and rows.isin(samples).all():
        matrix = matrix.reindex(samples)  # model.matrix() drops a sample that has an NA
    if len(matrix) != len(samples):
        raise ValueError(
            f"design has {len(matrix):,} rows, but there are {len(samples):,} samples. "
            "model.matrix() drops those with an NA: leave them out of the object too, or pass the "
            "formula itself."
        )
    names = [x.replace("`", "") if isinstance(x, str) else "" for x in matrix.columns]
    names = [x if x and names.count(x) == 1 else f"x{j}" for j, x in enumerate(names, 1)]
    matrix = matrix.set_axis(names, axis=1).reset_index(drop=True)
    has_intercept = bool((matrix.iloc[:, 0].dropna() == 1).all())
    if not has_intercept and options.get("contrast") is None:
        raise ValueError(
            "This design has no intercept, so its last column is a mean and not a difference. "
            "Give a contrast, as limma::makeContrasts makes it."
        )
    terms = [f"`{name}`" for name in names[has_intercept:]]
    design = "~ " + " + ".join(terms if has_intercept else ["0", *terms])
    return {"design": design, "covariates": matrix.iloc[:, int(has_intercept) :]}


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
