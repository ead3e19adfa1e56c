"""The linear model of a tile under any batch of labellings: the general form of `_two_groups`.

Every score is contrasts x labellings x genes, and NaN where it is undefined. Asked for a
`lower_bound`, a scorer gives instead the least magnitude that rounding error leaves possible: the
gap between the two is the tolerance for ties, and so follows each gene's own offset and scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._util._typing import Floats, Ints
from ...design._comparisons import Comparison
from ...matrix._centring import Centred
from ...matrix._tiles import Tile
from ._group_sums import group_sums
from ._moderation import posterior_variances

_MATRIX_ENTRIES = 2**20


@dataclass(frozen=True)
class Tuning:
    """What a statistic borrows from all genes: `s0` and `prior_df` have a value a contrast."""

    s0: Floats | None = None
    prior_df: Floats | None = None
    prior_variances: Floats | None = None

    def for_genes(self, genes: slice) -> "Tuning":
        if self.prior_variances is None:
            return self
        return Tuning(self.s0, self.prior_df, self.prior_variances[:, genes])


class LabellingFits(NamedTuple):
    """A linear model: the effect, its variance over the residual's, and the residual."""

    effect: Floats
    leverage: Floats
    squares: Floats
    df: Floats


class _Solution(NamedTuple):
    """The groups' sum of squares and its df, and each contrast's estimate and leverage."""

    between: Floats
    rank: Floats
    effect: Floats
    leverage: Floats


class Scorer:
    def __init__(
        self, tile: Tile, comparison: Comparison, blocks: Ints, groups: Ints, tuning: Tuning
    ) -> None:
        self.data = Centred(tile, blocks)
        self.groups, self.tuning = groups, tuning
        self.starts = np.r_[0, np.cumsum(np.bincount(blocks))]
        shape = (comparison.n_codes, self.starts.size - 1)
        slots = comparison.codes.astype(np.intp) * shape[1] + blocks
        self.sizes = np.bincount(slots, minlength=shape[0] * shape[1]).reshape(shape)[groups]
        # A block adds nothing to a gene that has one value in it, whatever the labels.
        self.whole = self.data.counts == np.diff(self.starts)[:, None]
        self.incomplete = ~self.whole & (self.data.counts > 1)
        self.if_constant = 0 * self.data.squares  # NaN there, to be added to a score
        self.within_df = np.maximum(self.data.counts - 1, 0).sum(axis=0)

    def gaps(self, labellings: Ints) -> Iterator[tuple[int, Floats]]:
        """Blocks where missing values make groups' sizes vary, and those sizes (0 elsewhere)."""
        for block in np.flatnonzero(self.incomplete.any(axis=1)).tolist():
            rows = slice(self.starts[block], self.starts[block + 1])
            lost = group_sums(self.data.missing[rows], labellings[:, rows], self.groups)
            yield block, (self.sizes[:, block, None, None] - lost) * self.incomplete[block]

    def group_sizes(self, labellings: Ints) -> Floats:
        """Where there is one block."""
        return self.sizes[:, :, None] * self.whole + sum(gap for _, gap in self.gaps(labellings))

    def centred_sums(self, labellings: Ints) -> Floats:
        sums = group_sums(self.data.values, labellings, self.groups)
        if (leftover := self.data.leftover) is not None:
            sums -= (self.sizes @ (leftover * self.whole))[:, None]
            for block, sizes in self.gaps(labellings):
                sums -= sizes * leftover[block]
        return sums

    def without_rounding(self, squares: Floats, lower_bound: bool) -> Floats:
        """A difference of sums of squares, with what is only rounding error made 0."""
        squares[squares <= 4 * self.data.rounding * self.data.squares] = 0
        return squares + 4 * self.data.noise * self.data.squares if lower_bound else squares

    def least_magnitude(self, effect: Floats, leverage: Floats) -> Floats:
        return np.abs(effect) - self.data.noise * np.sqrt(self.data.squares * leverage)

    def own_variances(self, fit: LabellingFits) -> Floats:
        """As in limma, a gene without a statistic still has a variance that informs the prior."""
        squares = np.where(np.isnan(fit.squares), np.nan_to_num(self.data.squares), fit.squares)
        return squares / fit.df

    def variances(self, fit: LabellingFits) -> Floats:
        prior_df, prior = self.tuning.prior_df, self.tuning.prior_variances
        if prior_df is None or prior is None:
            return np.divide(fit.squares, np.where(fit.df > 0, fit.df, np.nan), out=fit.squares)
        prior = prior + self.if_constant
        parts = zip(
            fit.squares, np.broadcast_to(fit.df, fit.squares.shape), prior_df, prior, strict=True
        )
        return np.stack([posterior_variances(*part) for part in parts])

    def studentised(self, fit: LabellingFits) -> Floats:
        errors = self.variances(fit)
        errors *= fit.leverage
        np.sqrt(errors, out=errors)
        if self.tuning.s0 is not None:
            errors += self.tuning.s0[:, None, None]
        return np.divide(fit.effect, errors, out=errors)


