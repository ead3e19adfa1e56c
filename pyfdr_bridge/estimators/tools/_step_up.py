"""The family of step-up procedures of Nguyen (2005)."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._util._checks import as_choice, as_fraction
from ..._util._typing import PerTest, Seed
from .._pi0 import PI0_METHODS, Pi0Method, resolve_pi0
from .._pvalues import PValues, as_pvalues, with_index
from .._tail_area import bh_adjusted
from .._unreported import family_size

TWO_STAGE = ("bky", "bky_modified")


def step_up(
    p: ArrayLike,
    alpha: float = 0.05,
    pi0: float | Pi0Method | Literal["bky", "bky_modified"] = 1.0,
    *,
    n_tests: int | None = None,
    rng: Seed = None,
    **pi0_options: Any,
) -> PerTest:
    """Reject the k smallest p-values, k being the last rank j with p(j) <= (j/m) alpha/pi0.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        alpha: the FDR to hold.
        pi0: 1 gives Benjamini and Hochberg's procedure, and the true pi0 the oracle. The name of
            a pi0 method uses its estimate. "bky" is the two-stage procedure of Benjamini, Krieger
            and Yekutieli: both stages run at alpha/(1 + alpha), and pi0 is the share that the
            first doesn't reject. "bky_modified" runs the first stage at alpha.
        n_tests: how many tests were made, if `p` has only some of them. The others count as 1.
            pi0 is then a number or a two-stage rule.
        rng: a seed or Generator, for pi0 methods that are random.
        **pi0_options: passed to the pi0 method. Nguyen's own procedure is
            `pi0="fixed", lambdas=0.5`.

    Returns:
        True for each rejected hypothesis, in input order; False where p is missing.

    References:
        Nguyen (2005). A unified computational framework to compare direct and sequential false
            discovery rate algorithms for exploratory DNA microarray studies. J Data Sci 3:331-352.
        Benjamini, Krieger and Yekutieli (2006). Adaptive linear step-up procedures that control the
            false discovery rate. Biometrika 93:491-507.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = [0.001, 0.002, 0.06, 0.7]
        >>> fdr.step_up(p, 0.05)
        array([ True,  True, False, False])
        >>> fdr.step_up(p, 0.05, pi0="bky")
        array([ True,  True,  True, False])
    """
    pvalues = as_pvalues(p)
    level, null_share = step_up_line(pvalues, alpha, pi0, n_tests=n_tests, rng=rng, **pi0_options)
    # Through the q-values, so that rounding can't set this apart from `significant`.
    qvalues = pvalues.restore(null_share * bh_adjusted(pvalues.sorted, n_tests))
    return with_index(qvalues <= level, pvalues.index, "rejected")


def step_up_line(
    p: PValues,
    alpha: float,
    pi0: float | str,
    *,
    n_tests: int | None = None,
    rng: Seed = None,
    **pi0_options: Any,
) -> tuple[float, float]:
    """The level and pi0 that a procedure ends on. Its line's slope is level/pi0; pi0 may be 0."""
    alpha = as_fraction(alpha, "alpha", zero=True)
    if isinstance(pi0, str):
        as_choice(pi0, "pi0", (*TWO_STAGE, *PI0_METHODS))
    two_stage = isinstance(pi0, str) and pi0 in TWO_STAGE
    if not two_stage and n_tests is None:
        return alpha, resolve_pi0(p, pi0, rng=rng, **pi0_options).value
    if isinstance(pi0, str) and not two_stage:
        raise ValueError(
            f"pi0={pi0!r} needs all the p-values. With n_tests, use a number or 'bky'."
        )
    if pi0_options:
        raise TypeError(f"pi0={pi0!r} has no options, but got {next(iter(pi0_options))!r}.")
    m = family_size(p, n_tests)[0]
    if not two_stage:
        return alpha, as_fraction(pi0, "pi0")
    reduced = alpha / (1 + alpha)
    first_level = reduced if pi0 == "bky" else alpha
    return reduced, (m - np.count_nonzero(bh_adjusted(p.sorted, m) <= first_level)) / m
