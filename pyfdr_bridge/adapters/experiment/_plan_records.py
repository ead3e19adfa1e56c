"""A plan as a result stores it, and the plan of a result from before there were plans."""

import json
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..._util._frozen import FrozenMapping
from ...scoring._table import TESTS
from .._request import GenewiseOptions
from ._plan import Layout, Plan, Preparation, Steps

# Of the `params` that share an option's name, those that hold what was found or fitted.
_FOUND = ("test", "null", "observations", "trend", "weights", "correlation")


def plan_as_text(plan: Plan) -> str:
    """JSON, which h5ad, zarr and R all keep as it is."""

    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return dict(item)
        return item.tolist() if hasattr(item, "tolist") else getattr(item, "__dict__", repr(item))

    return json.dumps(plan, default=plain)


def stored_plan(params: Mapping[str, Any]) -> Plan | None:
    """None if the p-values were made elsewhere."""
    if "null" not in params or params.get("test") not in TESTS:
        return None
    plan = _read(json.loads(params["plan"])) if "plan" in params else _released(params)
    if "fdr_method" in params:
        plan = replace(plan, estimator=(params["fdr_method"], params.get("family", "contrast")))
    return plan


def _read(stored: dict[str, Any]) -> Plan:
    def build(record: type, values: dict[str, Any], **parts: Any) -> Any:
        known = {x.name: values[x.name] for x in fields(record) if x.name in values} | parts
        return record(**{k: FrozenMapping(x) if type(x) is dict else x for k, x in known.items()})

    steps = {
        name: build(Steps, own, layout=build(Layout, own["layout"]))
        for name, own in stored["steps"].items()
    }
    preparation, unrecorded = build(Preparation, stored["preparation"]), (*stored["unrecorded"],)
    return build(Plan, stored, preparation=preparation, steps=steps, unrecorded=unrecorded)


def _released(params: Mapping[str, Any]) -> Plan:
    """Releases without plans recorded enough to tell the route. Only the sizes are unknown."""
    default, counted = bool(params.get("auto")), params.get("observations")
    voom, logged = params.get("weights") == "voom", bool(params.get("logged"))
    aggregate: Any = "none" if "n_profiles" not in params else "sum" if counted else "average"
    values: Any = "intensities" if logged else f"counts of {counted}" if counted else "continuous"
    ties: Any = {"block": "paired", "random": "random"}.get(params.get("paired_by", ""), "ignored")
    preparation = Preparation(
        aggregate=aggregate,
        values=values,
        scale=params.get("scale"),
        guessed=bool(params.get("scale_guessed")),
        size_factors=params.get("size_factors"),
        repeats=ties,
    )
    usual_sizes = "normalize" not in params and params.get("size_factors") != "given"
    linear, on_counts = "coefficients" in params, TESTS[params["test"]].on_counts
    steps = Steps(
        layout=Layout(tied_by=params.get("paired_by")),
        filter="expressed" if default and voom and params.get("min_cells") is None else "none",
        transform="voom" if voom else "log" if linear and (logged or counted) else "none",
        corrected=usual_sizes and (on_counts or (default and voom)),
        correlation="shared" if "correlation" in params else None,
        fit="abundance" if on_counts else "linear" if linear else "groups",
        fit_masked=default and voom,
        test=params["test"],
        null=params["null"],
        trend=bool(params.get("trend")),
        pseudocount=params.get("pseudocount"),
    )
    tests, nulls = np.broadcast_arrays(
        *(np.ravel(params.get(f"{key}_by_stratum", params[key])) for key in ("test", "null"))
    )
    each = [replace(steps, test=str(a), null=str(b)) for a, b in zip(tests, nulls, strict=True)]

    names = ["groupby", *(x for x in GenewiseOptions.__annotations__ if x not in _FOUND)]
    options = {name: params[name] for name in names if params.get(name) is not None}
    options |= {} if default else {name: params[name] for name in ("test", "null")}
    if preparation.guessed or aggregate == "sum":
        options.pop("scale", None)
    if TESTS[params["test"]].kind != "contrast" or "two_groups" in params:
        options.pop("reference", None)
    given = {
        "groupby": "design" not in options,
        "block": params.get("blocked"),
        "sample_key": aggregate != "none",
        "normalize": params.get("size_factors") == "given",
    }
    return Plan(
        preparation=preparation,
        steps={str(at + 1) if "by" in params else "": own for at, own in enumerate(each)},
        options=options,
        unrecorded=tuple(name for name, was in given.items() if was and name not in options),
        default_test=default,
    )
