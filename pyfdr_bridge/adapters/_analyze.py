"""From a matrix to a table of q-values. Writes to no container."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._util._arrow import from_arrow
from .._util._checks import some_names
from .._util._typing import Column, Expression
from .._util._warnings import record_warnings
from ..estimators._table import MethodName
from ..scoring._result import estimator_inputs, table_columns
from ._analysis import Analysis, Scores
from ._containers import Data
from ._families import Estimation, Family, estimate_families, make_estimation
from ._request import GenewiseOptions, Request, read_call
from .experiment._experiment import run_experiment
from .experiment._plan import Plan


def score_genes(data: Any, groupby: Any, options: Mapping[str, Any], method: str) -> Scores:
    """`genewise`, with arrays that are ours to keep and whose contrasts are contiguous."""
    return score_data(*read_call(data, groupby, options, method))


def score_data(found: Data, request: Request, plan: Plan | None = None) -> Scores:
    result = run_experiment(found, request, plan)
    columns = table_columns(result)
    scores = Scores(
        result.genes,
        result.contrasts,
        columns,
        dict(result.params),
        result.confidence_line,
        result.strata,
        result.symbols,
        estimator_inputs(result),
        found.var if isinstance(found.var, pd.DataFrame) else found.var.to_memory(),
    )
    del result  # so that each array is freed as soon as it is copied
    for name in columns:
        columns[name] = np.array(columns[name], order="F")
    return scores


def run_analysis(
    data: Any,
    groupby: Any,
    method: str,
    method_options: Mapping[str, Any] | None,
    family: str,
    options: Mapping[str, Any],
) -> Analysis:
    estimation = make_estimation(
        method, method_options, family, options.get("rng"), options.get("n_jobs")
    )
    return estimate_scores(
        partial(score_genes, data, groupby, options, estimation.method), estimation
    )


def estimate_scores(score: Callable[[], Scores], estimation: Estimation) -> Analysis:
    """The analysis keeps the warnings that it drew, for whoever reads it later."""
    with record_warnings() as messages:
        analysis = estimate_families(score(), estimation)
    if not messages:
        return analysis
    return replace(analysis, params={**analysis.params, "warnings": [*dict.fromkeys(messages)]})


def analyze(
    data: Expression,
    groupby: "Column | None" = None,
    *,
    method: MethodName = "qvalue",
    method_options: Mapping[str, Any] | None = None,
    family: Family = "contrast",
    **genewise_options: Unpack[GenewiseOptions],
) -> pd.DataFrame:
    """Test every gene and estimate the false discovery rate. Nothing is written to `data`.

    Args:
        data: an AnnData, DataFrame, NumPy array, SciPy sparse matrix or Dask array.
        groupby: the name of an `obs` column, or a label for each observation.
        method: the estimator, one of `METHODS`.
        method_options: its options, such as `{"pi0": "bootstrap"}`.
        family: "contrast" makes each contrast a testing family of its own; "pooled" makes one
            family of all; "stagewise" screens genes over all contrasts, then confirms each.
        **genewise_options: any option of `genewise`, such as `test`, `reference` or
            `sample_key`. `rng` and `n_jobs` serve the estimator too.

    Returns:
        A row for each contrast and gene, genes in input order: `contrast`, `gene`, `statistic`,
        `effect`, `pvalue`, `qvalue`, `lfdr`, then the test's further columns and the method's.
        With `by`, `stratum` comes first, and `attrs` names a contrast as in "B cells: stim".
        A gene that was left out, or whose test is undefined, is NaN and counts in neither m nor
        pi0. `attrs` holds `pi0`, `n_tests` and any `fallback` by contrast, and `params`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> table = fdr.analyze(fdr.datasets.golub(), "leukemia", test="welch")
        >>> int((table["qvalue"] <= 0.05).sum()), round(table.attrs["pi0"]["AML"], 3)
        (957, 0.473)
    """
    return run_analysis(data, groupby, method, method_options, family, genewise_options).to_frame()


def annotate_frame(
    frame: pd.DataFrame,
    groupby: "Column | None" = None,
    *,
    method: MethodName = "qvalue",
    method_options: Mapping[str, Any] | None = None,
    family: Family = "contrast",
    prefix: str = "",
    **genewise_options: Unpack[GenewiseOptions],
) -> pd.DataFrame:
    """Return a copy of an expression table, genes in rows, with the FDR columns appended.

    Args:
        frame: a row for each gene and a column for each sample. Other columns, such as gene
            symbols, pass through.
        groupby: a Series or dict from column names to labels, which also says which columns are
            samples; or a label for each numeric column, in order.
        method: the estimator, one of `METHODS`.
        method_options: its options.
        family: "contrast" or "pooled", as in `analyze`.
        prefix: put before each new column's name. A column of `frame` is never overwritten.
        **genewise_options: any option of `genewise`.

    Returns:
        `frame`'s columns, then those of `analyze` from `statistic` on. With several contrasts
        each name ends in its contrast, as in `qvalue_treated`. `attrs` gains those of `analyze`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.datasets.golub()
        >>> table = fdr.annotate_frame(golub.to_df().T, golub.obs["leukemia"], test="welch")
        >>> int((table["qvalue"] <= 0.05).sum())
        957
    """
    frame = from_arrow(frame, labels=())
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"frame must be a pandas DataFrame, not {type(frame).__name__}. "
            "Use annotate for an AnnData, and analyze for an array."
        )
    if "genes_axis" in genewise_options:
        raise TypeError("annotate_frame takes genes in rows, so no genes_axis. Transpose instead.")
    if not isinstance(prefix, str):
        raise TypeError(f"prefix must be text, not {prefix!r}.")
    labels: Any = groupby
    if isinstance(groupby, Mapping):  # pandas would turn the keys 0, 1, ... into mere positions
        labels = pd.Series(list(groupby.values()), pd.Index(list(groupby)))
    options = {**genewise_options, "genes_axis": 0}
    table = options.get("covariates")
    guide = table.iloc[:, 0] if labels is None and isinstance(table, pd.DataFrame) else labels
    analysis = run_analysis(_samples(frame, guide), labels, method, method_options, family, options)

    several = len(analysis.contrasts) > 1
    names, arrays = [], []
    for position, contrast in enumerate(analysis.contrasts):
        for column, values in analysis.table_columns().items():
            names.append(f"{prefix}{column}_{contrast}" if several else prefix + column)
            arrays.append(values[:, position])
    if taken := [name for name in names if name in frame.columns]:
        raise ValueError(
            f"frame already has the columns {some_names(taken)}. "
            "Drop them, or pass a prefix such as prefix='fdr_'."
        )
    added = pd.DataFrame(dict(enumerate(arrays)), index=frame.index).set_axis(names, axis=1)
    annotated = pd.concat([frame, added], axis=1)
    annotated.attrs = {**frame.attrs, **analysis.summary()}
    return annotated


def _samples(frame: pd.DataFrame, labels: Any) -> pd.DataFrame:
    """The columns of `frame` that hold expression values."""
    if isinstance(labels, pd.Series) and not isinstance(labels.index, pd.RangeIndex):
        if absent := [name for name in labels.index if name not in frame.columns]:
            raise ValueError(
                f"groupby names samples that aren't columns of frame: {some_names(absent)}. "
                "Correct or drop those names, or pass a list to match by position."
            )
        return frame.loc[:, frame.columns.isin(labels.index)]
    if np.ndim(labels) != 1:
        raise TypeError(
            "groupby must be a Series or dict from column names to labels, or a list with a "
            f"label for each numeric column; not {labels!r:.60}."
        )
    samples = frame if len(labels) == frame.shape[1] else frame.select_dtypes("number")
    if len(labels) != samples.shape[1]:
        raise ValueError(
            f"groupby has {len(labels):,} labels, but frame has {samples.shape[1]:,} numeric "
            "columns. To say which are samples, pass a dict from column names to labels."
        )
    return samples
