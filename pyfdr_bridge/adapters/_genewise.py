"""`genewise`: from any container to statistics and p-values."""

from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike

from .._util._typing import Column, Expression, Label, Seed
from .._util._warnings import record_warnings
from ..matrix._contents import Normalization, ObservationKind
from ..matrix._scale import Scale
from ..scoring._options import Alternative
from ..scoring._result import GenewiseResult
from ..scoring._table import TestName
from ..scoring.nulls._table import NullName
from ._containers import read_data
from ._request import Contrast, Covariates, Request
from .experiment._experiment import run_experiment


def genewise(
    data: Expression,
    groupby: "Column | None" = None,
    *,
    test: TestName = "auto",
    reference: Label | Iterable[Label] | None = None,
    groups: Label | Iterable[Label] | None = None,
    alternative: Alternative = "two-sided",
    null: NullName = "auto",
    n_permutations: int | None = None,
    permutations: ArrayLike | None = None,
    balanced: bool = False,
    filter_permutations: bool = False,
    block: "Column | None" = None,
    sample_key: "Column | None" = None,
    by: "Column | None" = None,
    covariates: "Covariates | None" = None,
    design: str | None = None,
    contrast: Contrast | None = None,
    random: "Column | None" = None,
    min_effect: float | None = None,
    robust: bool = False,
    normalize: "Normalization | bool | Column" = "auto",
    observations: ObservationKind = "auto",
    missing: float | None = None,
    pseudocount: float | None = None,
    gene_symbols: "Column | None" = None,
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
            A Series is matched by name. Observations without a label are left out. With `design`
            it is optional, and names the term to test.
        test: "auto" chooses by the data, and says what it chose in `params["chosen"]`: for counts
            of samples, a moderated test with size factors, a filter and voom's weights; for
            UMI counts of cells, raw or normalised or logged, "abundance"; otherwise Student's t,
            or Welch's where unequal variances would break it. Or name one: "t", "welch",
            "paired", "moderated" (limma's), "wilcoxon", "fold_change", "z" (t with a fudge
            factor), "abundance"; for all groups at once "f", "welch_f", "moderated_f" or
            "abundance_f"; for a numeric `groupby` "pearson", "spearman" or "abundance_trend".
        reference: a group, a list of groups to be pooled, or "rest". By default two groups give
            one contrast, the second against the first, and more give each against the rest.
        groups: the groups to test; by default all. The others still count as the rest.
        alternative: "two-sided", or "greater" or "less" for the group against its reference.
        null: "parametric"; "permutation" (each gene against its own permutations); "pooled"
            (against all genes'); "saddlepoint" (the permutation p-value without sampling); or
            "auto", which is parametric unless the data are too skewed for that. `params["null"]`
            records the choice. Naming a null, or any option about permutations, without naming
            a test gives Student's t.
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
            With test="auto", a sample that lies in several groups is compared with itself.
        by: a column of `obs` or a label for each observation, such as the cell type. The test
            runs within each level, and a level with too few samples is skipped and named.
        covariates: columns of `obs` to adjust for, or a frame with a row for each observation.
            Numbers are slopes; anything else is a factor.
        design: a formula in columns of `obs`, such as "~ batch + genotype * treatment". For a
            bare matrix, pass the table of samples as `covariates`.
        contrast: what to test in the design: a coefficient, an expression in coefficients, a
            term (by F, if it has several), or a dict of named ones. By default the last term.
        random: a column whose observations are correlated, such as a donor measured repeatedly.
        min_effect: test that the effect exceeds this size (McCarthy and Smyth 2009). For counts
            it is a log2 fold change.
        robust: keep outlying genes from moving the prior variance (Phipson et al. 2016).
        normalize: the size factors of counts: "tmm", "median_ratio", "total", a column of `obs`
            or a value for each observation, or False for none. "auto" is TMM for samples and
            the total for cells.
        observations: whether counts are of "samples" or of "cells", if the data mislead.
        missing: the value that stands for "not measured", usually 0.
        pseudocount: added to both means of a fold change. By default half a count's worth with
            test="auto", and next to nothing with a named test, as in scanpy.
        gene_symbols: a column of `var` to show in tables and plots.
        layer: the layer to test in place of `X`.
        use_raw: test `.raw`, which is never used unasked. The genes are then `.raw`'s.
        mask_var: a boolean column of `var`, or True for each gene to test.
        min_cells: test only genes that aren't zero in at least this many observations, in
            all groups together. It replaces the filter that test="auto" applies to counts of
            samples, and that any test applies with `sample_key`; 0 keeps every gene.
        scale: what the values are: "counts", "linear", "log1p", "log1p_2", "log1p_10",
            "log2", "log", "log10" or "scaled". It decides the fold change. By default it is
            read from the data where they leave no doubt; otherwise there is no fold change.
        s0: the fudge factor of "z"; by default the median standard error.
        trend: let the moderated tests' prior variance follow mean expression.
        genes_axis: 0 if genes are rows, 1 if columns. Needed only for a square bare matrix.
        rng: a seed or Generator for the permutations.
        n_jobs: threads; by default all cores. A Dask array goes to the active Client, if any.

    Returns:
        Statistics, p-values and effects as genes x contrasts. A gene that is constant, or was
        left out, is NaN. For "abundance", means and effects are counts in a cell of median
        depth, and the statistic is a normal score.

    References:
        Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential
        expression in microarray experiments. Stat Appl Genet Mol Biol 3:3.

        Law CW, Chen Y, Shi W, Smyth GK (2014). voom: precision weights unlock linear model
        analysis tools for RNA-seq read counts. Genome Biol 15:R29.

        Robinson MD, Oshlack A (2010). A scaling normalization method for differential expression
        analysis of RNA-seq data. Genome Biol 11:R25.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> tested = fdr.genewise(fdr.datasets.golub(), "leukemia", test="welch")
        >>> tested
        GenewiseResult: welch test, parametric null, 3,051 genes x 1 contrasts (AML)
        >>> int((tested.pvalues < 0.001).sum())
        348
    """
    options = {name: value for name, value in locals().items() if name not in ("data", "groupby")}
    request = Request.of(groupby, options)
    with record_warnings():  # so that each is given once
        return run_experiment(read_data(data, request.source), request)
