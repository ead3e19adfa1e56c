"""Storey's q-values, as Bioconductor's qvalue computes them."""

from typing import Any, Literal

from numpy.typing import ArrayLike

from ..._util._checks import as_flag
from ..._util._typing import Seed
from .._discrete import as_support
from .._pi0 import Pi0Method, resolve_pi0
from .._pvalues import PValues, as_pvalues
from .._result import FDRResult, make_result
from .._storey import unsmoothed_curve
from .._tail_area import bh_adjusted, positive_fdr_adjusted
from ._kernel_lfdr import LfdrOptions, checked_lfdr_options, kernel_lfdr


def _pi0_options(lambdas: Any, smooth_df: Any, smooth_log_pi0: Any) -> dict[str, Any]:
    """Those that aren't at their defaults, so that a method without them can object."""
    options = {} if lambdas is None else {"lambdas": lambdas}
    if smooth_df != 3:
        options["smooth_df"] = smooth_df
    if as_flag(smooth_log_pi0, "smooth_log_pi0"):
        options["smooth_log_pi0"] = True
    return options


def _refuse_unused(options: LfdrOptions) -> None:
    for name, default in LfdrOptions()._asdict().items():
        # old_coords names a version of R rather than a wish about the result.
        if name != "old_coords" and getattr(options, name) != default:
            raise ValueError(f"{name} has no effect with lfdr=False. Leave one of them out.")


def _divided_by_largest(p: PValues) -> PValues:
    if p.sorted[-1] == 0:
        raise ValueError("truncated=True divides by the largest p-value, but all of them are 0.")
    return PValues(p.sorted / p.sorted[-1])


def qvalue(
    p: ArrayLike,
    *,
    pi0: float | Pi0Method | None = None,
    lambdas: ArrayLike | None = None,
    smooth_df: float = 3,
    smooth_log_pi0: bool = False,
    pfdr: bool = False,
    lfdr: bool = True,
    transform: Literal["probit", "logit"] = "probit",
    adjust: float = 1.5,
    eps: float = 1e-8,
    truncate_lfdr: bool = True,
    monotone_lfdr: bool = True,
    truncated: bool = False,
    old_coords: bool = False,
    least_pvalue: ArrayLike | None = None,
    pvalue_below: ArrayLike | None = None,
    discrete: bool = True,
    rng: Seed = None,
) -> FDRResult:
    """Storey's q-values and local FDR (Storey and Tibshirani 2003), as R's qvalue gives them.

    Where pi0 can't be estimated, as when no p-value is large, this warns, takes pi0 = 1 and says
    so in `params["fallback"]`.

    Discrete p-values, as of rare genes, pile up at 1 and so hide that pi0 is lower. Given
    `least_pvalue` or `pvalue_below`, which R's qvalue doesn't take, pi0 and the density come from
    p-values spread over the step that each stands for, and a q-value counts only the nulls that
    could have given a p-value as small (a bound on the rule of Heyse 2011). This holds the FDR in
    simulation, but has no proof. `analyze` and `annotate` pass both where the test has them.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        pi0: the share of true nulls, or the name of a method of `estimate_pi0`. By default R's
            "smoother"; for discrete tests "fixed", at λ = 1/2, since the top of their histogram
            holds the rarest genes, whose tails are the least exact.
        lambdas: the thresholds in [0, 1) at which pi0 is estimated: 0.05, 0.10, ..., 0.95 by
            default. A single number gives the "fixed" estimate there.
        smooth_df: the degrees of freedom of the spline through pi0(λ).
        smooth_log_pi0: smooth the logarithm of pi0(λ).
        pfdr: estimate the positive FDR, which is conditional on there being a discovery.
        lfdr: compute the local FDR. The next five options shape it.
        transform: "probit" or "logit", the scale on which the density of p is estimated.
        adjust: multiplies that density's bandwidth.
        eps: how far p is kept from 0 and 1 before it is transformed.
        truncate_lfdr: cap the local FDR at 1.
        monotone_lfdr: never let the local FDR fall as p rises.
        truncated: the list holds every p-value below some threshold and no others. They are
            divided by the largest, and pi0 is the share of nulls within the list. They are taken
            to be continuous.
        old_coords: use the density grid of R before 4.4; the local FDR moves by about 0.1%.
        least_pvalue: the smallest p-value that each test could have given, or a lower bound on it.
        pvalue_below: each test's chance, under the null, of a result strictly more extreme: its
            next smaller attainable p-value, or 0. NaN, in either, stands for a continuous test.
        discrete: False ignores those two, and gives R's numbers.
        rng: a seed or Generator, for the pi0 methods that are random.

    Returns:
        An `FDRResult`. Where pi0 came from lambdas, `curves["pi0"]` has the columns `lambda`,
        `pi0` and `smoothed`.

    References:
        Storey and Tibshirani (2003). Statistical significance for genomewide studies. PNAS
            100:9440-9445.
        Heyse (2011). A false discovery rate procedure for categorical data. In Recent Advances in
            Biostatistics, 43-58. World Scientific.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.qvalue(fdr.datasets.hedenfalk())
        >>> round(result.pi0, 5), int(result.significant(0.05).sum())
        (0.66993, 162)
    """
    given = {"pfdr": pfdr, "lfdr": lfdr, "truncated": truncated}
    flags = {name: as_flag(value, name) for name, value in given.items()}
    lfdr_options = checked_lfdr_options(
        transform,
        adjust,
        eps,
        truncate_lfdr=truncate_lfdr,
        monotone_lfdr=monotone_lfdr,
        old_coords=old_coords,
    )
    if not lfdr:
        _refuse_unused(lfdr_options)
    pvalues = as_pvalues(p)
    support = None
    if as_flag(discrete, "discrete") and not truncated:
        support = as_support(pvalues, least_pvalue, pvalue_below)
    used = _divided_by_largest(pvalues) if truncated else pvalues
    if support is not None:
        used, flags["discrete"] = support.spread(), True
    options = _pi0_options(lambdas, smooth_df, smooth_log_pi0)
    if pi0 is None:
        pi0 = "smoother" if support is None or options else "fixed"
    share = resolve_pi0(used, pi0, rng=rng, **options)
    adjusted = positive_fdr_adjusted if pfdr else bh_adjusted
    if support is None:
        qvalues, at = adjusted(used.sorted), None
    else:
        if len(share.curves.get("pi0", ())) < 2:  # the p-values alone would give another curve
            share.curves["pi0"] = unsmoothed_curve(used)
        nulls = support.nulls_in_reach(share.value, estimated=share.is_estimate)
        qvalues, at = adjusted(support.p, nulls / share.value), support.p
    qvalues *= share.value
    return make_result(
        pvalues,
        "qvalue",
        pi0=share.value,
        qvalues=qvalues,
        lfdr=kernel_lfdr(used.sorted, share.value, lfdr_options, at) if lfdr else None,
        params={**share.params, **flags, **(lfdr_options._asdict() if lfdr else {})},
        curves=share.curves,
    )
