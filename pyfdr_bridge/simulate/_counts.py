"""A design with discrete p-values."""

import numpy as np
from scipy.special import bdtr

from .._util._checks import as_generator, as_number
from .._util._typing import Seed
from ._simulation import Simulation, place_nulls


def sparse_counts(
    n_tests: int = 3000,
    *,
    pi0: float = 0.8,
    fold_change: float = 4.0,
    median_count: float = 5.0,
    rng: Seed = None,
) -> Simulation:
    """Two Poisson counts for each gene, compared by the two-sided exact binomial test.

    Each gene's p-value can take only a few values, which depend on its total, and many are
    exactly 1. The genes' mean counts are log-normal, with a standard deviation of 1 in the log.

    Args:
        n_tests: the number of genes.
        pi0: the share of genes with no effect.
        fold_change: how many times higher the other genes' mean is in the second group.
        median_count: the median of the genes' means in the first group.
        rng: a seed or Generator.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.diagnose(fdr.simulate.sparse_counts(rng=0).pvalues).shape
        'discrete'
    """
    for name, value in {"fold_change": fold_change, "median_count": median_count}.items():
        if not 0 < as_number(value, name) <= 1000:
            raise ValueError(f"{name} must lie in (0, 1000], not {value}.")
    generator = as_generator(rng)
    is_null = place_nulls(n_tests, pi0, generator) | (fold_change == 1)
    means = median_count * generator.lognormal(size=is_null.size)
    counts = generator.poisson([means, means * np.where(is_null, 1, fold_change)])
    total = counts.sum(axis=0)
    # The binomial CDF is 1/2 there only up to rounding.
    most_even = np.abs(counts[1] - counts[0]) <= 1
    return Simulation(
        pvalues=np.where(most_even, 1.0, 2 * bdtr(counts.min(axis=0), total, 0.5)),
        is_null=is_null,
        statistic=(counts[1] - counts[0]) / np.sqrt(np.maximum(total, 1)),
        expression=counts.astype(float),
        labels=np.array([0, 1]),
    )
