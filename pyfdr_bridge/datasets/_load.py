"""Reads the shipped tables."""

import csv
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from anndata import AnnData


def _read(name: str) -> pd.DataFrame:
    """As text, since the float parser of pandas 2 can miss the last bit."""
    with (files(__package__) / f"{name}.tsv.xz").open("rb") as file:
        return pd.read_csv(file, sep="\t", compression="xz", quoting=csv.QUOTE_NONE, dtype=object)


def golub() -> "AnnData":
    """The leukaemia training set of Golub et al. (1999): 38 samples by 3,051 genes.

    From Bioconductor's multtest (LGPL), where it is filtered, logged to base 10 and standardised
    within each array as in Dudoit, Fridlyand and Speed (2002).

    Returns:
        A fresh AnnData. `obs["leukemia"]` is ALL (27 samples) or AML (11). Genes are named by
        their probe, and `var["description"]` says what each is.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.datasets.golub().shape
        (38, 3051)
    """
    from anndata import AnnData

    table = _read("golub")
    probes = pd.Index(table.pop("probe").to_numpy(), dtype=object)
    var = pd.DataFrame({"description": table.pop("description").to_numpy()}, probes, dtype=object)
    samples = pd.Index(table.columns, dtype=object)
    leukemia = pd.Categorical([name.partition("_")[0] for name in samples])
    return AnnData(
        np.ascontiguousarray(table.to_numpy(dtype=np.float64).T),
        obs=pd.DataFrame({"leukemia": leukemia}, index=samples),
        var=var,
    )


def hedenfalk() -> pd.Series:
    """P-values of 3,170 genes, BRCA1 against BRCA2 breast tumours (Hedenfalk et al. 2001).

    From Bioconductor's qvalue (LGPL): the pooled permutation p-values of Storey and Tibshirani
    (2003). The source has no gene names, so the index counts from 0.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> len(fdr.datasets.hedenfalk())
        3170
    """
    return _read("hedenfalk")["pvalue"].astype(np.float64)
