"""Reads the p-values of a result of scanpy's rank_genes_groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._util._checks import some_names
from ..._util._typing import Bools, Floats
from ..._util._warnings import collect_warnings, warn
from ...estimators._pvalues import as_pvalues
from ...matrix._matrix import Matrix
from ...matrix._moments import group_moments
from ...matrix._scale import is_zero_heavy
from .._analysis import Scores
from .._containers import Source, read_data
from .._genewise import genewise
from ._adjusted import is_bh_of

_RANKED = {"statistic": "scores", "pvalue": "pvals", "log2_fold_change": "logfoldchanges"}
_FRACTIONS = {"fraction_group": "pts", "fraction_reference": "pts_rest"}


def is_scanpy_result(entry: Any) -> bool:
    return isinstance(entry, Mapping) and {"params", "names", "scores"} <= set(entry)


def scanpy_scores(adata: Any, key: str) -> Scores:
    entry = adata.uns[key]
    settings = {name: np.asarray(value).tolist() for name, value in entry["params"].items()}
    if "pvals" not in entry:
        raise ValueError(
            f"uns[{key!r}] has no p-values (its method is {settings.get('method')!r}). "
            "Run rank_genes_groups with method='wilcoxon', or let annotate test the genes."
        )
    use_raw = bool(settings.get("use_raw")) and adata.raw is not None
    available = adata.raw.var_names if use_raw else adata.var_names
    tables = {
        name: pd.DataFrame(np.asarray(entry[name]))
        for name in ("names", "pvals_adj", *_RANKED.values())
        if name in entry
    }
    names = tables["names"]
    _require_whole(key, tables, len(available), settings.get("corr_method"))
    listed = pd.Index(names.iloc[:, 0].to_numpy())
    if not (listed.is_unique and available.is_unique):
        repeated = available[available.duplicated()].union(listed[listed.duplicated()])
        raise ValueError(
            f"uns[{key!r}] lists genes by name, but some names repeat ({some_names(repeated)}). "
            "Call adata.var_names_make_unique(), then run rank_genes_groups again."
        )
    genes = available.append(listed.difference(available))  # those dropped since still count
    contrasts = tuple(names.columns)

    rows = [genes.get_indexer(names[group]) for group in contrasts]
    columns = {}
    for column, name in _RANKED.items():
        if name in tables:
            columns[column] = np.full((len(genes), len(contrasts)), np.nan, order="F")
            for position, group in enumerate(contrasts):
                columns[column][rows[position], position] = tables[name][group]
    for column, name in _FRACTIONS.items():
        if isinstance(entry.get(name), pd.DataFrame):
            columns[column] = np.array(entry[name].reindex(genes)[list(contrasts)], dtype=float)
    as_pvalues(columns["pvalue"].ravel(order="F"))

    params = {
        "pvalues": key,
        "groupby": settings.get("groupby"),
        "reference": str(settings.get("reference", "rest")),
        "test": settings.get("method"),
        "alternative": settings.get("alternative", "two-sided"),
        "use_raw": bool(settings.get("use_raw")),
        "layer": settings.get("layer"),
    }
    scores = Scores(genes, contrasts, columns, params)
    _blank_undefined(adata, key, scores)
    _warn_if_zero_heavy(adata, key, params)
    return scores


def _require_whole(
    key: str, tables: Mapping[str, pd.DataFrame], n_genes: int, correction: str | None
) -> None:
    names = tables["names"]
    if (names.isna() | (names == "")).any(axis=None):
        raise ValueError(
            f"uns[{key!r}] is truncated: genes were filtered out of it, and the FDR needs every "
            "gene that was tested. Pass the result from before filter_rank_genes_groups."
        )
    first = set(names.iloc[:, 0])
    same_genes = all(set(names[group]) == first for group in names)
    # scanpy adjusts before it cuts, so its adjusted p-values betray how many genes it tested.
    # That tells a top-n result from one made with mask_var, or before genes were dropped.
    whole = len(names) >= n_genes
    if "pvals_adj" in tables and correction in ("benjamini-hochberg", "bonferroni"):
        p, adjusted = (tables[name].to_numpy(dtype=float) for name in ("pvals", "pvals_adj"))
        p = np.nan_to_num(p, nan=1.0)
        telling = ((p > 1e-30) & (adjusted < 1)).any()
        whole = (whole or telling) and _adjusts_to(p, adjusted, correction)
    if not (whole and same_genes):
        raise ValueError(
            f"uns[{key!r}] is truncated: it lists {len(names):,} genes for each group, not all "
            "that were tested, and the FDR needs them all. Run rank_genes_groups again without "
            "n_genes."
        )


def _adjusts_to(p: Floats, adjusted: Floats, correction: str) -> bool:
    if correction == "bonferroni":
        expected = np.minimum(p * len(p), 1)
        return np.allclose(np.nan_to_num(adjusted, nan=1.0), expected, rtol=1e-4, atol=1e-30)
    return all(map(is_bh_of, adjusted.T, p.T))


def _warn_if_zero_heavy(adata: Any, key: str, params: Mapping[str, Any]) -> None:
    one_group = np.zeros(adata.n_obs, dtype=np.int64)
    try:
        source = read_data(
            adata, Source(groupby=one_group, layer=params["layer"], use_raw=params["use_raw"])
        )
    except ValueError:  # the values that scanpy tested are gone, but its p-values still serve
        return
    if is_zero_heavy(group_moments(Matrix(source.matrix), one_group, 1)[1]):
        warn(
            f"These data are zero-heavy, and there scanpy's {params['test']} gives too many small "
            f"p-values, above all for small groups. So q-values from uns[{key!r}] may be too "
            f"small. annotate(adata, {params['groupby']!r}) tests the genes and holds the level."
        )


def _blank_undefined(adata: Any, key: str, scores: Scores) -> None:
    """scanpy writes p = 1 where a test is undefined, which would pass for evidence of nulls."""
    p, statistic = scores.columns["pvalue"], scores.columns["statistic"]
    suspect = p == 1
    if not suspect.any():
        return
    try:
        undefined = suspect & _undefined(adata, scores)
    except (KeyError, ValueError) as error:
        warn(
            f"{suspect.sum():,} p-values in uns[{key!r}] are exactly 1, which scanpy also writes "
            "where a test is undefined. They are kept, and may inflate pi0, since the expression "
            f"values couldn't be checked: {error}"
        )
        return
    if undefined.any():
        p[undefined] = statistic[undefined] = np.nan
        warn(
            f"{undefined.sum():,} of the tests in uns[{key!r}] are undefined, their genes being "
            "constant in the cells compared. scanpy gave them p = 1, which would inflate pi0: "
            "they are now NaN, and count in neither m nor pi0."
        )


def _undefined(adata: Any, scores: Scores) -> Bools:
    """Where the gene is constant, which is where a t-test has no p-value."""
    options = {name: scores.params[name] for name in ("reference", "use_raw", "layer")}
    with collect_warnings():
        result = genewise(
            adata,
            scores.params["groupby"],
            groups=list(scores.contrasts),
            test="t",
            null="parametric",
            normalize=False,
            **options,
        )
    constant = pd.DataFrame(np.isnan(result.pvalues), result.genes, list(result.contrasts))
    if len(result.genes) < len(scores.genes):
        raise ValueError("some of its genes have been removed since.")
    return constant.loc[scores.genes, list(scores.contrasts)].to_numpy()
