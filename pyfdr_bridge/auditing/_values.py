"""The matrix in memory, in a form that can be changed and put back on the user's scale.

Gerard D (2020). Data-based RNA-seq simulations by binomial thinning. BMC Bioinformatics 21:206.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._util._typing import Floats, Ints
from ..matrix._contents import Contents
from ..matrix._matrix import Matrix
from ..matrix._scale import LARGEST_LOG, LOG1P_BASES, log2_per_unit
from ..matrix._tiles import Tile
from ._coding import crossed, first_rows_of, indicators

# Values with more zeros than this are a kind of abundance, whose zeros a shift would destroy.
_ZERO_HEAVY = 0.1

Lowering: TypeAlias = Callable[[Ints, Ints], Floats]


@dataclass(frozen=True)
class Abundances:
    """Values that change by a factor: counts by thinning, and others by multiplying.

    Attributes:
        amounts: observations x genes, without any logarithm.
        log_of_base: of the logarithm that the user's values are in; 0 for none.
        totals: what the user scaled each observation's counts to; None if they weren't scaled.
        missing: what the user has in place of NaN.
    """

    amounts: sparse.csc_array
    counts: bool
    log_of_base: float = 0.0
    totals: Floats | None = None
    missing: float | None = None

    unit_name = "log2 fold"

    @property
    def unit(self) -> Floats:
        return np.ones(self.amounts.shape[1])

    @property
    def depth(self) -> Floats:
        return _measured(self.amounts).sum(axis=1)

    @property
    def expression(self) -> Floats:
        return _measured(self.amounts).mean(axis=0)

    def stored(self) -> Tile:
        """As the user's own steps would have left these amounts."""
        values = self.amounts.data
        if self.totals is not None:
            values = values * (self.totals / np.maximum(self.depth, 1))[self.amounts.indices]
        if self.log_of_base:
            values = np.log1p(values) / self.log_of_base
        stored = _like(self.amounts, values)
        return stored if self.missing is None else _with_gaps_as(self.missing, stored.toarray())

    def shallower(self, keep: Floats, rng: np.random.Generator) -> Self:
        """Each observation keeps its share `keep` of every gene."""
        return self._keeping(slice(None), keep[self.amounts.indices], rng)

    def lowered(self, genes: Ints, by: Lowering, rng: np.random.Generator) -> Self:
        """`by(rows, positions in genes)` is how far each value falls, in log2."""
        starts, lengths = self.amounts.indptr[genes], np.diff(self.amounts.indptr)[genes]
        positions = np.repeat(np.arange(genes.size), lengths)
        entries = np.arange(positions.size) + (starts - lengths.cumsum() + lengths)[positions]
        return self._keeping(entries, np.exp2(-by(self.amounts.indices[entries], positions)), rng)

    def levelled(self, groups: Ints, strata: Ints, rng: np.random.Generator) -> Self:
        """Each gene at its lowest relative abundance among the groups of a stratum."""
        amounts, classes = self.amounts, crossed([strata, groups], groups.size)
        rates = (indicators(classes, classes.max() + 1).T @ _measured(amounts)).toarray()
        rates /= np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
        lowest = _within_strata(rates, classes, strata, "min")
        keep = np.divide(lowest, rates, out=np.ones_like(rates), where=rates > 0)
        genes = np.repeat(np.arange(amounts.shape[1]), np.diff(amounts.indptr))
        return self._keeping(slice(None), keep[classes[amounts.indices], genes], rng)

    def _keeping(self, entries: Any, keep: Floats, rng: np.random.Generator) -> Self:
        values = self.amounts.data.copy()
        values[entries] = (
            thin(values[entries], keep, rng) if self.counts else values[entries] * keep
        )
        amounts = sparse.csc_array(_like(self.amounts, values), copy=True)
        amounts.eliminate_zeros()
        return replace(self, amounts=amounts)


@dataclass(frozen=True)
class Measurements:
    """Values that change by a shift, of `unit` for each gene. `missing` stays as it is."""

    values: Floats
    unit: Floats
    unit_name: str
    missing: float | None

    counts = False

    @property
    def expression(self) -> Floats:
        return _moments(self.values)[0]

    def stored(self) -> Tile:
        return self.values if self.missing is None else _with_gaps_as(self.missing, self.values)

    def lowered(self, genes: Ints, by: Lowering, rng: np.random.Generator) -> Self:
        """The others rise instead, so that no value turns negative."""
        values = self.values.copy()
        fall = by(np.arange(len(values))[:, None], np.arange(genes.size))
        values[:, genes] += fall.max(axis=0) - fall
        return replace(self, values=values)

    def levelled(self, groups: Ints, strata: Ints, rng: np.random.Generator) -> Self:
        """Each gene with one mean in all the groups of a stratum."""
        classes = crossed([strata, groups], groups.size)
        means = np.array([_moments(self.values[classes == x])[0] for x in range(classes.max() + 1)])
        rises = _within_strata(means, classes, strata, "max") - means
        return replace(self, values=self.values + rises[classes])


