"""Bioconductor's qvalue, under our option names."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_choice, as_flag, as_fraction, as_number
from .._util._vectors import as_vector
from ..estimators._pvalues import as_pvalues
from ..estimators._result import FDRResult, make_result
from ..estimators.methods._kernel_lfdr import LfdrOptions, checked_lfdr_options
from ._session import call, computed_by

_R_NAMES = {
    "pi0": "pi0",
    "lambdas": "lambda",
    "smooth_df": "smooth.df",
    "smooth_log_pi0": "smooth.log.pi0",
    "pfdr": "pfdr",
    "lfdr": "lfdr.out",
    "transform": "transf",
    "adjust": "adj",
    "eps": "eps",
    "truncate_lfdr": "trunc",
    "monotone_lfdr": "monotone",
}


def qvalue(
    p: ArrayLike,
    *,
    pi0: float | Literal["smoother", "bootstrap", "fixed"] = "smoother",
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
) -> FDRResult:
    """Storey's q-values and local FDR, computed by R's `qvalue::qvalue`.

    The options are those of `fdr.qvalue`. There is no fallback: where R stops, so does this.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        pi0: a number, "smoother", "bootstrap", or "fixed" (at one lambda, by default 0.5).
        lambdas: where pi0 is estimated; by default 0.05, 0.10, ..., 0.95.
        smooth_df: the smoother's degrees of freedom.
        smooth_log_pi0: smooth log pi0.
        pfdr: estimate the positive FDR.
        lfdr: estimate the local FDR too.
        transform: "probit" or "logit", the scale of the local FDR's density.
        adjust: multiplies that density's bandwidth.
        eps: how far p-values are kept from 0 and 1 for the transform.
        truncate_lfdr: cap the local FDR at 1.
        monotone_lfdr: make it rise with p.
        truncated: divide the p-values by the largest of them first.

    Returns:
        R's numbers, in input order. `params["computed_by"]` has the versions.

    Raises:
        RError: R stopped.
        ImportError: R, rpy2 or qvalue is missing; the message says how to get it.

    References:
        Storey JD and Tibshirani R (2003). Statistical significance for genomewide studies.
        Proceedings of the National Academy of Sciences 100, 9440-9445.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> round(fdr.r.qvalue(fdr.datasets.hedenfalk()).pi0, 4)
        0.6699
    """
    pvalues = as_pvalues(p)
    given = {"pfdr": pfdr, "lfdr": lfdr, "truncated": truncated}
    flags = {name: as_flag(value, name) for name, value in given.items()}
    shape = checked_lfdr_options(
        transform, adjust, eps, truncate_lfdr=truncate_lfdr, monotone_lfdr=monotone_lfdr
    )
    if not lfdr and shape != LfdrOptions():
        raise ValueError("The local FDR's options have no effect with lfdr=False. Leave them out.")
    options = {
        **_pi0_options(pi0, lambdas, smooth_df, smooth_log_pi0),
        **flags,
        **{name: value for name, value in shape._asdict().items() if lfdr and name in _R_NAMES},
    }
    values = pvalues.sorted
    if truncated and values[-1] > 0:
        values = values / values[-1]  # only newer releases have qvalue_truncp, which does this

    source = computed_by("qvalue")
    in_r = {_R_NAMES[name]: value for name, value in options.items() if name in _R_NAMES}
    if options["pi0_method"] == "bootstrap":
        in_r["pi0.method"] = "bootstrap"
    fit = call("run_qvalue", values, in_r)
    curves = {}
    # R drops the lambdas that no p-value reaches, and then its estimates are misaligned.
    if fit["lambda"] is not None and len(fit["pi0.lambda"]) == len(fit["lambda"]):
        smoothed = np.nan if fit["pi0.smooth"] is None else fit["pi0.smooth"]
        curve = {"lambda": fit["lambda"], "pi0": fit["pi0.lambda"], "smoothed": smoothed}
        curves["pi0"] = pd.DataFrame(curve)
    return make_result(
        pvalues,
        "qvalue",
        pi0=fit["pi0"][0],
        qvalues=fit["qvalues"],
        lfdr=fit["lfdr"],
        params={**options, "computed_by": source},
        curves=curves,
    )


def _pi0_options(pi0: Any, lambdas: Any, smooth_df: Any, smooth_log_pi0: Any) -> dict[str, Any]:
    options: dict[str, Any]
    if isinstance(pi0, str):
        method = as_choice(pi0, "pi0 method in R", ("smoother", "bootstrap", "fixed"))
        options = {"pi0_method": method}
        if lambdas is not None or method == "fixed":
            grid = as_vector(0.5 if lambdas is None else lambdas, "lambdas")[0].tolist()
            if method == "fixed" and len(grid) != 1:
                raise ValueError(f"pi0='fixed' takes one lambda, not {len(grid)}.")
            options = {"pi0_method": "fixed" if len(grid) == 1 else method, "lambdas": grid}
    elif lambdas is None:
        options = {"pi0_method": "given", "pi0": as_fraction(pi0, "pi0")}
    else:
        raise ValueError("lambdas has no effect when pi0 is a number. Leave one of them out.")
    smoothing = {
        "smooth_df": as_number(smooth_df, "smooth_df"),
        "smooth_log_pi0": as_flag(smooth_log_pi0, "smooth_log_pi0"),
    }
    if options["pi0_method"] == "smoother":
        return options | smoothing
    if smooth_df != 3 or smooth_log_pi0:
        raise ValueError("smooth_df and smooth_log_pi0 serve only the smoother. Leave them out.")
    return options
