"""Calibrates post hoc thresholds by replaying a test's plan under other labellings."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_count
from .._util._parallel import progress
from .._util._typing import Floats, Ints, Seed
from .._util._warnings import collect_warnings
from ..estimators.tools._posthoc import pivotal_statistic
from ..scoring._result import GenewiseResult
from ..scoring._table import TestName
from ..scoring.nulls._table import NULLS
from ._containers import Data
from ._labellings import make_permutations
from ._plan import planned_call
from ._request import Request
from .experiment._experiment import prepare_labels, run_experiment
from .experiment._plan import Plan

_NOT_EXCHANGEABLE = ("covariates", "design", "random", "min_effect", "hidden", "against")
# Of the labellings, this many must lie beyond the level. The observed one and its mirror image
# always do where there are effects.
_FEWEST_BEYOND = 5
# Releases may differ by this much where a tail is approximated.
_REPEATED_WITHIN = 0.01
_PERMUTED_AS: dict[str, TestName] = {"contrast": "t", "omnibus": "f", "correlation": "pearson"}
_USE_SIMES = "Leave out calibrate=True, which gives the bound of Simes."


def stored_call(adata: Any, plan: Plan, contrast: str, observed: Floats) -> tuple[Data, Request]:
    """The call that gave the stored p-values. A mask that wasn't recorded shows in them."""
    _check_plan(plan)
    masked = {"mask_var": ~np.isnan(observed)}
    knows_mask = all(each.layout.n_genes for each in plan.steps.values())
    masks = [masked] if "mask_var" in plan.unrecorded else [{}] if knows_mask else [{}, masked]
    for mask in masks:
        with collect_warnings():
            call = planned_call(adata, plan, **mask)
            again = _pvalues(run_experiment(*call, plan), contrast)
        if np.allclose(again, observed, rtol=_REPEATED_WITHIN, atol=1e-300, equal_nan=True):
            return call
    raise ValueError(
        "Running the stored test again doesn't give the stored p-values: the data have changed, "
        "or an earlier release computed them otherwise. Pass groupby= and the test's options."
    )


def _check_plan(plan: Plan) -> None:
    given, steps = [*plan.options, *plan.unrecorded], next(iter(plan.steps.values()))
    given += ["random"] * (steps.correlation is not None)
    for name in (*_NOT_EXCHANGEABLE, *["clustered"] * steps.clustered):
        if name in (*given, "clustered"):
            raise ValueError(
                f"With {name}=, permuting the labels doesn't give the null distribution, so the "
                f"bound can't be calibrated. {_USE_SIMES}"
            )
    if "by" in given:
        raise ValueError("To calibrate, test one stratum's observations alone, without by=.")
    if NULLS[steps.null].resamples:
        raise ValueError(
            f"null={steps.null!r} would permute again under each labelling. Test with "
            "null='parametric': the calibration holds even where those p-values are off."
        )


def pivotal_statistics(
    data: Data,
    request: Request,
    plan: Plan,
    contrast: str,
    alpha: float,
    n_permutations: int,
    rng: Seed,
) -> Floats:
    """One for each labelling, the observed one first. All genes share each labelling."""
    _check_plan(plan)
    n_permutations = as_count(n_permutations, "n_permutations", minimum=int(np.ceil(2 / alpha)))

    observations, request = prepare_labels(data.observations, request)
    data = replace(data, observations=observations)
    with collect_warnings():  # the test has had its say
        first = run_experiment(data, request, plan)
        observed, question = _pvalues(first, contrast), request.question
        if len(first.contrasts) > 1:
            request = replace(request, question=(question := replace(question, groups=contrast)))
        unit_of, labels, exchange_sets = _units(data.labels, data.block, data.samples)
        labellings = make_permutations(
            labels,
            test=_PERMUTED_AS[question.kind],
            reference=question.reference,
            groups=question.groups,
            block=exchange_sets,
            n_permutations=n_permutations,
            rng=rng,
        )
        if len(labellings) < n_permutations and alpha * len(labellings) < _FEWEST_BEYOND:
            raise ValueError(
                f"This design has only {len(labellings):,} labellings, and calibrating at this "
                f"level needs {np.ceil(_FEWEST_BEYOND / alpha):,.0f}. {_USE_SIMES}"
            )
        tested = ~np.isnan(observed)
        pivotal = [pivotal_statistic(observed[tested])]
        for labelling in progress(labellings[1:], len(labellings) - 1, "Calibrating"):
            moved = pd.Series(pd.Series(labelling, dtype=labels.dtype).reindex(unit_of).array)
            relabelled = replace(data, observations=replace(data.observations, labels=moved))
            p = _pvalues(run_experiment(relabelled, request, plan), contrast)
            pivotal.append(pivotal_statistic(p[tested]))
    return np.array(pivotal)


def _pvalues(result: GenewiseResult, contrast: str) -> Floats:
    return result.pvalues[:, result.contrasts.index(contrast)]


def _units(
    labels: pd.Series, block: pd.Series | None, samples: pd.Series | None
) -> tuple[Ints, pd.Series, Any]:
    """What changes label as a whole: each observation's unit or -1; the units' labels and blocks.

    With samples, a unit is a sample's cells of one group. Where samples hold several groups, the
    units of different samples aren't exchangeable, so labels move within a sample.
    """
    if samples is None:
        return np.arange(len(labels)), labels, block
    cells = pd.DataFrame(
        {"label": labels, "sample": samples, "block": 0 if block is None else block}
    )
    unit_of = cells.groupby(list(cells), observed=True, sort=False).ngroup()
    units = cells.dropna().drop_duplicates().reset_index(drop=True)
    within = ["block", "sample"] if units["sample"].duplicated().any() else ["block"]
    exchange_sets = units.groupby(within, observed=True).ngroup()
    return unit_of.fillna(-1).to_numpy(dtype=int), units["label"], exchange_sets
