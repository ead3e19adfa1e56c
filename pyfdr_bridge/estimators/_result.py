"""What every estimator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_fraction
from .._util._frozen import FrozenMapping, read_only
from .._util._typing import Floats, PerTest
from .._util._vectors import as_floats
from .._util._warnings import warn
from ._pvalues import PValues, with_index


class FittedDistribution(Protocol):
    """A method's estimate of how all the p-values are distributed. Must pickle."""

    def cdf(self, p: Floats) -> Floats: ...

    def density(self, p: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FDRResult:
    """An immutable estimate of the false discovery rate of one family of tests.

    Estimators make these; the constructor isn't public. Values for each test are in input
    order, with NaN where the p-value was missing, and are Series if the input was one.

    Attributes:
        pi0: the estimated share of true null hypotheses.
        method: the estimator's name.
        params: the options really used, fallbacks included, and the fitted parameters.
        pi0_interval: the percentile interval of pi0 after `bootstrap`, otherwise None.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> result = fdr.bh([0.01, float("nan"), 0.04])
        >>> result.qvalues
        array([0.02,  nan, 0.04])
        >>> result.significant(0.03)
        array([ True, False, False])
    """

    pi0: float
    method: str
    params: Mapping[str, Any]
    pi0_interval: tuple[float, float] | None = None
    _columns: Mapping[str, Floats]
    _index: pd.Index | None = None
    _curves: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    _fit: FittedDistribution | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "params", FrozenMapping(self.params))

    def _column(self, name: str) -> PerTest:
        return with_index(read_only(self._columns[name]), self._index, name)

    @property
    def pvalues(self) -> PerTest:
        """The p-values that went in."""
        return self._column("pvalue")

    @property
    def qvalues(self) -> PerTest:
        """The smallest tail-area FDR at which each test is a discovery."""
        return self._column("qvalue")

    @property
    def lfdr(self) -> PerTest:
        """The probability that each test is null, or None if the method has no local FDR."""
        return self._column("lfdr") if "lfdr" in self._columns else None

    @property
    def n_tests(self) -> int:
        """m: the number of p-values that aren't missing, or the `n_tests` that was given."""
        return self.params.get("n_tests") or self._n_pvalues()

    def _n_pvalues(self) -> int:
        return int(np.count_nonzero(~np.isnan(self._columns["pvalue"])))

    @property
    def curves(self) -> dict[str, pd.DataFrame]:
        """The method's diagnostic tables by name, such as pi0 against lambda."""
        return {name: curve.copy() for name, curve in self._curves.items()}

    def cdf(self, p: ArrayLike) -> Floats:
        """The fitted distribution function of all the p-values, for methods that fit one."""
        return self._evaluate("cdf", p)

    def density(self, p: ArrayLike) -> Floats:
        """The fitted density of all the p-values, for methods that fit one."""
        return self._evaluate("density", p)

    def _evaluate(self, function: str, p: ArrayLike) -> Floats:
        if self._fit is None:
            raise ValueError(
                f"This {self.method!r} result has no fitted distribution. "
                "Use a method that fits one, such as 'splosh', 'bum' or 'cheng_spline'."
            )
        points = as_floats(p, "p")
        inside = (points >= 0) & (points <= 1)
        if not (inside | np.isnan(points)).all():
            raise ValueError(f"The {function} is defined for p between 0 and 1 only.")
        points[inside] = getattr(self._fit, function)(points[inside])
        return points

    def significant(self, alpha: float = 0.05) -> PerTest:
        """Whether each q-value is at most `alpha`; False where it is missing."""
        chosen = self._columns["qvalue"] <= as_fraction(alpha, "alpha", zero=True)
        return with_index(chosen, self._index, "significant")

    def error_rates(self, selected: ArrayLike) -> dict[str, float]:
        """The errors to expect of a list, from the local FDR (Ghosh 2006, section 4).

        Args:
            selected: True for each test on the list, as `select` and `significant` give.

        Returns:
            `false_discoveries`, the sum of the local FDR on the list, and `fdr`, its mean there;
            `false_nondiscoveries`, the sum of 1 - local FDR off the list, and `fnr`, its mean
            there: the false non-discovery rate. The rate of no tests is 0.

        Examples:
            >>> import pyfdr_bridge as fdr
            >>> result = fdr.qvalue(fdr.datasets.hedenfalk())
            >>> rates = result.error_rates(fdr.select(result, max_fdr=0.1))
            >>> round(rates["fdr"], 2), round(rates["fnr"], 2)
            (0.1, 0.25)
        """
        lfdr = self._columns.get("lfdr")
        if lfdr is None or np.isnan(lfdr).all():
            raise ValueError(
                f"This {self.method!r} result has no local FDR. Use a method that gives one, such "
                "as 'qvalue' or 'twilight'."
            )
        chosen = np.asarray(selected)
        if chosen.dtype != bool or chosen.shape != lfdr.shape:
            raise ValueError(f"selected must be True or False for each of the {lfdr.size:,} tests.")
        own = self._index
        if isinstance(selected, pd.Series) and own is not None and not selected.index.equals(own):
            raise ValueError("selected and the result have different indexes. Reindex it first.")
        known = ~np.isnan(lfdr)
        false, missed = lfdr[chosen & known], 1 - lfdr[~chosen & known]
        return {
            "false_discoveries": float(false.sum()),
            "fdr": float(false.sum() / max(false.size, 1)),
            "false_nondiscoveries": float(missed.sum()),
            "fnr": float(missed.sum() / max(missed.size, 1)),
        }

    def summary(
        self, cutoffs: Sequence[float] = (0.0001, 0.001, 0.01, 0.025, 0.05, 0.1, 1)
    ) -> pd.DataFrame:
        """How many p-values, q-values and local FDRs are at or below each cutoff."""
        levels = [as_fraction(cut, "cutoffs", zero=True) for cut in np.ravel(cutoffs).tolist()]
        counts = {
            name: [np.count_nonzero(self._columns[name] <= level) for level in levels]
            for name in ("pvalue", "qvalue", "lfdr")
            if name in self._columns
        }
        return pd.DataFrame(counts, index=pd.Index(levels, name="at most")).T

    def to_frame(self) -> pd.DataFrame:
        """A row for each test: `pvalue`, `qvalue`, `lfdr` (NaN if none), then the method's own."""
        leading = dict.fromkeys(("pvalue", "qvalue", "lfdr"), np.nan)
        return pd.DataFrame({**leading, **self._columns}, index=self._index, copy=True)

    def _headline(self) -> str:
        missing = self._columns["pvalue"].size - self._n_pvalues()
        tests = f"{self.n_tests:,} tests" + (f" ({missing:,} missing)" if missing else "")
        if self.n_tests > self._n_pvalues():
            tests = f"{self._n_pvalues():,} of {self.n_tests:,} tests"
        interval = (
            "" if self.pi0_interval is None else " [{:.4g}, {:.4g}]".format(*self.pi0_interval)
        )
        return f"FDRResult: {self.method}, {tests}, pi0 = {self.pi0:.5g}{interval}"

    def _shown_summary(self) -> pd.DataFrame:
        return self.summary().rename(columns="{:g}".format)

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self._shown_summary().to_string()}"

    def _repr_html_(self) -> str:
        return (
            f"<p><strong>{escape(self._headline())}</strong></p>{self._shown_summary().to_html()}"
        )


