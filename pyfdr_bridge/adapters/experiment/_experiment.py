"""From what a container holds to one result: survey, plan, run, tabulate."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from ..._util._checks import some_names
from ..._util._warnings import collect_warnings, warn
from ...design._labels import pool_reference, with_fixed_reference
from ...design._model import as_factor
from ...design._observations import Observations
from ...matrix._contents import identify
from ...matrix._matrix import Matrix
from ...scoring._result import GenewiseResult
from .._containers import Data
from .._request import Request
from ._cautions import warn_of_preparation, warn_of_steps
from ._facts import Facts
from ._modelling import with_model
from ._parts import parts_of
from ._plan import Plan, Steps
from ._rules import plan_preparation, plan_steps, seeks_counts
from ._steps import run_steps
from ._stratum import Part, Stratum
from ._tabulating import describe_stratum, tabulate

Output = TypeVar("Output")
# Fractions that take more values than this are a measurement, as are numbers that rarely repeat.
_MOST_NUMERIC_GROUPS = 20


def run_experiment(data: Data, request: Request) -> GenewiseResult:
    observations, request = prepare_labels(data.observations, request)
    data = replace(data, observations=observations)
    whole = _survey(data, request)
    planned: dict[str, Steps] = {}

    def run(name: str, stratum: Stratum) -> object:
        facts = Facts(stratum)
        planned[name] = steps = plan_steps(request, whole.preparation, facts)
        warn_of_steps(request, steps, stratum, facts)
        return describe_stratum(run_steps(stratum, steps, request), stratum, request)

    tested, skipped = _each_stratum(whole, request, run)
    return tabulate(tested, skipped, Plan(whole.preparation, planned), data, whole, request)


def _survey(data: Data, request: Request) -> Part:
    stated, matrix = request.values, Matrix(data.matrix, request.source.n_jobs)
    contents = identify(matrix, stated, data.recorded, recover=seeks_counts(request))
    if contents.counts is None and stated.size_method not in ("auto", "none"):
        raise ValueError(
            "normalize gives counts their size factors, but these don't look like raw counts. "
            "If they are, state scale='counts'."
        )
    preparation = plan_preparation(request, contents)
    warn_of_preparation(request, preparation, contents)
    if contents.hides_counts and preparation.size_factors is None:
        contents = replace(contents, counts=None)
    return Part(
        contents=contents,
        observations=data.observations,
        genes=data.genes,
        mask=data.mask,
        min_cells=stated.min_cells,
        preparation=preparation,
    )


def _each_stratum(
    whole: Part, request: Request, task: Callable[[str, Stratum], Output]
) -> tuple[dict[str, Output], list[str]]:
    """What the task gives in each stratum, and the strata that can't be tested."""
    outputs: dict[str, Output] = {}
    errors: dict[str, ValueError] = {}
    warned: dict[str, list[str]] = {}
    for name, make in parts_of(whole, request.question.kind == "correlation"):
        if whole.observations.strata is None:
            return {name: task(name, with_model(make(), request))}, []
        with collect_warnings() as messages:
            try:
                outputs[name] = task(name, with_model(make(), request))
            except ValueError as error:
                errors[name] = error
                continue
        for message in dict.fromkeys(messages):
            warned.setdefault(message, []).append(name)
    if not outputs:
        name, first = next(iter(errors.items()))
        raise ValueError(f"No level of `by` can be tested. In {name!r}: {first}") from first
    for message, names in warned.items():
        warn(message if len(names) == len(outputs) else f"In {some_names(names, 10)}: {message}")
    if errors:
        reasons = " ".join(f"{name!r}: {error}" for name, error in list(errors.items())[:3])
        warn(
            f"Skipping {len(errors)} level(s) of `by` that can't be tested, "
            f"{some_names(list(errors), 30)}. {reasons}"
        )
    return outputs, list(errors)


def prepare_labels(observations: Observations, request: Request) -> tuple[Observations, Request]:
    labels, question = observations.labels, request.question
    if observations.strata is not None and (table := observations.variables) is not None:
        factors = {
            name: as_factor(x)
            for name, x in table.items()
            if x.infer_objects().dtype.kind not in "iuf"
        }
        observations = replace(observations, variables=table.assign(**factors))
    if labels is None:
        if request.source.design is None:
            raise TypeError("groupby is needed: a column of obs, or a label for each observation.")
        if question.reference is not None:
            raise ValueError("reference needs groupby. With a design alone, choose by contrast.")
        return observations, request
    named_groups = question.reference is not None or question.groups is not None
    if request.auto and not named_groups and _is_measurement(labels, observations.samples):
        question = replace(question, kind="correlation")
    if question.kind == "contrast":
        labels, question = pool_reference(labels, question)
    if observations.strata is not None and request.source.design is None:
        question = with_fixed_reference(labels, question)
        labels = labels if question.kind == "correlation" else labels.astype("category")
    return replace(observations, labels=labels), replace(request, question=question)


def _is_measurement(labels: pd.Series, samples: pd.Series | None) -> bool:
    if labels.dtype.kind not in "iuf":
        return False
    if samples is not None:
        labels = labels[~pd.DataFrame({"label": labels, "sample": samples}).duplicated()]
    sizes = labels.value_counts()
    fractions = bool((labels.dropna() % 1 != 0).any())
    return sizes[sizes > 1].sum() < sizes.sum() / 2 or (
        fractions and len(sizes) > _MOST_NUMERIC_GROUPS
    )
