"""Bioconductor's qvalue, under our option names."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import as_choice, as_flag, as_fraction, as_number
from .._vectors import as_vector
from ..estimators._pvalues import as_pvalues
from ..estimators._result import FDRResult, make_result
from ._session import call, r_version, require

_R_NAMES = {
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
    p: Any,
    *,
    pi0: float | str = "smoother",
    lambdas: Any = None,
    smooth_df: float = 3,
    smooth_log_pi0: bool = False,
    pfdr: bool = False,
    lfdr: bool = True,
    transform: str = "probit",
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

    Raises:
        RError: R stopped.
        ImportError: R, rpy2 or qvalue is missing; the message says how to get it.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> round(fdr.r.qvalue(fdr.datasets.hedenfalk()).pi0, 4)
        0.6699
    """
    pvalues = as_pvalues(p)
    if isinstance(pi0, str):
        pi0 = as_choice(pi0, "pi0 method in R", ("smoother", "bootstrap", "fixed"))
        chosen: dict[str, Any] = {"pi0.method": "smoother" if pi0 == "fixed" else pi0}
    else:
        chosen = {"pi0": (pi0 := as_fraction(pi0, "pi0"))}
    options = {
        "lambdas": _lambdas(lambdas, pi0),
        "smooth_df": as_number(smooth_df, "smooth_df"),
        "smooth_log_pi0": as_flag(smooth_log_pi0, "smooth_log_pi0"),
        "pfdr": as_flag(pfdr, "pfdr"),
        "lfdr": as_flag(lfdr, "lfdr"),
        "transform": as_choice(transform, "transform", ("probit", "logit")),
        "adjust": as_number(adjust, "adjust"),
        "eps": as_fraction(eps, "eps", one=False),
        "truncate_lfdr": as_flag(truncate_lfdr, "truncate_lfdr"),
        "monotone_lfdr": as_flag(monotone_lfdr, "monotone_lfdr"),
    }
    chosen |= {_R_NAMES[name]: value for name, value in options.items() if value is not None}
    values = pvalues.sorted
    if as_flag(truncated, "truncated") and values[-1] > 0:
        values = values / values[-1]  # only newer releases have qvalue_truncp, which does this

    version = require("qvalue")
    fit = call("run_qvalue", values, chosen)
    curves = {}
    if fit.get("lambda") is not None:
        smoothed = np.nan if fit["pi0.smooth"] is None else fit["pi0.smooth"]
        curve = {"lambda": fit["lambda"], "pi0": fit["pi0.lambda"], "smoothed": smoothed}
        if len(fit["pi0.lambda"]) == len(fit["lambda"]):
            curves["pi0"] = pd.DataFrame(curve)
        options["lambdas"] = fit["lambda"].tolist()
    return make_result(
        pvalues,
        "qvalue",
        pi0=fit["pi0"][0],
        qvalues=fit["qvalues"],
        lfdr=fit["lfdr"],
        params={
            "pi0": pi0,
            **options,
            "truncated": bool(truncated),
            "computed_by": f"R {r_version()}, qvalue {version}",
        },
        curves=curves,
    )


def _lambdas(lambdas: Any, pi0: float | str) -> list[float] | None:
    if lambdas is None:
        return [0.5] if pi0 == "fixed" else None
    if not isinstance(pi0, str):
        raise ValueError("lambdas has no use when pi0 is a number. Leave one of them out.")
    grid = as_vector(lambdas, "lambdas")[0].tolist()
    if pi0 == "fixed" and len(grid) != 1:
        raise ValueError(f"pi0='fixed' takes one lambda, not {len(grid)}.")
    return grid
