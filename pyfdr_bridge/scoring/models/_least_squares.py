"""The normal equations of many genes that share a model matrix, but not weights or gaps.

All is in the coordinates of an orthonormal basis of the model, so that the equations are well
conditioned whatever the covariates' units.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._util._typing import Bools, Floats, Ints

# A direction is lost to a gene whose observations hold less than this of its unit sum of squares.
LOST = 1e-11
_TILE_VALUES = 2**16  # so that a tile's few temporary arrays stay in the processor's cache
_MIN_TILE_GENES = 32


class Correlation(NamedTuple):
    """Observations with the same code, numbered from 0, are correlated by this much."""

    codes: Ints
    value: float


class Equations:
    """A tile's weighted cross-products. Stacks of matrices have the gene as their first axis.

    Attributes:
        values: observations x genes, less each gene's mean if the model has an intercept, and 0
            where missing.
        offset: what was subtracted.
        weights: 0 where missing; None if all are 1.
        lost: projectors on the directions that a gene's gaps hide; None if there are no gaps.
        gram: the basis's cross-products, made invertible in the lost directions. Genes that
            share theirs get a stack of one.
        products: genes x coefficients, the basis's products with the values.
    """

    def __init__(self, values: Floats, basis: Floats, weights: Floats | None) -> None:
        values = np.asarray(values, dtype=np.float64)
        self.basis, self.lost = basis, None
        self.observed = np.isfinite(values)
        self.count = np.full(values.shape[1], len(values))
        self.rank = np.full(values.shape[1], basis.shape[1])
        if not self.observed.all():
            values = np.where(self.observed, values, 0.0)
            weights = np.where(self.observed, 1.0 if weights is None else weights, 0.0)
            self.count = self.observed.sum(axis=0)
            self.lost = _lost_directions(basis, self.observed)
            self.rank -= np.rint(np.trace(self.lost, axis1=1, axis2=2)).astype(int)
        self.weights = weights
        with np.errstate(invalid="ignore"):
            self.mean = values.sum(axis=0) / self.count
        self.constant = basis.sum(axis=0)
        has_intercept = np.isclose(self.constant @ self.constant, len(basis), rtol=1e-13, atol=0)
        self.offset = np.nan_to_num(self.mean) * has_intercept
        self.values = values - self.offset
        if weights is None:
            self.gram, self.products = np.eye(basis.shape[1])[None], self.values.T @ basis
        else:
            self.gram, self.products = _gram(basis, weights), (weights * self.values).T @ basis
        if self.lost is not None:
            typical = np.trace(self.gram, axis1=1, axis2=2) / basis.shape[1]
            self.gram += self.lost * np.where(typical > 0, typical, 1)[:, None, None]

    def squares(self, values: Floats) -> Floats:
        """Each gene's weighted sum of squares."""
        weighted = values if self.weights is None else self.weights * values
        return np.einsum("ij,ij->j", weighted, values)

    def cluster_sums(self, codes: Ints, values: Floats) -> Floats:
        """Genes x clusters: the sums of values, each times the root of its weight."""
        scaled = values if self.weights is None else np.sqrt(self.weights) * values
        return (_membership(codes) @ scaled).T

    def cluster_basis(self, codes: Ints) -> Floats:
        """Genes x clusters x coefficients: the same sums of the basis."""
        roots = np.ones(self.values.shape) if self.weights is None else np.sqrt(self.weights)
        members = _membership(codes)
        return np.stack([(members.multiply(column) @ roots).T for column in self.basis.T], axis=2)

    def cluster_sizes(self, codes: Ints) -> Floats:
        """Genes x clusters: how many observations aren't missing."""
        return (_membership(codes) @ self.observed.astype(np.float64)).T


def gene_tiles(n_genes: int, values_per_gene: int) -> Iterator[slice]:
    width = max(_MIN_TILE_GENES, _TILE_VALUES // values_per_gene)
    return (slice(start, start + width) for start in range(0, max(n_genes, 1), width))


def solve(gram: Floats, right: Floats) -> Floats:
    """Solve a stack of positive definite systems, either side of which may be a stack of one."""
    n_genes, size = gram.shape[:2]
    if len(gram) == 1:
        return np.linalg.inv(gram) @ right
    if size > 8:
        return np.asarray(np.linalg.solve(gram, right), dtype=np.float64)
    # LAPACK's cost for each call outweighs so little work, so eliminate in all genes at once.
    rows = np.empty((size, size + right.shape[2], n_genes))
    rows[:, :size], rows[:, size:] = gram.transpose(1, 2, 0), right.transpose(1, 2, 0)
    for at in range(size):
        pivot = rows[at, at + 1 :] / rows[at, at]
        rows[:, at + 1 :] -= rows[:, at, None] * pivot
        rows[at, at + 1 :] = pivot
    return rows[:, size:].transpose(2, 0, 1)


def null_projectors(matrices: Floats, tolerance: float) -> Floats:
    """For a stack of positive semidefinite matrices, the projectors on their null spaces."""
    lengths, directions = np.linalg.eigh(matrices)
    return (directions * (lengths < tolerance)[:, None]) @ directions.mT


def _lost_directions(basis: Floats, observed: Bools) -> Floats:
    lost = np.zeros((observed.shape[1], basis.shape[1], basis.shape[1]))
    # Observations whose leverages sum to less than 1 can't hold a direction by themselves.
    at_risk = np.einsum("ij,ij->i", basis, basis) @ ~observed > 0.999
    lost[at_risk] = null_projectors(_gram(basis, observed[:, at_risk].astype(np.float64)), LOST)
    return lost


def _gram(basis: Floats, weights: Floats) -> Floats:
    size = basis.shape[1]
    gram = np.empty((size, size, weights.shape[1]))
    for at in range(size):
        gram[at, at:] = gram[at:, at] = (basis[:, at:] * basis[:, at, None]).T @ weights
    return gram.transpose(2, 0, 1)


def _membership(codes: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(codes.size), (codes, np.arange(codes.size))))
