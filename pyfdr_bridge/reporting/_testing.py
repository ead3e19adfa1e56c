"""Says how the p-values were made, from the analysis's plan. `params` adds what was fitted."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..adapters.experiment._plan import Plan, Steps
from ..adapters.experiment._plan_records import stored_plan
from ..scoring._table import TESTS
from ._wording import Params, listed, quoted, span

_SCORE_TEST = "a score test of its share of each cell's counts, which allows for sequencing depth"
TEST_NAMES = {
    "t": "Student's t test",
    "welch": "Welch's t test",
    "paired": "a paired t test",
    "moderated": "a moderated t test (Smyth 2004)",
    "wilcoxon": "the Wilcoxon rank-sum test",
    "fold_change": "its difference of means",
    "z": "a t statistic with a constant added to its standard error (Efron et al. 2001)",
    "f": "an F test",
    "welch_f": "Welch's F test",
    "moderated_f": "a moderated F test (Smyth 2004)",
    "pearson": "Pearson's correlation",
    "spearman": "Spearman's rank correlation",
    "abundance": _SCORE_TEST,
    "abundance_f": _SCORE_TEST,
    "abundance_trend": _SCORE_TEST,
}
_SIZE_FACTORS = {
    "tmm": "by the trimmed mean of M-values (TMM; Robinson and Oshlack 2010)",
    "median_ratio": "by the median of ratios (Anders and Huber 2010)",
    "total": "by their totals",
    "given": "by size factors that were supplied",
}
_MOST_NAMED = 4
_SIDES = {"greater": ", one-sided for an increase", "less": ", one-sided for a decrease"}


def question(params: Params, contrasts: list[str]) -> str:
    """What was compared with what; empty where that isn't known."""
    groups = f" of {quoted(params['groupby'])}" if params.get("groupby") else ""
    within = f", within each level of {quoted(params['by'])}" if params.get("by") else ""
    reference, row = params.get("reference"), TESTS.get(params.get("test", ""))
    if params.get("design"):
        return f"Expression was modelled by the formula {params['design']}{within}."
    if not params.get("test"):
        return ""
    if row is not None and row.kind == "omnibus":
        return f"All the groups{groups} were compared at once{within}."
    if contrasts == ["all"]:
        trait = quoted(params["groupby"]) if params.get("groupby") else "a numeric trait"
        return f"Expression was tested for association with {trait}{within}."
    other = "all the others" if reference == "rest" else quoted(reference)
    other = "every other group in turn" if params.get("against") else other
    if len(contrasts) > _MOST_NAMED:
        return f"Each of {len(contrasts):,} groups{groups} was compared with {other}{within}."
    subject = f"The group {quoted(contrasts)}{groups} was"
    if len(contrasts) > 1:
        subject = f"The groups {quoted(contrasts)}{groups} were each"
    return f"{subject} compared with {other}{within}."


def testing_sentences(params: Params, contrasts: list[str]) -> Iterator[str]:
    if (plan := stored_plan(params)) is None:
        yield from _given(params)
        return
    steps = next(iter(plan.steps.values()))
    yield from _values(plan)
    yield from _sizes(plan)
    yield from _filter(plan, steps, params.get("n_filtered"))
    yield from _size_factors(plan, steps)
    yield from _weights(plan, steps)
    yield from the_test(params, contrasts)
    yield from _model(plan, steps, params)
    yield from _null(plan, steps, params)
    if "computed_by" in params:
        yield f"The tests were computed by {params['computed_by']}."
    if "skipped" in params:
        yield f"The data did not allow a test in {quoted(params['skipped'])}."


def _given(params: Params) -> Iterator[str]:
    if params.get("test"):
        yield (
            f"P-values were those of Scanpy's rank_genes_groups with the method "
            f"{quoted(params['test'])} (Wolf et al. 2018)."
        )
    elif params.get("pvalues"):
        yield f"P-values were taken as given, from the column {quoted(params['pvalues'])}."


