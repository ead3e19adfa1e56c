"""`normalized`: the values that the test sees."""

from typing import Unpack

import numpy as np
import pandas as pd
from anndata import AnnData

from .._util._typing import Column, Expression
from ._plan import prepare
from ._request import GenewiseOptions
from .experiment._prepared import Prepared
from .experiment._sample_checks import sample_names

# What a column is called if it was given as values, and not by name.
_COLUMNS = {
    "labels": "group",
    "samples": "sample",
    "strata": "stratum",
    "block": "block",
    "random": "random",
    "weights": "weight",
}


def normalized(
    data: Expression, groupby: "Column | None" = None, **genewise_options: Unpack[GenewiseOptions]
) -> AnnData:
    """The logged, normalised values that the test sees, for plots and other tools.

    Args:
        data: as for `analyze`. Cells need `sample_key`.
        groupby: the name of an `obs` column, or a label for each observation.
        **genewise_options: the other options of the call, such as `block`, `design` or `by`.

    Returns:
        A new AnnData of the samples that take part, and the genes that pass the filter. Counts
        become log2 counts per million. `obs` has the sheet's columns, and for counts and
        intensities `depth` and `size_factor`. `var["tested"]` is what `mask_var` lets through,
        `layers["weights"]` has any precisions, and `uns["scale"]` says what the values are.

    Notes:
        With `by`, each stratum is filtered and normalised by itself. Its rows follow each other,
        and are NaN in the genes that it leaves out.

        Blocks, covariates and hidden factors belong to the model, and aren't subtracted here.
        Test the original data, and not these values, which would lose the weights.

    See Also:
        `pseudobulk` gives the sums of cells. `check_samples` and `pl.samples` look at the values.

    Examples:
        >>> import numpy as np
        >>> import pyfdr_bridge as fdr
        >>> means = np.outer([1, 2, 1, 2], np.linspace(50, 500, 1000))
        >>> counts = np.random.default_rng(0).poisson(means)
        >>> values = fdr.normalized(counts, ["a", "a", "b", "b"])
        >>> values.shape, values.obs["size_factor"].round(1).tolist()
        ((4, 1000), [0.7, 1.4, 0.7, 1.4])
    """
    return as_anndata(prepare(data, groupby, genewise_options))


def as_anndata(strata: list[Prepared]) -> AnnData:
    tables = [
        pd.DataFrame({"gene": x.genes, "tested": x.tested}, x.positions).assign(
            **({} if x.symbols is None else {"symbol": np.asarray(x.symbols)})
        )
        for x in strata
    ]
    var = pd.concat(tables).groupby(level=0).first()
    obs, sizes = pd.concat(map(_sheet, strata)), [len(each.values) for each in strata]
    if len(strata) > 1 and not obs.index.is_unique:
        obs.index += np.repeat([f", {each.stratum}" for each in strata], sizes)
    values = np.full((len(obs), len(var)), np.nan)
    layers = {"weights": values.copy()} if any(x.weights is not None for x in strata) else {}
    for each, end in zip(strata, np.cumsum(sizes), strict=True):
        own = slice(end - len(each.values), end), var.index.get_indexer(pd.Index(each.positions))
        values[own] = each.values
        for weights in layers.values():
            weights[own] = 1 if each.weights is None else each.weights
    var.index = pd.Index(var.pop("gene").astype(str).to_numpy())
    return AnnData(values, obs, var, {"scale": strata[0].scale or "unknown"}, layers=layers)


def _sheet(prepared: Prepared) -> pd.DataFrame:
    observations, columns = prepared.observations, {}
    for field, fallback in _COLUMNS.items():
        if (column := getattr(observations, field)) is not None:
            columns[column.name if isinstance(column.name, str) else fallback] = column.array
    for table in (observations.covariates, observations.variables, prepared.unmentioned):
        for name, column in () if table is None else table.items():
            columns.setdefault(str(name), column.array)
    for name, each in {"depth": prepared.depths, "size_factor": prepared.size_factors}.items():
        if each is not None:
            if name in columns:
                columns[f"{name}_input"] = columns[name]
            columns[name] = each
    return pd.DataFrame(columns, index=sample_names(prepared))
