"""The rules: from what was asked, and what the data are, to a plan. docs/tests.md has the table."""

from dataclasses import replace
from typing import Any

from ..._util._frozen import FrozenMapping
from ...aggregation._normalization import FEWEST_GENES
from ...matrix._contents import Contents
from ...scoring._job import is_plain
from ...scoring._options import Options
from ...scoring.nulls._table import NULLS
from .._request import Request
from ._facts import Facts
from ._plan import Preparation, Steps, ValueKind

# With more, a gene's own variance is so well known that moderation adds next to nothing.
_FEW_DF = 20
# The checks of samples hold all values in memory, which a larger matrix is spared.
_HELD = 2**26
# With fewer observations, counting the labellings beats an approximation within blocks.
_FEWEST_FOR_STRATA = 20


def seeks_counts(request: Request) -> bool:
    """Whether to look for counts behind the values."""
    return request.auto or request.options.row.on_counts or _sums(request)


def few_df(request: Request) -> int:
    """Below this many residual degrees of freedom, a study is small."""
    return 0 if request.earlier else _FEW_DF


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
    values: ValueKind = "continuous"
    intensities = contents.intensities and not (request.earlier and aggregate == "average")
    if request.auto and intensities:
        values, sized = "intensities", wide
    elif aggregate != "average" and contents.counts is not None and wanted:
        cells = contents.cells and aggregate == "none"
        values, sized = "counts of cells" if cells else "counts of samples", True
    else:
        sized = False
    if contents.counts is None and not sized and method not in ("auto", "none"):
        raise ValueError(
            "normalize gives counts their size factors, but these don't look like raw counts. "
            "If they are, state scale='counts'."
        )
    method = method if method != "auto" else "total" if values == "counts of cells" else "tmm"
    return Preparation(
        aggregate=aggregate,
        values=values,
        scale=contents.scale if contents.counts is None else contents.counts.scale,
        guessed=contents.guessed,
        size_factors=method if sized else None,
        repeats=repeats,
        respell=request.auto and not request.earlier,
    )


def plan_steps(request: Request, preparation: Preparation, facts: Facts) -> Steps:
    modelling, values = request.modelling, preparation.values
    _refuse_conflicts(request, facts)
    asked = facts.terms | set(modelling.asked)
    test, reasons = request.options.test, dict[str, str]()
    if request.auto:
        test, reasons = _default_test(request, preparation, facts, asked)
    options = replace(request.options, test=test)
    row, usual_sizes = options.row, request.values.size_method == "auto"
    clustered = request.auto and facts.clusters is not None and "design" not in asked
    clustered = clustered and not modelling.needs_errors
    clustered = clustered if modelling.clustered is None else modelling.clustered
    if clustered and facts.clusters:
        reasons["clusters"] = facts.clusters
    voom = preparation.size_factors is not None and not facts.cells
    held = facts.samples and (voom or facts.layout.n_observations * facts.layout.n_genes <= _HELD)
    adjusted = bool(facts.layout.n_blocks or "covariates" in asked)
    steps = Steps(
        layout=facts.layout,
        fit="groups",
        test=test,
        trend=options.trend or "trend" in reasons,
        clustered=clustered,
        each=modelling.against == "each",
        pseudocount=options.pseudocount,
        balanced_means=facts.samples and adjusted and not request.earlier,
        check_samples=request.auto and held and not (clustered or modelling.engine),
        reasons=FrozenMapping(reasons),
    )
    if row.on_counts:
        return replace(steps, corrected=usual_sizes, fit="abundance", null="saddlepoint")

    # The linear model adjusts for covariates, unless the test can do so without assuming normality.
    if row.takes_covariates and (facts.cells or not row.linear):
        asked -= {"covariates"}
    weighted = voom and row.moderated and options.possible_nulls()[0] == "parametric"
    small = row.moderated and "test" in reasons
    slope = request.question.kind != row.kind
    if asked or weighted or small or slope or values == "intensities" or modelling.engine:
        default = request.auto and voom
        kept: Any = "expressed" if default else "varying" if small else "none"
        if small and not asked and options.pseudocount is None:  # as a large study's fold changes
            steps = replace(steps, pseudocount=facts.half_count or 0.0)
        return replace(
            steps,
            filter=kept if request.values.min_cells is None else "none",
            transform="voom" if voom else "none" if values == "continuous" else "log",
            corrected=default and usual_sizes,
            weights="quality" if modelling.quality else "given" if "weights" in asked else None,
            correlation=modelling.correlation if "random" in asked else None,
            hidden=modelling.hidden,
            fit="linear",
            fit_masked=default or modelling.hidden,
        )

    null = _null(replace(options, blocked=facts.design.blocks is not None), facts)
    if not request.auto:
        return replace(steps, null=null)
    if null != "parametric" and (flaw := facts.flaw(False)):
        reasons["null"] = f"they are {flaw}"
    return replace(
        steps,
        null=null,
        pseudocount=facts.half_count if options.pseudocount is None else options.pseudocount,
        model_columns=bool(request.model_options) and not facts.cells,
        check_samples=steps.check_samples and null == "parametric",
        reasons=FrozenMapping(reasons),
    )


def _default_test(
    request: Request, preparation: Preparation, facts: Facts, asked: set[str]
) -> tuple[str, dict[str, str]]:
    """The first row that fits, and what in the data decided it."""
    values, trait = preparation.values, request.question.kind == "correlation"
    limma = request.options.trend or request.modelling.engine is not None
    adjusted = asked - ({"covariates"} if facts.cells else set())
    if values == "counts of cells" and not limma and adjusted <= {"design"} and facts.separable:
        return "abundance_trend" if trait else "abundance", {}
    if values != "continuous":
        return "moderated", {}
    plain = not (limma or adjusted or trait) and is_plain(facts.design)
    if plain and _null(request.options, facts) == "parametric" and facts.inflation:
        return "welch", {"test": "the smaller group varies more"}
    if facts.small and preparation.scale != "counts":
        few = f"there are only {facts.df} residual degrees of freedom"
        if facts.trend:
            return "moderated", {"test": few, "trend": "the variances follow the mean"}
        return "moderated", {"test": few}
    return "moderated" if limma or adjusted else "pearson" if trait else "t", {}


def _refuse_conflicts(request: Request, facts: Facts) -> None:
    modelling = request.modelling
    if facts.cells and (modelling.hidden or modelling.quality):
        option = "hidden=True" if modelling.hidden else "weights='quality'"
        raise ValueError(f"{option} is for samples, and these are cells. Pass sample_key.")
    if modelling.hidden and "random" in facts.terms:
        raise ValueError(
            "hidden=True takes the samples as independent, but some are repeats of one subject. "
            "Compare within subjects, with block; or average each, with sample_key and by."
        )
    if "design" in facts.terms and (modelling.clustered or modelling.against == "each"):
        raise ValueError("clustered and against compare groups. Pass groupby, and not a design.")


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
