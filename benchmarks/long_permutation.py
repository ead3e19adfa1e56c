"""A permutation test that runs until it is precise, as a yardstick for the saddlepoint null.

It shares no code with the package. How many of a gene's commonest value fall in the group is
hypergeometric, so only the other values are shuffled, and one shuffle serves every such number.
"""

import numpy as np
from numba import njit
from scipy import stats

_BATCH = 2000


@njit(nogil=True)
def _shuffle(others, weights, centre, low, high, shuffles, rng):
    total = squares = 0.0
    for _ in range(shuffles):
        running, share = -centre, 0.0
        for k, weight in enumerate(weights):
            if running <= low or running >= high:
                share += weight
            if k < len(others):
                pick = k + int(rng.random() * (len(others) - k))
                others[k], others[pick] = others[pick], others[k]
                running += others[k]
        total += share
        squares += share * share
    return total, squares


def long_pvalue(values, in_group, rng, *, precision=0.02, most=2e7, smallest=1e-6):
    """The two-sided p-value of the group's sum, and its standard error as a share of it.

    It stops at that `precision`, after `most` shuffles, or when p is surely below `smallest`.
    """
    distinct, counts = np.unique(values, return_counts=True)
    values = np.asarray(values, dtype=float) - float(distinct[counts.argmax()])
    others, n = values[values != 0], int(in_group.sum())
    weights = stats.hypergeom.pmf(np.arange(min(n, len(others)) + 1), len(values), len(others), n)
    weights = weights[: np.flatnonzero(weights > 1e-14)[-1] + 1]
    centre = n * values.mean()
    distance = abs(values[in_group].sum() - centre) - 1e-10 * np.abs(values).sum()
    total = squares = shuffles = 0
    while True:
        batch = max(_BATCH, shuffles // 2)
        more = _shuffle(others, weights, centre, -distance, distance, batch, rng)
        total, squares, shuffles = total + more[0], squares + more[1], shuffles + batch
        p = total / shuffles
        error = np.sqrt(max(squares / shuffles - p * p, 0) / shuffles) / p if p else np.inf
        # Until there have been 1/p shuffles, a rare but weighty one may not have come up.
        settled = error <= precision and total >= 1
        if settled or shuffles >= most or total + 3 * np.sqrt(total) + 5 < smallest * shuffles:
            return p, error


def plant(values, in_group, strength, rng):
    """Deal a gene's values out afresh, high ones (or low, if `strength` < 0) favouring the group.

    `strength` is about the z-score that results.
    """
    n, rest = in_group.sum(), (~in_group).sum()
    ranks = stats.zscore(stats.rankdata(values))
    keys = ranks * strength * np.sqrt(1 / n + 1 / rest) + rng.logistic(size=len(values))
    dealt = np.empty_like(values)
    dealt[np.argsort(in_group, kind="stable")] = values[np.argsort(keys)]
    return dealt