class TwoSample(Scorer):
    """Each group against all other rows, with additive blocks: t, z and moderated t."""

    def __init__(self, tile: Tile, comparison: Comparison, tuning: Tuning) -> None:
        super().__init__(tile, comparison, comparison.blocks, np.array(comparison.groups), tuning)
        self._leverage: Floats | None = None

    def __call__(self, labellings: Ints, lower_bound: bool = False) -> Floats:
        return self.studentised(self.fit(labellings, lower_bound))

    def fit(self, labellings: Ints, lower_bound: bool = False) -> LabellingFits:
        sums, leverage = self.centred_sums(labellings), self.leverage(labellings)
        effect = sums * leverage
        sums *= effect
        squares = self.without_rounding(np.subtract(self.data.squares, sums, out=sums), lower_bound)
        if lower_bound:
            effect = self.least_magnitude(effect, leverage)
        return LabellingFits(effect, leverage, squares, self.within_df - ~np.isnan(leverage))

    def leverage(self, labellings: Ints) -> Floats:
        """Only missing values make it depend on the labelling."""
        if self._leverage is None or self.incomplete.any():
            self._leverage = 1 / self.information(labellings, np.ones((len(self.whole), 1)))
        return self._leverage

    def information(self, labellings: Ints, weights: Floats) -> Floats:
        """The weighted sum over blocks of n1 n0 / n; NaN where no block has both sides."""
        fixed = self.sizes * (1 - self.sizes / np.diff(self.starts))
        total = (fixed @ (self.whole * weights))[:, None]
        for block, sizes in self.gaps(labellings):
            counts = np.maximum(self.data.counts[block], 1)
            total = total + sizes * (1 - sizes / counts) * weights[block]
        return np.where(total > 0, total, np.nan)


