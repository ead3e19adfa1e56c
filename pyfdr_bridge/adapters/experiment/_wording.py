"""A plan in words: as a list of steps, and in one sentence."""

from __future__ import annotations

from collections.abc import Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any

from ..._util._checks import some_names
from ...scoring._table import TESTS

if TYPE_CHECKING:
    from ._plan import Layout, Plan, Preparation, Steps

_SIZE_FACTORS = {"tmm": "TMM", "none": "no", "median_ratio": "median-ratio", "total": "total-count"}
_AGGREGATES = {"sum": "summed", "average": "averaged"}
_FILTERS = {
    "expressed": "a filter of low counts that ignores the labels",
    "varying": "a filter of constant genes",
}
_NULLS = {
    "parametric": "the t, F or normal distribution",
    "saddlepoint": "the permutation distribution, computed without sampling",
    "permutation": "each gene's own permutations",
    "pooled": "the permutations of all genes",
}
_WEIGHTS = {"given": "the given weights", "quality": "a weight for each sample's quality"}
_CORRELATIONS = {"per_gene": "a correlation for each gene", "shared": "one shared correlation"}
_MOST_SIZES = 6


def listed(items: Any) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def values_sentence(preparation: Preparation) -> str:
    """What the values are, as the reason for what they get."""
    if verb := _AGGREGATES.get(preparation.aggregate):
        what = "intensities" if preparation.values == "intensities" else "values of cells"
        return f"The {'counts of cells' if verb == 'summed' else what} were {verb} to samples"
    if preparation.values == "continuous":
        few = preparation.scale == "counts"
        return "These counts get no size factors" if few else "The values are continuous"
    if preparation.values == "intensities":
        return "These are intensities that aren't logged"
    recovered = " (recovered from the normalised values)" * (preparation.scale != "counts")
    verb = "look like estimated" if preparation.guessed else "are"
    return f"These {verb} {preparation.values}{recovered}"


def step_phrases(
    preparation: Preparation, steps: Steps, options: Mapping[str, Any]
) -> dict[str, str]:
    """What each step does, by its name; empty where it does nothing."""
    least, method, voom = (
        options.get("min_cells"),
        preparation.size_factors,
        steps.transform == "voom",
    )
    unseen = f"a filter of genes seen in fewer than {least} observations" if least else ""
    sizes = "" if method is None else f"{_SIZE_FACTORS.get(method, 'the given')} size factors"
    sizes += " centred on the unchanged genes" * steps.corrected
    weights = ["voom's weights" + " with a correction of low counts" * steps.corrected] * voom
    weights += [_WEIGHTS[steps.weights]] if steps.weights else []
    extras = ["a trend"] * steps.trend + ["a robust prior"] * bool(options.get("robust"))
    extras += [_CORRELATIONS[steps.correlation]] if steps.correlation else []
    extras += ["hidden factors"] * steps.hidden
    extras += [f"a least effect of {options['min_effect']:g}"] if "min_effect" in options else []
    test = TESTS[steps.test].title + (f" with {listed(extras)}" if extras else "")
    test += " against each other group" * steps.each
    return {
        "filter": " and ".join(filter(None, [_FILTERS.get(steps.filter), unseen])),
        "normalise": " and ".join(filter(None, [sizes, "logarithms" * (steps.transform == "log")])),
        "weigh": " and ".join(weights),
        "test": test + ", allowing for the clustering" * steps.clustered,
    }


def choice_sentence(preparation: Preparation, steps: Steps, options: Mapping[str, Any]) -> str:
    done = listed(filter(None, step_phrases(preparation, steps, options).values()))
    done += ", comparing each sample with itself" * (steps.layout.tied_by == "block")
    sampled = steps.fit == "groups" and steps.null != "parametric"
    done += " against its permutation distribution" * sampled
    why = [text for step, text in steps.reasons.items() if step != "clusters"]
    text = f"{listed([values_sentence(preparation), *why])}, so they got {done}."
    if n_unpaired := steps.layout.n_unpaired:
        text += f" {n_unpaired:,} observation(s) have no partner in another group."
    return text


def _model_phrase(layout: Layout, options: Mapping[str, Any]) -> str:
    sizes = [f"{name} ({size:,})" for name, size in layout.sizes.items()]
    parts = [options["design"]] if "design" in options else []
    if sizes:
        parts.append(listed(sizes) if len(sizes) <= _MOST_SIZES else f"{len(sizes):,} groups")
    elif layout.n_observations:
        parts.append(f"{layout.n_observations:,} observations")
    if layout.n_blocks:
        lone = f", with {layout.n_unpaired:,} unpaired" * bool(layout.n_unpaired)
        parts.append(f"within {layout.n_blocks:,} blocks{lone}")
    if "covariates" in options:
        parts.append(f"adjusted for {options['covariates']}")
    if "random" in options or layout.tied_by == "random":
        parts.append(f"repeated in {options.get('random', options.get('sample_key', 'samples'))}")
    return "; ".join(parts) or f"by {options.get('groupby', 'the labels')}"


def plan_text(plan: Plan) -> str:
    def row(step: str, text: str) -> str:
        return fill(text, 100, initial_indent=f"  {step:<11}", subsequent_indent=" " * 13)

    preparation, options = plan.preparation, plan.options
    chosen = "chosen by the data" if plan.default_test else "named in the call"
    lines = [f"Plan, with the test {chosen}", row("values", values_sentence(preparation))]
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, steps in plan.steps.items():
        phrases = {"model": _model_phrase(steps.layout, options)}
        phrases |= step_phrases(preparation, steps, options) | {"null": _NULLS[steps.null]}
        phrases |= {"check": "for swapped, outlying and duplicated samples" * steps.check_samples}
        phrases |= {x: "allowed for" for x in ("trend", "clusters") if x in steps.reasons}
        why = {step: f", since {reason}" for step, reason in steps.reasons.items()}
        rows = (row(step, (text or "none") + why.get(step, "")) for step, text in phrases.items())
        alike.setdefault((*rows,), []).append(name)
    for own, names in alike.items():
        lines += [f"In {some_names(names, 10)}"] * (names != [""]) + [*own]
    if plan.estimator is not None:
        lines.append(row("estimate", "{}, with family={!r}".format(*plan.estimator)))
    return "\n".join(lines)
