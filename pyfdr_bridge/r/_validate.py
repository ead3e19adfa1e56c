"""Runs one analysis here and in R, and compares the two."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from .._util._checks import as_choice, as_count, as_generator, as_number
from .._util._typing import Seed
from .._util._warnings import collect_warnings
from .._version import __version__
from ..estimators._pvalues import as_pvalues
from ..estimators._result import FDRResult, make_result
from ..estimators._table import estimate, method_name
from . import _probe, _validate_ihw
from ._qvalue import qvalue
from ._session import RError, call, computed_by, versions
from ._twilight import twilight
from ._validation import Quantity, Sides, Validation, check

if TYPE_CHECKING:
    from anndata import AnnData

Compared = Literal[
    "qvalue", "bh", "by", "holm", "bonferroni", "ihw", "limma", "twilight", "twilight_pval"
]

# Room for R's search for the spline's degrees of freedom to stop elsewhere: about 1e-5 in pi0.
_Q_TOLERANCE = 2e-5
_LFDR_TOLERANCE = 1e-4
_ROUNDING = 1e-12
# Below this, R's 1 - (1 - p)^m has lost the digits that the tolerance asks for.
_SMALLEST_P_FOR_R_PFDR = 1e-11
# How often two correct implementations of SEP would fail the comparison.
_FALSE_ALARMS = 1e-4


def validate(
    p: "ArrayLike | AnnData",
    method: Compared = "qvalue",
    *,
    tolerances: Mapping[str, float] | None = None,
    **options: Any,
) -> Validation:
    """Run an analysis natively and in R, with the same options, and compare the numbers.

    A value that is missing on one side only is a failure. If R stops, the outcome says so and
    hasn't passed; our own result is still in it.

    Args:
        p: p-values; for "limma" and "twilight_pval", the expression data.
        method: what to compare.

            - "qvalue": pi0 and q-values within 2e-5, the local FDR within 1e-4. Takes the
              options of `fdr.r.qvalue`, and uses the density grid of the R that it finds.
            - "bh", "by", "holm", "bonferroni": against `p.adjust`, within 1e-12.
            - "ihw": the number of discoveries at `alpha`, within 3% of that of R's IHW. Takes
              `covariate` and the other options of `fdr.ihw`.
            - "limma": statistics, effects, standard errors and log p-values within 1e-6, or 0.02
              with `robust` or `random`. Takes `groupby` and the options of `fdr.r.limma`.
            - "twilight": both sides run `n_repeats` times (5) at one `penalty`, which ours
              calibrates if none is given. Their means must agree within what the spread between
              runs allows. Takes `rng` and `n_jobs` too.
            - "twilight_pval": scores, expected scores and p-values within 1e-9, on one shared
              set of permutations. Takes `groupby` and the options of `fdr.r.twilight_pval`.
        tolerances: others than those above, by quantity, as in `{"lfdr": 1e-6}`.
        **options: the method's options.

    Returns:
        Both results, and each quantity's largest difference. It is true if it passed.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> outcome = fdr.r.validate(fdr.datasets.hedenfalk(), pi0="bootstrap")
        >>> outcome.passed, list(outcome.to_frame().index)
        (True, ['pi0', 'qvalue', 'lfdr'])
    """
    comparison = _COMPARISONS[as_choice(method, "method to validate", _COMPARISONS)]
    chosen = {name: as_number(x, f"tolerances[{name!r}]") for name, x in (tolerances or {}).items()}
    found = versions(*comparison.packages)
    sides = comparison.run(p, **options)
    quantities = {quantity.name: quantity for quantity in sides.quantities}
    for name, tolerance in chosen.items() if quantities else ():
        name = as_choice(name, "quantity", quantities)
        quantities[name] = quantities[name]._replace(tolerance=tolerance)
    fallback = sides.python.params.get("fallback")
    stopped = isinstance(sides.r, RError)
    return Validation(
        method=method,
        python=sides.python,
        r=None if stopped else sides.r,
        r_error=str(sides.r) if stopped else None,
        versions={"pyfdr_bridge": __version__, "rpy2": str(_probe.rpy2_version()), **found},
        notes=(*sides.notes, *([f"Ours fell back: {fallback}."] if fallback else [])),
        _checks=tuple(map(check, quantities.values())),
    )


def _compare_qvalue(p: Any, **options: Any) -> Sides:
    if "old_coords" in options:
        raise TypeError("validate sets old_coords itself, to follow the R that it finds.")
    r_version = tuple(map(int, versions()["R"].split(".")))
    ours = estimate(p, "qvalue", old_coords=r_version < (4, 4), **options)
    try:
        theirs = qvalue(
            p, **{name: x for name, x in options.items() if name not in ("rng", "n_jobs")}
        )
    except RError as error:
        return Sides(ours, error)
    their_q, notes = np.array(theirs.qvalues), []
    used = np.asarray(ours.pvalues)
    if options.get("truncated"):
        used = used / np.nanmax(used)
    inexact = bool(options.get("pfdr")) & (used < _SMALLEST_P_FOR_R_PFDR)
    if (inexact | np.isnan(used)).all():
        raise ValueError(
            f"R's pFDR loses its digits below p = {_SMALLEST_P_FOR_R_PFDR:g}, and every p-value "
            "here is, so no q-value can be compared. Validate with pfdr=False."
        )
    if inexact.any():
        notes.append(
            f"Set aside: the q-values of {inexact.sum():,} p-values below "
            f"{_SMALLEST_P_FOR_R_PFDR:g}, where R's pFDR loses its digits or is NaN."
        )
    quantities = [
        Quantity("pi0", ours.pi0, theirs.pi0, _Q_TOLERANCE),
        Quantity("qvalue", np.asarray(ours.qvalues)[~inexact], their_q[~inexact], _Q_TOLERANCE),
    ]
    if theirs.lfdr is not None:
        quantities.append(Quantity("lfdr", ours.lfdr, theirs.lfdr, _LFDR_TOLERANCE))
    return Sides(ours, theirs, quantities, notes)


def _compare_adjusted(method: str, p: Any, **options: Any) -> Sides:
    pvalues = as_pvalues(p)
    ours = estimate(pvalues, method_name(method), **options)
    in_r = method.upper() if method in ("bh", "by") else method
    adjusted = call("run_p_adjust", pvalues.sorted, in_r, options.get("n_tests") or pvalues.m)
    params = {"computed_by": computed_by("stats")}
    theirs = make_result(pvalues, method, pi0=1, qvalues=adjusted, params=params)
    return Sides(ours, theirs, [Quantity("qvalue", ours.qvalues, theirs.qvalues, _ROUNDING)])


def _compare_twilight(
    p: Any,
    *,
    penalty: float | None = None,
    n_repeats: int = 5,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Sides:
    pvalues, generator = as_pvalues(p), as_generator(rng)
    n_repeats = as_count(n_repeats, "n_repeats", minimum=3, limit=1000)
    run_ours = partial(estimate, pvalues, "twilight", rng=generator, n_jobs=n_jobs)
    ours = [run_ours(penalty=penalty)]
    penalty = ours[0].params["penalty"]
    try:
        theirs = [twilight(p, penalty=penalty, rng=generator) for _ in range(n_repeats)]
    except RError as error:
        return Sides(ours[0], error)
    with collect_warnings():  # the first run has given them
        ours += [run_ours(penalty=penalty) for _ in range(n_repeats - 1)]

    spreads = [np.std([run.pi0 for run in side], ddof=1) for side in (ours, theirs)]
    standard_error = np.hypot(spreads[0], spreads[1]) / np.sqrt(n_repeats)
    # Each run's pi0 is a mean of ten counts over m, so its spread can be 0 by chance.
    allowed = max(-stdtrit(2 * n_repeats - 2, _FALSE_ALARMS / 2) * standard_error, 0.5 / pvalues.m)
    # q-values and the local FDR are at most 1, and are pi0 times a curve that isn't random.
    carried = allowed / min(run.pi0 for run in theirs)
    quantities = [
        Quantity(name, _mean(ours, attribute), _mean(theirs, attribute), float(tolerance))
        for name, attribute, tolerance in (
            ("pi0", "pi0", allowed),
            ("qvalue", "qvalues", carried),
            ("lfdr", "lfdr", carried + _LFDR_TOLERANCE),
        )
    ]
    note = (
        f"Means of {n_repeats} runs a side at penalty {theirs[0].params['penalty']:g}. Between "
        f"runs, pi0 has sd {spreads[0]:.2g} here and {spreads[1]:.2g} in R."
    )
    return Sides(ours[0], theirs[0], quantities, [note])


def _mean(runs: list[FDRResult], attribute: str) -> Any:
    return np.mean([getattr(run, attribute) for run in runs], axis=0)


def _compare_permutations(data: Any, **options: Any) -> Sides:
    from ._validate_permutations import compare  # loads numba, which the others don't all need

    return compare(data, **options)


def _compare_limma(data: Any, **options: Any) -> Sides:
    from ._validate_limma import compare

    return compare(data, **options)


class _Comparison(NamedTuple):
    run: Callable[..., Sides]
    packages: tuple[str, ...] = ()


_ADJUSTMENTS = ("bh", "by", "holm", "bonferroni")
_COMPARISONS = {
    "qvalue": _Comparison(_compare_qvalue, ("qvalue",)),
    **{name: _Comparison(partial(_compare_adjusted, name)) for name in _ADJUSTMENTS},
    "ihw": _Comparison(_validate_ihw.compare, ("IHW",)),
    "limma": _Comparison(_compare_limma, ("limma",)),
    "twilight_pval": _Comparison(_compare_permutations, ("twilight",)),
    "twilight": _Comparison(_compare_twilight, ("twilight",)),
}