def require_result(result: object) -> None:
    if not isinstance(result, FDRResult):
        raise TypeError(
            f"result must be an FDRResult, such as qvalue(p) gives, not a {type(result).__name__}."
        )


def make_result(
    p: PValues,
    method: str,
    *,
    pi0: float,
    qvalues: Floats,
    lfdr: Floats | None = None,
    params: Mapping[str, Any] | None = None,
    columns: Mapping[str, Floats] | None = None,
    curves: Mapping[str, pd.DataFrame] | None = None,
    fit: FittedDistribution | None = None,
    caveat: str | None = None,
) -> FDRResult:
    """Build a result from values that follow `p.sorted`.

    `params` holds plain data only (numbers, strings, booleans, None, lists of those), since
    `annotate` stores it. A method that had to fall back says how under "fallback". `caveat` is
    given as a warning: a method that can exceed its level passes its `level_warning`.
    """
    if caveat and "fallback" not in (params or {}):
        warn(caveat)
    by_rank = {"qvalue": qvalues, "lfdr": lfdr, **(columns or {})}
    restored = {name: p.restore(values) for name, values in by_rank.items() if values is not None}
    return FDRResult(
        pi0=float(pi0),
        method=method,
        params=params or {},
        _columns={"pvalue": p.full, **restored},
        _index=p.index,
        _curves=curves or {},
        _fit=fit,
    )
