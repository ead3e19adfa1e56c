"""Tests the groups that are known to be null, on all of the real data."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .._util._checks import as_choice
from .._util._from_r import as_python
from ..design._labels import encode, label_text, with_fixed_reference
from ._call import Call


def control_calls(call: Call, controls: Any) -> list[Call]:
    """Calls that test each control once, as a family of its own.

    Controls that form a pooled reference are tested half at a time, against the remainder.
    """
    question = call.request.question
    if call.request.source.design is not None or question.kind != "contrast":
        raise ValueError(
            "controls are groups to be compared with a reference, which a design, an F test or a "
            "correlation doesn't do. Leave out controls."
        )
    levels = encode(call.observations.labels, "groupby")[1]
    names = [as_choice(name, "control", levels) for name in _names(controls)]
    if not names:
        raise ValueError("controls is an empty list. Name the groups that are known to be null.")
    call = replace(call, estimation=replace(call.estimation, family="contrast"))
    stated = with_fixed_reference(call.observations.labels, question).reference
    reference = [] if stated is None else _names(stated)
    call = call.asking(reference=stated)
    if reference == names and len(names) == 1:
        raise ValueError(
            f"The only control, {names[0]!r}, is the reference, so it can't be compared with it. "
            "Let groupby tell the controls apart, as their guides do, and list them in both "
            "reference and controls."
        )
    outside = [name for name in names if name not in reference]
    inside = [name for name in names if name in reference and len(reference) > 1]
    calls = [call.asking(groups=outside)] if outside else []
    for half in filter(None, (inside[::2], inside[1::2])):
        calls.append(call.asking(groups=half, reference=[x for x in reference if x not in half]))
    return calls


def _names(labels: Any) -> list[str]:
    labels = as_python(labels)
    several = isinstance(labels, Iterable) and not isinstance(labels, str)
    return list(dict.fromkeys(map(label_text, labels if several else [labels])))
