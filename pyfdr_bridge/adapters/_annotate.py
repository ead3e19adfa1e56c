"""Tests the genes of an AnnData and stores their q-values in it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from .._util._checks import as_flag
from .._util._typing import Column
from .._util._warnings import warn
from ..estimators._table import MethodName
from ._analyze import estimate_scores, score_genes
from ._families import Family, make_estimation
from ._request import GenewiseOptions
from .given._pvalues import given_scores
from .stored._format import encode
from .stored._scanpy_layout import is_safe_key, text_labels
from .stored._slots import earlier_slots, refuse_to_overwrite, require_anndata, write

if TYPE_CHECKING:
    from anndata import AnnData


def annotate(
    adata: AnnData,
    groupby: Column | None = None,
    *,
    method: MethodName = "qvalue",
    method_options: Mapping[str, Any] | None = None,
    family: Family = "contrast",
    pvalues: str | None = None,
    key_added: str = "fdr",
    copy: bool = False,
    **genewise_options: Unpack[GenewiseOptions],
) -> AnnData | None:
    """Test every gene, estimate the false discovery rate, and store the result in `adata`.

    With `key_added="fdr"`, these slots are written:

    - `varm["fdr_pvalue"]`, `_qvalue`, `_lfdr`, `_statistic`, `_effect` and the further columns
      of `analyze`: arrays, genes x contrasts.
    - `var["fdr_pvalue"]` and so on: copies of those arrays, if they have a single column.
    - `uns["fdr"]`: `params`; `contrasts`, and for each `pi0`, `n_tests` and `fallback`; and
      scanpy's layout, for `sc.pl.rank_genes_groups(adata, key="fdr")` and its kin.
    - `obs["fdr_groups"]`, only if the labels are numbers: the same as text, which scanpy needs.

    A rerun replaces the earlier result under the same key, and nothing else. If the call fails
    or is interrupted, `adata` stays as it was. With `use_raw=True` all of `.raw`'s genes are
    tested and count in the family: `var` and `varm` get those that they name, while `results`
    and scanpy's layout have them all.

    Args:
        adata: an AnnData: in memory, backed or lazy. No file is written to.
        groupby: the name of an `obs` column, or a label for each observation.
        method: the estimator, one of `METHODS`.
        method_options: its options, such as `{"pi0": "bootstrap"}`.
        family: "contrast" makes each contrast a testing family of its own; "pooled" makes one
            family of all; "stagewise" screens genes over all contrasts, then confirms each.
        pvalues: instead of `groupby`, where unadjusted p-values already are: a `var` column, or
            the `uns` key of a result of scanpy's `rank_genes_groups` or of `annotate`.
        key_added: the `uns` key, and the prefix in `var` and `varm`.
        copy: annotate and return a copy, leaving `adata` alone.
        **genewise_options: any option of `genewise`, such as `test`, `reference` or
            `sample_key`. `rng` and `n_jobs` serve the estimator too.

    Returns:
        The annotated copy if `copy`, otherwise None.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> adata = fdr.datasets.golub()
        >>> fdr.annotate(adata, "leukemia", test="welch")
        >>> int((adata.var["fdr_qvalue"] <= 0.05).sum())
        957
    """
    require_anndata(adata)
    _check_destination(adata, key_added, as_flag(copy, "copy"))
    rng, n_jobs = genewise_options.get("rng"), genewise_options.get("n_jobs")
    estimation = make_estimation(method, method_options, family, rng, n_jobs)
    if pvalues is not None:
        unused = [name for name in genewise_options if name not in ("rng", "n_jobs")]
        if unused := unused if groupby is None else ["groupby"]:
            raise TypeError(
                f"With pvalues= no gene is tested, so {unused[0]} would be ignored. "
                "Pass one or the other."
            )
        score = partial(given_scores, adata, pvalues)
    elif groupby is None and genewise_options.get("design") is None:
        raise TypeError("Pass groupby to test the genes, or pvalues= if that is already done.")
    else:
        score = partial(score_genes, adata, groupby, genewise_options, estimation.method)
    record, arrays = encode(estimate_scores(score, estimation), key_added, adata.var_names)
    labels = text_labels(adata, record)

    if copy:
        adata = adata.copy()
    elif adata.is_view:
        warn(
            "adata is a view. It becomes an AnnData of its own, which holds the result; the "
            "AnnData that it was sliced from is unchanged. Keep it in a variable, or pass "
            "copy=True. To test some genes and annotate the whole, use mask_var."
        )
    write(adata, key_added, record, arrays, labels)
    return adata if copy else None


def _check_destination(adata: Any, key: str, copy: bool) -> None:
    """Refuse, before the long work, whatever is already known to stop the writing."""
    if not isinstance(key, str):
        raise TypeError(f"key_added must be text, not {key!r}.")
    if not is_safe_key(key):
        raise ValueError(
            f"key_added={key!r} couldn't be saved in h5ad or zarr. Use a plain name, with no slash."
        )
    if adata.isbacked and (copy or adata.is_view):
        raise ValueError(
            "A backed AnnData can't be copied, nor a view of one written to. Annotate the whole "
            "in place, with mask_var to choose genes; or use analyze, or adata.to_memory()."
        )
    in_varm, _ = earlier_slots(adata, key)
    refuse_to_overwrite("varm", adata.varm, in_varm, {f"{key}_pvalue", f"{key}_qvalue"})
