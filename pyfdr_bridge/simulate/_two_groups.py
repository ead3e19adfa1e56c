"""Designs that test normal expression values of two groups by Student's t-test."""

import numpy as np
from scipy.special import stdtr

from .._util._checks import as_count, as_fraction, as_generator, as_number
from .._util._limits import MAX_TESTS
from .._util._typing import Bools, Floats, Seed
from ._simulation import Simulation, as_test_count, place_nulls


def pounds_cheng(
    n_tests: int = 3000,
    *,
    pi0: float = 0.8,
    effect: float = 1.5,
    n_per_group: int = 3,
    rng: Seed = None,
) -> Simulation:
    """The design of Pounds and Cheng (2004): independent genes of variance 1, and one shift.

    Args:
        n_tests: the number of genes.
        pi0: the share of genes with no effect.
        effect: how much higher the other genes are in the second group.
        n_per_group: samples in each group.
        rng: a seed or Generator.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.simulate.pounds_cheng(rng=0).expression.shape
        (6, 3000)
    """
    effect = as_number(effect, "effect")
    generator = as_generator(rng)
    noise = _noise(n_tests, n_per_group, generator)
    is_null = place_nulls(n_tests, pi0, generator)
    noise[1] += effect * ~is_null
    return _t_tests(noise, is_null | (effect == 0))


def nguyen(
    n_tests: int = 1000, *, pi0: float = 0.7, n_per_group: int = 8, rng: Seed = None
) -> Simulation:
    """The design of Nguyen (2005): standard normal genes, some with another mean and variance.

    The affected genes of the second group share a mean from 1, 2, 3, 4 and a variance from
    1, 2, 4, 6, each drawn once for the data set.

    Args:
        n_tests: the number of genes.
        pi0: the share of genes with no effect. The paper has 0.1 to 0.9.
        n_per_group: samples in each group.
        rng: a seed or Generator.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.simulate.nguyen(pi0=0.4, rng=0)
        Simulation: 1,000 tests, pi0 = 0.4
    """
    generator = as_generator(rng)
    noise = _noise(n_tests, n_per_group, generator)
    is_null = place_nulls(n_tests, pi0, generator)
    mean, variance = generator.choice([1, 2, 3, 4]), generator.choice([1, 2, 4, 6])
    noise[1] = np.where(is_null, noise[1], mean + np.sqrt(variance) * noise[1])
    return _t_tests(noise, is_null)


def correlated_blocks(
    n_tests: int = 3000,
    *,
    pi0: float = 0.8,
    effect: float = 1.5,
    n_per_group: int = 8,
    block_size: int = 100,
    correlation: float = 0.6,
    rng: Seed = None,
) -> Simulation:
    """Genes of variance 1 in equicorrelated blocks, as in co-regulated pathways.

    Args:
        n_tests: the number of genes.
        pi0: the share of genes with no effect. They are placed without regard to the blocks.
        effect: how much higher the other genes are in the second group.
        n_per_group: samples in each group.
        block_size: how many neighbouring genes form a block.
        correlation: between any two genes of a block.
        rng: a seed or Generator.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.simulate.correlated_blocks(500, pi0=1, rng=0)
        Simulation: 500 tests, pi0 = 1
    """
    effect = as_number(effect, "effect")
    correlation = as_fraction(correlation, "correlation", zero=True)
    block_size = as_count(block_size, "block_size")
    generator = as_generator(rng)
    noise = _noise(n_tests, n_per_group, generator)
    is_null = place_nulls(n_tests, pi0, generator)
    block = np.arange(is_null.size) // block_size
    shared = _noise(int(block[-1]) + 1, n_per_group, generator)[..., block]
    noise = np.sqrt(1 - correlation) * noise + np.sqrt(correlation) * shared
    noise[1] += effect * ~is_null
    return _t_tests(noise, is_null | (effect == 0))


def _noise(n_tests: int, n_per_group: int, rng: np.random.Generator) -> Floats:
    """Standard normals, groups x samples x genes."""
    n_tests = as_test_count(n_tests)
    n_per_group = as_count(n_per_group, "n_per_group", minimum=2)
    as_count(2 * n_per_group * n_tests, "samples x genes", limit=MAX_TESTS)
    return rng.standard_normal((2, n_per_group, n_tests))


def _t_tests(groups: Floats, is_null: Bools) -> Simulation:
    n = groups.shape[1]
    means = groups.mean(axis=1)
    statistic = (means[1] - means[0]) / np.sqrt(groups.var(axis=1, ddof=1).sum(axis=0) / n)
    return Simulation(
        pvalues=2 * stdtr(2 * n - 2, -np.abs(statistic)),
        is_null=is_null,
        statistic=statistic,
        expression=groups.reshape(2 * n, -1),
        labels=np.repeat([0, 1], n),
    )
