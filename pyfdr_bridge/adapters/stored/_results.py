"""Reads back what `annotate` stored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._util._checks import as_choice, some_names
from ...design._labels import label_text
from ...estimators._result import FDRResult
from ...scoring._result import in_stratum
from .._analysis import Analysis
from .._families import with_curves
from ._format import decode
from ._slots import require_anndata

if TYPE_CHECKING:
    from anndata import AnnData


def results(adata: AnnData, key: str = "fdr") -> pd.DataFrame:
    """The table of `analyze`, from an AnnData that `annotate` has written to.

    Rows follow `var`, so they follow a subset or a reordering of the genes. The values stay
    those of the family that was tested. Where the genes tested weren't those of `var`, as with
    a larger `.raw`, the table has all the genes tested, in their own order.

    Args:
        adata: an annotated AnnData: in memory, backed or lazy.
        key: the `key_added` given to `annotate`.

    Returns:
        A row for each contrast and gene.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> adata = fdr.annotate(fdr.datasets.golub(), "leukemia", copy=True)
        >>> list(fdr.results(adata).columns[:7])
        ['contrast', 'gene', 'statistic', 'effect', 'pvalue', 'qvalue', 'lfdr']
    """
    require_anndata(adata)
    return decode(adata, key).to_frame()


class StoredContrast(NamedTuple):
    """One contrast of an annotated AnnData.

    Attributes:
        table: every column of `results` from `statistic` on, indexed by gene.
        params: the options of the test.
    """

    name: str
    result: FDRResult
    table: pd.DataFrame
    confidence_line: float | None
    params: dict[str, Any]


def stored_contrast(
    adata: Any, key: str = "fdr", contrast: Any = None, *, refit: bool = False
) -> StoredContrast:
    """Rebuild one contrast, which needs no naming if it is the only one.

    Curves and fitted distributions aren't stored. With `refit` the estimator runs again, and
    the result gains them if that gives the stored q-values back. It won't after a subset of the
    genes, or for a random method that had no seed.
    """
    require_anndata(adata)
    analysis = decode(adata, key)
    return rebuild_contrast(analysis, choose_contrast(contrast, analysis.contrasts), refit=refit)


def choose_contrast(contrast: Any, names: Sequence[str]) -> str:
    if contrast is not None:
        in_strata = [
            name for name in names if name.startswith(in_stratum(label_text(contrast), ""))
        ]
        if len(in_strata) == 1 and label_text(contrast) not in names:
            return in_strata[0]
        return as_choice(label_text(contrast), "contrast", names)
    if len(names) > 1:
        raise ValueError(
            f"There are {len(names):,} contrasts ({some_names(names, 10)}). "
            "Choose one with contrast=."
        )
    return names[0]


def rebuild_contrast(analysis: Analysis, name: str, *, refit: bool) -> StoredContrast:
    position = analysis.contrasts.index(name)
    columns = {column: values[:, position].copy() for column, values in analysis.columns.items()}
    if np.isnan(columns["pvalue"]).all():
        raise ValueError(f"No gene has a p-value in the contrast {name!r}. Choose another.")
    estimated = ("pvalue", "qvalue", "lfdr", *analysis.method_columns)
    result = FDRResult(
        pi0=analysis.estimates[position].pi0,
        method=analysis.params["fdr_method"],
        params=analysis.estimates[position].params,
        _columns={column: columns[column] for column in estimated if column in columns},
        _index=analysis.genes,
    )
    if refit:
        result = with_curves(analysis, position, result)
    line = None if analysis.confidence_line is None else float(analysis.confidence_line[position])
    table = pd.DataFrame(columns, index=analysis.genes)
    return StoredContrast(name, result, table, line, dict(analysis.params))
