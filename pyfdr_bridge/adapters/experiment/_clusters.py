"""Whether a container shows that the groups were found by clustering its values."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._containers import aligned

_SEURAT = re.compile(r"^seurat_clusters$|snn_res\.\d|^res\.\d")
_SCANPY = re.compile(r"(?<![a-z])(leiden|louvain)(?![a-z])", re.IGNORECASE)
# Without integration every cluster may lie within one donor or condition, just as within one type.
_OF_THE_EXPERIMENT = re.compile(
    r"donor|sample|patient|subject|individual|mouse|animal|replicate|batch|orig\.ident|librar|"
    r"condition|treat|stim|genotype|disease|diagnos|tissue|perturb|guide|"
    r"(?<![a-z])(sex|age|day|dose|time|timepoint|lane|plate)(?![a-z])",
    re.IGNORECASE,
)
_OF_CLUSTERS = re.compile(r"clust|cell.?(type|state)|annot", re.IGNORECASE)
_FEWEST_CELLS_PER_CLUSTER = 5
# Some cells are relabelled by hand. The second share keeps a rare condition from passing for that.
_STRAYS, _STRAYS_OF_MINORITY = 0.05, 0.1


def cluster_evidence(obs: Any, uns: Any, labels: pd.Series, name: str | None) -> str | None:
    """Why `labels`, the column `name` if they are one, are taken for clusters; or None."""
    columns = [column for column in obs.columns if isinstance(column, str)]
    origins = {column: origin for column in columns if (origin := _origin(column, uns))}
    if name in origins:
        return f"{name!r} holds {origins[name]}"
    if not origins or len(labels) != len(obs.index) or _is_experimental(name or ""):
        return None
    groups = pd.factorize(labels)[0]
    source = next((column for column in origins if _decides(obs, column, groups)), None)
    if source is None:
        return None
    if not _OF_CLUSTERS.search(name or ""):
        others = (column for column in columns if column not in origins)
        if any(_is_experimental(column) and _decides(obs, column, groups) for column in others):
            return None
    return f"the groups are named or merged from {source!r}, which holds {origins[source]}"


def _origin(column: str, uns: Any) -> str | None:
    record = uns.get(column) if isinstance(uns, Mapping) else None
    params = record.get("params") if isinstance(record, Mapping) else None
    # h5ad drops a resolution of None, which louvain records by default.
    if isinstance(params, Mapping) and ("resolution" in params or {*params} == {"random_state"}):
        return "clusters that scanpy recorded"
    if _SEURAT.search(column):
        return "Seurat's clusters"
    return f"{found[1].title()} clusters" if (found := _SCANPY.search(column)) else None


def _is_experimental(column: str) -> bool:
    return bool(_OF_THE_EXPERIMENT.search(column)) and not _OF_CLUSTERS.search(column)


def _decides(obs: Any, column: str, groups: np.ndarray) -> bool:
    """Whether each level of the column lies within one group, but for a few cells."""
    try:
        codes = pd.factorize(aligned(column, obs, column, "observations"))[0]
    except TypeError:  # lists, say
        return False
    known = (codes >= 0) & (groups >= 0)
    if 2 * known.sum() <= np.count_nonzero(groups >= 0):
        return False
    codes, groups = codes[known], groups[known]
    if np.count_nonzero(np.bincount(codes)) * _FEWEST_CELLS_PER_CLUSTER > codes.size:
        return False
    table = sparse.csr_array((np.ones(codes.size), (codes, groups)))
    strays, minority = codes.size - table.max(axis=1).sum(), codes.size - table.sum(axis=0).max()
    return bool(minority and strays <= min(_STRAYS * codes.size, _STRAYS_OF_MINORITY * minority))
