"""The sections that go back to the data: the samples, firmness, clusters and gene sets."""

import base64
import io
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pyfdr_bridge as fdr

from .._util._checks import import_extra
from .._util._warnings import collect_warnings
from ..adapters._check_samples import check_prepared
from ..adapters._firmness import firmness
from ..adapters._plan import plan_of, planned_call, prepare_stored
from ..adapters.experiment._plan import Plan
from ..adapters.stored._gene_sets import holds_gene_sets, stored_gene_sets
from ..pl._sources import contrast_title, is_anndata
from ..scoring._result import contrast_names
from ._findings import Findings
from ._wording import listed, quoted

_PANEL, _DPI, _PIXELS_AN_INCH = (4.4, 4.0), 170, 85
_MOST_FIGURES, _SETS_LISTED = 4, 10
_SET_TESTS = {
    "competitive": (
        "changed more than the other genes",
        "competitively, allowing for each set's correlation (CAMERA; Wu and Smyth 2012)",
    ),
    "self_contained": (
        "changed at all",
        "by the limit of a rotation test of their mean change (Wu et al. 2010)",
    ),
}


class Image(NamedTuple):
    png: str  # in base64
    width: int
    description: str


@dataclass(frozen=True, kw_only=True)
class Section:
    """`table` holds text, and is indexed by its rows' names. `method` joins the methods."""

    name: str
    title: str
    text: Sequence[str]
    warnings: Sequence[str] = ()
    images: Sequence[Image] = ()
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    method: str = ""


class Checks(NamedTuple):
    sections: Sequence[Section] = ()
    left_out: Sequence[str] = ()


def drawn(
    draw: Callable[..., Any], descriptions: Sequence[str], inches: tuple[float, float] = _PANEL
) -> list[Image]:
    """A plot with an image for each panel, so that they can stack on a narrow screen."""
    figure = import_extra("matplotlib.figure", "plot").Figure  # pyplot would show them
    axes = [figure(inches, layout="constrained").subplots() for _ in descriptions]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    draw(ax=axes if len(axes) > 1 else axes[0])
    images = []
    for ax, description in zip(axes, descriptions, strict=True):
        ax.figure.savefig(buffer := io.BytesIO(), format="png", dpi=_DPI)
        png = base64.b64encode(buffer.getvalue()).decode()
        images.append(Image(png, round(inches[0] * _PIXELS_AN_INCH), description))
    return images


def run_checks(source: Any, key: str, findings: Findings, alpha: float) -> Checks:
    """Whatever the source allows. A check that can't be made never costs the reader the report."""
    sections: list[Section] = []
    left_out = []
    if "null" in findings.params:
        subject, check = _check_for(plan := plan_of(source, key))
        try:
            if check is not None:
                _refuse_without_data(source, findings)
                with collect_warnings():  # the sections show what these would say
                    sections += check(source, key, plan, findings, alpha)
        except (ValueError, TypeError, KeyError) as error:
            left_out.append(f"This report leaves out {subject}. {error.args[0]}")
    stored = source.uns.items() if is_anndata(source) else ()
    for number, name in enumerate(name for name, entry in stored if holds_gene_sets(entry)):
        sections.append(_gene_sets(stored_gene_sets(source, name), name, number, alpha))
    return Checks(sections, left_out)


def _check_for(plan: Plan) -> tuple[str, Callable[..., Iterator[Section]] | None]:
    if any(steps.clustered for steps in plan.steps.values()):
        return "the check of the clusters", _clusters
    if plan.preparation.values == "counts of cells" and plan.preparation.aggregate == "none":
        return "", None
    return "the checks of the samples, and how firm the lists are", _samples


def _refuse_without_data(source: Any, findings: Findings) -> None:
    if not is_anndata(source):
        raise ValueError("That takes the data, so make it from the AnnData of fdr.annotate.")
    if "plan" not in findings.params:
        raise ValueError("An earlier release stored the result, so run fdr.annotate again.")


def _samples(
    adata: Any, key: str, plan: Plan, findings: Findings, alpha: float
) -> Iterator[Section]:
    strata, stored = prepare_stored(adata, key), fdr.results(adata, key)
    options = dict(plan.options)
    groupby = options.pop("groupby", None)
    if all(steps.null in ("parametric", "saddlepoint") for steps in plan.steps.values()):
        again = fdr.genewise(adata, groupby, **options).pvalues.T.ravel()
        if len(again) != len(stored) or not np.allclose(again, stored["pvalue"], 1e-4, 0, True):
            raise ValueError("The data have changed since, so run fdr.annotate again.")

    check = check_prepared(strata)
    table = check.to_frame()
    with_flags = table.loc[table["flag"] != "", "stratum"].unique() if "stratum" in table else []
    shown = [*with_flags[:_MOST_FIGURES]] or [None]
    panels = ["Principal components", "Likeness of the samples", "Depth or remoteness"]
    flagged = (table["flag"] != "").sum()
    outcome = "Nothing was found." if check.passed else f"Flagged: {flagged:,} of {len(table):,}."
    yield Section(
        name="samples",
        title="Samples",
        text=[
            "The samples were searched for swaps, outliers, duplicates and broken pairs, and "
            f"their sheet for columns that the model lacks. {outcome}"
        ],
        warnings=check.findings,
        images=[
            image
            for stratum in shown
            for image in drawn(partial(fdr.pl.samples, check, stratum=stratum), panels)
        ],
        notes=[note for note in check._parts()[1] if note not in check.findings],
    )

    params = findings.params
    options |= {"method": params["fdr_method"], "family": params["family"]}
    options["method_options"] = json.loads(params.get("method_options", "{}"))
    kept = firmness(adata, groupby, options, alpha, stored).query("discoveries > 0")
    if len(kept):
        yield _firmness(kept.rename(lambda name: contrast_title(name, params)))


