"""From what a container holds to one result: survey, plan, run, tabulate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..._util._checks import some_names
from ..._util._frozen import FrozenMapping
from ..._util._warnings import collect_warnings, warn
from ...design._labels import check_few_levels, is_measurement, pool_reference, with_fixed_reference
from ...design._model import leave_out_incomplete
from ...design._observations import Observations
from ...matrix._contents import identify
from ...matrix._matrix import Matrix
from ...scoring._result import GenewiseResult
from .._containers import Data
from .._request import Request
from ._cautions import warn_of_preparation, warn_of_steps
from ._clusters import cluster_evidence
from ._facts import Facts
from ._modelling import with_model
from ._parts import parts_of
from ._plan import Plan, Steps
from ._prepared import Prepared
from ._replicates import are_markers, warn_of_nested_samples
from ._rules import few_df, plan_preparation, plan_steps, seeks_counts
from ._sample_checks import warn_of_samples
from ._steps import Run
from ._stratum import Part, Stratum
from ._tabulating import Tested, describe_stratum, tabulate

# Scaled cells look like arrays, of which few studies have so many.
_FEWEST_CELLS = 200


def run_experiment(data: Data, request: Request, plan: Plan | None = None) -> GenewiseResult:
    """With a `plan`, nothing is decided or checked anew: its steps are run on these data."""

    def test(name: str, run: Run) -> Tested:
        tested = describe_stratum(run.tested(), run.stratum, request)
        if run.steps.check_samples and plan is None:
            samples = run.prepared()
            known = samples.unmentioned.iloc[:, :0] if run.steps.hidden else samples.unmentioned
            warn_of_samples(replace(samples, unmentioned=known))
        return tested

    walked = _walk(data, request, plan, test)
    return tabulate(walked.outputs, walked.skipped, walked.plan, data, request, walked.markers)


def plan_experiment(data: Data, request: Request) -> Plan:
    return _walk(data, request, None, lambda *_: None).plan


def prepare_experiment(data: Data, request: Request, plan: Plan | None = None) -> list[Prepared]:
    """The samples of each stratum, just before the fit."""

    def prepare(name: str, run: Run) -> Prepared:
        if run.stratum.contents.cells:
            raise ValueError(
                "This is for samples, and these are cells, which aren't independent replicates of "
                "a condition. Pass sample_key, naming each cell's donor or sample."
            )
        if run.steps.transform == "none" and run.stratum.preparation.size_factors is not None:
            run = replace(run, steps=replace(run.steps, transform="log"))  # a named test's counts
        return run.prepared(data.symbols, None if data.observations.strata is None else name)

    return [*_walk(data, request, plan, prepare).outputs.values()]


class _Walked(NamedTuple):
    """`markers`: groups of cells may well be clusters, and nothing was done or said about it."""

    plan: Plan
    outputs: dict[str, Any]
    skipped: list[str]
    markers: bool


def _walk(
    data: Data, request: Request, given: Plan | None, task: Callable[[str, Run], Any]
) -> _Walked:
    """Survey the data, plan each stratum unless a plan is given, and hand it to the task."""
    observations, request = prepare_labels(data.observations, request)
    data, source = replace(data, observations=observations), request.source
    leave_out_incomplete(observations)
    whole, planned = _survey(data, request, given), dict[str, Steps]()
    clusters = _clusters(data, request, whole) if given is None else None

    def visit(name: str, stratum: Stratum) -> Any:
        if given is None:
            facts = Facts(stratum, clusters, few_df(request))
            steps = plan_steps(request, whole.preparation, facts)
            warn_of_steps(request, steps, stratum, facts)
        elif (steps := given.steps.get(name)) is None:  # type: ignore[assignment]
            raise ValueError("The plan has no steps for it.")
        chosen = {option: getattr(steps, option) for option in ("test", "trend", "pseudocount")}
        options = replace(request.options, **chosen)
        output = task(name, Run(stratum, steps, options, request.modelling))
        planned[name] = steps
        return output

    outputs, skipped = _each_stratum(whole, request, visit)
    plan = Plan(
        preparation=whole.preparation,
        steps=FrozenMapping(planned),
        options=FrozenMapping(request.recorded),
        unrecorded=request.unrecorded,
        default_test=request.auto,
    )
    on_cells = whole.contents.cells and observations.samples is None
    quiet = on_cells and not warn_of_nested_samples(data, source)
    return _Walked(plan, outputs, skipped, quiet and are_markers(plan))


def _survey(data: Data, request: Request, given: Plan | None) -> Part:
    stated, matrix = request.values, Matrix(data.matrix, request.source.n_jobs)
    contents = identify(
        matrix, stated, data.recorded, recover=seeks_counts(request), gapless=not request.earlier
    )
    if given is None:
        preparation = plan_preparation(request, contents)
        warn_of_preparation(request, preparation, contents)
    elif (preparation := given.preparation).values.startswith("counts"):
        if contents.counts is None:
            raise ValueError("The plan is for counts, and these values are no longer counts.")
        contents = replace(contents, cells=preparation.values == "counts of cells")
    if contents.hides_counts and preparation.size_factors is None:
        contents = replace(contents, counts=None)
    variables = data.observations.variables
    return Part(
        contents=contents,
        observations=data.observations,
        genes=data.genes,
        mask=data.mask,
        min_cells=stated.min_cells,
        preparation=preparation,
        obs=data.obs,
        mentioned=request.source.columns(data.obs.columns if variables is None else variables),
    )


def _clusters(data: Data, request: Request, whole: Part) -> str | None:
    source, values = request.source, whole.preparation.values
    if (
        data.labels is None
        or source.sample_key is not None
        or request.question.kind == "correlation"
    ):
        return None
    if not whole.contents.cells and (values != "continuous" or len(data.labels) < _FEWEST_CELLS):
        return None
    name = source.groupby if isinstance(source.groupby, str) else data.labels.name
    return cluster_evidence(
        data.obs, data.uns, data.labels, name if isinstance(name, str) else None
    )


def _each_stratum(
    whole: Part, request: Request, task: Callable[[str, Stratum], Any]
) -> tuple[dict[str, Any], list[str]]:
    """What the task gives in each stratum, and the strata that can't be tested."""
    outputs: dict[str, Any] = {}
    errors: dict[str, ValueError] = {}
    warned: dict[str, list[str]] = {}
    for name, make in parts_of(whole, request):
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
    for option, column in (("by", observations.strata), ("sample_key", observations.samples)):
        check_few_levels(column, option)
    weights = observations.weights
    if (
        weights is not None
        and weights.nunique(dropna=False) == 1
        and weights.dtype.kind in "iuf"
        and weights.iloc[0] > 0
    ):
        observations = replace(observations, weights=None)
        request = replace(request, source=replace(request.source, weights=None))
    if labels is None:
        if request.source.design is None:
            raise TypeError("groupby is needed: a column of obs, or a label for each observation.")
        if question.reference is not None:
            raise ValueError("reference needs groupby. With a design alone, choose by contrast.")
        return observations, request
    named_groups = question.reference is not None or question.groups is not None
    if request.auto and not named_groups and is_measurement(labels, observations.samples):
        question = replace(question, kind="correlation")
    if question.kind == "contrast":
        labels, question = pool_reference(labels, question)
    if observations.strata is not None and request.source.design is None:
        question = with_fixed_reference(labels, question)
        labels = labels if question.kind == "correlation" else labels.astype("category")
    return replace(observations, labels=labels), replace(request, question=question)
