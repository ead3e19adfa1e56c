"""Says how the p-values were made, from the `params` that the analysis recorded."""

from collections.abc import Iterator, Mapping

import numpy as np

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
    reference, kind = (
        params.get("reference"),
        getattr(TESTS.get(params.get("test", "")), "kind", None),
    )
    if params.get("design"):
        return f"Expression was modelled by the formula {params['design']}{within}."
    if not params.get("test"):
        return ""
    if kind == "omnibus":
        return f"All the groups{groups} were compared at once{within}."
    if kind == "correlation" or contrasts == ["all"]:
        trait = quoted(params["groupby"]) if params.get("groupby") else "a numeric trait"
        return f"Expression was tested for association with {trait}{within}."
    other = "all the others" if reference == "rest" else quoted(reference)
    if len(contrasts) > _MOST_NAMED:
        return f"Each of {len(contrasts):,} groups{groups} was compared with {other}{within}."
    subject = f"The group {quoted(contrasts)}{groups} was"
    if len(contrasts) > 1:
        subject = f"The groups {quoted(contrasts)}{groups} were each"
    return f"{subject} compared with {other}{within}."


def testing_sentences(params: Params, contrasts: list[str]) -> Iterator[str]:
    if "null" not in params:
        yield from _given(params)
        return
    yield from _values(params)
    yield from _size_factors(params)
    yield from _filter(params)
    yield from the_test(params, contrasts)
    yield from _model(params)
    yield from _null(params)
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


def _values(params: Params) -> Iterator[str]:
    if "missing" in params:
        yield f"Values of {params['missing']:g} were taken as not measured."
    if "observations" in params and params["scale"] != "counts" and not params.get("logged"):
        yield "Counts were recovered from the normalised values."
    if "n_profiles" in params:
        summed = "observations" in params or params["scale"] == "counts"
        sample = f" ({quoted(params['sample_key'])})" if params.get("sample_key") else ""
        yield (
            f"The {'counts of cells were summed' if summed else 'values of cells were averaged'} "
            f"for each sample{sample} and group, giving {span(params['n_profiles'])} profiles"
            f"{' per level' * ('by' in params)}, so that samples were the replicates "
            "(Crowell et al. 2020)."
        )
        if summed and "observations" not in params:
            yield "The sums were scaled by size factors, and their logarithms taken to base 2."
        if "observations" not in params and params.get("min_cells") != 0:
            yield "A gene was left out of any profile too shallow to expect three counts of it."
    if params.get("logged") and "weights" not in params:
        yield "Logarithms of the values were taken to base 2."


def _what(params: Params) -> str:
    return "intensities" if params.get("logged") else "counts"


def _size_factors(params: Params) -> Iterator[str]:
    if (method := params.get("size_factors")) is None:
        return
    if method == "none":
        yield f"{_what(params).capitalize()} were not normalised."
        return
    row = TESTS.get(params["test"])
    on_counts = row is not None and row.on_counts
    recentred = "size_correction" in params
    recentred |= on_counts and method == "total" and "normalize" not in params
    logged = "coefficients" in params and "weights" not in params
    yield (
        f"{_what(params).capitalize()} were normalised {_SIZE_FACTORS[method]}"
        + ", with a correction that centres each contrast on the unchanged genes" * recentred
        + ", and transformed to log2(1 + count)" * logged
        + "."
    )


def _filter(params: Params) -> Iterator[str]:
    removed = params.get("n_filtered")
    number = "" if removed is None else f" ({span(removed)}{' per level' * ('by' in params)})"
    if params.get("min_cells"):
        least = span(params["min_cells"])
        yield f"Genes detected in fewer than {least} observations were left out{number}."
    elif np.any(removed) and params.get("auto") and params.get("min_cells") is None:
        yield (
            f"Genes with low {_what(params)}{number} were left out by a filter that ignores the "
            "labels (after Chen et al. 2016)."
        )
    elif np.any(removed):
        yield f"Genes without a count were left out{number}."


