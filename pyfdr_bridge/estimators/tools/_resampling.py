"""One bootstrap resample: draw it, run the estimator, and keep its local FDR at a few knots.

A local FDR is a curve in p (one for each sign, given a statistic). Keeping that curve, rather
than its value at every test, makes the bootstrap's memory independent of the number of tests.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._util._typing import Bools, Floats
from ..._util._warnings import collect_warnings
from .._aligned import by_rank
from .._pvalues import PValues
from .._result import FDRResult
from .._table import estimate, level_warning, method_name, method_row

_MOST_KNOTS = 1000


class Outcome(NamedTuple):
    pi0: float  # NaN if the estimator failed
    lfdr: Floats  # at the knots; NaN where there is none
    doubt: str | None  # the first warning, or the error


class _Branch(NamedTuple):
    members: Bools  # which of the sorted p-values lie on this curve
    knots: Floats


class Resampler:
    """Repeats the estimate that gave `plain` on resamples of `p`. Pickles, for a cluster."""

    def __init__(self, p: PValues, plain: FDRResult, options: Mapping[str, Any]) -> None:
        self._p = p.sorted
        self._method = method_name(plain.method)
        self._options = {**options, **_held_fixed(plain)}
        self._per_test = {
            name: by_rank(p, self._options.pop(name), name, allow_missing=True)
            for name in method_row(plain.method).takes
            if options.get(name) is not None
        }
        sides = [np.ones(p.m, dtype=bool)]
        if (statistic := self._per_test.get("statistic")) is not None:
            sides = [statistic < 0, statistic >= 0]
        self._branches = [
            _Branch(side, _knots(self._p[side]))
            for side in sides
            if side.any() and plain.lfdr is not None
        ]
        self.n_knots = sum(branch.knots.size for branch in self._branches)

    def run(self, seed: int) -> Outcome:
        rng, m = np.random.default_rng(seed), self._p.size
        drawn = np.repeat(np.arange(m), np.bincount(rng.integers(m, size=m), minlength=m))
        p = self._p[drawn]
        along = {name: values[drawn] for name, values in self._per_test.items()}
        with collect_warnings() as messages:
            try:
                result = estimate(p, self._method, rng=rng, n_jobs=1, **along, **self._options)
            except ValueError as error:  # the options suited all of p, so it is this resample
                return Outcome(np.nan, np.full(self.n_knots, np.nan), str(error))
        doubts = (message for message in messages if message != level_warning(self._method))
        pieces = [np.empty(0)]
        for members, knots in self._branches:
            on_branch = members[drawn]
            pieces.append(_interpolate(knots, p[on_branch], result.lfdr[on_branch]))
        return Outcome(result.pi0, np.concatenate(pieces), next(doubts, None))

    def at_tests(self, at_knots: Floats) -> Floats:
        """From the knots to every sorted p-value."""
        values, start = np.empty(self._p.size), 0
        for members, knots in self._branches:
            own = at_knots[start : start + knots.size]
            values[members] = _interpolate(self._p[members], knots, own)
            start += knots.size
        return values


def _held_fixed(plain: FDRResult) -> dict[str, Any]:
    """Options that carry a choice made on all the p-values over to the resamples."""
    if plain.method in ("sep", "twilight"):
        return {"penalty": plain.params["penalty"], "n_runs": 1}
    # A resample's duplicates would pass for extra components.
    if plain.method == "beta_mixture" and (chosen := plain.params.get("n_components")):
        return {"n_components": chosen, "max_components": None}
    return {}


def _knots(sorted_p: Floats) -> Floats:
    """Every distinct p if they are few; else some, spread in rank, log rank and p."""
    distinct = np.unique(sorted_p)
    if distinct.size <= _MOST_KNOTS:
        return distinct
    each = _MOST_KNOTS // 4
    from_an_end = np.geomspace(1, distinct.size, each).astype(int)
    ranks = np.r_[
        np.linspace(0, distinct.size - 1, each).astype(int),
        from_an_end - 1,
        distinct.size - from_an_end,
        np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], each)),
    ]
    return distinct[np.unique(ranks)]


def _interpolate(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Linear between the known points and level beyond them; NaN if there are none."""
    if known_x.size == 0:
        return np.full(x.size, np.nan)
    # Scaled by a power of two, so that no slope overflows between denormal p-values.
    return np.interp(x * 2.0**100, known_x * 2.0**100, known_y)
