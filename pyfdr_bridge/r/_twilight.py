"""Bioconductor's twilight: the local FDR by successive exclusion."""

from dataclasses import replace

from numpy.typing import ArrayLike

from .._util._checks import as_count, as_fraction, as_generator, as_number
from .._util._limits import MAX_RESAMPLES
from .._util._typing import Seed
from ..estimators._pvalues import as_pvalues
from ..estimators._result import FDRResult, make_result
from ._session import RError, call, computed_by

# R's search is quadratic, and nothing can interrupt a run of it. At this size each takes minutes.
_MAX_PVALUES = 100_000

BOOTSTRAP_COLUMNS = {
    "lfdr_estimate": "fdr",
    "lfdr": "mean.fdr",
    "lfdr_lower": "lower.fdr",
    "lfdr_upper": "upper.fdr",
}


def twilight(
    p: ArrayLike,
    *,
    penalty: float | None = None,
    n_resamples: int = 0,
    level: float = 0.95,
    rng: Seed = None,
) -> FDRResult:
    """pi0, q-values and the local FDR, computed by R's `twilight::twilight`.

    Two calls differ a little even with one seed, which doesn't reach the package's search.

    Args:
        p: at most 100,000 p-values, since R's time grows with the square of their number.
            NaN stays in its place and doesn't count as a test.
        penalty: the price of excluding p-values, R's `lambda`. None calibrates it.
        n_resamples: bootstrap runs. With any, the result is laid out as `fdr.bootstrap`'s: pi0
            and the local FDR are their means, with `pi0_interval`, `lfdr_lower` and `lfdr_upper`.
        level: the coverage of those intervals.
        rng: a seed or Generator, for the resamples of the calibration and the bootstrap.

    Returns:
        R's numbers, in input order. `params["penalty"]` is the penalty that it used.

    Raises:
        RError: R stopped, as it does on few or heavily tied p-values.
        ImportError: R, rpy2 or twilight is missing; the message says how to get it.

    References:
        Scheid S and Spang R (2004). A stochastic downhill search algorithm for estimating the
        local false discovery rate. IEEE/ACM Transactions on Computational Biology and
        Bioinformatics 1, 98-108.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> p = fdr.datasets.hedenfalk()[:500]
        >>> fdr.r.twilight(p, penalty=0.015).lfdr.index.equals(p.index)
        True
    """
    pvalues = as_pvalues(p)
    if penalty is not None and (penalty := as_number(penalty, "penalty")) < 0:
        raise ValueError(f"penalty can't be negative, as {penalty} is. None calibrates it.")
    n_resamples = as_count(n_resamples, "n_resamples", minimum=0, limit=MAX_RESAMPLES)
    if as_fraction(level, "level", one=False) != 0.95 and not n_resamples:
        raise ValueError("level has no effect without n_resamples. Give both, or neither.")
    if pvalues.m > _MAX_PVALUES:
        raise ValueError(
            f"R's twilight would run for hours on {pvalues.m:,} p-values, deaf to Ctrl-C; "
            f"the limit is {_MAX_PVALUES:,}. Use fdr.twilight, or validate on a random subset."
        )
    source = computed_by("twilight")
    try:
        fit = call("run_twilight", pvalues.sorted, penalty, n_resamples, level, r_seed(rng))
    except RError as error:
        raise RError(
            f"{' '.join(str(error).split())} (R's twilight stops on few or heavily tied p-values; "
            "fdr.twilight takes them.)"
        ) from None

    table = fit["result"]
    params = {"penalty": float(fit["lambda"][0]), "calibrated": penalty is None, "n_runs": 10}
    result = make_result(
        pvalues,
        "twilight",
        pi0=fit["pi0"][0],
        qvalues=table["qvalue"],
        lfdr=table["fdr"],
        params={**params, "computed_by": source},
    )
    if not n_resamples:
        return result
    mean, lower, upper = (float(column[0]) for column in fit["boot.pi0"].values())
    added = {"pi0_estimate": result.pi0, "n_resamples": n_resamples, "level": float(level)}
    columns = {ours: pvalues.restore(table[theirs]) for ours, theirs in BOOTSTRAP_COLUMNS.items()}
    return replace(
        result,
        pi0=mean,
        pi0_interval=(lower, upper),
        params={**result.params, **added},
        _columns={**result._columns, **columns},
    )


def r_seed(rng: Seed) -> int:
    return int(as_generator(rng).integers(2**31 - 1))
