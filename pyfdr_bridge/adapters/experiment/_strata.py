"""From what a container holds to one result: finds the counts, forms the strata, tests each."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._util._checks import some_names
from ..._util._typing import Ints
from ..._util._warnings import collect_warnings, warn
from ...aggregation._assign import assign_profiles
from ...aggregation._normalization import FEWEST_GENES
from ...aggregation._sums import Detection, sum_cells
from ...design._labels import encode, leave_out_missing, pool_reference, with_fixed_reference
from ...design._model import as_factor
from ...design._observations import Observations
from ...matrix._contents import Contents, identify
from ...matrix._counts import Counts, as_counts
from ...matrix._edits import split_rows
from ...matrix._matrix import Matrix
from ...scoring._result import GenewiseResult, in_stratum
from .._containers import Data
from .._request import Request
from ._choice import describe_adjustments
from ._replicates import CLUSTER_NOTE, are_markers, warn_of_nested_samples
from ._routes import run_stratum
from ._stratum import Stratum, join_contrasts

Strata = Iterator[tuple[str, Callable[[], Stratum]]]
# Fractions that take more values than this are a measurement, as are numbers that rarely repeat.
_MOST_NUMERIC_GROUPS = 20


def run_experiment(data: Data, request: Request) -> GenewiseResult:
    observations, request = prepare_labels(data.observations, request)
    stated, source = request.values, request.source
    # A named test that needs neither keeps the profiles, and so the numbers, of release 0.1.
    sums = request.auto or bool(request.model_options) or stated.size_method not in ("auto", "none")
    sums = observations.samples is not None and (sums or request.modelling.engine is not None)
    recover = sums or request.auto or request.options.row.on_counts
    contents = identify(Matrix(data.matrix, source.n_jobs), stated, data.recorded, recover=recover)
    if contents.counts is None and stated.size_method not in ("auto", "none"):
        raise ValueError(
            "normalize gives counts their size factors, but these don't look like raw counts. "
            "If they are, state scale='counts'."
        )
    narrow = len(data.genes) < FEWEST_GENES and stated.size_method == "auto"
    if narrow and contents.hides_counts and not (sums or request.options.row.on_counts):
        contents = replace(contents, counts=None)  # these few genes were normalised among more
    n_missing = int((~observations.complete).sum())

    whole = Stratum(contents, observations, data.genes, data.mask)
    summed = sums and contents.counts is not None
    strata = _summed_strata(whole, request) if summed else _strata(whole, request)
    if observations.strata is None:
        result = run_stratum(next(strata)[1](), request)
    else:
        result = _test_each(strata, request)
    params = {**result.params, **_recorded_options(request), "n_missing_labels": n_missing}
    if "chosen" in params:
        params["chosen"] += describe_adjustments(params, observations.covariates)
    on_cells = contents.cells and observations.samples is None
    if on_cells and not warn_of_nested_samples(data, source) and are_markers(result, source):
        params["note"] = CLUSTER_NOTE
    return replace(result, params=params, symbols=data.symbols)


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


def _rows_by_stratum(observations: Observations) -> dict[str, Ints]:
    codes, levels = encode(observations.strata, "by")
    rows = {level: np.flatnonzero(codes == code) for code, level in enumerate(levels)}
    return {level: own for level, own in rows.items() if own.size}


def _strata(whole: Stratum, request: Request) -> Strata:
    contents, observations = whole.contents, whole.observations
    if observations.samples is None or observations.strata is not None:
        leave_out_missing(np.where(observations.complete, 0, -1))
    if observations.strata is None:
        yield "", lambda: whole
        return
    rows = _rows_by_stratum(observations)
    counts = contents.counts
    matrices = split_rows(contents.matrix if counts is None else counts.matrix, [*rows.values()])
    for (name, own), matrix in zip(rows.items(), matrices, strict=True):
        part = replace(contents, matrix=matrix)
        if counts is not None:
            part = replace(
                part, scale="counts", counts=Counts(matrix, counts.depth[own], counts.scale)
            )
        yield name, partial(replace, whole, contents=part, observations=observations.take(own))


def _summed_strata(whole: Stratum, request: Request) -> Strata:
    counts = whole.contents.counts
    assert counts is not None
    numeric = request.question.kind == "correlation"
    of_cells, profiles = assign_profiles(whole.observations, numeric_labels=numeric)
    sums, detection = sum_cells(counts.matrix, of_cells)

    def stratum(rows: Ints) -> Stratum:
        matrix = Matrix(sums[rows], request.source.n_jobs)
        summed = replace(as_counts(matrix), scale=counts.scale)
        contents = Contents(matrix, "counts", summed, guessed=whole.contents.guessed)
        cells = Detection(detection.n[rows], detection.nonzero[rows])
        return replace(whole, contents=contents, observations=profiles.take(rows), detection=cells)

    every = {"": np.arange(len(sums))} if profiles.strata is None else _rows_by_stratum(profiles)
    return ((name, partial(stratum, rows)) for name, rows in every.items())


def _test_each(strata: Strata, request: Request) -> GenewiseResult:
    results: dict[str, GenewiseResult] = {}
    errors: dict[str, ValueError] = {}
    warned: dict[str, list[str]] = {}
    for name, make in strata:
        with collect_warnings() as messages:
            try:
                results[name] = run_stratum(make(), request)
            except ValueError as error:
                errors[name] = error
                continue
        for message in messages:
            warned.setdefault(message, []).append(name)
    if not results:
        name, first = next(iter(errors.items()))
        raise ValueError(f"No level of `by` can be tested. In {name!r}: {first}") from first
    for message, names in warned.items():
        warn(message if len(names) == len(results) else f"In {some_names(names, 10)}: {message}")
    if errors:
        reasons = " ".join(f"{name!r}: {error}" for name, error in list(errors.items())[:3])
        warn(
            f"Skipping {len(errors)} level(s) of `by` that can't be tested, "
            f"{some_names(list(errors), 30)}. {reasons}"
        )
    joined = join_contrasts(list(results.values()))
    pairs = [(name, contrast) for name, each in results.items() for contrast in each.contrasts]
    params = {**joined.params, **({"skipped": list(errors)} if errors else {})}
    for key in ("test", "null"):
        if len(set(own := [each.params[key] for each in results.values()])) > 1:
            params[f"{key}_by_stratum"] = own
    if len(choices := {each.params.get("chosen"): name for name, each in results.items()}) > 1:
        params["chosen"] = " ".join(f"As in {name!r}: {text}" for text, name in choices.items())
    return replace(
        joined,
        contrasts=tuple(in_stratum(*pair) for pair in pairs),
        strata=tuple(name for name, _ in pairs),
        params=params,
    )


def _recorded_options(request: Request) -> dict[str, Any]:
    """As plain data: a column by its name, and values that were passed as such by None."""
    source, values, modelling = request.source, request.values, request.modelling
    names = {each.name: getattr(source, each.name) for each in fields(source)}
    names = {name: value if isinstance(value, str) else None for name, value in names.items()}
    params = {name: names[name] for name in ("groupby", "block", "sample_key", "layer")}
    covariates = source.covariate_names
    if covariates is None and source.covariates is not None and source.design is None:
        covariates = [*map(str, pd.DataFrame(source.covariates).columns)]
    optional = {
        **{name: names[name] for name in ("by", "design", "gene_symbols")},
        "random": names["random"] or (source.random is not None or None) and "given",
        "covariates": covariates,
        "contrast": modelling.contrast,
        "min_effect": modelling.min_effect,
        "robust": modelling.robust or None,
        "missing": values.missing,
        "pseudocount": request.options.pseudocount,
        "blocked": source.block is not None or None,
        "auto": request.auto or None,
    }
    optional = {name: value for name, value in optional.items() if value is not None}
    return {**params, "use_raw": bool(source.use_raw), **optional}
