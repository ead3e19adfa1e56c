"""The table of estimators. A new one needs its module and a line here."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

from .._util._checks import as_choice

if TYPE_CHECKING:  # the command line lists the methods without loading pandas
    from numpy.typing import ArrayLike

    from ._result import FDRResult


class Method(NamedTuple):
    module: str  # in `methods`; the public function has the row's name
    takes: tuple[str, ...] = ()  # the options that hold a value for each test
    needs: tuple[str, ...] = ()  # those of them that it can't do without
    estimates_pi0: bool = True  # has an estimate of its own, so its name serves as `pi0=`
    monotone: bool = True  # q is a rising function of p alone
    function: str | None = None  # where the public function doesn't start from p-values
    exceeds_level: str | None = None  # where it does so, by benchmarks.studies error_control
    covers_poorly: bool = False  # under 80% of its 95% intervals do, in benchmarks.sep_accuracy


MethodName = Literal[
    "bh", "by", "qvalue", "twilight", "sep", "splosh", "bum", "beta_mixture", "spade", "lbe",
    "robust", "cheng_spline", "eba", "genemix", "empirical_null", "datta", "holm", "bonferroni",
    "dirichlet", "ihw", "ash",
]  # fmt: skip

TABLE: dict[MethodName, Method] = {
    "bh": Method("_bh", estimates_pi0=False),
    "by": Method("_bh", estimates_pi0=False),
    "qvalue": Method("_qvalue", takes=("least_pvalue", "pvalue_below")),
    "twilight": Method("sep._twilight"),
    "sep": Method("sep._sep"),
    "splosh": Method("_splosh", covers_poorly=True),
    "bum": Method("_bum", covers_poorly=True),
    "beta_mixture": Method("_beta_mixture"),
    "spade": Method("_spade"),
    "lbe": Method("_lbe"),
    "robust": Method("_robust", takes=("opposite_p",), covers_poorly=True),
    "cheng_spline": Method("_cheng_spline"),
    "eba": Method(
        "_eba",
        exceeds_level="slightly, as its pi0 is the low point of a noisy curve",
        covers_poorly=True,
    ),
    "genemix": Method("_genemix"),
    "empirical_null": Method(
        "_empirical_null",
        takes=("statistic",),
        exceeds_level="about twofold on correlated nulls",
        covers_poorly=True,
    ),
    "datta": Method("_datta", exceeds_level="over twofold on correlated nulls", covers_poorly=True),
    "holm": Method("_familywise", estimates_pi0=False),
    "bonferroni": Method("_familywise", estimates_pi0=False),
    "dirichlet": Method("_dirichlet", takes=("statistic",)),
    "ihw": Method(
        "_ihw", ("covariate", "folds"), needs=("covariate",), estimates_pi0=False, monotone=False
    ),
    "ash": Method(
        "_ash",
        ("effect", "se", "statistic", "df"),
        needs=("effect",),
        estimates_pi0=False,
        monotone=False,
        function="ash_from_pvalues",
    ),
}

METHODS = tuple(name for name, row in TABLE.items() if not row.needs)


def method_name(method: str) -> MethodName:
    return cast(MethodName, str(as_choice(method, "method", TABLE)))


def method_row(method: str) -> Method:
    return TABLE[method_name(method)]


def level_warning(method: str) -> str | None:
    if how := TABLE[method].exceeds_level if method in TABLE else None:
        return f"{method} can exceed its level: {how}. For a list to report, use 'qvalue' or 'bh'."
    return None


def estimator(method: str) -> Callable[..., FDRResult]:
    row = method_row(method)
    module = importlib.import_module(f"{__package__}.methods.{row.module}")
    return getattr(module, row.function or method)


@cache
def option_names(method: str) -> tuple[str, ...]:
    return tuple(inspect.signature(estimator(method)).parameters)[1:]


def accepted(method: str, **offered: Any) -> dict[str, Any]:
    """Those of the offered options (`rng`, `n_jobs`, `statistic`) that the method takes."""
    names = option_names(method)
    return {name: value for name, value in offered.items() if name in names}


def estimate(p: ArrayLike, method: MethodName = "qvalue", **options: Any) -> FDRResult:
    """Estimate the false discovery rate by the method's name.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        method: any of `METHODS`, which need nothing but p-values; "ihw", given `covariate`; or
            "ash", given `effect` and `se`. Each is also a function, which lists its options.
        **options: passed to that function. `rng` and `n_jobs` may be given to any method;
            those that are deterministic or serial ignore them.

    Returns:
        That function's `FDRResult`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.estimate([0.04, 0.01], method="bh").qvalues
        array([0.04, 0.02])
    """
    names = option_names(method_name(method))
    unknown = [name for name in options if name not in (*names, "rng", "n_jobs")]
    if unknown:
        raise TypeError(
            f"Method {method!r} has no option {unknown[0]!r}. "
            f"Its options are: {', '.join(names) or '(none)'}."
        )
    for name in TABLE[method].needs:
        if options.get(name) is None:
            raise TypeError(f"Method {method!r} needs `{name}`, with a value for each p-value.")
    return estimator(method)(p, **accepted(method, **options))
