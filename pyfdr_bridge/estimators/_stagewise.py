"""The FDR over genes that have several contrasts each.

Van den Berge, Soneson, Robinson and Clement (2017). stageR: a general stage-wise method for
controlling the gene-level false discovery rate in differential expression and differential
transcript usage. Genome Biol 18:151.
"""

import numpy as np

from .._util._typing import Floats
from ._pvalues import PValues
from ._tail_area import bh_adjusted
from .methods._familywise import holm_adjusted


def stagewise(p: Floats) -> dict[str, Floats]:
    """The columns `qvalue`, `gene_pvalue` and `gene_qvalue`, each genes x contrasts as `p` is.

    At level α, Benjamini and Hochberg's rule passes R of the G genes, and Holm's rule at α R / G
    confirms contrasts within each. A q-value is the least α at which both happen. A gene's own
    p-value is its least adjusted one, so it passes just when one of its contrasts is confirmed,
    and its contrasts may depend on one another in any way.
    """
    order = np.argsort(p, axis=1)
    n_contrasts = np.count_nonzero(~np.isnan(p), axis=1, keepdims=True)
    ascending = holm_adjusted(np.take_along_axis(p, order, axis=1), n_contrasts)
    genes = PValues(ascending[:, 0])
    screened = bh_adjusted(genes.sorted)
    gene_q = genes.restore(screened)[:, None]

    # The least α with α R(α) >= needed: where the k-th gene passes, or between that and the last.
    needed = ascending * genes.m
    n_before = np.searchsorted(screened * np.arange(1, genes.m + 1), needed)
    between = np.divide(needed, n_before, out=np.full(p.shape, np.inf), where=n_before > 0)
    confirmed = np.maximum(np.minimum(np.r_[screened, 1][n_before], between), gene_q)
    confirmed = np.where(ascending == ascending[:, :1], gene_q, confirmed)  # but for rounding
    qvalues = np.empty(p.shape, order="F")
    np.put_along_axis(qvalues, order, confirmed, axis=1)
    per_gene = {"gene_pvalue": ascending[:, :1], "gene_qvalue": gene_q}
    return {
        "qvalue": qvalues,
        **{name: np.where(np.isnan(p), np.nan, values) for name, values in per_gene.items()},
    }