def _values(plan: Plan) -> Iterator[str]:
    preparation, options = plan.preparation, plan.options
    if "missing" in options:
        yield f"Values of {options['missing']:g} were taken as not measured."
    if preparation.values.startswith("counts") and preparation.scale != "counts":
        yield "Counts were recovered from the normalised values."
    if preparation.aggregate == "none":
        return
    summed = preparation.aggregate == "sum" or preparation.scale == "counts"
    what = "intensities" if preparation.values == "intensities" else "values of cells"
    sample = f" ({quoted(options['sample_key'])})" if "sample_key" in options else ""
    yield (
        f"The {'counts of cells were summed' if summed else f'{what} were averaged'} for each "
        f"sample{sample} and group, so that samples were the replicates (Crowell et al. 2020)."
    )
    if least := options.get("min_sample_cells"):
        yield f"Samples with fewer than {least:,} cells were left out."
    if preparation.aggregate == "average" and preparation.values == "continuous":
        if summed:
            yield "The sums were scaled by size factors, and their logarithms taken to base 2."
        if options.get("min_cells") != 0:
            yield "A gene was left out of any profile too shallow to expect three counts of it."


def _sizes(plan: Plan) -> Iterator[str]:
    layouts = [each.layout for each in plan.steps.values()]
    if not layouts[0].n_observations:  # a result from before plans were stored
        return
    units = "cells" if plan.preparation.values == "counts of cells" else "samples"
    units = "observations" if plan.preparation.values == "continuous" else units
    levels = dict.fromkeys(name for each in layouts for name in each.sizes)
    sizes = {name: [each.sizes[name] for each in layouts if name in each.sizes] for name in levels}
    text = f"There were {span([each.n_observations for each in layouts])} {units}"
    text += " per level" * (len(layouts) > 1)
    if len(sizes) > _MOST_NAMED:
        text += f", {span([n for own in sizes.values() for n in own])} to a group"
    elif sizes:
        text += f" ({listed(f'{span(own)} {quoted(name)}' for name, own in sizes.items())})"
    if layouts[0].n_blocks:
        lone = [each.n_unpaired for each in layouts]
        whole = [each.n_blocks - each.n_unpaired for each in layouts]
        paired = all(x.n_observations == 2 * x.n_blocks - x.n_unpaired for x in layouts)
        text += f", in {span(whole if paired else [x.n_blocks for x in layouts])} "
        text += "pairs" if paired else "blocks"
        text += f"; {span(lone)} had no partner in another group" * any(lone)
    yield f"{text}."


def _what(plan: Plan) -> str:
    return "intensities" if plan.preparation.values == "intensities" else "counts"


def _filter(plan: Plan, steps: Steps, removed: Any) -> Iterator[str]:
    per_level = " per level" * (len(plan.steps) > 1)
    number = "" if removed is None else f" ({span(removed)} genes{per_level})"
    if least := plan.options.get("min_cells"):
        yield f"Genes detected in fewer than {least:,} observations were left out{number}."
    elif steps.filter == "expressed" and np.any(removed):
        yield (
            f"Genes with low {_what(plan)}{number} were left out by a filter that ignores the "
            "labels: it asks for about 10, at the median depth, in at least three samples, or in "
            "70% of a large group (after Chen et al. 2016)."
        )
    elif steps.filter == "expressed":
        yield "Every gene passed a filter of low values that ignores the labels."
    else:
        yield "No gene was filtered out, but for those that were constant."
    if "mask_var" in (*plan.options, *plan.unrecorded):
        yield "Only a chosen set of genes was tested."


def _size_factors(plan: Plan, steps: Steps) -> Iterator[str]:
    method, what = plan.preparation.size_factors, _what(plan).capitalize()
    if method is None and steps.transform == "log":
        yield "Logarithms of the values were taken to base 2."
    elif method == "none":
        yield f"{what} were not normalised."
    elif method is not None:
        yield (
            f"{what} were normalised {_SIZE_FACTORS[method]}"
            + ", with a correction that centres each contrast on the unchanged genes"
            * steps.corrected
            + ", and transformed to log2(1 + count)" * (steps.transform == "log")
            + "."
        )


def _weights(plan: Plan, steps: Steps) -> Iterator[str]:
    if steps.transform == "voom":
        yield (
            f"A linear model was fitted to log2 {_what(plan)} per million, with precision "
            "weights from their mean-variance trend (voom; Law et al. 2014)."
        )
        if steps.corrected:
            yield "Low values were corrected for the bias and noise of their logarithms."
    if steps.weights == "quality":
        yield "Each sample was weighted by its estimated precision (Ritchie et al. 2006)."
    elif steps.weights is not None:
        yield "The samples were weighted by values that were supplied."