Values: TypeAlias = Abundances | Measurements


def thin(counts: Floats, keep: Floats, rng: np.random.Generator) -> Floats:
    """Each count survives with its chance. The fraction of an estimated count is multiplied."""
    # Most counts of cells are one, and a comparison costs a fraction of a binomial draw.
    ones = counts == 1
    thinned = np.where(ones, rng.random(counts.size, np.float32) < keep, counts)
    others = np.flatnonzero(~ones & (keep < 1) & (counts > 0))
    fraction, whole = np.modf(counts[others])
    thinned[others] = rng.binomial(whole.astype(np.int64), keep[others]) + fraction * keep[others]
    return thinned


def read_values(contents: Contents, rows: Ints, missing: float | None) -> Values:
    """These rows of the matrix. The result doesn't depend on how it was stored."""
    tiles = _read_rows(contents.matrix, rows)
    if (counts := contents.counts) is not None:
        log_of_base = float(np.log(LOG1P_BASES.get(counts.scale, 1)))
        stored = _sparse(tiles)
        if counts.scale == "counts":
            return Abundances(stored, True, missing=missing)
        found = Abundances(_sparse(_read_rows(counts.matrix, rows)), True, log_of_base)
        totals = _unlogged(stored, log_of_base).sum(axis=1)
        return found if np.allclose(totals, found.depth, 1e-3) else replace(found, totals=totals)

    held = [tile.data if sparse.issparse(tile) else tile for tile in tiles]
    lowest = min(np.fmin.reduce(each, axis=None, initial=0) for each in held)
    highest = max(np.fmax.reduce(each, axis=None, initial=0) for each in held)
    zeros = 1 - sum(map(np.count_nonzero, held)) / (rows.size * contents.matrix.shape[1])
    scale = contents.scale or (contents.log1p if highest <= LARGEST_LOG else None)
    linear = scale == "linear" or (scale is None and highest > LARGEST_LOG)
    if lowest >= 0 and missing is None and (linear or zeros > _ZERO_HEAVY):
        log_of_base = 0.0 if linear else float(np.log(LOG1P_BASES.get(str(scale), np.e)))
        return Abundances(_unlogged(_sparse(tiles), log_of_base), False, log_of_base)
    if lowest >= 0 and linear:
        return Abundances(_sparse(tiles), False, missing=missing)

    values = np.hstack([tile.toarray() if sparse.issparse(tile) else tile for tile in tiles])
    if per_unit := log2_per_unit(contents.scale):
        return Measurements(values, np.full(values.shape[1], 1 / per_unit), "log2 fold", missing)
    return Measurements(values, _moments(values)[1], "standard deviations", missing)


def _read_rows(matrix: Matrix, rows: Ints) -> list[Tile]:
    return list(matrix.map_genes(partial(_rows_of_tile, rows=rows), label="Reading"))


def _rows_of_tile(tile: Tile, genes: slice, *, rows: Ints) -> Tile:
    return tile[rows]


def _sparse(tiles: list[Tile]) -> sparse.csc_array:
    joined = sparse.hstack([sparse.csc_array(tile) for tile in tiles], "csc", np.float64)
    joined.eliminate_zeros()
    joined.sort_indices()
    return joined


def _like(pattern: sparse.csc_array, values: Floats) -> sparse.csc_array:
    return sparse.csc_array((values, pattern.indices, pattern.indptr), pattern.shape)


def _with_gaps_as(missing: float, values: Floats) -> Floats:
    return np.where(np.isnan(values), missing, values)


def _measured(amounts: sparse.csc_array) -> sparse.csc_array:
    return _like(amounts, np.nan_to_num(amounts.data))


def _unlogged(stored: sparse.csc_array, log_of_base: float) -> sparse.csc_array:
    return _like(stored, np.expm1(stored.data * log_of_base)) if log_of_base else stored


def _moments(values: Floats) -> tuple[Floats, Floats]:
    """Each gene's mean and standard deviation over its finite values, or 0."""
    known = np.ma.masked_invalid(np.asarray(values, np.float64, order="C"))
    return known.mean(axis=0).filled(0), known.std(axis=0).filled(0)


def _within_strata(table: Floats, classes: Ints, strata: Ints, summary: str) -> Floats:
    """For each row of classes x genes, the summary of the rows of its stratum."""
    return pd.DataFrame(table).groupby(strata[first_rows_of(classes)]).transform(summary).to_numpy()
