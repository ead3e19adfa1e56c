"""The table of estimators. A new one needs its module and a line here."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

from .._util._checks import as_choice

if TYPE_CHECKING:  # the command line lists the methods without loading pandas
    from numpy.typing import ArrayLike

    from ._result import FDRResult


class Method(NamedTuple):
    module: str  # in `methods`; the function has the row's name
    takes: tuple[str, ...] = ()  # the options that hold a value for each test
    needs: tuple[str, ...] = ()  # those of them that it can't do without
    estimates_pi0: bool = True  # has an estimate of its own, so its name serves as `pi0=`
    monotone: bool = True  # q is a rising function of p alone


MethodName = Literal[
    "bh", "by", "qvalue", "twilight", "sep", "splosh", "bum", "beta_mixture", "spade", "lbe",
    "robust", "cheng_spline", "eba", "genemix", "empirical_null", "datta",
]  # fmt: skip

TABLE: dict[MethodName, Method] = {
    "bh": Method("_bh", estimates_pi0=False),
    "by": Method("_bh", estimates_pi0=False),
    "qvalue": Method("_qvalue"),
    "twilight": Method("sep._twilight"),
    "sep": Method("sep._sep"),
    "splosh": Method("_splosh"),
    "bum": Method("_bum"),
    "beta_mixture": Method("_beta_mixture"),
    "spade": Method("_spade"),
    "lbe": Method("_lbe"),
    "robust": Method("_robust", takes=("opposite_p",)),
    "cheng_spline": Method("_cheng_spline"),
    "eba": Method("_eba"),
    "genemix": Method("_genemix"),
    "empirical_null": Method("_empirical_null", takes=("statistic",)),
    "datta": Method("_datta"),
}

METHODS = tuple(name for name, row in TABLE.items() if not row.needs)


def method_name(method: str) -> MethodName:
    return cast(MethodName, str(as_choice(method, "method", TABLE)))


def method_row(method: str) -> Method:
    return TABLE[method_name(method)]


def estimator(method: str) -> Callable[..., FDRResult]:
    module = importlib.import_module(f"{__package__}.methods.{method_row(method).module}")
    return getattr(module, method)


def option_names(method: str) -> list[str]:
    return list(inspect.signature(estimator(method)).parameters)[1:]


def accepted(method: str, **offered: Any) -> dict[str, Any]:
    """Those of the offered options (`rng`, `n_jobs`, `statistic`) that the method takes."""
    names = option_names(method)
    return {name: value for name, value in offered.items() if name in names}


def estimate(p: ArrayLike, method: MethodName = "qvalue", **options: Any) -> FDRResult:
    """Estimate the false discovery rate with any method of `METHODS`.

    Args:
        p: p-values. NaN stays in its place and doesn't count as a test.
        method: the estimator's name. Each is also a function, which lists its options.
        **options: passed to that function. `rng` and `n_jobs` may be given to any method;
            those that are deterministic or serial ignore them.

    Returns:
        That function's `FDRResult`.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.estimate([0.04, 0.01], method="bh").qvalues
        array([0.04, 0.02])
    """
    names = option_names(method)
    unknown = [name for name in options if name not in (*names, "rng", "n_jobs")]
    if unknown:
        raise TypeError(
            f"Method {method!r} has no option {unknown[0]!r}. "
            f"Its options are: {', '.join(names) or '(none)'}."
        )
    return estimator(method)(p, **accepted(method, **options))
