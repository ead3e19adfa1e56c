"""All groups and blocks in one model, as limma fits `~ group + block`."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._util._typing import Floats
from ...design._comparisons import Comparison, joint_comparison
from ...design._design import Design
from ...matrix._centring import genes_that_fit, take_rows
from ...matrix._matrix import Matrix
from ...matrix._moments import Moments, allow_undefined, map_moments
from ...matrix._tiles import Tile
from ._fit import Fit
from ._relabelled import Anova, Tuning
from ._two_groups import fit_two_groups


def fit_all_groups(matrix: Matrix, moments: Moments, design: Design) -> Fit:
    """Each group against the reference level, with one variance; without contrasts, the F test."""
    if design.blocks is not None:
        comparison = replace(joint_comparison(design), reference=design.reference)
        max_genes = max(1, genes_that_fit(comparison.blocks) // comparison.n_codes)
        parts = matrix.map_genes(partial(_fit_tile, comparison=comparison), max_genes=max_genes)
        return Fit(*np.concatenate(list(parts), axis=-1))
    anova = Fit(*(row[None] for row in map_moments(_one_way, moments, matrix.n_jobs)))
    if not design.groups:
        return anova
    effect, leverage, _, _ = fit_two_groups(matrix, moments, design)
    return Fit(*np.broadcast_arrays(effect, leverage, anova.variance, anova.df))


@allow_undefined()
def _one_way(moments: Moments) -> Fit:
    n_groups = (moments.n > 0).sum(axis=0)
    df_between, df = np.asarray(n_groups - 1.0, dtype=np.float64), moments.n.sum(axis=0) - n_groups
    centre = (moments.n * moments.mean).sum(axis=0) / moments.n.sum(axis=0)
    between = (moments.n * (moments.mean - centre) ** 2).sum(axis=0) / df_between
    between = np.where(df_between > 0, between, np.nan)
    return Fit(between, df_between, moments.squares.sum(axis=0) / df, df)


@allow_undefined()
def _fit_tile(tile: Tile, genes: slice, *, comparison: Comparison) -> Floats:
    model = Anova(take_rows(tile, comparison.rows), comparison, Tuning())
    fit = model.fit(comparison.codes[None])
    effect = np.where(np.isnan(fit.leverage), np.nan, fit.effect)
    variances = np.where(fit.df > 0, model.own_variances(fit), np.nan)
    return np.stack(np.broadcast_arrays(effect, fit.leverage, variances, fit.df))[:, :, 0]
