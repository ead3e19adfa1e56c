"""The rules: from what was asked, and what the data are, to a plan. docs/tests.md has the table."""

from dataclasses import replace
from typing import Any

from ...aggregation._normalization import FEWEST_GENES
from ...matrix._contents import Contents
from ...scoring._job import is_plain
from ...scoring._options import Options
from ...scoring.nulls._table import NULLS
from .._request import Request
from ._facts import Facts
from ._plan import Preparation, Steps

# With fewer observations, counting the labellings beats an approximation within blocks.
_FEWEST_FOR_STRATA = 20


def seeks_counts(request: Request) -> bool:
    """Whether to look for counts behind the values."""
    return request.auto or request.options.row.on_counts or _sums(request)


def _sums(request: Request) -> bool:
    # A named test that needs no counts keeps the profiles, and so the numbers, of release 0.1.
    sizes = request.values.size_method not in ("auto", "none")
    return request.source.sample_key is not None and (_modelled(request) or sizes)


def _modelled(request: Request) -> bool:
    return bool(request.auto or request.model_options or request.modelling.engine)


def plan_preparation(request: Request, contents: Contents) -> Preparation:
    method, wide = request.values.size_method, contents.matrix.shape[1] >= FEWEST_GENES
    aggregate: Any = "none"
    repeats: Any = "ignored"
    if request.source.sample_key is not None:
        aggregate = "sum" if _sums(request) and contents.counts is not None else "average"
        repeats = "paired" if request.auto else "random" if request.source.design else "ignored"
    # Few genes give no size factors, but the sums of cells differ too much to go without.
    sized = wide or method != "auto" or aggregate == "sum"
    wanted = request.options.row.on_counts or (sized and (method != "none" or _modelled(request)))
    values: Any = "continuous"
    if aggregate != "average" and request.auto and contents.intensities:
        values, sized = "intensities", wide
    elif aggregate != "average" and contents.counts is not None and wanted:
        cells = contents.cells and aggregate == "none"
        values, sized = "counts of cells" if cells else "counts of samples", True
    else:
        sized = False
    method = method if method != "auto" else "total" if values == "counts of cells" else "tmm"
    return Preparation(
        aggregate=aggregate, values=values, size_factors=method if sized else None, repeats=repeats
    )


def plan_steps(request: Request, preparation: Preparation, facts: Facts) -> Steps:
    asked = set(request.model_options) | ({"random"} if facts.random else set())
    test = _default_test(request, preparation, facts, asked) if request.auto else None
    options = replace(request.options, test=test or request.options.test)
    row, values = options.row, preparation.values
    sized = preparation.size_factors is not None
    samples, usual_sizes = sized and not facts.cells, request.values.size_method == "auto"
    if row.on_counts:
        return Steps(
            corrected=usual_sizes,
            fit="abundance",
            test=options.test,
            null="saddlepoint",
            pseudocount=options.pseudocount,
        )

    # The linear model adjusts for covariates, unless the test can do so without assuming normality.
    if row.takes_covariates and (facts.cells or not row.linear):
        asked -= {"covariates"}
    weighted = samples and row.moderated and options.possible_nulls()[0] == "parametric"
    slope = request.question.kind != row.kind
    if asked or weighted or slope or values == "intensities" or request.modelling.engine:
        default = request.auto and samples
        return Steps(
            filter="expressed" if default and request.values.min_cells is None else "none",
            transform="voom" if samples else "none" if values == "continuous" else "log",
            corrected=default and usual_sizes,
            fit="linear",
            fit_masked=default,
            test=options.test,
            trend=options.trend,
            pseudocount=options.pseudocount,
        )

    options = replace(options, blocked=facts.design.blocks is not None)
    null, pseudocount = _null(options, facts), options.pseudocount
    if request.auto:
        pseudocount = facts.half_count if pseudocount is None else pseudocount
        if test == "t" and null == "parametric" and is_plain(facts.design) and facts.inflation:
            options = replace(options, test="welch")
    return Steps(
        fit="groups", test=options.test, null=null, trend=options.trend, pseudocount=pseudocount
    )


def _default_test(request: Request, preparation: Preparation, facts: Facts, asked: set[str]) -> str:
    values, trait = preparation.values, request.question.kind == "correlation"
    if request.options.trend or request.modelling.engine:
        return "moderated"
    if values == "counts of cells" and asked <= {"covariates", "design"} and facts.separable:
        return "abundance_trend" if trait else "abundance"
    if values in ("counts of samples", "intensities"):
        return "moderated"
    if asked - ({"covariates"} if facts.cells else set()):
        return "moderated"
    return "pearson" if trait else "t"


def _null(options: Options, facts: Facts) -> str:
    row, design, possible = options.row, facts.design, options.possible_nulls()
    skewed = facts.flaw(row.ranked) is not None and not row.parametric_by_nature
    if design.covariates is not None and row.takes_covariates:
        normal = ("parametric",) if options.test != "wilcoxon" else ()
        possible = [name for name in possible if name in (*normal, "saddlepoint")]
        if not possible:
            raise ValueError(
                f"With test={options.test!r}, `covariates` can't go with null={options.null!r} or "
                "with options about permutations. Leave those out."
            )
    elif not is_plain(design) and not (skewed and design.sizes.sum() >= _FEWEST_FOR_STRATA):
        possible = [name for name in possible if name != "saddlepoint"] or possible
    sound = [name for name in possible if not NULLS[name].if_skewed]
    return (sound + possible if skewed else possible)[0]
