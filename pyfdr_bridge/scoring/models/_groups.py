"""The linear model of a `Design`: from the groups' sums, unless it has covariates.

With blocks the model is additive, which for pairs is the paired t-test.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse, stats

from ..._util._typing import Floats
from ...design._comparisons import Comparison, joint_comparison
from ...design._design import Design
from ...matrix._centring import genes_that_fit, take_rows
from ...matrix._gaps import around_gaps
from ...matrix._matrix import Matrix
from ...matrix._moments import ENTRIES_AT_ONCE, Moments, allow_undefined, map_moments, tile_moments
from ...matrix._ranks import shifted_ranks
from ...matrix._tiles import Tile
from ._fit import Fit, join_fits
from ._least_squares import Basis
from ._linear import fit_basis
from ._relabelled import Anova, Tuning

# What is left of a covariate that the others explain, as a share of its length.
_ROUNDING = 1e-7


def fit_adjusted(matrix: Matrix, design: Design, *, ranked: bool = False) -> Fit:
    """Each contrast in a model of its own cells; else the trait's slope, or the groups' F."""
    parts = matrix.map_genes(partial(_adjust_tile, design=design, ranked=ranked))
    return Fit(*np.concatenate(list(parts)).T)


def _adjust_tile(tile: Tile, genes: slice, *, design: Design, ranked: bool) -> Floats:
    # A gap changes the ranks of the trait too.
    return (
        around_gaps(partial(_adjust, ranked=True), tile, design)
        if ranked
        else _adjust(tile, design)
    )


def _adjust(tile: Tile, design: Design, ranked: bool = False) -> Floats:
    """Genes x contrasts x the fields of `Fit`."""
    assert design.covariates is not None
    blocks = np.zeros_like(design.codes) if design.blocks is None else design.blocks
    fits = np.full((len(design.contrasts), len(Fit._fields), tile.shape[1]), np.nan)
    for fit, group in zip(fits, design.groups or [None], strict=True):
        codes = design.codes if group is None else design.sides(group)
        rows = np.flatnonzero(codes >= 0)
        values = take_rows(tile, rows)
        if design.trait is not None:
            labels = (stats.rankdata(design.trait[rows]) if ranked else design.trait[rows])[:, None]
        else:
            labels = codes[rows, None] == (np.unique(codes[rows])[1:] if group is None else 1)
        if ranked:
            values = shifted_ranks(values.sorted_indices() if sparse.issparse(values) else values)
        model = np.hstack([labels, design.covariates[rows]])
        if rows.size and labels.size:
            basis = Basis(
                model, np.unique(blocks[rows], return_inverse=True)[1], "fixed", _ROUNDING
            )
            contrast = np.eye(labels.shape[1], model.shape[1])
            fit[:] = np.vstack(fit_basis(values, basis, [contrast]))
    return fits.transpose(2, 0, 1)


def fit_all_groups(matrix: Matrix, moments: Moments, design: Design) -> Fit:
    """Each group against the reference level, with one variance; without contrasts, the F test."""
    if design.blocks is not None:
        comparison = replace(joint_comparison(design), reference=design.reference)
        max_genes = max(1, genes_that_fit(comparison.blocks) // comparison.n_codes)
        parts = matrix.map_genes(partial(_anova, comparison=comparison), max_genes=max_genes)
        return (Fit if design.groups else Fit.joint)(*np.concatenate(list(parts), axis=-1))
    anova = Fit.joint(*(row[None] for row in map_moments(_one_way, moments, matrix.n_jobs)))
    if not design.groups:
        return anova
    effect, leverage, *_ = fit_two_groups(matrix, moments, design)
    return Fit(*np.broadcast_arrays(effect, leverage, anova.variance, anova.df))


@allow_undefined()
def _one_way(moments: Moments) -> tuple[Floats, ...]:
    n_groups = (moments.n > 0).sum(axis=0)
    df_between, df = np.asarray(n_groups - 1.0, dtype=np.float64), moments.n.sum(axis=0) - n_groups
    centre = (moments.n * moments.mean).sum(axis=0) / moments.n.sum(axis=0)
    between = (moments.n * (moments.mean - centre) ** 2).sum(axis=0) / df_between
    between = np.where(df_between > 0, between, np.nan)
    return between, df_between, moments.squares.sum(axis=0) / df, df


@allow_undefined()
def _anova(tile: Tile, genes: slice, *, comparison: Comparison) -> Floats:
    """The permutations' own scorer, which needs no column for each of a screen's many groups."""
    model = Anova(take_rows(tile, comparison.rows), comparison, Tuning())
    fit = model.fit(comparison.codes[None])
    effect = np.where(np.isnan(fit.leverage), np.nan, fit.effect)
    variances = np.where(fit.df > 0, model.own_variances(fit), np.nan)
    return np.stack(np.broadcast_arrays(effect, fit.leverage, variances, fit.df))[:, :, 0]


def fit_two_groups(matrix: Matrix, moments: Moments, design: Design) -> Fit:
    """Each group and its reference in a model of their own."""
    if design.blocks is None:
        return Fit(*map_moments(partial(_without_blocks, design=design), moments, matrix.n_jobs))
    n_blocks = int(design.blocks.max()) + 1
    fit = partial(_fit_genes, design=design, n_blocks=n_blocks)
    max_genes = 4 * ENTRIES_AT_ONCE // (n_blocks * len(design.levels))
    return join_fits(matrix.map_genes(fit, max_genes=max_genes))


@allow_undefined()
def _without_blocks(moments: Moments, design: Design) -> Fit:
    group, reference = moments.sides(design)
    df = group.n + reference.n - 2
    variance = (group.squares + reference.squares) / df
    return Fit(group.minus(reference), 1 / group.n + 1 / reference.n, variance, df)


def _fit_genes(tile: Tile, genes: slice, *, design: Design, n_blocks: int) -> Fit:
    assert design.blocks is not None
    n_levels, width = len(design.levels), tile.shape[1]
    codes = np.where(design.codes < 0, -1, design.codes * n_blocks + design.blocks)
    moments, _ = tile_moments(tile, genes, codes=codes, n_groups=n_levels * n_blocks)
    sides = moments.map(lambda array: array.reshape(n_levels, -1)).sides(design)
    # As blocks x contrasts x genes.
    return _within_blocks(
        *(side.map(lambda a: a.reshape(-1, n_blocks, width).swapaxes(0, 1)) for side in sides)
    )


@allow_undefined()
def _within_blocks(group: Moments, reference: Moments) -> Fit:
    sizes = group.n + reference.n
    weights = group.n * reference.n / np.maximum(sizes, 1)
    differences = group.minus(reference)
    # Measured from one of their own, so that equal differences leave exactly no residual.
    first = np.take_along_axis(differences, weights.argmax(axis=0)[None], axis=0)[0]
    deviations = np.where(weights > 0, differences - first, 0)
    weight = weights.sum(axis=0)
    # Where no block holds both sides there is no difference, but still a variance.
    mean = np.where(weight > 0, (weights * deviations).sum(axis=0) / weight, 0)
    squares = (group.squares + reference.squares + weights * (deviations - mean) ** 2).sum(axis=0)
    df = sizes.sum(axis=0) - (sizes > 0).sum(axis=0) - (weight > 0)
    return Fit(first + mean, 1 / weight, np.where(df > 0, squares / df, np.nan), df)
