"""What a test of cells can't show: that conditions differ, or that clusters are real."""

import re

import numpy as np
import pandas as pd

from ..._util._warnings import warn
from ...scoring._table import TESTS
from .._containers import Data, Source, aligned
from ._plan import Plan

# Subclusters are nested in clusters as donors are in conditions, and only names tell them apart.
_FROM_EXPRESSION = re.compile(
    r"clust|leiden|louvain|kmeans|phenograph|snn_res|cell.?(type|state|class|ontology)|subtype|"
    r"subclass|annot|ident(?<!orig\.ident)|label|lineage|phase|guide|grna|perturb",
    re.IGNORECASE,
)
_REPLICATE = re.compile(r"donor|sample|patient|subject|individual|mouse|animal|replicate", re.I)
_FEWEST_CELLS_PER_SAMPLE = 10

CLUSTER_NOTE = (
    "If these groups are clusters found in the same counts, they differ by construction: the "
    "q-values rank markers, and don't show that the clusters are real."
)


def are_markers(plan: Plan) -> bool:
    """Whether groups that may be clusters are tested as if they weren't."""
    steps, options = next(iter(plan.steps.values())), plan.options
    reference = options.get("reference", "rest" if len(steps.layout.sizes) > 2 else None)
    against_rest = reference == "rest" and TESTS[steps.test].kind == "contrast"
    named = _FROM_EXPRESSION.search(options.get("groupby", ""))
    return bool(named or against_rest) and not steps.clustered


def warn_of_nested_samples(data: Data, source: Source) -> bool:
    if (name := nested_samples(data, source)) is not None:
        warn(
            f"Each level of obs[{name!r}] lies within one group. If they are donors or samples, "
            "they are the replicates, and a test of cells takes their differences for the "
            f"groups': many discoveries will be false. Pass sample_key={name!r}."
        )
    return name is not None


def nested_samples(data: Data, source: Source) -> str | None:
    """A column of `obs` of which each level lies in one group, several to a group."""
    if (labels := data.labels) is None:  # of a formula, the last factor is the one usually tested
        labels = data.observations.variables.iloc[:, -1]
    of_clusters = _FROM_EXPRESSION.search(
        str(source.groupby if isinstance(source.groupby, str) else labels.name)
    )
    groups, levels = pd.factorize(labels)
    most_levels = len(groups) // _FEWEST_CELLS_PER_SAMPLE
    used = source.columns(data.obs.columns)
    for name in data.obs.columns if len(levels) < most_levels else ():
        if not isinstance(name, str) or name in used:
            continue
        if (of_clusters or _FROM_EXPRESSION.search(name)) and not _REPLICATE.search(name):
            continue
        if data.obs[name].dtype.kind in "fb":
            continue
        try:
            samples, names = pd.factorize(aligned(name, data.obs, name, "observations"))
        except TypeError:  # lists, say
            continue
        known = (samples >= 0) & (groups >= 0)
        if not len(levels) + 2 <= len(names) <= most_levels or known.mean() < 0.5:
            continue
        group_of = np.full(len(names), -1)
        group_of[samples[known]] = groups[known]
        if (group_of[samples[known]] == groups[known]).all():
            return name
    return None
