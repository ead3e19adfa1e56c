"""Runs an estimator on each testing family of a table of p-values."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .._util._checks import as_choice, as_count, as_generator, some_names
from .._util._parallel import progress, thread_count
from .._util._typing import Floats, Seed
from .._util._warnings import collect_warnings, warn
from ..estimators._fallback import fall_back_to_bh
from ..estimators._pvalues import as_pvalues
from ..estimators._result import FDRResult
from ..estimators._stagewise import stagewise
from ..estimators._storey import as_curve
from ..estimators._table import (
    MethodName,
    estimate,
    method_name,
    method_row,
    option_names,
)
from ._analysis import LEADING_COLUMNS, Analysis, Estimate, Scores, as_json
from ._method_inputs import family_options

Family = Literal["contrast", "pooled", "stagewise"]
FAMILIES = get_args(Family)

_NUMBER = re.compile(r"\d[\d,]*(\.\d+)?(e[-+]?\d+)?")
_KINDS_OF_WARNING_SHOWN = 5
_NO_PVALUES = "no gene has a p-value"
_EMPTY = Estimate(np.nan, 0, {"fallback": _NO_PVALUES})
_PI0_CURVE = "pi0_curve"


@dataclass(frozen=True)
class Estimation:
    """How the FDR is to be estimated. `make_estimation` checks it before any gene is tested."""

    method: MethodName
    options: Mapping[str, Any]
    family: str
    rng: Seed
    n_jobs: int | None


def make_estimation(
    method: str,
    method_options: Mapping[str, Any] | None,
    family: str,
    rng: Seed,
    n_jobs: int | None,
) -> Estimation:
    if not isinstance(method_options, Mapping | None):
        raise TypeError(
            f"method_options must be a dict, such as {{'pi0': 1.0}}, not {method_options!r:.80}."
        )
    options = dict(method_options or {})
    rng, n_jobs = options.pop("rng", rng), options.pop("n_jobs", n_jobs)
    if not set(options) <= set(option_names(method_name(method))):
        estimate(
            [], method_name(method), **options
        )  # raises the error that lists the method's options
    as_generator(rng)
    thread_count(n_jobs)
    if as_choice(family, "family", FAMILIES) == "stagewise":
        if method not in ("qvalue", "bh") or options:
            raise ValueError(
                "family='stagewise' has its own rule: Benjamini-Hochberg over the genes, then Holm "
                "within each. Leave out method and method_options."
            )
        method = "bh"
    return Estimation(method_name(method), options, family, rng, n_jobs)


class _Outcome(NamedTuple):
    result: FDRResult | None  # None if no gene has a p-value
    messages: list[str]
    error: ValueError | None = None


def _estimate_family(
    scores: Scores, family: slice, estimation: Estimation, seed: int | None
) -> _Outcome:
    p = scores.columns["pvalue"][:, family].ravel(order="F")
    if np.isnan(p).all():
        return _Outcome(None, [f"All q-values are NaN, since {_NO_PVALUES}."])
    options = family_options(scores, family, estimation.method, estimation.options, seed)
    with collect_warnings() as raised:
        try:
            result = estimate(p, estimation.method, rng=seed, n_jobs=estimation.n_jobs, **options)
        except ValueError as error:
            reason = str(error).rstrip(".")
            result = fall_back_to_bh(as_pvalues(p), estimation.method, reason, lfdr=False)
            return _Outcome(result, raised, error)
    return _Outcome(result, raised)


def estimate_families(scores: Scores, estimation: Estimation) -> Analysis:
    if np.isnan(scores.columns["pvalue"]).all():
        raise ValueError(
            "No gene has a p-value: each is constant, missing or left out. "
            "Check the matrix, and the mask_var and min_cells options."
        )
    seed = _shared_seed(estimation.rng)
    if estimation.family == "stagewise":
        added = stagewise(scores.columns["pvalue"])
        counts = np.count_nonzero(~np.isnan(added["qvalue"]), axis=0).tolist()
        estimates = [Estimate(1.0, m, {}) if m else _EMPTY for m in counts]
    else:
        added, estimates = _estimate_each(scores, estimation, seed)
    columns = {**scores.columns, **added}
    return Analysis(
        scores.genes,
        scores.contrasts,
        {**{name: columns[name] for name in LEADING_COLUMNS if name in columns}, **columns},
        {
            **scores.params,
            "fdr_method": estimation.method,
            "method_options": as_json(estimation.options),
            "method_seed": None if seed is None else str(seed),  # text holds any number of bits
            "family": estimation.family,
        },
        scores.confidence_line,
        scores.strata,
        scores.symbols,
        estimates=tuple(estimates),
        method_columns=tuple(name for name in added if name not in LEADING_COLUMNS),
    )


def _estimate_each(
    scores: Scores, estimation: Estimation, seed: int | None
) -> tuple[dict[str, Floats], list[Estimate]]:
    """The estimator's columns, and each contrast's estimate."""
    n_genes, n_contrasts = shape = scores.columns["pvalue"].shape
    width = n_contrasts if estimation.family == "pooled" else 1
    families = [slice(start, start + width) for start in range(0, n_contrasts, width)]
    added: dict[str, Floats] = {}
    estimates: list[Estimate] = []
    messages: list[list[str]] = []
    errors: list[ValueError | None] = []
    # Threads gain nothing here: a family takes a few ms, in steps too short to share the GIL.
    for family in progress(families, len(families), "FDR"):
        result, raised, error = _estimate_family(scores, family, estimation, seed)
        messages.append(raised)
        if result is None:
            estimates.append(_EMPTY)
            continue
        errors.append(error)
        estimates += [Estimate(result.pi0, result.n_tests, _kept_params(result))] * width
        for name, values in result._columns.items():
            if name != "pvalue":
                if name not in added:
                    added[name] = np.full(shape, np.nan, order="F")
                added[name][:, family] = values.reshape((n_genes, width), order="F")
    if errors[0] is not None and None not in errors:  # the options are at fault, not the data
        raise errors[0]
    _warn_once_for_each_kind(messages, scores.contrasts)
    return added, estimates


def _kept_params(result: FDRResult) -> dict[str, Any]:
    """With pi0's curve if it came from the tests' supports, which aren't stored."""
    params = dict(result.params)
    if params.get("discrete") and "pi0" in result._curves:
        params[_PI0_CURVE] = result._curves["pi0"].to_numpy().T.tolist()
    return params


def with_curves(analysis: Analysis, position: int, stored: FDRResult) -> FDRResult:
    """`stored`, with the curves and the fit that running again gives, if it gives its q-values."""
    params = analysis.params
    if (curve := stored.params.get(_PI0_CURVE)) is not None:
        return replace(stored, _curves={"pi0": as_curve(curve)})
    family = slice(None) if params["family"] == "pooled" else slice(position, position + 1)
    seed = None if params.get("method_seed") is None else int(params["method_seed"])
    with suppress(TypeError, ValueError):
        options = json.loads(params["method_options"])
        options |= {
            name: name
            for name in method_row(stored.method).takes
            if name in analysis.method_columns
        }
        estimation = make_estimation(stored.method, options, params["family"], seed, None)
        again = _estimate_family(analysis, family, estimation, seed).result
        qvalues = analysis.columns["qvalue"][:, family].ravel(order="F")
        if again is not None and np.allclose(again.qvalues, qvalues, 1e-9, 0, equal_nan=True):
            return replace(stored, params=again.params, _curves=again._curves, _fit=again._fit)
    return stored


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
