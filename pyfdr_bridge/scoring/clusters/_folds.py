"""Deals the genes into folds, and finds what the genes outside each fold say of the cells."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from ..._util._typing import Bools, Floats, Ints
from ..._util._warnings import warn
from ...design._design import Design
from ...matrix._contents import Contents
from ...matrix._matrix import Matrix
from ...matrix._tiles import Tile
from ._strata import Strata, blocks_and_slopes

N_FOLDS = 10

_VARIABLE_GENES, _FEWEST_GENES, _FEWEST_DETECTED = 2000, 50, 10
_MOST_COMPONENTS = 50
# In Tracy-Widom units, of which noise exceeds 2 once in a hundred times (Johnstone 2001).
_EDGE_MARGIN = 2.0
# A typical variable gene's logged count has a variance that grows as this power of depth.
_VARIANCE_POWER = 0.7
_CELLS_AT_ONCE, _BYTES_IN_MEMORY = 2048, 2**28


@dataclass(frozen=True)
class Cells:
    """The rows in use, and their total counts relative to the mean, if the values are counts."""

    rows: Ints
    depth: Floats | None

    def read(self, tile: Tile) -> sparse.csc_array:
        """A missing value becomes its gene's mean, which favours no cluster."""
        values = sparse.csc_array(tile if tile.shape[0] == self.rows.size else tile[self.rows])
        if (gaps := ~np.isfinite(values.data)).any():
            values, width = values.copy(), values.shape[1]
            genes = np.repeat(np.arange(width), np.diff(values.indptr))
            known = self.rows.size - np.bincount(genes[gaps], minlength=width)
            means = np.bincount(genes, np.where(gaps, 0, values.data), width) / np.maximum(known, 1)
            values.data[gaps] = means[genes[gaps]]
        return values

    def logged(self, values: Any) -> Any:
        """Not normalised, so that no gene enters another's value. `Strata` allow for depth."""
        return values if self.depth is None else np.log1p(values)


@dataclass(frozen=True)
class View:
    """The cells without the genes that are `held` out.

    Attributes:
        scores: cells x principal components beyond the strata, the strongest first.
        n_real: how many of those stand above noise.
    """

    held: Bools
    strata: Strata
    scores: Floats
    n_real: int


class Folds:
    """Nothing here looks at which cluster a cell is in, or draws a random number."""

    def __init__(self, contents: Contents, design: Design) -> None:
        counts, used = contents.counts, design.codes >= 0
        self.matrix: Matrix = contents.matrix if counts is None else counts.matrix
        rows = np.flatnonzero(used if counts is None else used & (counts.depth > 0))
        depth = None if counts is None else counts.depth[rows] / counts.depth[rows].mean()
        self.cells, self.codes = Cells(rows, depth), design.codes[rows]
        self.n_groups = len(design.levels)

        surveyed = self.matrix.map_genes(partial(_survey, self.cells), label="Reading")
        means, dispersions, interest = np.hstack(list(surveyed))
        if counts is None:
            warn(
                "These values can't be turned back into counts, so allowing for clustering is only "
                "rough: clusters that differ in depth get some false markers, and any clusters do "
                "if the values were imputed. Give the counts, raw or logged, by layer or use_raw."
            )
        # Dealt by rank, so that a cluster's best markers fall into different folds.
        ranks = np.lexsort([-means, -interest]).argsort()
        self._fold = ranks % N_FOLDS
        self._variable = (ranks < _VARIABLE_GENES) & np.isfinite(interest)
        if self._variable.sum() < _FEWEST_GENES:
            warn(
                f"Only {self._variable.sum()} genes are found in {_FEWEST_DETECTED} cells or more, "
                "too few to show the cells' depth and state without the gene that is tested. Give "
                "all genes, and choose with mask_var."
            )
        depths, self._values = self._gather(means, dispersions)
        total = depths.sum(axis=1)
        blocks, slopes = blocks_and_slopes(design, rows)
        self._strata = [Strata(total - part, blocks, slopes) for part in depths.T]
        self._weights = np.maximum(total / (total.mean() or 1), 0.05) ** -_VARIANCE_POWER
        self._gram, self._crosses = self._products()
        self._n_real = 0

    def _gather(self, means: Floats, dispersions: Floats) -> tuple[Floats, Any]:
        """Each fold's part of the depth, and the variable genes at a byte for each value."""
        shape = int(self._variable.sum()), self.cells.rows.size
        depths, filled = np.zeros((shape[1], N_FOLDS)), 0
        if np.prod(shape) <= _BYTES_IN_MEMORY:
            stored = np.empty(shape, np.uint8)
        else:
            with tempfile.TemporaryFile(prefix="pyfdr-") as file:
                stored = np.memmap(file, np.uint8, "w+", shape=shape)
        # Counts that vary for other reasons say less about depth.
        shares = np.eye(N_FOLDS, dtype=np.float32)[self._fold] / np.maximum(dispersions, 1)[:, None]
        read = partial(_depths_and_bytes, self.cells, means, shares, self._variable)
        for part, values in self.matrix.map_genes(read, label="Reading"):
            depths += part
            stored[filled : (filled := filled + len(values))] = values
        return depths, stored

    def view(self, fold: int) -> View:
        strata, cross, gram = self._strata[fold], self._crosses[fold], self._gram
        inverse = strata.inverse(self._weights)
        slopes = inverse.astype(np.float32) @ cross.reshape(*inverse.shape[:2], len(gram))
        slopes = slopes.reshape(cross.shape)
        residual = gram - cross.T @ slopes
        others = self._fold[self._variable] != fold
        others &= residual.diagonal() > 1e-5 * gram.diagonal()
        freedom = len(self.codes) - np.linalg.matrix_rank(inverse, hermitian=True).sum()
        # The last fold's count is where this one's search starts.
        loadings, self._n_real = _components(residual, others, max(freedom, 1), self._n_real + 3)
        scores = np.vstack([values.T @ loadings for _, values in self._centred()])
        # A change moves a logged count more in a deeper cell, and the weights even that out.
        scores = (scores - strata.matrix @ (slopes @ loadings)) * self._weights[:, None]
        return View(self._fold == fold, strata, scores, self._n_real)

    def _centred(self) -> Iterator[tuple[slice, Any]]:
        """Genes x some cells. Centring keeps sums of single precision accurate."""
        centres = self._values[:, :_CELLS_AT_ONCE].mean(axis=1, dtype=np.float32)[:, None]
        for start in range(0, self._values.shape[1], _CELLS_AT_ONCE):
            rows = slice(start, start + _CELLS_AT_ONCE)
            yield rows, self._values[:, rows] - centres

    def _products(self) -> tuple[Any, list[Any]]:
        """Of the variable genes with each other, and with the columns of each of the strata."""
        strata, root = self._strata, np.sqrt(self._weights, dtype=np.float32)
        columns = sparse.hstack([each.matrix for each in strata], format="csr", dtype=np.float32)
        size = len(self._values)
        gram, cross = np.zeros((size, size), np.float32), np.zeros((columns.shape[1], size), "f4")
        for rows, values in self._centred():
            values *= root[rows]
            gram += values @ values.T
            cross += (columns[rows] * root[rows, None]).T @ values.T
        return gram, np.split(cross, np.cumsum([each.matrix.shape[1] for each in strata])[:-1])


