"""The data of one stratum, or of the whole; their size factors; and results side by side."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._util._typing import Bools, Floats
from ...aggregation._normalization import sizes_of
from ...aggregation._sums import Detection
from ...design._as_model import design_model
from ...design._design import Design
from ...design._model import covariate_columns
from ...design._observations import Observations
from ...matrix._contents import Contents
from ...matrix._edits import dense, edited
from ...scoring._result import GenewiseResult
from .._request import Request


@dataclass(frozen=True)
class Stratum:
    """`detection` is of each profile's cells, once those have been aggregated."""

    contents: Contents
    observations: Observations
    genes: pd.Index
    mask: Bools
    detection: Detection | None = None


def with_covariates(design: Design, observations: Observations) -> Design:
    if observations.covariates is None:
        return design
    design_model(design, observations.covariates)  # refuses a confounded design
    used = design.codes >= 0
    columns = covariate_columns(observations.covariates[used])[0]
    spread = np.zeros((used.size, columns.shape[1]))
    spread[used] = columns
    return replace(design, covariates=spread if columns.size else None)


def library_sizes_of(stratum: Stratum, request: Request, used: Bools) -> Floats:
    """A library size for each observation; 0 where it has no counts or is left out."""
    counts, method, given = (
        stratum.contents.counts,
        request.values.size_method,
        stratum.observations.sizes,
    )
    assert counts is not None
    if stratum.contents.cells and method in ("auto", "total"):
        return counts.depth
    used = used & (counts.depth > 0)
    values = dense(counts.matrix)[used] if method in ("auto", "tmm", "median_ratio") else None
    sizes = np.zeros(used.size)
    sizes[used] = sizes_of(
        values, counts.depth[used], method, None if given is None else given[used]
    )
    return sizes


def normalised(stratum: Stratum, request: Request, used: Bools, logged: bool = False) -> Contents:
    """The counts over their size factors, whose geometric mean is 1."""
    contents, sizes = stratum.contents, library_sizes_of(stratum, request, used)
    assert contents.counts is not None
    factors = np.where(sizes > 0, sizes / np.exp(np.log(sizes[used & (sizes > 0)]).mean()), 1)
    matrix = edited(contents.counts.matrix, divisors=factors, logged=logged)
    return replace(contents, matrix=matrix, scale="log1p_2" if logged else "counts")


def join_contrasts(results: list[GenewiseResult]) -> GenewiseResult:
    """Side by side. A fitted parameter that differs between them becomes a list."""
    if len(results) == 1:
        return results[0]
    joined: dict[str, Any] = {}
    for name in (field.name for field in fields(GenewiseResult)):
        parts = [getattr(each, name) for each in results]
        if (present := next((x for x in parts if isinstance(x, np.ndarray)), None)) is not None:
            blank = False if present.dtype == bool else np.nan
            shapes = [each.pvalues.shape[-present.ndim :] for each in results]
            filled = [
                np.full(s, blank) if x is None else x for x, s in zip(parts, shapes, strict=True)
            ]
            joined[name] = np.concatenate(filled, axis=-1)
    params = {}
    for name in dict.fromkeys(name for each in results for name in each.params):
        values = [each.params[name] for each in results if name in each.params]
        fitted = not isinstance(values[0], str | bool | None) and any(
            x != values[0] for x in values
        )
        params[name] = np.hstack(values).tolist() if fitted else values[0]
    contrasts = tuple(name for each in results for name in each.contrasts)
    return replace(results[0], contrasts=contrasts, params=params, **joined)
