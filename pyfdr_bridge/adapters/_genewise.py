"""`genewise`: from any container to statistics and p-values."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._util._typing import Column, Expression, Label, Seed
from .._util._warnings import warn
from ..aggregation._assign import assign_profiles
from ..aggregation._profiles import aggregate, warn_if_uneven
from ..design._labels import REST, make_design
from ..matrix._matrix import Matrix
from ..matrix._scale import Scale
from ..matrix._survey import Values, check_size, survey_matrix
from ..scoring._options import Alternative
from ..scoring._result import GenewiseResult
from ..scoring._run import run_test
from ..scoring._table import TestName
from ..scoring.nulls._table import NullName
from ._containers import read_data
from ._request import Request


def genewise(
    data: Expression,
    groupby: Column,
    *,
    test: TestName = "t",
    reference: Label | None = None,
    groups: Label | Iterable[Label] | None = None,
    alternative: Alternative = "two-sided",
    null: NullName = "auto",
    n_permutations: int | None = None,
    permutations: ArrayLike | None = None,
    balanced: bool = False,
    filter_permutations: bool = False,
    block: "Column | None" = None,
    sample_key: "Column | None" = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: "Column | None" = None,
    min_cells: int | None = None,
    scale: Scale | None = None,
    s0: float | None = None,
    trend: bool = False,
    genes_axis: Literal[0, 1] | None = None,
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
        n_permutations: how many labellings to use, the observed one included; by default
            1,000. If no more than that exist, all are used. Giving it asks for permutations.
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
    options = {name: value for name, value in locals().items() if name not in ("data", "groupby")}
    return run_request(data, Request.of(groupby, options))


def run_request(container: Any, request: Request) -> GenewiseResult:
    source, values, options = request.source, request.values, request.options
    data = read_data(container, source)
    matrix, labels, block = Matrix(data.matrix, source.n_jobs), data.labels, data.block
    unlabelled = np.any([x.isna() for x in (labels, block, data.samples) if x is not None], axis=0)
    if data.samples is not None:
        of_cells, labels, block = assign_profiles(labels, data.samples, block, request.question)
    units = "observation" if data.samples is None else "sample"
    design = make_design(labels, request.question, block, units)
    check_size(len(design.contrasts), len(data.genes))
    params: dict[str, Any] = {
        **{
            name: _column_name(getattr(source, name)) for name in ("groupby", "block", "sample_key")
        },
        "reference": REST if design.reference is None else design.levels[design.reference],
        "layer": source.layer,
        "use_raw": bool(source.use_raw),
        "n_missing_labels": int(unlabelled.sum()),
    }
    if data.samples is None:
        survey = survey_matrix(
            matrix, design.codes, data.genes, data.mask, values, data.recorded_scale
        )
        if survey.params["scale_guessed"] and survey.scale == "counts":
            warn(
                "The values look like raw counts, and are tested as they are, so sequencing depth "
                "can pass for expression. Normalise and log them first, aggregate with sample_key, "
                "or state scale='counts' if this is what you want."
            )
        return run_test(survey, data.genes, design, options, params)

    if options.row.one_variance:
        warn_if_uneven(of_cells, design, options.test)
    profiles = aggregate(
        matrix, data.genes, of_cells, design.blocks, data.mask, values, data.recorded_scale
    )
    matrix, values = Matrix(profiles.values, source.n_jobs), Values(scale=profiles.scale)
    survey = survey_matrix(matrix, design.codes, data.genes, profiles.tested, values, None)
    params |= profiles.params
    result = run_test(survey._replace(averaged=True), data.genes, design, options, params)
    fractions: dict[str, Any] = profiles.fractions(design) if design.groups else {}
    return replace(result, **fractions)


def _column_name(value: Any) -> str | None:
    return value if isinstance(value, str) else None