def _survey(cells: Cells, tile: Tile, genes: slice) -> Floats:
    """Each gene's mean, its variance over Poisson's, and how clearly it varies."""
    values, n = cells.read(tile), cells.rows.size

    def mean_of(data: Any) -> Floats:
        return sparse.csc_array((data, values.indices, values.indptr), values.shape).sum(0) / n

    data = values.data.astype(np.float64)
    means = mean_of(data)
    with np.errstate(divide="ignore", invalid="ignore"):
        if cells.depth is None:
            found = mean_of(data > np.repeat(means, np.diff(values.indptr)))
            dispersions, interest = np.ones_like(means), (mean_of(data**2) - means**2) * found**0.5
        else:
            found = mean_of(data > 0)
            dispersions = np.nan_to_num(mean_of(data**2 / cells.depth[values.indices]) / means)
            dispersions -= means
            interest = (dispersions - 1) / np.sqrt(2 + 1 / means)
    return np.array(
        [means, dispersions, np.where(found >= _FEWEST_DETECTED / n, interest, -np.inf)]
    )


def _depths_and_bytes(
    cells: Cells, means: Floats, shares: Floats, variable: Bools, tile: Tile, genes: slice
) -> tuple[Floats, Any]:
    counted = values = cells.read(tile)
    if cells.depth is None:  # however the values were scaled, those above the mean were detected
        above = values.data > np.repeat(means[genes], np.diff(values.indptr))
        counted = sparse.csc_array((above, values.indices, values.indptr), values.shape)
    kept = values[:, np.flatnonzero(variable[genes])]
    kept.data = cells.logged(kept.data)
    dense = kept.T.astype(np.float32).toarray()
    dense -= dense.min(axis=1, keepdims=True)
    dense *= 255.5 / np.maximum(dense.max(axis=1, keepdims=True), 1e-30)
    return counted @ shares[genes], dense.astype(np.uint8)


def _components(covariance: Any, genes: Bools, freedom: int, wanted: int) -> tuple[Any, int]:
    """Loadings on these genes, at least two; and how many components stand above noise."""
    size = int(genes.sum())
    if size < 4:
        return np.zeros((genes.size, 2), np.float32), 0
    scale = np.zeros(genes.size, np.float32)
    scale[genes] = covariance.diagonal()[genes] ** -0.5
    correlation = (covariance * scale * scale[:, None]).astype(np.float32, copy=False)
    root = np.sqrt(freedom) + np.sqrt(size)
    edge = root * (root + _EDGE_MARGIN * (freedom**-0.5 + size**-0.5) ** (1 / 3)) / freedom
    most = min(_MOST_COMPONENTS, size - 2)
    while True:
        wanted = min(wanted, most)
        values, vectors = eigsh(correlation, wanted, which="LA", v0=genes.astype("f4"), tol=3e-3)
        if values[0] <= edge or wanted == most:
            break
        wanted *= 4
    n_real = int((values > edge).sum())
    return vectors[:, ::-1][:, : max(n_real, 2)] * scale[:, None], n_real
