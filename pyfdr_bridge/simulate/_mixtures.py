"""Designs that draw the p-values themselves from a mixture."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from .._util._checks import as_choice, as_fraction, as_generator
from .._util._typing import Seed
from ._simulation import Simulation, as_test_count

_GHOSH_SHAPES = {"small": (3, 4), "medium": (3, 12), "large": (3, 50)}

# Freezing a scipy distribution costs more than drawing a family from it.
_beta = cache(stats.beta)
_half_normal = cache(stats.halfnorm)


def scheid_spang(n_tests: int = 10_000, *, pi0: float = 0.7, rng: Seed = None) -> Simulation:
    """The mixture of Scheid and Spang (2004), their equation 21.

    Of the real effects, half are beta(0.5, 10), a third are beta(2, 5), and a sixth are the
    absolute value of a normal with standard deviation 0.01.

    Args:
        n_tests: the number of p-values.
        pi0: the probability that each is null.
        rng: a seed or Generator.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> list(fdr.simulate.scheid_spang(rng=0).to_frame())
        ['pvalue', 'is_null', 'lfdr']
    """
    effects = [(1 / 2, _beta(0.5, 10)), (1 / 3, _beta(2, 5)), (1 / 6, _half_normal(scale=0.01))]
    return _draw(n_tests, pi0, effects, rng)


def ghosh(
    n_tests: int = 10_000, *, pi0: float = 0.8, effect: str = "large", rng: Seed = None
) -> Simulation:
    """The uniform and beta mixtures of Ghosh (2006).

    These betas vanish at 0, so the very smallest p-values are mostly null.

    Args:
        n_tests: the number of p-values.
        pi0: the probability that each is null. The paper has 0.2, 0.5 and 0.8.
        effect: "small", "medium" or "large", for beta(3, 4), beta(3, 12) or beta(3, 50).
        rng: a seed or Generator.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> round(fdr.simulate.ghosh(pi0=0.5, effect="small", rng=0).pi0, 1)
        0.5
    """
    shape = _GHOSH_SHAPES[as_choice(effect, "effect", _GHOSH_SHAPES)]
    return _draw(n_tests, pi0, [(1.0, _beta(*shape))], rng)


def _draw(n_tests: int, pi0: float, effects: Sequence[tuple[float, Any]], rng: Seed) -> Simulation:
    n_tests, pi0 = as_test_count(n_tests), as_fraction(pi0, "pi0", zero=True)
    generator = as_generator(rng)
    weighted = [((1 - pi0) * share, distribution) for share, distribution in effects]
    source = generator.choice(len(effects) + 1, n_tests, p=[pi0, *(w for w, _ in weighted)])
    pvalues = generator.random(n_tests)
    for number, (_, distribution) in enumerate(weighted, start=1):
        drawn = source == number
        pvalues[drawn] = distribution.rvs(drawn.sum(), random_state=generator)
    density = pi0 + np.sum([weight * part.pdf(pvalues) for weight, part in weighted], axis=0)
    return Simulation(pvalues=pvalues, is_null=source == 0, lfdr=pi0 / density)
