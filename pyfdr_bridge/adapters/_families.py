"""Runs an estimator on each testing family of a table of p-values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._util._checks import as_choice, as_count, as_generator, some_names
from .._util._parallel import progress, thread_count
from .._util._typing import Floats, Seed
from .._util._warnings import collect_warnings, warn
from ..estimators._fallback import fall_back_to_bh
from ..estimators._pvalues import as_pvalues
from ..estimators._result import FDRResult
from ..estimators._table import MethodName, accepted, estimate, method_name, option_names
from ._analysis import LEADING_COLUMNS, Analysis, Estimate, Scores, as_json

_UNSIGNED_TESTS = ("f", "welch_f", "moderated_f")
_NUMBER = re.compile(r"\d[\d,]*(\.\d+)?(e[-+]?\d+)?")
_KINDS_OF_WARNING_SHOWN = 5
_NO_PVALUES = "no gene has a p-value"


@dataclass(frozen=True)
class Plan:
    """How the FDR is to be estimated. `make_plan` checks it before any gene is tested."""

    method: MethodName
    options: Mapping[str, Any]
    family: str
    rng: Seed
    n_jobs: int | None


def make_plan(
    method: str,
    method_options: Mapping[str, Any] | None,
    family: str,
    rng: Seed,
    n_jobs: int | None,
) -> Plan:
    if not isinstance(method_options, Mapping | None):
        raise TypeError(
            f"method_options must be a dict, such as {{'pi0': 1.0}}, not {method_options!r:.80}."
        )
    options = dict(method_options or {})
    rng, n_jobs = options.pop("rng", rng), options.pop("n_jobs", n_jobs)
    method = method_name(method)
    if not set(options) <= set(option_names(method)):
        estimate([], method, **options)  # raises the error that lists the method's options
    as_generator(rng)
    thread_count(n_jobs)
    return Plan(method, options, as_choice(family, "family", ("contrast", "pooled")), rng, n_jobs)


def estimate_family(
    p: Floats, statistic: Floats | None, plan: Plan, seed: int | None, test: Mapping[str, Any]
) -> FDRResult:
    """The estimate for one family, whose p-values came from the test with these params."""
    offered: dict[str, Any] = {"rng": seed, "n_jobs": plan.n_jobs}
    if test.get("alternative") in ("greater", "less"):
        offered["one_sided"] = True
    elif test.get("test") not in _UNSIGNED_TESTS:
        offered["statistic"] = statistic
    return estimate(p, plan.method, **{**accepted(plan.method, **offered), **plan.options})


def family_columns(scores: Scores, family: slice) -> tuple[Floats, Floats | None]:
    """The p-values and statistics of a range of contrasts, one contrast after another."""
    statistic = scores.columns.get("statistic")
    return (
        scores.columns["pvalue"][:, family].ravel(order="F"),
        None if statistic is None else statistic[:, family].ravel(order="F"),
    )


def estimate_families(scores: Scores, plan: Plan) -> Analysis:
    n_genes, n_contrasts = shape = scores.columns["pvalue"].shape
    width = n_contrasts if plan.family == "pooled" else 1
    seed = _shared_seed(plan.rng)
    added: dict[str, Floats] = {}
    estimates: list[Estimate] = []
    messages: list[list[str]] = []
    errors: list[ValueError] = []
    for start in progress(range(0, n_contrasts, width), n_contrasts // width, "FDR"):
        family = slice(start, start + width)
        p, statistic = family_columns(scores, family)
        if np.isnan(p).all():
            estimates.append(Estimate(np.nan, 0, {"fallback": _NO_PVALUES}))
            messages.append([f"All q-values are NaN, since {_NO_PVALUES}."])
            continue
        with collect_warnings() as raised:
            try:
                result = estimate_family(p, statistic, plan, seed, scores.params)
            except ValueError as error:
                errors.append(error)
                reason = str(error).rstrip(".")
                result = fall_back_to_bh(as_pvalues(p), plan.method, reason, lfdr=False)
        messages.append(raised)
        estimates += [Estimate(result.pi0, result.n_tests, dict(result.params))] * width
        for name, values in result._columns.items():
            if name != "pvalue":
                if name not in added:
                    added[name] = np.full(shape, np.nan, order="F")
                added[name][:, family] = values.reshape((n_genes, width), order="F")

    n_tried = sum(each.n_tests > 0 for each in estimates) // width
    if n_tried == 0:
        raise ValueError(
            "No gene has a p-value: each is constant, missing or left out. "
            "Check the matrix, and the mask_var and min_cells options."
        )
    if len(errors) == n_tried:  # so the options are at fault, not one contrast's data
        raise errors[0]
    _warn_once_for_each_kind(messages, scores.contrasts)
    columns = {**scores.columns, **added}
    return Analysis(
        scores.genes,
        scores.contrasts,
        {**{name: columns[name] for name in LEADING_COLUMNS if name in columns}, **columns},
        {
            **scores.params,
            "fdr_method": plan.method,
            "method_options": as_json(plan.options),
            "method_seed": None if seed is None else str(seed),  # text holds any number of bits
            "family": plan.family,
        },
        scores.confidence_line,
        estimates=tuple(estimates),
        method_columns=tuple(name for name in added if name not in LEADING_COLUMNS),
    )


def _shared_seed(rng: Seed) -> int | None:
    """Every family gets the same seed, so a contrast's estimate doesn't depend on the others."""
    if rng is None:
        return None
    if isinstance(rng, Real):
        return as_count(rng, "rng", minimum=0)
    return int(as_generator(rng).integers(2**63))


def _warn_once_for_each_kind(messages: list[list[str]], contrasts: tuple[str, ...]) -> None:
    """Messages that differ only in their numbers are of one kind."""
    if len(messages) == 1:
        for message in messages[0]:
            warn(message)
        return
    kinds: dict[str, dict[str, str]] = {}
    for contrast, raised in zip(contrasts, messages, strict=True):
        for message in raised:
            kinds.setdefault(_NUMBER.sub("#", message), {})[contrast] = message
    commonest = sorted(kinds.values(), key=len, reverse=True)
    for kind in commonest[:_KINDS_OF_WARNING_SHOWN]:
        names = list(kind)
        example = ", as in the first" if len(set(kind.values())) > 1 else ""
        warn(
            f"In {len(names):,} of {len(contrasts):,} contrasts ({some_names(names)}){example}: "
            f"{kind[names[0]]}"
        )
    if rarer := commonest[_KINDS_OF_WARNING_SHOWN:]:
        names = list(dict.fromkeys(name for kind in rarer for name in kind))
        warn(
            f"{len(names):,} contrasts ({some_names(names)}) had other warnings. "
            "Run them alone, with groups=, to read those."
        )
