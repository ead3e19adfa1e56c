"""Least squares with blocks and covariates, which never makes sparse values dense."""

from functools import partial

import numpy as np
from scipy import linalg, sparse, stats

from ..._util._typing import Floats, Ints
from ...design._design import Design
from ...matrix._centring import Centred, genes_that_fit, weighted_sums
from ...matrix._gaps import around_gaps
from ...matrix._matrix import Matrix
from ...matrix._moments import allow_undefined
from ...matrix._ranks import shifted_ranks
from ...matrix._tiles import Tile
from ._fit import Fit

# What is left of a column that the others explain, as a share of its length.
_ROUNDING = 1e-7


def fit_adjusted(matrix: Matrix, design: Design, *, ranked: bool = False) -> Fit:
    """Each contrast in a model of its own cells; else the trait's slope, or the groups' F."""
    blocks = np.zeros(1, np.intp) if design.blocks is None else np.sort(design.blocks)
    fit = partial(_fit_tile, design=design, ranked=ranked)
    return Fit(*np.concatenate(list(matrix.map_genes(fit, max_genes=genes_that_fit(blocks)))).T)


def _fit_tile(tile: Tile, genes: slice, *, design: Design, ranked: bool) -> Floats:
    return around_gaps(partial(_fit_complete, ranked=ranked), tile, design)


def _fit_complete(tile: Tile, design: Design, *, ranked: bool) -> Floats:
    """Genes x contrasts x the fields of `Fit`."""
    blocks = np.zeros_like(design.codes) if design.blocks is None else design.blocks
    fits, rows = [], np.empty(0, np.intp)
    for group in design.groups or [None]:
        codes = design.codes if group is None else design.sides(group)
        used = np.flatnonzero(codes >= 0)
        used = used[np.argsort(blocks[used], kind="stable")]
        if not used.size:
            fits.append(np.full((4, tile.shape[1]), np.nan))
            continue
        if not np.array_equal(used, rows):
            rows, own_blocks = used, np.unique(blocks[used], return_inverse=True)[1]
            values = tile[rows].tocsc().sorted_indices() if sparse.issparse(tile) else tile[rows]
            centred = Centred(shifted_ranks(values) if ranked else values, own_blocks)
            assert design.covariates is not None
            nuisance = _basis(_within(design.covariates[rows], own_blocks))
            left = centred.squares - (weighted_sums(nuisance.T, centred.values) ** 2).sum(axis=0)
        if design.trait is not None:
            labels = (stats.rankdata(design.trait[rows]) if ranked else design.trait[rows])[:, None]
        else:
            labels = codes[rows, None] == (np.unique(codes[rows]) if group is None else 1)
        labels = _within(labels, own_blocks)
        length = float(np.linalg.norm(labels))
        labels = labels - nuisance @ (nuisance.T @ labels)
        df = rows.size - own_blocks[-1] - 1 - nuisance.shape[1]
        fits.append(_fit(centred, left, labels, length, df, joint=labels.shape[1] > 1))
    return np.transpose(fits, (2, 0, 1))


@allow_undefined()
def _fit(
    centred: Centred, left: Floats, labels: Floats, length: float, df: int, joint: bool
) -> Floats:
    """`left` is the sum of squares that the covariates leave, on `df` degrees of freedom."""
    axes, spreads, _ = linalg.svd(labels, full_matrices=False)
    axes = axes[:, spreads > _ROUNDING * length]
    rank = axes.shape[1] or np.nan
    explained = (weighted_sums(axes.T, centred.values) ** 2).sum(axis=0)
    variance = np.maximum(left - explained, 0) / (df - rank if df > rank else np.nan)
    if joint:
        return np.stack(np.broadcast_arrays(explained / rank, rank, variance, df - rank))
    leverage = rank / spreads[0] ** 2
    effect = weighted_sums(labels.T, centred.values)[0] * leverage
    return np.stack(np.broadcast_arrays(effect, leverage, variance, df - rank))


def _within(columns: np.ndarray, blocks: Ints) -> Floats:
    """Less their blocks' means. `blocks` ascend."""
    sizes = np.bincount(blocks)
    starts = np.cumsum(sizes) - sizes
    # Measured from one of its own values, what is constant in a block is exactly 0.
    columns = columns.astype(np.float64) - columns[starts][blocks]
    return columns - (np.add.reduceat(columns, starts) / sizes[:, None])[blocks]


def _basis(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    return linalg.orth(columns, _ROUNDING) if columns.size else columns