def the_test(params: Params, contrasts: list[str]) -> Iterator[str]:
    if (plan := stored_plan(params)) is None:
        return
    steps, joint = [*plan.steps.values()], np.ravel(params.get("f_tests", [])).tolist()
    names = [*dict.fromkeys(TEST_NAMES[each.test] for each in steps)]
    name = " or ".join(names) + ", as suited the level" * (len(names) > 1)
    if joint and len(contrasts) == sum(c.endswith(tuple(joint)) for c in contrasts):
        name = TEST_NAMES["moderated_f" if TESTS[steps[0].test].moderated else "f"]
    elif joint:
        name += f", or the matching F test for {quoted(joint)}"
    terms = ""
    if "design" in plan.options:
        terms = f" for {_contrasts_text(params.get('contrast'), contrasts)}"
    sides = _SIDES.get(plan.options.get("alternative", ""), "")
    yield f"Each gene was tested{terms} by {name}{sides}."
    if least := plan.options.get("min_effect"):
        unit = " (log2 fold change)" * (steps[0].transform == "voom")
        yield (
            f"The test was of an effect beyond {least:g}{unit}, and not merely beyond zero "
            "(McCarthy and Smyth 2009)."
        )


def _contrasts_text(given: object, names: list[str]) -> str:
    if isinstance(given, Mapping):
        return listed(quoted(k) + f" ({v})" * (k != v) for k, v in given.items())
    return quoted(names)


def _model(plan: Plan, steps: Steps, params: Params) -> Iterator[str]:
    options = plan.options
    if params.get("covariates"):
        yield f"The test adjusted for {quoted(params['covariates'])}."
    if steps.layout.tied_by == "block":
        yield "Each sample was compared with itself, as a block."
    elif "block" in (*options, *plan.unrecorded):
        blocks = f"levels of {quoted(options['block'])}" if "block" in options else "blocks"
        done = (
            "Labels were permuted" if TESTS[steps.test].ignores_blocks else "Comparisons were made"
        )
        yield f"{done} within {blocks}."
    if steps.correlation is not None:
        units = "sample" if steps.layout.tied_by else "subject"
        units = quoted(options["random"]) if options.get("random", "given") != "given" else units
        how = "a correlation for each gene (after Hoffman and Roussos 2021)"
        if steps.correlation == "shared":
            value = span(params["correlation"], ".2f")
            how = f"one correlation for all genes ({value}; Smyth et al. 2005)"
        yield f"Observations of the same {units} were taken as correlated, with {how}."
    if steps.hidden:
        yield (
            "The effects were adjusted for unrecorded factors, by a robust regression on the "
            "directions in which the residuals vary (after Wang et al. 2017)."
        )
    n_trends = sum(each.trend for each in plan.steps.values())
    prior = ["followed mean expression" + " in some levels" * (n_trends < len(plan.steps))]
    prior = prior * bool(n_trends)
    prior += ["was estimated robustly (Phipson et al. 2016)"] * bool(options.get("robust"))
    if prior:
        yield f"The prior variance {listed(prior)}."
    if steps.clustered:
        yield (
            "Since the groups are clusters of the same values, each gene was also tested against "
            "the cluster memberships that the other genes predict, and the larger p-value was kept."
        )
    if steps.each:
        yield (
            "A gene's p-value was the largest of its comparisons, which had to agree in direction "
            "(Berger 1982)."
        )


def _null(plan: Plan, steps: Steps, params: Params) -> Iterator[str]:
    nulls = {each.null for each in plan.steps.values()}
    saddlepoint = "computed by enumeration or by a saddlepoint approximation (Skovgaard 1987)"
    if steps.null in ("permutation", "pooled"):
        kind = "supplied " * bool(params.get("permutations_given"))
        kind += "balanced " * bool(params.get("balanced"))
        kind = f"{span(params['n_permutations'])} {kind}permutations of the labels"
        whose = "the scores of all genes" if steps.null == "pooled" else "the gene's own scores"
        kept = ", chosen for p-values close to uniform" * bool(params.get("filter_permutations"))
        every = "all " * (params["complete"] is True)
        yield f"P-values came from {whose} under {every}{kind}{kept}."
    elif steps.fit == "abundance":
        yield f"P-values came from the score's distribution under relabelling, {saddlepoint}."
    elif nulls == {"saddlepoint"}:
        yield f"P-values came from the statistic's permutation distribution, {saddlepoint}."
    elif "saddlepoint" in nulls:
        yield (
            "In the levels whose values were too skewed for the usual p-values, those came from "
            f"the statistic's permutation distribution, {saddlepoint}."
        )
