"""Bioconductor's twilight: pooled permutation p-values."""

import re
from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._util._typing import Column, Expression, Floats, Label, Seed
from ..scoring._result import GenewiseResult
from ._session import RError, call, computed_by
from ._twilight import r_seed
from ._twilight_job import Job, prepare


def twilight_pval(
    data: Expression,
    groupby: Column,
    *,
    test: Literal["t", "paired", "fold_change", "z", "pearson", "spearman"] = "t",
    reference: Label | None = None,
    groups: Label | Iterable[Label] | None = None,
    n_permutations: int | None = None,
    permutations: ArrayLike | None = None,
    balanced: bool = False,
    filter_permutations: bool = False,
    block: "Column | None" = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: "Column | None" = None,
    s0: float | None = None,
    genes_axis: Literal[0, 1] | None = None,
    rng: Seed = None,
) -> GenewiseResult:
    """Two-sided pooled permutation p-values, computed by R's `twilight::twilight.pval`.

    The counterpart of `fdr.genewise(..., null="pooled")`, for one contrast. Genes are in input
    order, though R sorts them. Constant genes, which R can't take, are left out as NaN.

    Args:
        data: an AnnData, a DataFrame or a matrix, without missing values. R gets a dense copy.
        groupby: a column of `obs`, or a label for each observation; numbers, for a correlation.
        test: "t", "paired", "fold_change", "z", "pearson" or "spearman". R's own default is
            "fold_change".
        reference: a group, or "rest".
        groups: the one group to test, where there are more than two.
        n_permutations: how many labellings R draws, the observed one included; by default 1,000.
        permutations: your own labellings, a row each, the observed one first.
        balanced: use only labellings that put half of each group in each new group. They are
            drawn here and handed to R, whose own sampler of them fails.
        filter_permutations: keep the labellings whose p-values are closest to uniform. R's
            filter takes a minute or so, however few the genes.
        block: a column of `obs` or a label for each observation, naming its pair.
        layer: the layer to test in place of `X`.
        use_raw: test `.raw`.
        mask_var: a boolean column of `var`, or True for each gene to test.
        s0: the fudge factor of "z"; by default the median standard error.
        genes_axis: 0 if genes are rows, 1 if columns. Needed only for a square bare matrix.
        rng: a seed or Generator for the permutations.

    Returns:
        Scores, p-values, expected scores, the confidence line and candidates. `params["pi0"]` is
        R's estimate from these p-values.

    Raises:
        RError: R stopped.
        ImportError: R, rpy2 or twilight is missing; the message says how to get it.

    References:
        Scheid S and Spang R (2005). twilight; a Bioconductor package for estimating the local
        false discovery rate. Bioinformatics 21, 2921-2922.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> fdr.r.twilight_pval(fdr.datasets.golub(), "leukemia", n_permutations=20, rng=0)
        GenewiseResult: t test, pooled null, 3,051 genes x 1 contrasts (AML)
    """
    return run(prepare(**locals()), rng)


def run(job: Job, rng: Seed) -> GenewiseResult:
    source = computed_by("twilight")
    try:
        fit = call("run_twilight_pval", job.x, job.labels, job.options, r_seed(rng))
    except RError as error:
        raise RError(
            f"{error} (R's twilight stops on very few samples, and where a score is infinite or "
            "undefined under some labelling; fdr.genewise takes both.)"
        ) from None

    def by_gene(values: Floats) -> Floats:
        column = np.full((job.tested.size, 1), np.nan)
        column[job.tested, 0] = values
        return column

    table = fit["result"]
    effect = table["observed"]
    if job.options["method"] not in ("pearson", "spearman"):
        effect = job.x[:, job.labels == 1].mean(axis=1) - job.x[:, job.labels == 0].mean(axis=1)
    used = re.findall(r"Number of permutations: ([\d.e+]*\d)", fit["call"][0])
    params = {"n_permutations": int(float(used[0])), "pi0": float(fit["pi0"][0])}
    if job.options["method"] == "z":
        params["s0"] = float(fit["s0"][0])
    return GenewiseResult(
        statistic=by_gene(table["observed"]),
        pvalues=by_gene(table["pvalue"]),
        effect=by_gene(effect),
        genes=job.genes,
        contrasts=(job.contrast,),
        params={**job.params, **params, "computed_by": source},
        expected=by_gene(table["expected"]),
        confidence_line=fit["ci.line"],
        candidates=by_gene(table["candidate"]) == 1,
    )