def the_test(params: Params, contrasts: list[str]) -> Iterator[str]:
    test, joint = params["test"], np.ravel(params.get("f_tests", [])).tolist()
    name = TEST_NAMES.get(test, f"the test {quoted(test)}")
    if joint and len(contrasts) == sum(c.endswith(tuple(joint)) for c in contrasts):
        name = TEST_NAMES["moderated_f" if "prior_df" in params else "f"]
    elif joint:
        name += f", or the matching F test for {quoted(joint)}"
    elif "test_by_stratum" in params:
        used = [TEST_NAMES[each] for each in dict.fromkeys(params["test_by_stratum"])]
        name = f"{' or '.join(used)}, as suited the level"
    terms = ""
    if params.get("design"):
        terms = f" for {_contrasts_text(params.get('contrast'), contrasts)}"
    sides = _SIDES.get(params.get("alternative", ""), "")
    yield f"Each gene was tested{terms} by {name}{sides}."
    if params.get("min_effect"):
        unit = " (log2 fold change)" * ("weights" in params)
        yield (
            f"The test was of an effect beyond {params['min_effect']:g}{unit}, and not merely "
            "beyond zero (McCarthy and Smyth 2009)."
        )


def _contrasts_text(given: object, names: list[str]) -> str:
    if isinstance(given, Mapping):
        return listed(quoted(k) + f" ({v})" * (k != v) for k, v in given.items())
    return quoted(names)


def _model(params: Params) -> Iterator[str]:
    if params.get("weights") == "voom":
        yield (
            f"The linear model was fitted to log2 {_what(params)} per million, with precision "
            "weights from their mean-variance trend (voom; Law et al. 2014)."
        )
        if params.get("auto") and params["size_factors"] == "tmm" and "normalize" not in params:
            yield "Low values were corrected for the bias and noise of their logarithms."
    if params.get("covariates"):
        yield f"The test adjusted for {quoted(params['covariates'])}."
    if params.get("paired_by") == "block":
        yield "Each sample was compared with itself, as a block."
    elif params.get("block") or params.get("blocked"):
        blocks = f"levels of {quoted(params['block'])}" if params.get("block") else "blocks"
        only_permuted = params["test"] in TESTS and TESTS[params["test"]].ignores_blocks
        done = "Labels were permuted" if only_permuted else "Comparisons were made"
        yield f"{done} within {blocks}."
    if "correlation" in params:
        units = "the same sample" if "paired_by" in params else "the same subject"
        if params.get("random") not in (None, "given"):
            units = f"the same {quoted(params['random'])}"
        yield (
            f"Observations of {units} were taken as correlated, with one correlation for all "
            f"genes ({span(params['correlation'], '.2f')}; Smyth et al. 2005)."
        )
    prior = ["followed mean expression"] * bool(params.get("trend"))
    prior += ["was estimated robustly (Phipson et al. 2016)"] * bool(params.get("robust"))
    if prior and "prior_df" in params:
        yield f"The prior variance {listed(prior)}."


def _null(params: Params) -> Iterator[str]:
    null, test = params["null"], params["test"]
    saddlepoint = "computed by enumeration or by a saddlepoint approximation (Skovgaard 1987)"
    if null in ("permutation", "pooled"):
        kind = "supplied " * bool(params.get("permutations_given"))
        kind += "balanced " * bool(params.get("balanced"))
        kind = f"{span(params['n_permutations'])} {kind}permutations of the labels"
        whose = "the scores of all genes" if null == "pooled" else "the gene's own scores"
        kept = ", chosen for p-values close to uniform" * bool(params.get("filter_permutations"))
        every = "all " * (params["complete"] is True)
        yield f"P-values came from {whose} under {every}{kind}{kept}."
    elif test in TESTS and TESTS[test].on_counts:
        yield f"P-values came from the score's distribution under relabelling, {saddlepoint}."
    elif "saddlepoint" in params.get("null_by_stratum", ()):
        yield (
            "In the levels whose values were too skewed for the usual p-values, those came from "
            f"the statistic's permutation distribution, {saddlepoint}."
        )
    elif null == "saddlepoint":
        yield f"P-values came from the statistic's permutation distribution, {saddlepoint}."