class Anova(Scorer):
    """All groups in one model with additive blocks: F, or t for groups against a reference."""

    def __init__(self, tile: Tile, comparison: Comparison, tuning: Tuning) -> None:
        super().__init__(tile, comparison, comparison.blocks, np.arange(comparison.n_codes), tuning)
        self.contrasted, self.reference = list(comparison.groups), comparison.reference

    def __call__(self, labellings: Ints, lower_bound: bool = False) -> Floats:
        fit = self.fit(labellings, lower_bound)
        return self.studentised(fit) if self.contrasted else fit.effect / self.variances(fit)

    def fit(self, labellings: Ints, lower_bound: bool = False) -> LabellingFits:
        """For F, the effect is the mean square between groups, and the leverage is their df."""
        solve = self._within_blocks if len(self.whole) > 1 else self._one_way
        between, rank, effect, leverage = solve(labellings, self.centred_sums(labellings))
        squares = self.without_rounding(self.data.squares - between, lower_bound)
        df = self.within_df - np.maximum(rank, 0)
        if self.contrasted:
            effect = self.least_magnitude(effect, leverage) if lower_bound else effect
            return LabellingFits(effect, leverage, squares[None], df)
        if lower_bound:
            between = np.maximum(self.least_magnitude(np.sqrt(between), np.ones(1)), 0) ** 2
        rank = np.where(rank > 0, rank, np.nan)
        return LabellingFits((between / rank)[None], rank, squares[None], df)

    def _contrasts(self, rows: Floats, combine: np.ufunc = np.subtract) -> Floats:
        return combine(rows[self.contrasted], rows[self.reference or 0])

    def _one_way(self, labellings: Ints, sums: Floats) -> _Solution:
        sizes = self.group_sizes(labellings)
        means = sums / np.maximum(sizes, 1)
        return _Solution(
            between=(sums * means).sum(axis=0),
            rank=np.asarray((sizes > 0).sum(axis=0) - 1),
            effect=self._contrasts(means),
            leverage=self._contrasts(1 / np.where(sizes > 0, sizes, np.nan), np.add),
        )

    def _within_blocks(self, labellings: Ints, sums: Floats) -> _Solution:
        """Genes that miss no value share their normal equations; each other has its own."""
        shared = self._solve(self._shared_inverse, sums)
        incomplete = np.flatnonzero(~self.whole.all(axis=0))
        if not incomplete.size:
            return shared
        solution = _Solution(
            *(np.broadcast_to(a, a.shape[:-2] + sums.shape[1:]).copy() for a in shared)
        )
        n_labellings, n_groups = len(labellings), self.groups.size
        gaps = [(block, sizes[..., incomplete]) for block, sizes in self.gaps(labellings)]
        step = max(1, _MATRIX_ENTRIES // (n_groups * (n_labellings * n_groups + len(self.whole))))
        for start in range(0, incomplete.size, step):
            part = slice(start, start + step)
            genes = incomplete[part]
            overlaps = self._overlaps(self.sizes * self.whole.T[genes, None])[None]
            for block, sizes in gaps:
                own = np.moveaxis(sizes[..., part], 0, -1)
                shares = own / np.maximum(self.data.counts[block, genes, None], 1)
                overlaps = overlaps + own[..., None] * shares[..., None, :]
            solved = self._solve(_invert(overlaps), sums[..., genes])
            for array, values in zip(solution, solved, strict=True):
                array[..., genes] = values
        return solution

    def _overlaps(self, sizes: Floats) -> Floats:
        """For each two groups, the sum over blocks of their sizes' product over the block's."""
        return sizes @ (self.sizes / np.diff(self.starts)).T

    @cached_property
    def _shared_inverse(self) -> tuple[Floats, Floats]:
        return _invert(self._overlaps(self.sizes)[None, None])

    def _solve(self, inverse: tuple[Floats, Floats], sums: Floats) -> _Solution:
        vectors, reciprocals = inverse
        roots = vectors * np.sqrt(reciprocals)[..., None, :]
        if roots.shape[:2] == (1, 1):
            rotated = np.tensordot(sums, roots[0, 0], (0, 0))
        else:
            rotated = np.einsum("k...,...kj->...j", sums, roots)
        contrasts = self._contrasts(np.moveaxis(roots, -2, 0))
        # A contrast is estimable only if blocks link its two groups, directly or through others.
        unlinked = self._contrasts(np.moveaxis(vectors, -2, 0)) ** 2 * (reciprocals == 0)
        return _Solution(
            between=np.einsum("...j,...j", rotated, rotated),
            rank=np.asarray((reciprocals > 0).sum(axis=-1)),
            effect=np.einsum("...j,...j", contrasts, rotated),
            leverage=np.where(unlinked.sum(axis=-1) < 1e-8, (contrasts**2).sum(axis=-1), np.nan),
        )


def _invert(overlaps: Floats) -> tuple[Floats, Floats]:
    """Eigenvectors and reciprocal eigenvalues (0 if null) of the groups' normal equations."""
    matrices = overlaps.sum(axis=-1)[..., None] * np.eye(overlaps.shape[-1]) - overlaps
    eigenvalues, vectors = np.linalg.eigh(matrices)
    kept = eigenvalues > 1e-10 * np.maximum(eigenvalues[..., -1:], 1)
    return vectors, np.divide(1, eigenvalues, out=np.zeros_like(eigenvalues), where=kept)


class UnequalVariances(Scorer):
    """Each group's own mean and sum of squares, whatever the blocks."""

    def __init__(self, tile: Tile, comparison: Comparison, tuning: Tuning) -> None:
        groups = np.array(comparison.groups or np.unique(comparison.codes))
        super().__init__(tile, comparison, np.zeros_like(comparison.blocks), groups, tuning)
        self.squared = self.data.values * self.data.values

    def sums(self, labellings: Ints) -> tuple[Floats, ...]:
        """The groups' sizes, sums and sums of squares."""
        sums = (group_sums(x, labellings, self.groups) for x in (self.data.values, self.squared))
        return self.group_sizes(labellings), *sums

    def moments(
        self, sizes: Floats, sums: Floats, squares: Floats, lower_bound: bool
    ) -> tuple[Floats, Floats]:
        """The means, and the sums of squares about them; NaN with fewer than two values."""
        means = sums / np.where(sizes > 1, sizes, np.nan)
        return means, self.without_rounding(squares - sums * means, lower_bound)
