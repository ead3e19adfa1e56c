"""The share of true null hypotheses, by any method's name."""

from typing import Any, Literal, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_choice, as_fraction
from .._util._typing import Seed
from .._util._warnings import warn
from ._pvalues import PValues, as_pvalues
from ._storey import STOREY_METHODS, storey_pi0
from ._table import TABLE, MethodName, estimate, method_name
from ._unreported import warn_if_filtered

Pi0Method = Literal["smoother", "bootstrap", "fixed", "weighted_spline", MethodName]
PI0_METHODS = (*STOREY_METHODS, *(name for name, row in TABLE.items() if row.estimates_pi0))


class Pi0(NamedTuple):
    """`params` holds "pi0_method" ("given" for a number), its options, and any "fallback"."""

    value: float
    params: dict[str, Any]
    curves: dict[str, pd.DataFrame]

    @property
    def is_estimate(self) -> bool:
        return self.params["pi0_method"] != "given" and "fallback" not in self.params


def resolve_pi0(p: PValues, pi0: float | str, *, rng: Seed = None, **options: Any) -> Pi0:
    """What a `pi0=` option stands for. `options` go to the method that it names."""
    if not isinstance(pi0, str):
        value = as_fraction(pi0, "pi0")
        if options:
            raise ValueError(
                f"{next(iter(options))} has no effect when pi0 is a number. Leave one of them out."
            )
        warn_if_filtered(p)
        return Pi0(value, {"pi0_method": "given"}, {})
    method = as_choice(pi0, "pi0 method", PI0_METHODS)
    if method == "qvalue":
        return resolve_pi0(p, options.pop("pi0", "smoother"), rng=rng, **options)
    if method not in STOREY_METHODS:
        result = estimate(p, method_name(method), rng=rng, **options)
        fallback = {"fallback": result.params["fallback"]} if "fallback" in result.params else {}
        return Pi0(result.pi0, {"pi0_method": method, **fallback}, {})
    found = storey_pi0(p, method, **options)
    params, curves = found.params, {"pi0": found.curve}
    if found.failure is not None:
        warn(f"pi0 can't be estimated: {found.failure}. Using pi0 = 1, as Benjamini-Hochberg does.")
        return Pi0(1.0, {**params, "fallback": f"pi0 = 1: {found.failure}"}, curves)
    return Pi0(found.value, params, curves)


def estimate_pi0(
    p: ArrayLike, method: Pi0Method = "smoother", *, rng: Seed = None, **options: Any
) -> float:
    """Estimate pi0, the share of the tests whose null hypothesis is true.

    The first four methods start from pi0(λ) = #{p ≥ λ} / (m (1 - λ)). Where the p-values can't
    support an estimate, the answer is 1, with a warning.

    Args:
        p: p-values. NaN doesn't count as a test.
        method: "smoother" reads a spline through pi0(λ) at the last λ (Storey and Tibshirani
            2003). "bootstrap" takes the λ with the least estimated squared error (Storey, Taylor
            and Siegmund 2004). "fixed" takes one λ (Storey 2002). "weighted_spline" weights the
            spline by 1 - λ and reads it at 1 (Nguyen 2005). The name of an estimator that has a
            pi0 of its own gives that.
        rng: a seed or Generator, for the methods that are random.
        **options: `lambdas` for the first four methods, and `smooth_df` and `smooth_log_pi0` for
            the two splines, as in `qvalue`. Otherwise, the estimator's own.

    Returns:
        A number above 0 and at most 1.

    References:
        Storey, Taylor and Siegmund (2004). Strong control, conservative point estimation and
            simultaneous conservative consistency of false discovery rates: a unified approach. J R
            Stat Soc B 66:187-205. For the others, see `fdr_at`, `qvalue` and `step_up`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = fdr.datasets.hedenfalk()
        >>> round(fdr.estimate_pi0(p), 5), round(fdr.estimate_pi0(p, "bootstrap"), 5)
        (0.66993, 0.67634)
    """
    name = as_choice(method, "pi0 method", PI0_METHODS)
    return resolve_pi0(as_pvalues(p), name, rng=rng, **options).value
