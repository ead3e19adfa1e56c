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
from ._request import Contrast, Covariates, read_call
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
    correlation: Literal["per_gene", "shared"] = "per_gene",
    weights: "Literal['quality'] | Column | None" = None,
    hidden: bool = False,
    min_sample_cells: int | None = None,
    clustered: bool | None = None,
    against: Literal["rest", "each"] = "rest",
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

    Most calls need only the first six options. `fdr.plan` says what a call would do, and why.

    Args:
        data: an AnnData (in memory, backed or lazy), a DataFrame, or a NumPy, SciPy sparse or
            Dask matrix. Each gene uses the values it has: NaN is missing.
        groupby: a column of `obs`, or a label for each observation; numbers, for a correlation.
            A Series is matched by name. Observations without a label are left out. With `design`
            it is optional, and names the term to test.
        reference: a group, a list of groups to be pooled, or "rest". By default two groups give
            one contrast, the second against the first, and more give each against the rest.
        block: a column of `obs` or a label for each observation, such as the pair, donor or
            batch. Groups are compared, and labels permuted, within blocks.
        covariates: columns of `obs` to adjust for, or a frame with a row for each observation.
            Numbers are slopes; anything else is a factor.
        sample_key: a column of `obs` or a label for each cell, naming its biological sample.
            Cells are aggregated to a profile for each sample and group, and those are tested.
            With test="auto", a sample that lies in several groups is compared with itself.
        by: a column of `obs` or a label for each observation, such as the cell type. The test
            runs within each level, and a level with too few samples is skipped and named.

    The model:
        groups: the groups to test; by default all. The others still count as the rest.
        design: a formula in columns of `obs`, such as "~ batch + genotype * treatment". For a
            bare matrix, pass the table of samples as `covariates`.
        contrast: what to test in the design: a coefficient, an expression in coefficients, a
            term (by F, if it has several), or a dict of named ones. By default the last term.
        random: a column whose observations are correlated, such as a donor measured repeatedly.
        correlation: with `random`, one "per_gene", or one "shared" by all. The latter gives
            limma's numbers, and was the only choice in earlier releases.
        weights: "quality" to estimate a weight for each sample (Ritchie et al. 2006); or a column
            of `obs`, or a value for each sample, in proportion to its precision.
        hidden: adjust for factors that nobody recorded. This can absorb a real change.
        min_sample_cells: with `sample_key`, leave out and name a profile with fewer cells.

    Markers:
        clustered: whether the groups were found by clustering these values, which the p-values
            then allow for. By default they do with test="auto", where the container shows it.
            False gives the numbers of earlier releases.
        against: "each" asks that a gene differ, in one direction, from every other group.

    The test:
        test: "auto" chooses by the data, and says what it chose in `params["chosen"]`: for counts
            of samples and for intensities, a moderated test with size factors, a filter and
            voom's weights; for UMI counts of cells, raw or normalised or logged, "abundance";
            for continuous values, a moderated test below 20 residual degrees of freedom (where
            earlier releases had "t"), and otherwise Student's t, or Welch's where unequal
            variances would break it. Or name one: "t", "welch", "paired", "moderated" (limma's),
            "wilcoxon", "fold_change", "z" (t with a fudge factor), "abundance"; for all groups at
            once "f", "welch_f", "moderated_f" or "abundance_f"; for a numeric `groupby`
            "pearson", "spearman" or "abundance_trend". "auto_0.2" chooses as release 0.2 did.
        alternative: "two-sided", or "greater" or "less" for the group against its reference.
        min_effect: test that the effect exceeds this size (McCarthy and Smyth 2009). For counts
            it is a log2 fold change.
        trend: let the moderated tests' prior variance follow mean expression. In a small study,
            "auto" does so wherever the data have such a trend.
        robust: keep outlying genes from moving the prior variance (Phipson et al. 2016).
        s0: the fudge factor of "z"; by default the median standard error.

    The null:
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
        rng: a seed or Generator for the permutations.

    The values:
        layer: the layer to test in place of `X`.
        use_raw: test `.raw`, which is never used unasked. The genes are then `.raw`'s.
        scale: what the values are: "counts", "linear", "log1p", "log1p_2", "log1p_10",
            "log2", "log", "log10" or "scaled". It decides the fold change. By default it is
            read from the data where they leave no doubt; otherwise there is no fold change.
        observations: whether counts are of "samples" or of "cells", if the data mislead.
        missing: the value that stands for "not measured", usually 0.
        normalize: the size factors of counts: "tmm", "median_ratio", "total", a column of `obs`
            or a value for each observation, or False for none. "auto" is an edgeR object's own
            factors; or else TMM for samples and the total for cells, each centred on the genes
            that don't change, and for samples with a correction of low counts. "tmm" has
            neither correction, and gives limma's numbers.
        pseudocount: added to both means of a fold change. By default half a count's worth with
            test="auto", and next to nothing with a named test, as in scanpy.

    The genes:
        mask_var: a boolean column of `var`, or True for each gene to test.
        min_cells: test only genes that aren't zero in at least this many observations, in
            all groups together. It replaces the filter that test="auto" applies to samples,
            and that any test applies with `sample_key`; 0 keeps every gene.
        gene_symbols: a column of `var` to show in tables and plots.
        genes_axis: 0 if genes are rows, 1 if columns. Needed only for a square bare matrix.
        n_jobs: threads; by default all cores. A Dask array goes to the active Client, if any.

    Returns:
        Statistics, p-values and effects as genes x contrasts. A gene that is constant, or was
        left out, is NaN. For "abundance", means and effects are counts in a cell of median
        depth, and the statistic is a normal score.

    Notes:
        On samples, the default test also looks for swapped, outlying and duplicated ones, and
        warns. It never drops or relabels a sample.

    See Also:
        `analyze` and `annotate`, which add q-values; `plan`; `check_samples`.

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
    with record_warnings():  # so that each is given once
        return run_experiment(*read_call(data, groupby, options))
