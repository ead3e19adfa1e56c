"""The normal equations of many genes that share a model matrix, but not weights or gaps.

All is in the coordinates of an orthonormal basis of the model, so that the equations are well
conditioned whatever the covariates' units. Blocks of observations enter only through their sums,
whether each has a mean of its own, which is absorbed, or a random one.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from ..._util._typing import Bools, Floats, Ints
from ...matrix._edits import dense_tile
from ...matrix._matrix import Matrix
from ...matrix._tiles import Tile

Output = TypeVar("Output")

# A direction is lost to a gene whose observations hold less than this of its unit sum of squares.
LOST = 1e-11
_TILE_VALUES = 2**16  # so that a tile's few temporary arrays stay in the processor's cache
_MIN_TILE_GENES = 32
_FEWEST_ABSORBED = 5  # columns; fewer cost less than their blocks' sums do


class Correlation(NamedTuple):
    """Observations with the same code, numbered from 0, are correlated by this much.

    With `per_gene`, the value is only typical, and the tests estimate each gene's own.
    """

    codes: Ints
    value: float
    per_gene: bool = False


class Streamed(NamedTuple):
    """The rows of a matrix that are `used`, to be read a tile of genes at a time."""

    matrix: Matrix
    used: Bools


class Basis:
    """A model matrix, less what its absorbed blocks explain, as orthonormal `columns`.

    Args:
        matrix: observations x coefficients.
        blocks: a code for each observation, or -1 if it is in no block.
        kind: whether each block has a "fixed" mean or a "random" one. With "correlated", the
            random part shrinks with an observation's weight, as in limma.
        tolerance: a column is redundant if less than this share of its length is its own.
    """

    def __init__(
        self,
        matrix: Floats,
        blocks: Ints | None = None,
        kind: str = "fixed",
        tolerance: float = 1e-13,
    ) -> None:
        self.kind = None if blocks is None else kind
        self.blocks = blocks = np.full(len(matrix), -1) if blocks is None else blocks
        rows = np.flatnonzero(blocks >= 0)
        shape = (int(blocks.max()) + 1, len(matrix))
        self.members = sparse.csr_array((np.ones(rows.size), (blocks[rows], rows)), shape=shape)
        self.sizes = np.diff(self.members.indptr)
        before, constant = np.linalg.norm(matrix, axis=0), np.ones(len(matrix))
        if self.kind == "fixed":
            means = self.members / np.maximum(self.sizes, 1)[:, None]
            for _ in range(2):  # the second takes out the first's rounding error
                matrix = matrix - self.members.T @ (means @ matrix)
            constant[rows] = 0
        lengths = np.linalg.norm(matrix, axis=0)
        scales = 1 / np.where(lengths > 1e-13 * before, lengths, np.inf)
        # With rows of zeros, a matrix that is wider than tall shows all its lost directions.
        padded = np.pad(matrix * scales, [(0, max(scales.size - len(matrix), 0)), (0, 0)])
        columns, spreads, axes = np.linalg.svd(padded, full_matrices=False)
        kept = spreads > tolerance
        self.columns, self.lost = columns[: len(matrix)] * kept, np.diag(1.0 - kept)[None]
        # From a contrast of the coefficients to one of the columns.
        self.transform = (
            axes * np.where(scales > 0, scales, 1) / np.where(kept, spreads, 1)[:, None]
        )
        self.constant = constant @ self.columns
        self.has_intercept = np.isclose(self.constant @ self.constant, constant.sum(), 1e-13, 0)
        self._by_block: Any = None

    def block_sums(self, loadings: Floats) -> Floats:
        """Genes x blocks x columns: the columns' sums, each observation times its loading."""
        if self._by_block is None:
            parts = [self.members.multiply(column) for column in self.columns.T]
            self._by_block = sparse.vstack(parts, format="csr")
        shape = (self.columns.shape[1], len(self.sizes), loadings.shape[1])
        return (self._by_block @ loadings).reshape(shape).T


