"""`genewise`: from any container to statistics and p-values."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._util._checks import as_choice, as_count
from .._util._typing import Seed
from ..aggregation._assign import assign_profiles
from ..aggregation._profiles import aggregate, warn_if_uneven
from ..design._labels import REST, make_design
from ..matrix._matrix import Matrix
from ..matrix._scale import SCALES
from ..scoring._options import DEFAULT_PERMUTATIONS, Options
from ..scoring._result import GenewiseResult
from ..scoring._run import score_genes
from ._containers import read_data


def genewise(
    data: Any,
    groupby: Any,
    *,
    test: str = "t",
    reference: Any = None,
    groups: Any = None,
    alternative: str = "two-sided",
    null: str = "auto",
    n_permutations: int = DEFAULT_PERMUTATIONS,
    permutations: Any = None,
    balanced: bool = False,
    filter_permutations: bool = False,
    block: Any = None,
    sample_key: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Any = None,
    min_cells: int | None = None,
    scale: str | None = None,
    s0: float | None = None,
    trend: bool = False,
    genes_axis: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> GenewiseResult:
    """Test every gene for a difference between groups. The data are never changed.

    Args:
        data: an AnnData (in memory, backed or lazy), a DataFrame, or a NumPy, SciPy sparse or
            Dask matrix. Each gene uses the values it has: NaN is missing.
        groupby: a column of `obs`, or a label for each observation; numbers, for a correlation.
            A Series is matched by name. Observations without a label are left out.
        test: "t" (pooled variance), "welch", "paired", "moderated" (limma's), "wilcoxon",
            "fold_change", "z" (t with a fudge factor), "f", "welch_f", "moderated_f",
            "pearson" or "spearman".
        reference: a group, or "rest". By default two groups give one contrast, the second
            against the first, and more give each against the rest.
        groups: the groups to test; by default all. The others still count as the rest.
        alternative: "two-sided", or "greater" or "less" for the group against its reference.
        null: "parametric"; "permutation" (each gene against its own permutations); "pooled"
            (against all genes'); "saddlepoint" (the permutation p-value without sampling, for
            t, fold_change and wilcoxon); or "auto", which is parametric unless the data are
            zero-heavy. `params["null"]` records the choice.
        n_permutations: how many labellings to use, the observed one included. If no more
            than that exist, all are used.
        permutations: your own labellings, a row each, the observed one first.
        balanced: use only labellings that put half of each group in each new group. This is
            anti-conservative.
        filter_permutations: keep the labellings whose p-values are closest to uniform.
        block: a column of `obs` or a label for each observation, such as the pair, donor or
            batch. Groups are compared, and labels permuted, within blocks.
        sample_key: a column of `obs` or a label for each cell, naming its biological sample.
            Cells are aggregated to a profile for each sample and group, and those are tested.
        layer: the layer to test in place of `X`.
        use_raw: test `.raw`, which is never used unasked. The genes are then `.raw`'s.
        mask_var: a boolean column of `var`, or True for each gene to test.
        min_cells: test only genes that aren't zero in at least this many observations, in
            all groups together. By default all are tested. With `sample_key` a gene also uses
            only the profiles deep enough to expect 3 counts of it, unless this is 0.
        scale: what the values are: "counts", "linear", "log1p", "log1p_2", "log1p_10",
            "log2", "log", "log10" or "scaled". It decides the fold change, and how
            `sample_key` aggregates. By default only counts and log1p are recognised.
        s0: the fudge factor of "z"; by default the median standard error.
        trend: let the moderated tests' prior variance follow mean expression.
        genes_axis: 0 if genes are rows, 1 if columns. Needed only for a square bare matrix.
        rng: a seed or Generator for the permutations.
        n_jobs: threads; by default all cores. A Dask array goes to the active Client, if any.

    Returns:
        Statistics, p-values and effects as genes x contrasts. A gene that is constant, or was
        left out, is NaN.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> tested = fdr.genewise(fdr.datasets.golub(), "leukemia", test="welch")
        >>> tested
        GenewiseResult: welch test, parametric null, 3,051 genes x 1 contrasts (AML)
        >>> int((tested.pvalues < 0.001).sum())
        348
    """
    options = Options(
        test=test,
        alternative=alternative,
        null=null,
        blocked=block is not None,
        n_permutations=n_permutations,
        permutations=permutations,
        balanced=balanced,
        filter_permutations=filter_permutations,
        s0=s0,
        trend=trend,
        rng=rng,
    )
    if min_cells is not None:
        min_cells = as_count(min_cells, "min_cells", minimum=0)
    if scale is not None:
        as_choice(scale, "scale", SCALES)
    source = read_data(
        data,
        groupby,
        layer=layer,
        use_raw=use_raw,
        genes_axis=genes_axis,
        other_columns=(block, sample_key),
    )
    matrix, labels = Matrix(source.matrix, n_jobs), source.labels
    blocks = None if block is None else source.per_observation(block, "block")
    samples = None if sample_key is None else source.per_observation(sample_key, "sample_key")
    unlabelled = np.any([each.isna() for each in (labels, blocks, samples) if each is not None], 0)
    values: dict[str, Any] = {
        "mask": source.gene_mask(mask_var),
        "min_cells": min_cells if samples is not None else min_cells or 0,
        "scale": scale,
        "recorded_scale": source.recorded_scale,
    }

    if samples is not None:
        cell_profiles, labels, blocks = assign_profiles(labels, samples, blocks, test)
    units = "observation" if samples is None else "sample"
    design = make_design(
        labels, test=test, reference=reference, groups=groups, block=blocks, units=units
    )
    params: dict[str, Any] = {
        "groupby": _column_name(groupby),
        "reference": REST if design.reference is None else design.levels[design.reference],
        "block": _column_name(block),
        "sample_key": _column_name(sample_key),
        "layer": layer,
        "use_raw": bool(use_raw),
        "n_missing_labels": int(unlabelled.sum()),
    }
    if samples is None:
        return score_genes(matrix, source.genes, design, options, params=params, **values)

    warn_if_uneven(cell_profiles, design, test)
    profiles = aggregate(matrix, source.genes, cell_profiles, design.blocks, **values)
    values |= {"mask": profiles.tested, "min_cells": 0, "scale": profiles.scale, "profiles": True}
    matrix, params = Matrix(profiles.values, n_jobs), params | profiles.params
    result = score_genes(matrix, source.genes, design, options, params=params, **values)
    fractions: dict[str, Any] = profiles.fractions(design) if design.groups else {}
    return replace(result, **fractions)


def _column_name(value: Any) -> str | None:
    return value if isinstance(value, str) else None
