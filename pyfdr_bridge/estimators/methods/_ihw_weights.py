"""Learns each fold's weights from the p-values of the other folds."""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._util._typing import Floats, Ints

_KNOTS_PER_DECADE = 12
# Without it a bin's weight may be 0, which loses even p = 1e-50.
_LEAST_SHRINKAGE = 0.02


class CrossWeighting:
    """The p-values as a histogram for each bin, so that a fold's cost doesn't grow with m."""

    def __init__(self, p: Floats, bin_of: Ints, alpha: float) -> None:
        self._alpha = alpha
        self._bin_of = bin_of
        least = alpha / p.size  # below Bonferroni's threshold, all p-values are alike
        n_knots = 2 + int(-np.log10(least) * _KNOTS_PER_DECADE)
        self._knots = np.geomspace(least, 1, n_knots)
        self._widths = np.diff(self._knots, prepend=0)
        self._shape = (int(bin_of.max()) + 1, n_knots)
        self._position = bin_of * n_knots + np.searchsorted(self._knots, p)

    def weights(self, fold_of: Ints) -> Floats:
        """A weight for each test, with a mean of 1 in each fold."""
        n_folds, size = int(fold_of.max()) + 1, self._shape[0] * self._shape[1]
        positions = fold_of.astype(np.intp) * size + self._position
        counts = np.bincount(positions, minlength=n_folds * size).reshape(n_folds, *self._shape)
        total = counts.sum(axis=0)
        by_fold = np.array([self._learn(total - own, own.sum(axis=1)) for own in counts])
        return by_fold[fold_of, self._bin_of]

    def _learn(self, training: Ints, held_out_sizes: Ints) -> Floats:
        sizes = training.sum(axis=1)
        thresholds = self._best_thresholds(training, sizes)
        if thresholds @ held_out_sizes == 0:
            return np.ones(sizes.size)
        weights = thresholds * held_out_sizes.sum() / (thresholds @ held_out_sizes)
        typical = np.searchsorted(self._knots, thresholds @ sizes / sizes.sum())
        shrinkage = _share_of_noise(training[:, : typical + 1].sum(axis=1), sizes)
        return weights + max(shrinkage, _LEAST_SHRINKAGE) * (1 - weights)

    def _best_thresholds(self, counts: Ints, sizes: Ints) -> Floats:
        """The threshold of each bin that gives the most discoveries at an FDR of alpha.

        Each bin's distribution function is made concave (Grenander's estimator). The best
        thresholds then take the pieces of all bins by falling density, while the FDR allows.
        """
        histograms = counts / np.maximum(sizes, 1)[:, None] / self._widths
        density = np.array(
            [isotonic_regression(h, weights=self._widths, increasing=False).x for h in histograms]
        ).ravel()
        order = np.argsort(-density, kind="stable")
        expected_false = np.outer(sizes, self._widths).ravel()[order]
        excess = expected_false * (1 - self._alpha * density[order])
        slack = excess - np.cumsum(excess)
        taken = np.empty(density.size)
        taken[order] = np.divide(slack, excess, out=np.ones(density.size), where=excess > 0)
        return np.where(sizes > 0, taken.clip(0, 1).reshape(counts.shape) @ self._widths, 0)


def _share_of_noise(hits: Ints, sizes: Ints) -> float:
    """How much of the bins' variation in small p-values is chance: df over Pearson's chi-square."""
    hits, sizes = hits[sizes > 0], sizes[sizes > 0]
    rate = hits.sum() / sizes.sum()
    spread = np.sum((hits - rate * sizes) ** 2 / sizes)
    by_chance = (sizes.size - 1) * rate * (1 - rate)
    return float(by_chance / spread) if spread > by_chance else 1.0