def basis_for(
    model_matrix: Floats, contrasts: Sequence[Floats], correlation: Correlation | None = None
) -> tuple[Basis, list[Floats]]:
    """Absorb disjoint columns of 0 and 1 that no contrast needs, and drop them from those."""
    contrasts = [np.atleast_2d(contrast) for contrast in contrasts]
    if correlation is not None:
        return Basis(model_matrix, correlation.codes, "correlated"), contrasts
    ones = model_matrix == 1
    spare = (ones | (model_matrix == 0)).all(axis=0)
    spare &= ~np.vstack([np.zeros_like(spare), *contrasts]).any(axis=0)
    blocks, absorbed = np.full(len(ones), -1), list[np.intp]()
    # The smallest first, which finds the factor with most levels.
    for column in np.argsort(ones.sum(axis=0), kind="stable"):
        if spare[column] and (blocks[ones[:, column]] < 0).all():
            blocks[ones[:, column]] = len(absorbed)
            absorbed.append(column)
    if not _FEWEST_ABSORBED <= len(absorbed) < spare.size:
        return Basis(model_matrix), contrasts
    model_matrix, *contrasts = (np.delete(each, absorbed, 1) for each in (model_matrix, *contrasts))
    return Basis(model_matrix, blocks), contrasts


class Equations:
    """A tile's weighted cross-products, before any part of the blocks' means is taken out.

    Stacks have the gene as their first axis; what all genes share is a stack of one.

    Attributes:
        values: observations x genes; if dense, less `offset`, each gene's mean where the model
            has an intercept.
        weights: in the shape of `values`, or one column for all genes; 0 where missing.
        lost: projectors on the directions that the model lacks, or a gene's gaps hide.
        gram: the basis's cross-products, made invertible in the lost directions.
        products: genes x coefficients, the basis's products with the values.
        total: the values' sum of squares.
        loadings: each observation's part in its block's `sums` of the basis, `totals` of the
            values, and `sizes`.
    """

    def __init__(self, values: Tile, basis: Basis, weights: Floats | None) -> None:
        self.lost: Any = basis.lost
        self.basis, columns = basis, basis.columns
        values, present = values.astype(np.float64, copy=False), np.ones((len(columns), 1))
        weights = present if weights is None else weights
        if not sparse.issparse(values) and not (observed := np.isfinite(values)).all():
            values, weights = np.where(observed, values, 0.0), np.where(observed, weights, 0.0)
            present = observed.astype(np.float64)
            self.lost = _lost_directions(basis, present)
        self.count = present.sum(axis=0) + np.zeros(values.shape[1])
        self.block_counts = (basis.members @ present).T
        self.df = self.count - columns.shape[1] + np.rint(np.trace(self.lost, axis1=1, axis2=2))
        if basis.kind == "fixed":
            self.df -= np.count_nonzero(self.block_counts, axis=1)
        with np.errstate(invalid="ignore"):
            self.mean = values.sum(axis=0) / self.count
        self.offset = np.nan_to_num(self.mean) * (
            basis.has_intercept and not sparse.issparse(values)
        )
        if sparse.issparse(values):
            weighted, self.total = values, values.power(2).sum(axis=0)
        else:
            values = values - self.offset
            weighted = weights * values
            self.total = np.einsum("ij,ij->j", weighted, values)
        self.values, self.weights, self.products = values, weights, weighted.T @ columns
        self.gram = _gram(columns, weights)
        if self.lost.any():
            typical = np.trace(self.gram, axis1=1, axis2=2) / columns.shape[1]
            self.gram = self.gram + self.lost * np.where(typical > 0, typical, 1)[:, None, None]
        if basis.kind:
            correlated = basis.kind == "correlated"
            self.loadings = np.sqrt(weights) if correlated else weights
            self.sizes = self.block_counts if correlated else (basis.members @ weights).T
            self.sums, self.totals = basis.block_sums(self.loadings), self.block_totals(values)

    def block_totals(self, values: Tile) -> Floats:
        """Genes x blocks."""
        loaded = values if sparse.issparse(values) else self.loadings * values
        return dense_tile(loaded.T @ self.basis.members.T)

    def reduced(self, ratio: Floats | float) -> tuple[Floats, Floats, Floats]:
        """`gram` and `products`, where the blocks' variance is `ratio` times the residuals'.

        Within a block the inverse covariance is the weights, less `shrink` times the loadings'
        outer product. That is returned too.
        """
        with np.errstate(divide="ignore"):
            shrink = np.where(self.sizes > 0, 1 / (self.sizes + 1 / np.reshape(ratio, (-1, 1))), 0)
        shrunk = (self.sums * shrink[:, :, None]).mT
        shared = (shrunk @ self.totals[:, :, None])[:, :, 0]
        return self.gram - shrunk @ self.sums, self.products - shared, shrink

    def keeps_digits(self) -> bool:
        """Of sparse values: they have no gaps, and sums of squares can stand for residuals."""
        explained = (self.products**2).sum(axis=1)
        if self.basis.kind:
            blocks = (self.totals**2 / np.maximum(self.sizes, 1)).sum(axis=1)
            explained = (np.add if self.basis.kind == "fixed" else np.maximum)(explained, blocks)
        return bool((explained <= 0.9999 * self.total).all())


