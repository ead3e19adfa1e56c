"""All groups and blocks in one linear model, as limma fits `~ group + block`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._util._typing import Floats
from ..design._comparisons import Comparison, joint_comparison
from ..design._design import Design
from ..matrix._centring import genes_that_fit, take_rows
from ..matrix._matrix import Matrix
from .models._relabelled import Anova, Tuning
from .nulls._parametric import Fit, quietly


def additive_contrasts(matrix: Matrix, design: Design) -> Fit:
    """Each group against the reference level. All contrasts share one variance."""
    return Fit(*_fit(matrix, design))


def additive_ratio(matrix: Matrix, design: Design) -> tuple[Floats, ...]:
    """The mean squares between groups and of the residual, and the df of each."""
    assert design.blocks is not None
    blocks, codes = (labels[design.codes >= 0] for labels in (design.blocks, design.codes))
    if np.unique(blocks * len(design.levels) + codes).size == np.unique(blocks).size:
        raise ValueError(
            "No block holds two groups, so nothing can be compared within blocks. If each sample "
            "belongs to one group, use sample_key without block."
        )
    between, df_between, within, df_within = _fit(matrix, design)[:, 0]
    return between, within, df_between, df_within


def _fit(matrix: Matrix, design: Design) -> Floats:
    comparison = replace(joint_comparison(design), reference=design.reference)
    max_genes = max(1, genes_that_fit(comparison.blocks) // comparison.n_codes)
    parts = matrix.map_genes(partial(_fit_block, comparison=comparison), max_genes=max_genes)
    return np.concatenate(list(parts), axis=-1)


@quietly()
def _fit_block(block: Any, genes: slice, *, comparison: Comparison) -> Floats:
    model = Anova(take_rows(block, comparison.rows), comparison, Tuning())
    fit = model.fit(comparison.codes[None])
    effect = np.where(np.isnan(fit.leverage), np.nan, fit.effect)
    variances = np.where(fit.df > 0, model.own_variances(fit), np.nan)
    return np.stack(np.broadcast_arrays(effect, fit.leverage, variances, fit.df))[:, :, 0]