def _firmness(kept: pd.DataFrame) -> Section:
    headings = {
        "discoveries": "Discoveries",
        "bh": "Survive BH",
        "hidden": "Survive hidden factors",
        "any_sample": "Survive the loss of any sample",
    }
    table = kept[[*headings]].map(lambda n: "–" if pd.isna(n) else f"{n:,.0f}")
    table["weakest"] = [
        "" if pd.isna(name) else f"{name} (without it, {n:,})"
        for name, n in zip(kept["weakest"], kept["without_weakest"], strict=True)
    ]
    return Section(
        name="firmness",
        title="How firm the lists are",
        text=[
            "This many discoveries remain with Benjamini and Hochberg's adjustment (BH), which "
            "doesn't estimate pi0; after adjusting for factors that nobody recorded; and whichever "
            "one sample is left out."
        ],
        table=table.rename(columns=headings | {"weakest": "Rests most on"}).rename_axis("Contrast"),
        notes=[
            "A gene that doesn't survive needn't be false. Those near the cutoff drop out at any "
            "change, and hidden factors also absorb real changes of genes that vary together. "
            "Leaving out a sample is approximated, with the weights and pi0 held fixed. A dash "
            "marks what this design or test can't tell."
        ],
    )


def _clusters(
    adata: Any, key: str, plan: Plan, findings: Findings, alpha: float
) -> Iterator[Section]:
    planned_call(adata, plan)  # refuses what was given as values
    options, groupby = plan.options, plan.options["groupby"]
    if "by" in options:
        raise ValueError("Run fdr.check_clusters on each stratum by itself.")
    shared = {x: options[x] for x in ("block", "layer", "use_raw", "gene_symbols") if x in options}
    checked = fdr.check_clusters(adata, groupby, alpha=alpha, **shared)
    try:
        draw = partial(fdr.pl.clusters, adata, groupby, checked)
        images = drawn(draw, ["The clusters, and the verdict on each split"], (6.4, 5.2))
    except ValueError:  # there is no embedding
        images = []
    blind = checked["few_cells"] & (checked["verdict"] == "unsupported")
    verdicts = checked["verdict"].mask(blind, "too little to tell")
    table = pd.DataFrame(
        {
            "Clusters": checked["cluster"] + " and " + checked["neighbour"],
            "Verdict": verdicts,
            "Genes that differ": checked["n_genes"].map("{:,}".format),
            "Higher in the first": checked["higher"],
            "Higher in the second": checked["lower"],
        }
    )
    counts = listed(f"{n:,} {verdict}" for verdict, n in verdicts.value_counts().items())
    yield Section(
        name="clusters",
        title="Clusters",
        text=[
            f"Each pair of neighbouring clusters has a verdict: {counts}. A split is unsupported "
            "if no gene is shown to differ, so consider merging those clusters. It is distinct if "
            "genes differ and the cells thin out between them, and otherwise it has no gap, as "
            "when a continuum is cut."
        ],
        images=images,
        table=table.loc[checked["n_genes"].sort_values(kind="stable").index].set_index("Clusters"),
        notes=["This method holds its level in simulations, but has no proof."],
    )


def _gene_sets(sets: pd.DataFrame, key: str, number: int, alpha: float) -> Section:
    question, test = _SET_TESTS[sets.attrs["params"]["kind"]]
    names, titles = contrast_names(sets), sets.attrs.get("titles", {})
    found = (sets["qvalue"] <= alpha).groupby(names, sort=False, observed=True).sum()
    top = sets[sets["qvalue"] <= alpha].groupby(names, observed=True).head(_SETS_LISTED)
    table = pd.DataFrame(
        {
            "Set": top["set"],
            "Contrast": [titles.get(name, name) for name in names[top.index]],
            "Genes": top["n_genes"].map("{:,}".format),
            "Direction": top["direction"],
            "q-value": top["qvalue"].map("{:.2g}".format),
            "Leading genes": top["leading_genes"],
        }
    )
    counts = listed(f"{n:,} in {quoted(titles.get(name, name))}" for name, n in found.items())
    cut = f" The first {_SETS_LISTED} of each are listed." * bool(found.max() > _SETS_LISTED)
    tested = found[sets["pvalue"].notna().groupby(names, sort=False, observed=True).any()]
    return Section(
        name=f"sets-{number}",
        title="Gene sets" + f" ({key})" * (key != "gene_sets"),
        text=[f"Sets whose genes {question}, at q ≤ {alpha:g}: {counts}.{cut}"],
        warnings=sets.attrs["warnings"],
        images=[
            image
            for name in tested.nlargest(_MOST_FIGURES).index
            for image in drawn(
                partial(fdr.pl.gene_sets, sets, alpha=alpha, contrast=name, n_sets=_SETS_LISTED),
                ["The gene sets with the smallest p-values"],
                (6.0, 4.0),
            )
        ],
        table=table.set_index("Set") if len(table) else None,
        notes=[sets.attrs["note"]],
        method=f"Gene sets were tested {test}, and their p-values adjusted within each contrast "
        "by the Benjamini-Hochberg procedure (Benjamini and Hochberg 1995).",
    )