def map_equations(
    function: Callable[..., Output],
    values: Tile | Streamed,
    basis: Basis,
    weights: Floats | None,
    *per_gene: Floats,
) -> list[Output]:
    """`function(equations, *per_gene)` for consecutive tiles of genes, each with its own part."""
    task = partial(_map_genes, function, basis, weights, per_gene)
    if not isinstance(values, Streamed):
        return task(None, values, slice(None))
    return list(chain(*values.matrix.map_genes(partial(task, values.used), label="Fitting")))


def _map_genes(
    function: Callable[..., Output],
    basis: Basis,
    weights: Floats | None,
    per_gene: Sequence[Floats],
    used: Bools | None,
    values: Tile,
    genes: slice,
    may_be_sparse: bool = True,
) -> list[Output]:
    values = values if used is None or used.all() else values[used]
    per_gene = [array[..., genes] for array in per_gene]
    n_rows, n_columns = basis.columns.shape
    if stays_sparse := sparse.issparse(values) and weights is None and may_be_sparse:
        n_rows = values.nnz // (4 * values.shape[1] + 1)
    width = _TILE_VALUES // (n_rows + n_columns * (n_columns + len(basis.sizes)))
    width, found = max(width, _MIN_TILE_GENES), []
    for start in range(0, max(values.shape[1], 1), width):
        cut = slice(start, start + width)
        own = weights if weights is None or weights.shape[1] == 1 else weights[:, cut]
        tile = values[:, cut]
        equations = Equations(tile if stays_sparse else dense_tile(tile), basis, own)
        if stays_sparse and not equations.keeps_digits():
            found += _map_genes(function, basis, None, per_gene, None, tile, cut, False)
        else:
            found.append(function(equations, *(array[..., cut] for array in per_gene)))
    return found


def null_projectors(matrices: Floats) -> Floats:
    """For a stack of positive semidefinite matrices, the projectors on their null spaces."""
    lengths, directions = np.linalg.eigh(matrices)
    return (directions * (lengths < LOST)[:, None]) @ directions.mT


def _lost_directions(basis: Basis, present: Floats) -> Floats:
    leverages = np.einsum("ij,ij->i", basis.columns, basis.columns)
    if basis.kind == "fixed":
        leverages += (1 / np.maximum(basis.sizes, 1)) @ basis.members
    # Observations whose leverages sum to less than 1 can't hold a direction by themselves.
    at_risk = leverages @ (1 - present) > 0.999
    lost, present = np.repeat(basis.lost, at_risk.size, axis=0), present[:, at_risk]
    gram = _gram(basis.columns, present)
    if basis.kind == "fixed" and at_risk.any():
        sums, counts = basis.block_sums(present), (basis.members @ present).T
        gram -= (sums / np.maximum(counts, 1)[:, :, None]).mT @ sums
    lost[at_risk] = null_projectors(gram)
    return lost


def _gram(columns: Floats, weights: Floats) -> Floats:
    if weights.shape[1] == 1:
        return ((columns * weights).T @ columns)[None]
    size = columns.shape[1]
    gram = np.empty((size, size, weights.shape[1]))
    for at in range(size):
        gram[at, at:] = gram[at:, at] = (columns[:, at:] * columns[:, at, None]).T @ weights
    return gram.transpose(2, 0, 1)
